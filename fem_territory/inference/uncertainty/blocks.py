"""Allowing for fixes that are not independent: effective sample size, and blocks of time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...landscape.fixes import Fixes
from ...results.covariance import StandardError

_BLOCK_TIMES = 5  # a block's length, in correlation times
_FEWEST_BLOCKS = 5  # for each pack
_FEWEST_RUNS = 16
_MOST_STORED_BLOCKS = 20  # for each pack


class Correlation(NamedTuple):
    """Both are counts of fixes at the usual interval."""

    time: float  # how many in a row are worth one independent fix
    reach: float  # twice the mean lag: far above `time` where slow movement lies under a rhythm or noise

    @property
    def block_length(self) -> float:
        return 1 + _BLOCK_TIMES * max(self.time - 1, self.reach)


def correlation(track: Floats) -> Correlation:
    """The integrated autocorrelation time of a track, by Geyer's (1992) initial monotone sequence.

    Geyer adds up the correlations in pairs, until a pair is not positive. A daily rhythm makes such a dip long before
    slow movement is forgotten, so longer runs are tried too, and count where they find more than noise could.
    """
    count, centred = len(track), track - track.mean(axis=0)
    size = 1 << (2 * count).bit_length()
    covariance = np.fft.irfft((np.abs(np.fft.rfft(centred, size, axis=0)) ** 2).sum(axis=1))[:count]
    best = Correlation(1.0, 0.0)
    if count < 4 or covariance[0] <= 0:
        return best
    run = 2
    while run == 2 or run <= count / _FEWEST_RUNS:
        sums = covariance[: count // run * run].reshape(-1, run).sum(axis=1) / covariance[0]
        initial = np.minimum.accumulate(np.maximum(sums, 0))
        found, noise = float(2 * initial.sum() - 1), np.sqrt(2 * run * np.count_nonzero(initial) / count)
        if found > best.time * (1 + 2 * noise * (run > 2)):
            lags = run * (np.arange(len(initial)) + 0.5 * (run > 2))
            best = Correlation(found, float(2 * np.average(lags, weights=initial)))
        run *= 2
    return best


def equal_parts(weights: Floats, count: int) -> Ints:
    """Each fix's part, where a track is cut into runs of equal weight. A fix that outweighs a run leaves fewer."""
    before = np.cumsum(weights) - weights
    return np.unique(before * count // weights.sum(), return_inverse=True)[1]


def _at_even_steps(track: Floats, weights: Floats) -> Floats:
    """The mean place over each unit of weight, so that a burst, or several collars at once, make one fix."""
    if (weights == 1).all():
        return track
    clock, centred = np.r_[0, np.cumsum(weights)], track - track.mean(axis=0)
    ticks = np.linspace(0, clock[-1], max(round(clock[-1]), 1) + 1)
    sums = [np.interp(ticks, clock, np.r_[0, np.cumsum(weights * axis)]) for axis in centred.T]
    return np.diff(sums).T / ticks[1]


@dataclass(frozen=True, eq=False)
class Blocks:
    """Runs of one pack's fixes that are long enough to be nearly independent of each other."""

    of_fix: Ints
    pack: Ints  # of each block
    effective_fixes: dict[str, float]

    @staticmethod
    @lru_cache(maxsize=2)
    def of(fixes: Fixes) -> "Blocks":
        """Fixes without times are each a block of their own."""
        of_fix, effective, weights = np.empty(len(fixes), int), {}, fixes.weights
        packs: list[int] = []
        for pack, order in fixes.tracks().items():
            track = _at_even_steps(fixes.points[order], weights[order])
            found = Correlation(1.0, 0.0) if fixes.times is None else correlation(track)
            count = min(max(round(len(track) / found.block_length), _FEWEST_BLOCKS), len(order))
            parts = equal_parts(weights[order], count)
            of_fix[order] = len(packs) + parts
            packs += [pack] * (parts[-1] + 1)
            effective[fixes.names[pack]] = len(track) / found.time
        return Blocks(of_fix, np.array(packs), effective)

    def among(self, rows: Ints) -> "Blocks":
        """Those of some of the fixes."""
        kept, of_fix = np.unique(self.of_fix[rows], return_inverse=True)
        return Blocks(of_fix, self.pack[kept], self.effective_fixes)

    def resampled(self, rng: np.random.Generator) -> Floats:
        """How often each fix is drawn, when each pack's blocks are drawn with replacement."""
        draws = np.zeros(len(self.pack))
        for pack in np.unique(self.pack):
            own = np.flatnonzero(self.pack == pack)
            draws[own] = rng.multinomial(len(own), np.full(len(own), 1 / len(own)))
        return draws[self.of_fix]


def long_blocks(fixes: Fixes) -> Ints:
    """Each fix's block, among so few that a sum over each can be stored."""
    blocks, of_fix, first = Blocks.of(fixes), np.empty(len(fixes), int), 0
    weights, counts = fixes.weights, np.bincount(blocks.pack)
    for pack, order in fixes.tracks().items():
        of_fix[order] = first + equal_parts(weights[order], min(int(counts[pack]), _MOST_STORED_BLOCKS))
        first = of_fix[order[-1]] + 1
    return of_fix


def total_error(sums: Floats, counts: Floats) -> float:
    """The standard error of a total, from its sums over blocks of these sizes."""
    centred = sums - counts * sums.sum() / counts.sum()
    return float(np.sqrt(centred @ centred * len(sums) / max(len(sums) - 1, 1)))


def mean_interval(values: Floats, blocks: Ints) -> list[float] | None:
    """The 95% interval of a mean, from its sums over blocks. One block gives none."""
    numbers = np.unique(blocks, return_inverse=True)[1]
    counts = np.bincount(numbers).astype(float)
    error = total_error(np.bincount(numbers, values), counts) / len(values)
    return StandardError(error, len(counts) - 1).interval(float(values.mean()))
