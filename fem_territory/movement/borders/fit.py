"""Fitting the moving borders to a track's mean squared displacement, with a block bootstrap."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import ndtr, stdtrit

from ...core.arrays import Floats, Ints
from ...core.checks import HUGE, TINY, require_between, require_seed, require_whole
from ...core.errors import InputError, NoSolutionError
from .model import Borders, lagged_msd

_LAGS, _FEWEST_LAGS = 24, 5
_SLACK = 0.2  # the share by which a pair of fixes may miss its lag
_FEWEST_BLOCKS, _USUAL_BLOCKS = 5, 15  # each is twice the longest lag
_FEWEST_FIXES = 200
_MAX_PAIRS = 100_000  # at one lag
_SEARCH = 12  # how far ln D and ln L may move from their first guesses


@dataclass(frozen=True, eq=False)
class BorderFit:
    """`estimates` and their 95% `intervals` are of diffusion, width, k and border_diffusion.

    The last is the ordinary diffusion constant that would move the borders as far over the longest lag.
    """

    borders: Borders
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    lags: Floats
    msd: Floats
    fitted_msd: Floats
    blocks: int
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The pairs of fixes that are about one lag apart."""

    start: Floats
    end: Floats
    squared_distance: Floats
    block: Ints


def fit(
    times: ArrayLike,
    points: ArrayLike,
    *,
    min_lag: float = 0.0,
    max_lag: float | None = None,
    t0: float | None = None,
    ageing: bool = False,
    bootstrap: int = 200,
    seed: int = 0,
) -> BorderFit:
    """Fit by least squares on the logarithm. `points` has a row for each time, and one or two columns.

    Lags end at `max_lag`, by default a thirtieth of the track. `ageing` is as in `Borders.simulate`.
    The displacement hardly tells the width's variance from its mean, so the width is a root mean square, and gamma
    is not fitted.
    """
    require_whole(20, 100_000, bootstrap=bootstrap)
    require_seed(seed)
    times, points = _checked(times, points)
    longest = times[-1] / (2 * _USUAL_BLOCKS) if max_lag is None else max_lag
    require_between(TINY, times[-1] / (2 * _FEWEST_BLOCKS), max_lag=longest)
    require_between(0, longest, min_lag=min_lag)
    by_lag, blocks = _pairs(times, points, min_lag, longest)
    dimensions = points.shape[1]

    def sums(model: Borders) -> Floats:
        """By block and lag: the count of pairs, and their sums of lag, squared distance and time on the clock."""
        rows = []
        for pairs in by_lag:
            lag = pairs.end - pairs.start
            ticks = model.clock(pairs.end) - model.clock(pairs.start) if ageing else model.clock(lag)
            rows.append([np.bincount(pairs.block, each, blocks) for each in (None, lag, pairs.squared_distance, ticks)])
        return np.transpose(rows, (2, 1, 0))

    first, last = by_lag[0], by_lag[-1]
    if not all(pairs.squared_distance.any() for pairs in by_lag):
        raise NoSolutionError("The animal does not move. Check the columns of x and y.")
    diffusion = first.squared_distance.mean() / (2 * dimensions * np.mean(first.end - first.start))
    guess = Borders(diffusion, math.sqrt(6 * last.squared_distance.mean() / dimensions), 0, None, dimensions, t0)
    model = guess
    for _ in range(4):  # the default t0 follows from the estimates
        model = replace(model, t0=t0 or min(max(model.width**2 / (4 * model.diffusion), TINY), HUGE))
        totals = sums(model)
        best = _estimates(totals.sum(axis=0), guess)
        model = replace(model, diffusion=float(best[0]), width=float(best[1]), k=float(best[2]))

    draws = np.random.default_rng(seed).multinomial(blocks, np.full(blocks, 1 / blocks), bootstrap)
    replicates = [_estimates(np.tensordot(draw, totals, 1), guess) for draw in draws]
    # Percentiles are too narrow with few blocks, so they are moved out as far as Student's t would be.
    tail = ndtr(math.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, 0.025))
    low, high = np.quantile(replicates, [tail, 1 - tail], axis=0).tolist()
    lags, msd, ticks = totals.sum(axis=0)[1:] / totals.sum(axis=0)[0]
    fitted = dimensions * lagged_msd(lags, model.diffusion, model.width, model.k * ticks)
    names = ("diffusion", "width", "k", "border_diffusion")
    estimates = dict(zip(names, best.tolist(), strict=True))
    intervals = dict(zip(names, zip(low, high, strict=True), strict=True))
    return BorderFit(model, estimates, intervals, lags, msd, fitted, blocks, _doubts(model, lags, msd / fitted, low[2]))


