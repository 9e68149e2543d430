"""The likelihood of fixes in one steady state, over any forward model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...core.arrays import Floats, Ints
from ...core.matrices import Matrix, assembled
from ...core.sparse_rows import Rows, stack
from ...landscape.fixes import Fixes
from ...landscape.landscape import Landscape
from ...model.keys import Key
from ...model.model import Model
from ...model.terms import OUTLIER_SHARE
from ...results.density import quadrature_for
from ...results.points import Places
from .forward import Forward, LinearisedPde, NoPde, State, Tangents
from .integration import MOST_POINTS, IntegrationPoints
from .pack import InColumns, LinearisedPack, PackData, PackEvaluation, PackTangents
from .parameters import Parametrisation
from .protocol import Unknown

T = TypeVar("T")

# A search integrates on fewer points than its result does. That moves the estimates far less than their errors.
SEARCH_QUADRATURE_POINTS = 150_000


@dataclass(frozen=True, eq=False)
class Linearisation:
    """How a fit's parts respond to its unknowns."""

    scores: csr_array  # by fix and unknown, times the fix's weight
    node_areas_km2: Floats
    packs: Sequence[LinearisedPack]
    informations: Sequence[Floats]  # Fisher's, of each pack's fixes, in its own columns

    @cached_property
    def columns(self) -> list[Ints]:
        """For each pack, the unknowns that bear on it."""
        return [pack.columns for pack in self.packs]

    @property
    def information(self) -> Matrix:
        return assembled(zip(self.columns, self.informations, strict=True), self.scores.shape[1])


@dataclass(frozen=True, eq=False)
class FixLikelihood:
    """Each rank scores the packs that its forward model holds, and every result is the same on all ranks."""

    model: Model
    parametrisation: Parametrisation
    forward: Forward
    packs: Sequence[PackData]  # all of them
    nodes: IntegrationPoints
    weights: Floats  # of the fixes

    @classmethod
    def of(
        cls,
        landscape: Landscape,
        model: Model,
        fixes: Fixes,
        parametrisation: Parametrisation,
        forward: Forward,
        most_points: int = MOST_POINTS,
    ) -> "FixLikelihood":
        """A pack that the model confines is integrated about its fixes, on at most so many points."""
        mesh, tracks = forward.mesh, fixes.tracks()
        nodes = everywhere = IntegrationPoints.at_nodes(landscape, mesh)
        if not model.confines:
            quadrature = quadrature_for(mesh, landscape, model, SEARCH_QUADRATURE_POINTS)
            everywhere = IntegrationPoints.of_quadrature(landscape, quadrature)
        packs = []
        for index, name in enumerate(fixes.names):
            own, integration, rough = tracks.get(index, np.empty(0, int)), everywhere, nodes
            if model.confines and len(own):
                integration = rough = IntegrationPoints.about(landscape, mesh, fixes.points[own], most_points)
            at_fixes = Places.anywhere(landscape, mesh, fixes.points[own])
            packs.append(PackData(name, model, parametrisation, landscape.area_km2, own, at_fixes, integration, rough))
        return cls(model, parametrisation, forward, packs, nodes, fixes.weights)

    @property
    def unknowns(self) -> Sequence[Unknown]:
        return self.parametrisation.unknowns

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    @property
    def has_exact_curvature(self) -> bool:
        is_solved = not isinstance(self.forward, NoPde)
        return not (is_solved or self.model.own_terms or OUTLIER_SHARE in self.model.parameters)

    def evaluate(self, theta: Floats) -> "FixEvaluation":
        return FixEvaluation(self, theta, self.forward.solve(self.parametrisation, theta, self.count))

    def without_pde(self) -> "FixLikelihood":
        """With s = 0, which is exact while no pull, coupling or barrier acts."""
        return replace(self, forward=NoPde(self.forward.mesh, range(len(self.packs))))

    def tangent_columns(self, is_precise: bool) -> list[int]:
        """The unknowns whose effect on s is worked out, at a linear solve each.

        Where the model confines the packs, a pack's own values in its potential act almost wholly through that, so
        they are always left out. So is every other value of a potential in a search, since s is small beside it.
        """
        model, potentials = self.model, set[str]()
        if model.confines:
            terms = (term for term in model.terms if term.may_set_potential and not term.pulls)
            potentials = {name for term in terms for name in term.parameters}
        skipped = {OUTLIER_SHARE, *(potentials.intersection(model.per_pack) if is_precise else potentials)}
        return [column for column, key in enumerate(self.parametrisation.keys) if Key.parse(key).name not in skipped]


