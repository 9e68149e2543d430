"""The likelihood of a study: the sum of its periods' own, over unknowns that they may share.

A study without periods has just one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array

from ...core.arrays import Floats, Ints
from ...core.matrices import Matrix, assembled
from ...model.keys import Values
from ...model.model import Model
from .fixes import FixEvaluation, FixLikelihood, Linearisation, summed
from .pack import InColumns
from .parameters import Parametrisation
from .protocol import Unknown


@dataclass(frozen=True, eq=False)
class Period:
    likelihood: FixLikelihood
    columns: Ints  # its unknowns, among all
    fixes: Ints  # its fixes, among all


@dataclass(frozen=True, eq=False)
class JointLikelihood:
    parametrisation: Parametrisation
    periods: Sequence[Period]

    @property
    def unknowns(self) -> Sequence[Unknown]:
        return self.parametrisation.unknowns

    @property
    def count(self) -> float:
        return sum(period.likelihood.count for period in self.periods)

    @property
    def has_exact_curvature(self) -> bool:
        return all(period.likelihood.has_exact_curvature for period in self.periods)

    def evaluate(self, theta: Floats) -> "JointEvaluation":
        parts = [period.likelihood.evaluate(theta[period.columns]) for period in self.periods]
        return JointEvaluation(self, theta, parts)

    def without_pde(self) -> "JointLikelihood":
        return self.over(period.likelihood.without_pde() for period in self.periods)

    def weighted(self, weights: Floats) -> "JointLikelihood":
        """With each fix counted this many times, and the same unknowns and integration points."""
        return self.over(replace(period.likelihood, weights=weights[period.fixes]) for period in self.periods)

    def with_known(self, values: Values, model: Model) -> "JointLikelihood":
        """With these values, under the joint `model`'s keys, wherever they are not among the unknowns."""
        renamings = [model.keys_during(period) for period in model.periods] or [{key: key for key in values}]
        changed = []
        for period, keys in zip(self.periods, renamings, strict=True):
            own = period.likelihood.parametrisation
            known = {**own.known, **{key: values[joint] for key, joint in keys.items() if joint in values}}
            changed.append(replace(period.likelihood, parametrisation=replace(own, known=known)))
        return self.over(changed)

    def over(self, likelihoods: Iterable[FixLikelihood]) -> "JointLikelihood":
        """With these in place of the periods' own."""
        pairs = zip(self.periods, likelihoods, strict=True)
        return replace(self, periods=[replace(period, likelihood=likelihood) for period, likelihood in pairs])

    @property
    def is_separable(self) -> bool:
        """Whether no two periods share an unknown."""
        return sum(len(period.columns) for period in self.periods) == len(self.unknowns)

    def summed(self, vectors: Iterable[Floats]) -> Floats:
        """The periods' vectors over their own unknowns, as one over all."""
        return summed(map(InColumns, (period.columns for period in self.periods), vectors), len(self.unknowns))

    def assembled(self, matrices: Iterable[Matrix]) -> Matrix:
        """The same of matrices."""
        return assembled(zip((period.columns for period in self.periods), matrices, strict=True), len(self.unknowns))


@dataclass(frozen=True, eq=False)
class JointEvaluation:
    likelihood: JointLikelihood
    theta: Floats
    parts: Sequence[FixEvaluation]  # one for each period

    @property
    def value(self) -> float:
        return sum(part.value for part in self.parts)

    def gradient(self) -> Floats:
        return self.likelihood.summed(part.gradient() for part in self.parts)

    def curvature(self) -> Matrix:
        return self.likelihood.assembled(part.curvature() for part in self.parts)

    def score_sums(self, group_of: Ints) -> Floats:
        """The gradient of each group of fixes, as a row. The groups are numbered from 0."""
        sums = np.zeros((group_of.max() + 1, len(self.theta)))
        for period, part in zip(self.likelihood.periods, self.parts, strict=True):
            sums[:, period.columns] += part.score_sums(group_of[period.fixes], len(sums))
        return sums

    def unextrapolated_value(self) -> float:
        return sum(part.unextrapolated_value() for part in self.parts)

    def linearised(self) -> JointLikelihood:
        return self.likelihood.over(part.linearised() for part in self.parts)

    def joined(self, parts: Sequence[Linearisation]) -> Linearisation:
        """The periods' linearisations as one, in which their packs come one after another."""
        pairs = list(zip(self.likelihood.periods, parts, strict=True))
        scores = [(period, part.scores.tocoo()) for period, part in pairs]
        rows = np.concatenate([period.fixes[own.row] for period, own in scores])
        columns = np.concatenate([period.columns[own.col] for period, own in scores])
        shape = sum(len(period.fixes) for period, _ in pairs), len(self.theta)
        return Linearisation(
            scores=coo_array((np.concatenate([own.data for _, own in scores]), (rows, columns)), shape=shape).tocsr(),
            node_areas_km2=parts[0].node_areas_km2,
            packs=[own._replace(columns=period.columns[own.columns]) for period, part in pairs for own in part.packs],
            informations=[information for part in parts for information in part.informations],
        )
