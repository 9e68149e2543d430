"""The log-likelihood of a model in which each pack has a bowl, at a cost that is linear in the packs.

With potentials alone, u is proportional to exp(potential), and nothing need be solved. Pulls and barriers add a smooth
shape, which a solver supplies.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape
from ..meshing.quadratic import QuadraticMesh
from ..model import bowl
from ..model.keys import Key
from ..model.model import Model, SampledSite
from ..results.density import with_strays
from .objective import Slopes
from .surroundings import surroundings
from .unknowns import Parametrisation


class Shapes(Protocol):
    """What the steady state adds to each pack's potential, at the mesh's nodes. See `fem.shapes`."""

    @property
    def packs(self) -> Sequence[int] | Ints: ...

    def every_pack(self, own: Floats, /) -> Floats: ...

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> Floats: ...

    def unextrapolated(self) -> Floats: ...

    def gradient(self, weights: Floats) -> Floats: ...

    def slopes(self, columns: Sequence[int], is_precise: bool) -> Floats: ...


S = TypeVar("S", bound=Shapes)


@dataclass(frozen=True, eq=False)
class _Ground:
    """Points, with the slope of the habitat's potential in each of its parameters, which is linear in them."""

    points: Floats
    features: Floats
    interpolation: csr_array | None


@dataclass(frozen=True, eq=False)
class _Range:
    """One pack. Its ground is its fixes, and then the points that its density is normalised on."""

    index: int
    fixes: Ints
    ground: _Ground
    areas_km2: Floats


@dataclass(frozen=True, eq=False)
class _Scored:
    log_integral: float
    masses: Floats
    log_density: Floats  # at the fixes, like what follows
    log_likelihood: Floats
    resident: Floats  # the chance that a fix is no outlier