class FixEvaluation:
    """The likelihood at one value of the unknowns. Collective: every rank must make the same calls."""

    def __init__(self, likelihood: FixLikelihood, theta: Floats, state: State) -> None:
        self.likelihood, self.theta, self.state = likelihood, theta, state
        self.values = likelihood.parametrisation.values(theta)
        self.value = sum(self._gather(lambda pack, _: pack.value))

    def gradient(self) -> Floats:
        direct = summed(self._gather(lambda pack, _: pack.direct_gradient()), len(self.theta))
        return direct + self.state.adjoint(pack.field_gradient() for pack in self._packs)

    def curvature(self) -> Matrix:
        return assembled(self._gather(PackEvaluation.curvature, self._tangents(is_precise=False)), len(self.theta))

    def score_sums(self, group_of: Ints, count: int) -> Floats:
        """The gradient of each of so many groups of fixes, with s following only the unknowns that a search needs."""
        sums, scores = np.zeros((count, len(self.theta))), self._gather(PackEvaluation.scores, self._tangents(False))
        for pack, (columns, rows) in zip(self.likelihood.packs, scores, strict=True):
            sums[:, columns] += np.eye(count)[:, group_of[pack.fixes]] @ rows
        return sums

    def linearisation(self, depth: float = np.inf) -> Linearisation:
        """Each pack's is on the nodes that lie within this `depth` of its peak, in log density."""
        tangents, nodes = self._tangents(is_precise=True), self.likelihood.nodes
        return Linearisation(
            scores=self._score_matrix(self._gather(PackEvaluation.scores, tangents)),
            node_areas_km2=nodes.areas_km2,
            packs=self._gather(lambda pack, own: pack.linearised_on(nodes, own, depth), tangents),
            informations=[each.values for each in self._gather(PackEvaluation.information, tangents)],
        )

    def unextrapolated_value(self) -> float:
        """The value on the finest mesh alone. Its distance from `value` estimates the mesh's error."""
        forward = self.likelihood.forward
        return sum(forward.gather(lambda: [pack.value for pack in self._evaluated(self.state.unextrapolated)]))

    def normalised_field(self) -> Rows:
        """s - log Z, with a row for every pack."""
        log_integrals = self._gather(lambda pack, _: pack.log_integral)
        return self._of_every_pack(self.state.field) - np.array(log_integrals)[:, None]

    def linearised(self) -> FixLikelihood:
        """A surrogate for the likelihood near these values, which solves nothing."""
        likelihood = self.likelihood
        if isinstance(likelihood.forward, NoPde):
            return likelihood
        field = self._of_every_pack(self.state.field)
        jacobian = {column: self._of_every_pack(rows) for column, rows in self._tangents(is_precise=False).items()}
        forward = LinearisedPde(likelihood.forward.mesh, range(len(field)), self.theta, field, jacobian)
        return replace(likelihood, forward=forward)

    @cached_property
    def _packs(self) -> list[PackEvaluation]:
        return self._evaluated(self.state.field)

    def _evaluated(self, field: Rows) -> list[PackEvaluation]:
        likelihood = self.likelihood
        packs = (likelihood.packs[index] for index in likelihood.forward.packs)
        return [
            PackEvaluation(pack, likelihood.weights[pack.fixes], self.values, partial(field.__getitem__, row))
            for row, pack in enumerate(packs)
        ]

    def _tangents(self, is_precise: bool) -> Tangents:
        return self.state.tangents(self.likelihood.tangent_columns(is_precise), is_precise)

    def _gather(self, job: Callable[[PackEvaluation, PackTangents], T], tangents: Tangents | None = None) -> list[T]:
        """`job` of every pack and its tangents, from whichever rank holds it."""

        def of_own_packs() -> list[T]:
            by_column = (tangents or {}).items()
            return [job(pack, {column: rows[at] for column, rows in by_column}) for at, pack in enumerate(self._packs)]

        return self.likelihood.forward.gather(of_own_packs)

    def _of_every_pack(self, rows: Rows) -> Rows:
        return stack(self.likelihood.forward.gather(lambda: [rows]))

    def _score_matrix(self, scores: Sequence[InColumns]) -> csr_array:
        pairs = list(zip(self.likelihood.packs, scores, strict=True))
        rows = np.concatenate([np.repeat(pack.fixes, len(own.columns)) for pack, own in pairs])
        columns = np.concatenate([np.tile(own.columns, len(pack.fixes)) for pack, own in pairs])
        entries = np.concatenate([own.values.ravel() for own in scores])
        return coo_array((entries, (rows, columns)), shape=(len(self.likelihood.weights), len(self.theta))).tocsr()


def summed(parts: Iterable[InColumns], count: int) -> Floats:
    """Vectors over some of the unknowns each, as one over all `count` of them."""
    total = np.zeros(count)
    for columns, values in parts:
        total[columns] += values
    return total