def _checked(times: ArrayLike, points: ArrayLike) -> tuple[Floats, Floats]:
    """The track in order of time, from time 0."""
    times, points = np.asarray(times, float), np.asarray(points, float)
    points = points[:, None] if points.ndim == 1 else points
    if times.ndim != 1 or points.shape not in ((len(times), 1), (len(times), 2)):
        raise InputError("A track needs a time for each fix. Give a list of times, and a row of x or (x, y) for each.")
    if not (is_whole := np.isfinite(times + points.sum(axis=1))).all():
        raise InputError(f"Fix {is_whole.argmin() + 1} lacks a time or a place. Leave it out.")
    if (count := len(np.unique(times))) < _FEWEST_FIXES:
        raise InputError(f"The track has {count} distinct times. Moving borders need at least {_FEWEST_FIXES}.")
    order = np.lexsort((*points.T, times))
    return times[order] - times.min(), points[order]


def _pairs(times: Floats, points: Floats, shortest: float, longest: float) -> tuple[list[_Pairs], int]:
    """The pairs at each lag that enough of the track has, and the number of blocks that have any."""
    gaps = np.diff(np.unique(times))
    interval, count = float(np.quantile(gaps, 0.5, method="lower")), int(times[-1] / (2 * longest) + 1e-9)
    found = []
    for lag in interval * np.unique(
        np.geomspace(max(shortest / interval, 1), max(longest / interval, 1), _LAGS).round()
    ):
        end = np.searchsorted((times[1:] + times[:-1]) / 2, times + lag)  # the nearest fix
        start = np.flatnonzero(np.abs(times[end] - times - lag) <= _SLACK * lag)
        start = start[:: 1 + len(start) // _MAX_PAIRS]
        end = end[start]
        block = ((times[start] + times[end]) / 2 * count / times[-1]).astype(int)
        if len(np.unique(block)) >= _FEWEST_BLOCKS:
            found.append(_Pairs(times[start], times[end], ((points[end] - points[start]) ** 2).sum(axis=1), block))
    if len(found) < _FEWEST_LAGS:
        raise InputError(
            f"Only {len(found)} lags from {max(shortest, interval):.3g} to {longest:.3g} recur through the track, "
            f"and the fit needs {_FEWEST_LAGS}. Choose another max lag, or a stretch of track without long gaps."
        )
    used = np.unique(np.concatenate([pairs.block for pairs in found]))
    return [replace(pairs, block=np.searchsorted(used, pairs.block)) for pairs in found], len(used)


def _estimates(totals: Floats, guess: Borders) -> Floats:
    totals = totals[:, totals[2] > 0]
    lags, msd, ticks = totals[1:] / totals[0]

    def parameters(scaled: Floats) -> tuple[float, float, float]:
        diffusion, width = guess.diffusion * math.exp(scaled[0]), guess.width * math.exp(scaled[1])
        return diffusion, width, scaled[2] * _fastest_k(diffusion, width, guess.dimensions)

    def misfit(scaled: Floats) -> Floats:
        diffusion, width, k = parameters(scaled)
        return np.log(guess.dimensions * lagged_msd(lags, diffusion, width, k * ticks) / msd)

    found = least_squares(
        misfit, (0.3, -0.3, 0.05), bounds=([-_SEARCH, -_SEARCH, 0], [_SEARCH, _SEARCH, 1]), x_scale="jac"
    )
    diffusion, width, k = parameters(found.x * [1, 1, found.x[2] > 1e-7])
    return np.array([diffusion, width, k, k * ticks[-1] / (2 * lags[-1])])


def _fastest_k(diffusion: float, width: float, dimensions: int) -> float:
    """With this k, the borders move about a width while the animal crosses it. They confine it no longer."""
    return width * math.sqrt(diffusion) if dimensions == 1 else diffusion


def _doubts(model: Borders, lags: Floats, misfit: Floats, least_k: float) -> tuple[str, ...]:
    crossing, worst = model.width**2 / model.diffusion, np.abs(misfit - 1).max()
    doubts = {
        "The borders move too fast for this model, which needs a settled territory. Do not rely on the estimates.": (
            model.k > 0.5 * _fastest_k(model.diffusion, model.width, model.dimensions)
        ),
        "The animal crosses its territory between fixes, so the diffusion is poorly known.": lags[0] > crossing / 5,
        "The lags end before the animal has crossed its territory, so width and k are poorly known.": (
            lags[-1] < crossing
        ),
        "The track does not show that the borders move: the interval of k reaches 0.": least_k == 0,
        f"The model misses the displacement by up to {worst:.0%}, which the intervals do not allow for.": worst > 0.2,
    }
    return tuple(doubt for doubt, holds in doubts.items() if holds)
