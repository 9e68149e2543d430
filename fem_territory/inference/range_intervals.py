"""Intervals on home-range areas and on overlaps, carried from the parameters by the delta method."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from ..core.arrays import Floats
from ..results.ranges import LEVELS, highest_density_regions
from .objective import Slopes

_LARGEST_CHANGE = 3.0  # in log density; further out, the slopes mean nothing


def overlaps_of(masses: Floats) -> Floats:
    """Bhattacharyya's overlap of each pair of rows."""
    roots = np.sqrt(masses / masses.sum(axis=1, keepdims=True))
    return roots @ roots.T


def shifts(slopes: Slopes, covariance: Floats) -> Iterator[Floats]:
    """The change in log density for one standard error of the estimates, in each of their independent directions.

    Sorting makes an area rough in the small, so differences should span this much each way.
    """
    for direction in np.linalg.cholesky(covariance).T:
        yield np.clip(direction @ slopes.log_density_slopes, -_LARGEST_CHANGE, _LARGEST_CHANGE)


def _measures(log_density: Floats, areas_km2: Floats) -> tuple[Floats, Floats]:
    """The log of each pack's range areas, and the logit of each pair's Bhattacharyya overlap."""
    overlaps = overlaps_of(np.exp(log_density) * areas_km2)
    areas = [highest_density_regions(row, areas_km2, LEVELS)[1] for row in log_density]
    return np.log(areas), logit(np.clip(overlaps, 1e-12, 1 - 1e-12))


def range_uncertainty(slopes: Slopes, covariance: Floats, quantile: float) -> tuple[Floats, Floats]:
    """The factor by which each pack's areas are uncertain, and (estimate, low, high) matrices of overlap."""
    log_areas, overlaps = _measures(slopes.log_density, slopes.node_areas_km2)
    variances = [np.zeros_like(log_areas), np.zeros_like(overlaps)]
    for change in shifts(slopes, covariance):
        up, down = (_measures(slopes.log_density + sign * change, slopes.node_areas_km2) for sign in (1, -1))
        for variance, above, below in zip(variances, up, down, strict=True):
            variance += ((above - below) / 2) ** 2
    area_reach, overlap_reach = (quantile * np.sqrt(variance) for variance in variances)
    return np.exp(area_reach), expit([overlaps, overlaps - overlap_reach, overlaps + overlap_reach])
