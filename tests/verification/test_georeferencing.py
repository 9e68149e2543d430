"""Rasters, meshes and exports lie exactly on top of each other."""

import meshio
import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer

import fem_territory as ft
from synthetic import on_map, write_raster

TILT = np.array([0.03, -0.02])  # metres of height a metre, east and north
ALPHA, PIXEL = 0.005, 500.0
STUDY = f"""
[landscape]
dem = "dem.tif"
crs = "EPSG:32612"
bounds = [500000, 4900000, 510000, 4910000]
[packs]
only = {{ den = [505000, 4905000] }}
[mesh]
size = 700
[models.slope]
terms = ["terrain"]
parameters = {{ alpha_z = {ALPHA} }}
"""


def plane(x, y):
    return 1000 + TILT[0] * (x - 500_000) + TILT[1] * (y - 4_900_000)


def exact_log_density(x, y):
    rates = -ALPHA * TILT
    return -ALPHA * (plane(x, y) - 1000) - np.log(np.expm1(rates * 1e4) / rates / 1000).sum()


GRIDS = {
    "north-up": ("EPSG:32612", Affine(PIXEL, 0, 497_130, 0, -PIXEL, 4_913_070)),
    "south-up": ("EPSG:32612", Affine(PIXEL, 0, 497_130, 0, 0.8 * PIXEL, 4_897_070)),
    "rotated": ("EPSG:32612", Affine.translation(491_500, 4_911_000) @ Affine.rotation(20) @ Affine.scale(500, -500)),
    "degrees": ("EPSG:4326", Affine(0.005, 0, -111.04, 0, -0.004, 44.38)),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_tilted_plane_shows_no_half_pixel_shift(kind, tmp_path):
    """A shift of half a pixel would move the draped heights by 5 m or more, and density.tif by 1%."""
    crs, grid = GRIDS[kind]
    centres = grid @ tuple(np.meshgrid(np.arange(40) + 0.5, np.arange(40) + 0.5))
    write_raster(
        tmp_path / "dem.tif", plane(*Transformer.from_crs(crs, 32612, always_xy=True).transform(*centres)), grid, crs
    )
    (tmp_path / "study.toml").write_text(STUDY)
    solution = ft.Study.load(tmp_path / "study.toml").solve(output=tmp_path)

    x, y = on_map(np.random.default_rng(2).random((200, 2))).T
    assert solution.log_density("only", x, y) == pytest.approx(exact_log_density(x, y), abs=2e-5)
    draped = meshio.read(tmp_path / "slope/territories.vtu").points
    assert draped[:, 2] == pytest.approx(plane(*draped[:, :2].T), abs=0.01)
    with rasterio.open(tmp_path / "slope/density.tif") as raster:
        rows, columns = np.indices((raster.height - 1, raster.width - 1))  # the last ones are partly outside
        expected = exact_log_density(*(raster.transform @ (columns + 0.5, rows + 0.5)))
        assert np.log(raster.read(1)[:-1, :-1]) == pytest.approx(expected, abs=2e-4)


def test_density_has_a_peak_exactly_on_a_single_rich_pixel(tmp_path):
    values = np.zeros((40, 40))
    values[17, 12] = -400
    write_raster(tmp_path / "dem.tif", values, GRIDS["north-up"][1])
    (tmp_path / "study.toml").write_text(STUDY)
    solution = ft.Study.load(tmp_path / "study.toml").solve()
    x, y = GRIDS["north-up"][1] @ (12.5, 17.5)
    profile = solution.log_density("only", x + PIXEL * np.array([-1, -0.5, 0, 0.5, 1, 3]), y)
    assert profile - profile[-1] == pytest.approx([0, 1, 2, 1, 0, 0], abs=1e-8)
