"""Intervals on home-range areas and on overlaps, carried from the parameters by the delta method."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular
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
        changes = [direction[own] @ each for own, each in zip(slopes.columns, slopes.log_density_slopes, strict=True)]
        yield np.clip(changes, -_LARGEST_CHANGE, _LARGEST_CHANGE)


def area_factors(area_slopes: Floats, covariance: Floats, quantile: float) -> Floats:
    """By which one pack's areas are uncertain, given the covariance of its columns."""
    return np.exp(np.minimum(quantile * np.sqrt(np.abs(np.diag(area_slopes.T @ covariance @ area_slopes))), 50))


def overlap_intervals(slopes: Slopes, covariance: Floats, quantile: float) -> Floats:
    """Three matrices: the estimates, the lows and the highs."""
    overlaps, errors = _logit_overlaps(slopes, covariance)
    return expit([overlaps, overlaps - quantile * errors, overlaps + quantile * errors])


def log_area_slopes(slopes: Slopes, pack: int, covariance: Floats) -> Floats:
    """By the pack's columns and by level."""
    own = slopes.columns[pack]
    root, moves = np.linalg.cholesky(covariance[np.ix_(own, own)]).T, np.empty((len(own), len(LEVELS)))
    for move, change in zip(moves, root @ slopes.log_density_slopes[pack], strict=True):
        shifted = slopes.log_density[pack] + np.outer([1, -1], np.clip(change, -_LARGEST_CHANGE, _LARGEST_CHANGE))
        up, down = (highest_density_regions(each, slopes.node_areas_km2, LEVELS)[1] for each in shifted)
        move[:] = np.log(up / down) / 2
    return solve_triangular(root, moves) if len(own) else moves


def _logit_overlaps(slopes: Slopes, covariance: Floats) -> tuple[Floats, Floats]:
    """With their standard errors."""
    masses = np.exp(slopes.log_density) * slopes.node_areas_km2
    roots, overlaps = np.sqrt(masses), np.clip(overlaps_of(masses), 1e-12, 1 - 1e-12)
    # Each pack's half of the slope of its overlap with every other.
    halves = [roots @ (each * root).T / 2 for each, root in zip(slopes.log_density_slopes, roots, strict=True)]
    errors = np.zeros_like(overlaps)
    for first, second in np.argwhere(np.triu(overlaps, 1) > 1e-9):
        own, slope = (
            np.r_[slopes.columns[first], slopes.columns[second]],
            np.r_[halves[first][second], halves[second][first]],
        )
        errors[first, second] = np.sqrt(max(slope @ covariance[np.ix_(own, own)] @ slope, 0))
    return logit(overlaps), (errors + errors.T) / (overlaps * (1 - overlaps))
