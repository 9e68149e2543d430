"""The covariance of a fit's estimates, with its degrees of freedom. Every interval and test rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtridf, stdtrit

from ..core.arrays import Floats, Ints
from ..core.matrices import Matrix

FIXES, PACKS = "fixes", "packs"  # what the sample is
MOST_FREEDOM = 1e6  # Student's t is then the normal distribution


def quantile_95(freedom: float | Floats) -> Floats:
    """How many standard errors a 95% interval reaches, by Student's t."""
    return stdtrit(freedom, 0.975)


def freedom_of_quantile(quantile: Floats) -> Floats:
    """The inverse of `quantile_95`."""
    return np.where(
        quantile > quantile_95(MOST_FREEDOM), np.fmin(stdtridf(0.975, quantile), MOST_FREEDOM), MOST_FREEDOM
    )


class StandardError(NamedTuple):
    size: float
    freedom: float  # 0 where the sample is too small to tell
    sample: str = FIXES

    def interval(self, estimate: float) -> list[float] | None:
        """The 95% interval about an estimate."""
        if not self.freedom:
            return None
        margin = float(quantile_95(self.freedom)) * self.size
        return [estimate - margin, estimate + margin]

    def p_value(self, estimate: float) -> float | None:
        """That of a true value of 0. It is below 0.05 exactly where the interval leaves out 0."""
        return float(2 * stdtr(self.freedom, -abs(estimate) / self.size)) if self.freedom and self.size else None


@dataclass(frozen=True, eq=False)
class Covariance:
    keys: tuple[str, ...]
    matrix: Matrix
    freedom: Floats  # of each estimate's variance: about the number of blocks of time that bear on it

    @classmethod
    def independent(cls, errors: Mapping[str, StandardError]) -> "Covariance":
        variances, freedom = [each.size**2 for each in errors.values()], [each.freedom for each in errors.values()]
        return cls(tuple(errors), np.diag(variances), np.array(freedom))

    @cached_property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.matrix.diagonal())

    @cached_property
    def column(self) -> dict[str, int]:
        """Of each key."""
        return {key: column for column, key in enumerate(self.keys)}

    @property
    def quantiles(self) -> Floats:
        return quantile_95(self.freedom)

    @property
    def typical_quantile(self) -> float:
        """For a figure that depends on most of the estimates."""
        return float(np.median(self.quantiles)) if self.keys else 0.0

    def error(self, gradient: Mapping[str, float]) -> StandardError:
        """The standard error of a figure with this gradient. Values that were not estimated add nothing."""
        estimated = [key for key, slope in gradient.items() if slope and key in self.column]
        columns = np.array([self.column[key] for key in estimated], int)
        sizes, freedom = self.errors(np.array([[gradient[key] for key in estimated]]), columns)
        return StandardError(float(sizes[0]), float(freedom[0]))

    def errors(self, gradients: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The standard errors and the degrees of freedom of figures, each a row of slopes in some estimates.

        The variance is the delta method's, g' V g. The estimates' variances come from the same blocks, so the degrees
        of freedom are their harmonic mean, weighted by g_i² V_ii, and do not add up as Satterthwaite's would.
        """
        variances = ((gradients @ self.matrix[np.ix_(columns, columns)]) * gradients).sum(axis=1)
        shares = (gradients * self.standard_errors[columns]) ** 2
        inverse = shares @ (1 / self.freedom[columns]) / np.maximum(shares.sum(axis=1), np.finfo(float).tiny)
        return np.sqrt(np.maximum(variances, 0)), 1 / np.maximum(inverse, 1 / MOST_FREEDOM)

    def margins(self, gradients: Floats, columns: Ints) -> Floats:
        """Half the 95% interval of each figure."""
        sizes, freedom = self.errors(gradients, columns)
        return quantile_95(freedom) * sizes

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Normal errors of the estimates, as rows. They come in opposite pairs, and so have no bias."""
        correlation = np.asarray(self.matrix) / np.outer(self.standard_errors, self.standard_errors)
        half = rng.multivariate_normal(np.zeros(len(self.keys)), correlation, count // 2, method="cholesky")
        return np.vstack([half, -half]) * self.standard_errors
