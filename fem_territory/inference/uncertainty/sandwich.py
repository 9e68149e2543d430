"""The cluster-robust, or sandwich, covariance of estimates from autocorrelated fixes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array

from ...core.arrays import Floats
from ...core.matrices import Matrix
from ...results.covariance import MOST_FREEDOM, Covariance
from .blocks import Blocks

_NO_SPREAD = 1e-3  # of what independent fixes would give
_CARRYING = 0.01  # of the largest block's influence, above which a block counts toward the degrees of freedom


@dataclass(frozen=True, eq=False)
class Sandwich:
    covariance: Covariance
    naive: Matrix  # the covariance that independent fixes would give
    penalty: float  # the effective number of parameters, trace(V H), as in CLIC (Varin and Vidoni 2005)

    @classmethod
    def independent(cls, keys: Sequence[str], information: Floats) -> "Sandwich":
        naive = inverse(information)
        return cls(Covariance(tuple(keys), naive, np.full(len(keys), MOST_FREEDOM)), naive, len(keys))

    @classmethod
    def from_blocks(
        cls,
        keys: Sequence[str],
        information: Floats,
        scores: Floats | csr_array,
        blocks: Blocks,
        lost: float | None = None,
    ) -> "Sandwich":
        """V = H⁻¹ (sum over blocks of S S') H⁻¹, where S is the sum of a block's scores (Liang and Zeger 1986).

        It is never tighter than H⁻¹. Fitting costs the blocks `lost` degrees of freedom: by default, one for each
        unknown. Each estimate has as many degrees of freedom as there are blocks that bear on it, less one.
        """
        count, fixes, naive = len(blocks.pack), len(blocks.of_fix), inverse(information)
        sums = (csr_array((np.ones(fixes), (blocks.of_fix, np.arange(fixes)))) @ csr_array(scores)).toarray()
        sums -= np.outer(np.bincount(blocks.of_fix) / fixes, sums.sum(axis=0))
        spare = max(count - (len(keys) if lost is None else lost), 1)
        influence = sums @ naive * np.sqrt(count / spare)
        sandwich = influence.T @ influence
        matrix = _with_unseen_directions(sandwich + np.diag(np.maximum(np.diag(naive - sandwich), 0)), naive)
        carrying = np.abs(influence) > _CARRYING * np.abs(influence).max(axis=0)
        covariance = Covariance(tuple(keys), matrix, np.maximum(carrying.sum(axis=0) - 1.0, 2))
        penalty = max(float(np.sum(sandwich * information)), len(keys))
        return cls(covariance, naive, penalty)

    @cached_property
    def inflation(self) -> Floats:
        """Of each unknown's variance, over what independent fixes would give."""
        return self.covariance.matrix.diagonal() / self.naive.diagonal()

    @property
    def thresholds(self) -> Floats:
        """The drop in each unknown's profile that bounds its 95% interval."""
        return self.inflation * self.covariance.quantiles**2 / 2


def inverse(information: Floats) -> Floats:
    """The inverse of a positive definite matrix whose rows may differ in scale by many orders."""
    unit = np.outer(*[np.diag(information) ** -0.5] * 2)
    scaled = np.linalg.inv(information * unit)
    return (scaled + scaled.T) / 2 * unit


def _with_unseen_directions(matrix: Floats, naive: Floats) -> Floats:
    """With fewer blocks than unknowns, some directions seem to have no spread at all. They get the naive one."""
    if not len(matrix):
        return matrix
    unit = np.outer(*[np.sqrt(np.diag(naive))] * 2)
    spreads, directions = eigh(matrix / unit, naive / unit)
    unseen = naive / unit @ directions[:, spreads < _NO_SPREAD]
    return matrix + unit * (unseen @ unseen.T)
