"""Allowing for fixes that are not independent: effective sample size, blocks, and the sandwich."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import stdtrit

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes

_BLOCK_TIMES = 5  # a block's length, in correlation times
_FEWEST_BLOCKS = 5  # for each pack
_FEWEST_RUNS = 16
_MOST_STORED_BLOCKS = 20  # for each pack
_NO_SPREAD = 1e-3  # of what independent fixes would give
NORMAL_95 = 1.959963984540054


class Correlation(NamedTuple):
    """Both are counts of fixes."""

    time: float  # how many in a row are worth one independent fix
    reach: float  # twice the mean lag: far above `time` where slow movement lies under a rhythm or noise

    @property
    def block_length(self) -> float:
        return 1 + _BLOCK_TIMES * max(self.time - 1, self.reach)


def correlation(track: Floats) -> Correlation:
    """By Geyer's initial monotone sequence.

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
        of_fix, effective = np.empty(len(fixes), int), {}
        packs: list[int] = []
        for pack, order in fixes.tracks().items():
            found = Correlation(1.0, 0.0) if fixes.times is None else correlation(fixes.points[order])
            count = min(max(round(len(order) / found.block_length), _FEWEST_BLOCKS), len(order))
            of_fix[order] = len(packs) + np.arange(len(order)) * count // len(order)
            packs += [pack] * count
            effective[fixes.names[pack]] = len(order) / found.time
        return Blocks(of_fix, np.array(packs), effective)

    def resampled(self, rng: np.random.Generator) -> Floats:
        """How often each fix is drawn, when each pack's blocks are drawn with replacement."""
        draws = np.zeros(len(self.pack))
        for pack in np.unique(self.pack):
            own = np.flatnonzero(self.pack == pack)
            draws[own] = rng.multinomial(len(own), np.full(len(own), 1 / len(own)))
        return draws[self.of_fix]


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The spread of the estimates."""

    covariance: Floats
    inflation: Floats  # of each unknown's variance, over what independent fixes would give
    quantiles: Floats  # how many standard errors each unknown's 95% interval reaches
    penalty: float  # the effective number of parameters

    @classmethod
    def independent(cls, information: Floats) -> "Sandwich":
        count = len(information)
        return cls(np.linalg.inv(information), np.ones(count), np.full(count, NORMAL_95), count)

    @classmethod
    def from_blocks(cls, information: Floats, scores: Floats, blocks: Blocks, lost: int | None = None) -> "Sandwich":
        """Never tighter than for independent fixes. Where few blocks carry the information, Student's t applies.

        Fitting costs the blocks `lost` degrees of freedom: by default, one for each unknown.
        """
        count, naive = len(blocks.pack), np.linalg.inv(information)
        sums = np.zeros((count, len(information)))
        np.add.at(sums, blocks.of_fix, scores - scores.mean(axis=0))
        influence = sums @ naive * np.sqrt(count / max(count - (len(information) if lost is None else lost), 1))
        sandwich = influence.T @ influence
        covariance = sandwich + np.diag(np.maximum(np.diag(naive - sandwich), 0))
        if len(information):  # with fewer blocks than unknowns, some directions seem to have no spread at all
            unit = np.outer(*[np.diag(information) ** -0.5] * 2)
            spreads, directions = eigh(covariance / unit, naive / unit)
            unseen = naive / unit @ directions[:, spreads < _NO_SPREAD]
            covariance = covariance + unit * (unseen @ unseen.T)
        carrying = np.abs(influence) > 0.01 * np.abs(influence).max(axis=0)
        quantiles = stdtrit(np.maximum(carrying.sum(axis=0) - 1, 2), 0.975)
        penalty = max(float(np.trace(sandwich @ information)), len(information))
        return cls(covariance, np.diag(covariance) / np.diag(naive), quantiles, penalty)

    @property
    def typical_quantile(self) -> float:
        """For what depends on many of the unknowns."""
        return float(np.median(self.quantiles)) if len(self.quantiles) else 0.0

    @property
    def thresholds(self) -> Floats:
        """The drop in each unknown's profile that bounds its 95% interval."""
        return self.inflation * self.quantiles**2 / 2


def long_blocks(fixes: Fixes) -> Ints:
    """Each fix's block, among so few that a sum over each can be stored."""
    blocks, of_fix, first = Blocks.of(fixes), np.empty(len(fixes), int), 0
    for pack, order in fixes.tracks().items():
        count = min(int(np.sum(blocks.pack == pack)), _MOST_STORED_BLOCKS)
        of_fix[order] = first + np.arange(len(order)) * count // len(order)
        first += count
    return of_fix


def total_error(sums: Floats, counts: Floats) -> float:
    """The standard error of a total, from its sums over blocks of these sizes."""
    centred = sums - counts * sums.sum() / counts.sum()
    return float(np.sqrt(centred @ centred * len(sums) / max(len(sums) - 1, 1)))


def mean_error(values: Floats, blocks: Ints) -> tuple[float, int]:
    """The standard error of a mean, from its sums over blocks, and that error's degrees of freedom."""
    sums = np.bincount(np.unique(blocks, return_inverse=True)[1], values - values.mean())
    return float(np.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1)) / len(values)), len(sums) - 1


def mean_interval(values: Floats, blocks: Ints) -> list[float] | None:
    """At 95%. One block gives none."""
    error, freedom = mean_error(values, blocks)
    return (values.mean() + stdtrit(freedom, [0.025, 0.975]) * error).tolist() if freedom else None
