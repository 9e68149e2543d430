import numpy as np
import pytest
from pyproj import CRS

from fem_territory.landscape.crs import WGS84, is_true_to_scale, transform, transform_many, utm_zone
from synthetic import ORIGIN, UTM


@pytest.mark.parametrize("extent_m", [1e3, 1e5, 2e6])
def test_the_fast_transformation_is_right_to_a_part_in_a_billion(extent_m):
    points = ORIGIN + extent_m * (np.random.default_rng(0).random((30_000, 2)) - 0.5)
    exact = transform(points, UTM, WGS84)
    assert np.abs(transform_many(points, UTM, WGS84) - exact).max() < 2e-9 * np.ptp(exact, axis=0).max()


def test_utm_zones_and_web_mercator():
    assert [utm_zone(*place).to_epsg() for place in ((-84.2, 36.6), (151, -33))] == [32616, 32756]
    assert is_true_to_scale(UTM, ORIGIN)
    assert not is_true_to_scale(CRS.from_epsg(3857), np.array([0, 6e6]))
