"""The kernel density estimates that the models are judged against."""

import numpy as np
import shapely
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.spatial.distance import cdist

from ..core.arrays import Floats
from ..landscape.bins import Bins
from ..landscape.landscape import covers
from ..landscape.window import Window
from ..results.ranges import LEVELS, highest_density_regions

_GRID, _SMALL_GRID, _ROUGH_GRID = 240, 120, 48
_FEW = 100
_REACH = 4.5  # bandwidths, beyond which a kernel has no mass to speak of
_MULTIPLES = 2.0 ** np.arange(-2, 2.5, 0.5)  # of Scott's bandwidth
_MOST_PAIRS = 5_000_000  # of a point and a kernel, that are summed at once
_FINE_STEP, _TAIL = 0.35, 12.0  # a grid's step in bandwidths, and how far below the peak its log density is trusted
_MOST_KERNELS = 10_000
_MOST_TO_CHOOSE_WITH = 1_000


def has_spread(points: Floats) -> bool:
    """A KDE needs fixes that are not all on one line."""
    return len(points) > 2 and np.linalg.cond(np.cov(points.T)) < 1e10


class Kde:
    """The Gaussian estimate with a multiple of Scott's bandwidth matrix, renormalised on the study area."""

    def __init__(self, points: Floats, area: shapely.Polygon, multiple: float = 1.0, grid: int = _GRID) -> None:
        self._points = points = _at_most(points, _MOST_KERNELS)
        covariance = (multiple * len(points) ** (-1 / 6)) ** 2 * np.cov(points.T)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        # Its integral is taken on a grid, over binned fixes. Few fixes have wide kernels, which need fewer pixels.
        grid = min(grid, _SMALL_GRID) if len(points) < _FEW and multiple >= 1 else grid
        reach = _REACH * np.sqrt(np.diag(covariance))
        low = np.maximum(points.min(axis=0) - reach, area.bounds[:2])
        high = np.minimum(points.max(axis=0) + reach, area.bounds[2:])
        self._window = window = Window(np.array([low, high]), (grid, grid))
        shares = Bins(window, np.clip(points, low, high)).totals(np.full(len(points), 1 / len(points)))
        masses = self._smoothed(shares, reach)
        is_inside = covers(area, window.centres).reshape(window.shape)
        self._log_mass = np.log(masses[is_inside].sum())
        self._log_grid = np.log(masses / window.pixel_km2) - self._log_mass
        pixels_km2 = np.full(is_inside.sum(), window.pixel_km2)
        self.bounds, self.areas_km2 = highest_density_regions(self._log_grid[is_inside], pixels_km2, LEVELS)
        self._is_resolved = np.linalg.norm(np.diag(window.step) @ self._whitening, 2) < _FINE_STEP

    def log_density(self, points: Floats) -> Floats:
        """In 1/km². Many points are read from the grid, except in the far tails, where that holds only rounding."""
        found: Floats = np.empty(len(points))
        is_read = np.zeros(len(points), bool)
        if self._is_resolved and len(points) * len(self._points) > _MOST_PAIRS:
            found = self._window.sample(self._log_grid, points)
            is_read = self._window.holds(points) & (found > self._log_grid.max() - _TAIL)
        rest = np.flatnonzero(~is_read)
        for some in np.array_split(rest, 1 + len(rest) * len(self._points) // _MOST_PAIRS):
            found[some] = self._summed(points[some])
        return found

    def _smoothed(self, shares: Floats, reach_m: Floats) -> Floats:
        """By the kernel, on a grid so much wider that nothing wraps round."""
        steps = self._window.step
        margins = np.minimum(np.ceil(1.5 * reach_m / steps), shares.shape).astype(int)
        shape = [next_fast_len(int(count), real=True) for count in shares.shape + margins]
        east, north = (step * np.fft.fftfreq(count, 1 / count) for step, count in zip(steps, shape, strict=True))
        kernel = np.exp(-sum((a * east[:, None] + b * north) ** 2 for a, b in self._whitening.T) / 2)
        spread = irfft2(rfft2(shares, shape) * rfft2(kernel / kernel.sum()), shape)
        return spread[: shares.shape[0], : shares.shape[1]].clip(1e-300)

    def _summed(self, points: Floats) -> Floats:
        squares = cdist(points @ self._whitening, self._points @ self._whitening, "sqeuclidean")
        nearest = squares.min(axis=1)
        log_peak = np.log(1e6 * abs(np.linalg.det(self._whitening)) / (2 * np.pi))
        return np.log(np.exp((nearest[:, None] - squares) / 2).mean(axis=1)) - nearest / 2 + log_peak - self._log_mass


def cross_validated_kde(track: Floats, area: shapely.Polygon, folds: int) -> Kde:
    """The estimate whose bandwidth predicts best across contiguous folds of this track alone."""
    sample, scores = _at_most(track, _MOST_TO_CHOOSE_WITH), np.zeros(len(_MULTIPLES))
    for held in np.array_split(np.arange(len(sample)), folds):
        if len(held) and has_spread(rest := np.delete(sample, held, axis=0)):
            scores += [
                Kde(rest, area, multiple, _ROUGH_GRID).log_density(sample[held]).sum() for multiple in _MULTIPLES
            ]
    return Kde(track, area, _MULTIPLES[scores.argmax()] if scores.any() else 1.0)


def polygon_area_km2(points: Floats, level: float) -> float:
    """The minimum convex polygon around the share of the fixes that is nearest to their mean."""
    distance = np.linalg.norm(points - points.mean(axis=0), axis=1)
    return shapely.multipoints(points[distance <= np.quantile(distance, level)]).convex_hull.area / 1e6


def _at_most(points: Floats, count: int) -> Floats:
    return points[:: -(-len(points) // count)]
