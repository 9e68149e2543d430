"""The optimum without each group of fixes, by one Newton step: the one-step jackknife."""

import numpy as np

from ...core.arrays import Floats, Ints
from ..likelihood.periods import JointEvaluation
from ..likelihood.protocol import bounds_and_scales, regularised
from .box import bounded_step


def without_each_group(best: JointEvaluation, groups: Ints) -> dict[int, Floats]:
    """For each group, θ - H⁻¹ S within the bounds, where S is its fixes' score and H the others' curvature."""
    unknowns, theta = best.likelihood.unknowns, best.theta
    labels, group_of = np.unique(groups, return_inverse=True)
    if not unknowns or len(labels) < 2:
        return dict.fromkeys(labels.tolist(), theta)
    low, high, scale = bounds_and_scales(unknowns)
    reach = np.abs(theta) / 2 + scale  # a quadratic says nothing of values further off
    box = np.maximum(low - theta, -reach), np.minimum(high - theta, reach)
    sums, shares = best.score_sums(group_of), np.bincount(group_of) / len(groups)
    sums -= np.outer(shares, sums.sum(axis=0))  # what is left of the gradient is no group's doing
    curvature = regularised(best.curvature(), unknowns)
    steps = (bounded_step(curvature, -own / (1 - share), *box)[0] for own, share in zip(sums, shares, strict=True))
    return {label: theta + step for label, step in zip(labels.tolist(), steps, strict=True)}
