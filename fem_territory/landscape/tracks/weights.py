"""Weighting fixes by the time that they stand for."""

import numpy as np

from ...core.arrays import Floats
from ..fixes import Fixes
from .track import DAY_S, Track, tracks_of

_FEWEST_ON_A_SCHEDULE = 20  # fewer long intervals than this are gaps
_SCHEDULED_SHARE = 0.95  # of the time, which passes at intervals no longer than the slowest schedule
_EVEN = 0.85  # Kish's efficiency, above which a track is regular but for missed fixes
_HURRIED, _FEW = 1 / 4, 0.01  # a regular track has few fixes that come so much sooner than usual
_SAME_RATE = 0.05
# That one fix can stand for. Giving sparse fixes more adds noise: on real wolves it made even use by time less likely.
_LONGEST_S = DAY_S / 4


def weighted_by_time(fixes: Fixes) -> Fixes:
    """Each fix counts for the time that is nearer to it than to its animal's other fixes.

    Animals of a pack that are tracked at once share that time. A fix at the pack's usual interval counts 1.
    Regular tracks, and those with no times of day, are left as they are.
    """
    weights, by_pack = np.ones(len(fixes)), dict[str, list[Track]]()
    for track in tracks_of(fixes, fixes.points):
        by_pack.setdefault(track.pack, []).append(track)
    for tracks in by_pack.values():
        times = np.concatenate([track.times for track in tracks])
        if len(times) > 2 * _FEWEST_ON_A_SCHEDULE and not np.isnan(times).any() and (times % DAY_S).any():
            weights[np.concatenate([track.indices for track in tracks])] = _of_pack(tracks)
    return fixes.weighted(weights) if (weights != 1).any() else fixes


def seconds_of_each(times: Floats) -> Floats:
    """The time that each of one animal's fixes stands for. Fixes with the same time share it."""
    starts, stops, ties = _spans(times, np.inf)
    return (stops - starts) / ties


def _of_pack(tracks: list[Track]) -> Floats:
    spans = [_spans(track.times, _LONGEST_S) for track in tracks]
    own = np.concatenate([_evened(stops - starts) / ties for starts, stops, ties in spans])
    starts, stops, ties = map(np.concatenate, zip(*spans, strict=True))
    weights = own * _unshared(starts, stops, ties) / np.average(own * ties, weights=own)
    return np.ones(len(own)) if np.allclose(weights, 1, rtol=_SAME_RATE) else weights


def _spans(times: Floats, longest_s: float) -> tuple[Floats, Floats, Floats]:
    """When each fix's time starts and stops, and how many fixes have it."""
    moments, of_fix, ties = np.unique(times, return_inverse=True, return_counts=True)
    gaps = np.diff(moments) if len(moments) > 1 else np.ones(1)
    gaps = np.minimum(gaps, min(_slowest_schedule(gaps), longest_s))
    before, after = np.r_[gaps[0], gaps][of_fix], np.r_[gaps, gaps[-1]][of_fix]
    return times - before / 2, times + after / 2, ties[of_fix].astype(float)


def _slowest_schedule(gaps: Floats) -> float:
    """An interval is scheduled if it comes twice running, as an outage or a collar's nightly rest does not."""
    kept_up = np.sort(np.minimum(gaps[1:], gaps[:-1]))
    if len(kept_up) < 2 * _FEWEST_ON_A_SCHEDULE:
        return float(np.median(gaps))
    kept_up = np.minimum(kept_up, kept_up[-_FEWEST_ON_A_SCHEDULE])
    return float(np.quantile(kept_up, _SCHEDULED_SHARE, weights=kept_up, method="inverted_cdf"))


def _evened(seconds: Floats) -> Floats:
    """All alike, where they differ too little to matter."""
    usual = np.average(seconds, weights=seconds)
    is_regular = seconds.mean() >= _EVEN * usual and np.mean(seconds < _HURRIED * usual) <= _FEW
    return np.full(len(seconds), seconds.mean()) if is_regular else seconds


def _unshared(starts: Floats, stops: Floats, ties: Floats) -> Floats:
    """Over each span, the mean of one over the number of animals that were being tracked."""
    edges, at = np.unique(np.r_[starts, stops], return_inverse=True)
    tracked = np.rint(np.cumsum(np.bincount(at, np.r_[1 / ties, -1 / ties])))[:-1]
    totals = np.r_[0, np.cumsum(np.diff(edges) / np.maximum(tracked, 1))]
    return (totals[at[len(starts) :]] - totals[at[: len(starts)]]) / (stops - starts)
