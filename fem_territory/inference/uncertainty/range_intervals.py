"""Intervals on home-range areas and on overlaps, carried from the parameters by the delta method."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from scipy.special import expit, logit

from ...core.arrays import Floats
from ...results.covariance import Covariance
from ...results.ranges import LEVELS, highest_density_regions
from ..likelihood.fixes import Linearisation
from ..likelihood.pack import LinearisedPack

_LARGEST_CHANGE = 3.0  # in log density; further out, the slopes mean nothing
_SLIGHT = 1e-9  # an overlap that has no interval to speak of


def overlaps_of(masses: Floats) -> Floats:
    """Bhattacharyya's overlap of each pair of rows."""
    roots = np.sqrt(masses / masses.sum(axis=1, keepdims=True))
    return roots @ roots.T


def shifts(linear: Linearisation, covariance: Floats) -> Iterator[Floats]:
    """The change in log density for one standard error of the estimates, in each of their independent directions.

    Sorting makes an area rough in the small, so differences should span this much each way.
    """
    for direction in np.linalg.cholesky(covariance).T:
        changes = [direction[pack.columns] @ pack.jacobian for pack in linear.packs]
        yield np.clip(changes, -_LARGEST_CHANGE, _LARGEST_CHANGE)


def fitted_overlaps(linear: Linearisation) -> Floats:
    """Bhattacharyya's overlap of each pair of packs."""
    roots = np.concatenate([_roots(linear, pack) for pack in linear.packs])
    nodes = [pack.nodes for pack in linear.packs]
    rows = csr_array((roots, np.concatenate(nodes), np.cumsum([0, *map(len, nodes)])))
    return np.clip((rows @ rows.T).toarray(), 1e-12, 1 - 1e-12)


def overlap_interval(linear: Linearisation, covariance: Covariance, pair: tuple[int, int], overlap: float) -> Floats:
    """The ends of the 95% interval of two packs' overlap, which is symmetric in the logit."""
    one, other = (linear.packs[pack] for pack in pair)
    _, of_one, of_other = np.intersect1d(one.nodes, other.nodes, assume_unique=True, return_indices=True)
    halves = _roots(linear, one)[of_one] * _roots(linear, other)[of_other] / 2
    gradient = np.r_[one.jacobian[:, of_one] @ halves, other.jacobian[:, of_other] @ halves]
    margin = covariance.margins(gradient[None], np.r_[one.columns, other.columns])[0] if overlap > _SLIGHT else 0.0
    return expit(logit(overlap) + np.array([-1, 1]) * margin / (overlap * (1 - overlap)))


def _roots(linear: Linearisation, pack: LinearisedPack) -> Floats:
    return np.exp(pack.log_density / 2) * np.sqrt(linear.node_areas_km2[pack.nodes])


def log_area_slopes(linear: Linearisation, pack: int, covariance: Covariance) -> Floats:
    """The Jacobian of the log of one pack's areas, by the pack's columns and by level."""
    nodes, log_density, own, jacobian = linear.packs[pack]
    root, moves = np.linalg.cholesky(covariance.matrix[np.ix_(own, own)]).T, np.empty((len(own), len(LEVELS)))
    for move, change in zip(moves, root @ jacobian, strict=True):
        shifted = log_density + np.outer([1, -1], np.clip(change, -_LARGEST_CHANGE, _LARGEST_CHANGE))
        up, down = (highest_density_regions(each, linear.node_areas_km2[nodes], LEVELS)[1] for each in shifted)
        move[:] = np.log(up / down) / 2
    return solve_triangular(root, moves) if len(own) else moves
