"""The weights of a mixture that best predict fixes that its parts never saw."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats

_ROUNDS, _OWN_ROUNDS = 100, 40
_MOST_FIXES = 4_000  # of a pack; more are too alike to move the weights
_OWN_PRIOR, _OWN_PRIOR_FIXES = 0.5, 50  # a pack's weights lean on the shared ones by this share, and this many fixes


def mixture_weights(parts: Sequence[Floats], blocks: int) -> Floats:
    """A row for each pack. Each of `parts` has one pack's densities, by part and fix, from `blocks` blocks of time.

    Even weights count as one more block, so that no part is ruled out by chance.
    """
    parts = [own[:, :: 1 + own.shape[1] // _MOST_FIXES] for own in parts]
    pooled = np.hstack(parts)
    even = np.full(len(pooled), 1 / len(pooled))
    shared = _likeliest(pooled, even, max(pooled.shape[1] / (blocks * len(parts)), 1), _ROUNDS)
    return np.array(
        [_likeliest(own, shared, _OWN_PRIOR * own.shape[1] + _OWN_PRIOR_FIXES, _OWN_ROUNDS) for own in parts]
    )


def _likeliest(densities: Floats, prior: Floats, prior_fixes: float, rounds: int) -> Floats:
    """By expectation-maximisation."""
    weights = prior
    for _ in range(rounds):
        weights = weights * (densities @ (1 / (weights @ densities))) + prior_fixes * prior
        weights /= weights.sum()
    return weights
