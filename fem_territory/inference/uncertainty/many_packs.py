"""The covariance of a fit to many packs, at a cost that is linear in them.

With each pack's own estimates profiled out, the shared ones have the covariance V of a small fit. Given those, each
pack's own have that of another small fit, and they move with the shared ones by -G = -H_own⁻¹ H_own,shared. So

    covariance = blockdiag(the packs') + [-G; I] V [-G; I]'

This is exact for independent fixes. A sandwich would also tie a pack's own error to its part in the shared one, which
is of the order of one over the number of packs.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.matrices import Matrix, SparsePlusLowRank, assembled, plus_low_rank
from ...results.covariance import MOST_FREEDOM, Covariance
from ..likelihood.fixes import Linearisation
from .sandwich import Sandwich, inverse

# The sandwich of some unknowns, from their information and their scores at some fixes.
OfPart = Callable[[Ints, Floats, Floats | csr_array, Ints], Sandwich]


def sandwich_by_packs(
    keys: Sequence[str],
    information: SparsePlusLowRank,
    linear: Linearisation,
    tracks: Mapping[int, Ints],
    of_part: OfPart,
) -> Sandwich:
    count = len(keys)
    is_shared = np.bincount(np.concatenate([linear.columns[pack] for pack in tracks]), minlength=count) != 1
    shared = np.flatnonzero(is_shared)
    coupling, moves = information[np.ix_(np.arange(count), shared)], np.zeros((count, len(shared)))
    moves[shared] = np.eye(len(shared))
    parts: list[tuple[Ints, Sandwich]] = []
    for pack, rows in tracks.items():
        own = linear.columns[pack][~is_shared[linear.columns[pack]]]
        alone = information[np.ix_(own, own)]
        moves[own] = -inverse(alone) @ coupling[own]
        parts.append((own, of_part(own, alone, linear.scores[rows][:, own], rows)))
    profiled = moves.T @ coupling
    of_shared = of_part(shared, (profiled + profiled.T) / 2, linear.scores @ moves, np.arange(linear.scores.shape[0]))

    def whole(matrix_of: Callable[[Sandwich], Matrix]) -> Matrix:
        blocks = assembled(((own, matrix_of(part)) for own, part in parts), count)
        return plus_low_rank(blocks, moves @ np.linalg.cholesky(matrix_of(of_shared)), np.ones(len(shared)))

    # The degrees of freedom of a sum of independent parts are Satterthwaite's.
    matrix = whole(lambda part: part.covariance.matrix)
    by_shared, shared_freedom = of_shared.covariance.errors(moves, np.arange(len(shared)))
    doubts = by_shared**4 / shared_freedom
    for own, part in parts:
        doubts[own] += part.covariance.standard_errors**4 / part.covariance.freedom
    covariance = Covariance(tuple(keys), matrix, np.minimum(matrix.diagonal() ** 2 / doubts, MOST_FREEDOM))
    penalty = of_shared.penalty + sum(part.penalty for _, part in parts)
    return Sandwich(covariance, whole(lambda part: part.naive), penalty)