class RangeObjective(Generic[S]):
    """Every rank scores every pack. The model has a bowl, and no term of a user's own."""

    def __init__(
        self,
        landscape: Landscape,
        model: Model,
        fixes: Fixes,
        parametrisation: Parametrisation,
        mesh: QuadraticMesh,
        shapes: S | None,
    ) -> None:
        self.parametrisation, self.unknowns, self.shapes = parametrisation, parametrisation.unknowns, shapes
        self.weights: Floats = np.ones(len(fixes))
        self._landscape, self._model, self._names, self.mesh = landscape, model, fixes.names, mesh
        self._habitat = [(term, name) for term in model.terms if term.layers for name in term.parameters]
        self._direct = [*bowl.PARAMETERS, *(name for _, name in self._habitat)]
        column_of = {key: column for column, key in enumerate(parametrisation.keys)}
        # For each pack, the unknowns that are its own or shared, by parameter.
        self._columns = [
            {name: column_of[key] for name in model.parameters if (key := model.key(name, pack)) in column_of}
            for pack in fixes.names
        ]
        self._ranges = []
        for pack, own in fixes.tracks().items():
            points, areas_km2 = surroundings(fixes.points[own], landscape.area)
            self._ranges.append(_Range(pack, own, self._ground(np.vstack([fixes.points[own], points])), areas_km2))

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    def value(self, theta: Floats) -> float:
        solver = self.shapes
        shapes = solver.every_pack(solver.solve(self.parametrisation, theta, self.count)) if solver else None
        self._values, self._shapes = self.parametrisation.values(theta), shapes
        self._scored = [self._score(each, shapes) for each in self._ranges]
        return self._total(self._scored)

    def with_shapes(self, shapes: Shapes | None) -> "RangeObjective[Any]":
        """A twin that shares the ground, and takes its shapes from elsewhere."""
        twin: RangeObjective[Any] = copy(self)
        twin.shapes = shapes
        return twin

    def shapes_and_slopes(self) -> tuple[Floats, dict[int, Floats]]:
        """Every pack's at the latest values, and by column those of the unknowns that act through them alone."""
        assert self._shapes is not None
        return self._shapes, self._shape_slopes(is_precise=False)

    def normalised_shapes(self) -> Floats:
        """At the latest values. Those of packs with no fixes are not normalised."""
        shapes = np.zeros((len(self._names), len(self.mesh.nodes))) if self._shapes is None else self._shapes.copy()
        for each, scored in zip(self._ranges, self._scored, strict=True):
            shapes[each.index] -= scored.log_integral
        return shapes

    def unextrapolated_value(self) -> float:
        shapes = self.shapes.every_pack(self.shapes.unextrapolated()) if self.shapes else None
        return self._total([self._score(each, shapes) for each in self._ranges])

    def gradient(self) -> Floats:
        gradient, by_shape = np.zeros(len(self.unknowns)), np.zeros((len(self._names), len(self.mesh.nodes)))
        for each, scored in zip(self._ranges, self._scored, strict=True):
            columns, weights = self._columns[each.index], self.weights[each.fixes]
            seen = weights * scored.resident
            excess = np.concatenate([seen, -seen.sum() * scored.masses])
            direct = np.r_[self._bowl_slopes(each.ground, each.index) @ excess, each.ground.features @ excess]
            rises = dict(zip(self._direct, direct, strict=True)) | {"epsilon": weights @ self._stray_scores(scored)}
            gradient[list(columns.values())] += [rises.get(name, 0.0) for name in columns]
            if each.ground.interpolation is not None:
                by_shape[each.index] = each.ground.interpolation.T @ excess
        return gradient + self.shapes.gradient(by_shape[self.shapes.packs]) if self.shapes else gradient

    def information(self) -> Floats:
        return self._information(self._shape_slopes(is_precise=False))[0]

    def slopes(self) -> Slopes:
        """They leave out the little that one pack's own values do to its neighbours."""
        shape_slopes, nodes = self._shape_slopes(is_precise=True), self._ground(self.mesh.nodes, is_nodes=True)
        information, own_scores = self._information(shape_slopes)
        columns = [np.array(list(own.values()), int) for own in self._columns]
        scores, areas_km2 = np.zeros((len(self.weights), len(self.unknowns))), self.mesh.node_areas_km2
        for each, own in zip(self._ranges, own_scores, strict=True):
            scores[np.ix_(each.fixes, columns[each.index])] = own.T
        log_densities, slopes = [], []
        for pack in range(len(self._names)):
            log_density, masses = _normalised(self._log_density(nodes, pack, self._shapes), areas_km2)
            rows = self._rows(nodes, pack, shape_slopes)
            log_densities.append(log_density)
            slopes.append(rows - (rows @ masses)[:, None])
        return Slopes(scores, areas_km2, np.array(log_densities), slopes, columns, information)

    def _ground(self, points: Floats, is_nodes: bool = False) -> _Ground:
        site, features = SampledSite(self._landscape.layers, points), np.empty((len(self._habitat), len(points)))
        for row, (term, name) in zip(features, self._habitat, strict=True):
            row[:] = term.movement(site, dict.fromkeys(term.parameters, 0.0) | {name: 1.0}).potential
        return _Ground(points, features, self.mesh.interpolation(points) if self.shapes and not is_nodes else None)

    def _log_density(self, ground: _Ground, pack: int, shapes: Floats | None) -> Floats:
        name = self._names[pack]
        log_density = np.array(self._model.habitat_values(self._values, name)) @ ground.features
        log_density += self._model.bowl(ground.points, self._values, name)
        return log_density if shapes is None else log_density + _at(ground, shapes[pack])

    def _score(self, each: _Range, shapes: Floats | None) -> _Scored:
        unscaled, count = self._log_density(each.ground, each.index, shapes), len(each.fixes)
        around, masses = _normalised(unscaled[count:], each.areas_km2)
        log_integral = float(unscaled[count] - around[0])
        at_fixes = unscaled[:count] - log_integral
        share = self._values.get(self._model.key("epsilon", self._names[each.index]), 0.0)
        log_likelihood = with_strays(at_fixes, share, self._landscape.area_km2)
        resident = (1 - share) * np.exp(at_fixes - log_likelihood)
        return _Scored(log_integral, masses, at_fixes, log_likelihood, resident)

    def _total(self, scored: Sequence[_Scored]) -> float:
        return float(sum(self.weights[a.fixes] @ b.log_likelihood for a, b in zip(self._ranges, scored, strict=True)))

    def _stray_scores(self, scored: _Scored) -> Floats:
        if "epsilon" not in self._model.parameters:
            return np.zeros(len(scored.resident))
        return (1 / self._landscape.area_km2 - np.exp(scored.log_density)) * np.exp(-scored.log_likelihood)

    def _bowl_slopes(self, ground: _Ground, pack: int) -> Floats:
        return bowl.slopes(ground.points, self._model.bowl_values(self._values, self._names[pack]))

    def _shape_slopes(self, is_precise: bool) -> dict[int, Floats]:
        """By column. For the search, only those of the unknowns that act through the shape alone."""
        if self.shapes is None:
            return {}
        skipped = ("epsilon", *(bowl.OWN_PARAMETERS if is_precise else self._direct))
        columns = [column for column, each in enumerate(self.unknowns) if Key.parse(each.key).name not in skipped]
        return dict(zip(columns, map(self.shapes.every_pack, self.shapes.slopes(columns, is_precise)), strict=True))

    def _rows(self, ground: _Ground, pack: int, shape_slopes: dict[int, Floats]) -> Floats:
        """The slopes of the pack's log density before it is normalised, with a row for each of its columns."""
        direct = dict(zip(self._direct, [*self._bowl_slopes(ground, pack), *ground.features], strict=True))
        rows = np.zeros((len(self._columns[pack]), len(ground.points)))
        for row, (name, column) in zip(rows, self._columns[pack].items(), strict=True):
            row += direct.get(name, 0.0)
            if column in shape_slopes:
                row += _at(ground, shape_slopes[column][pack])
        return rows

    def _information(self, shape_slopes: dict[int, Floats]) -> tuple[Floats, list[Floats]]:
        """Fisher's, and each pack's scores by its columns and its fixes."""
        information, scores = np.zeros((len(self.unknowns),) * 2), []
        for columns, own, block in self._blocks(shape_slopes):
            information[np.ix_(columns, columns)] += block
            scores.append(own)
        return information, scores

    def _blocks(self, shape_slopes: dict[int, Floats]) -> Iterator[tuple[list[int], Floats, Floats]]:
        for each, scored in zip(self._ranges, self._scored, strict=True):
            columns, weights, count = self._columns[each.index], self.weights[each.fixes], len(each.fixes)
            rows = self._rows(each.ground, each.index, shape_slopes)
            rows -= (rows[:, count:] @ scored.masses)[:, None]
            scores, around = rows[:, :count] * scored.resident, rows[:, count:]
            block = weights @ scored.resident * (around * scored.masses) @ around.T
            if "epsilon" in columns:
                at = list(columns).index("epsilon")
                scores[at] = self._stray_scores(scored)
                block[at, at] = weights @ scores[at] ** 2
            yield list(columns.values()), scores, block


def _at(ground: _Ground, node_values: Floats) -> Floats:
    return node_values if ground.interpolation is None else ground.interpolation @ node_values


def _normalised(log_density: Floats, areas_km2: Floats) -> tuple[Floats, Floats]:
    """With the mass at each point."""
    masses = np.exp(log_density - (peak := log_density.max())) * areas_km2
    return log_density - peak - np.log(masses.sum()), masses / masses.sum()
