"""The log-likelihood of a territory model, with its gradient and its information."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..inference.objective import Slopes
from ..inference.unknowns import Parametrisation
from ..landscape.fixes import Fixes
from ..landscape.landscape import Pack
from ..model.keys import Values
from ..model.model import SampledSite
from ..results.density import Places, with_strays
from .shapes import SteadyShapes
from .solver import Solver


@dataclass(frozen=True)
class _Observed:
    """One pack's fixes."""

    pack: Pack
    indices: Ints  # among all the fixes
    interpolation: csr_array
    places: Places


@dataclass(frozen=True)
class _Scored:
    """One pack at the present values."""

    masses: Floats  # at the quadrature points; they add up to 1
    log_integral: float
    log_likelihood: Floats  # at the fixes, like what follows
    resident: Floats | float  # the chance that a fix is no outlier
    stray_share: float


class TerritoryObjective:
    """Each rank scores its own packs, and every method returns the same on all ranks."""

    def __init__(self, solver: Solver, fixes: Fixes, parametrisation: Parametrisation) -> None:
        self.solver, self.parametrisation, self.unknowns = solver, parametrisation, parametrisation.unknowns
        self.weights: Floats = np.ones(len(fixes))
        self._observed = []
        for index, pack in zip(solver.ranks.packs, solver.own_packs, strict=True):
            indices = np.flatnonzero(fixes.pack == index)
            points = fixes.points[indices]
            interpolation, site = solver.mesh.interpolation(points), SampledSite(solver.landscape.layers, points)
            self._observed.append(_Observed(pack, indices, interpolation, Places(site, interpolation.dot)))
        self.shapes = SteadyShapes(solver)

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    def value(self, theta: Floats) -> float:
        shapes = self.shapes.solve(self.parametrisation, theta, self.count)
        self._values = self.parametrisation.values(theta)
        self._scored = self.solver.sampler.together(lambda: list(map(self._score, self._observed, shapes)))
        return self._total(self._scored)

    def gradient(self) -> Floats:
        quadrature, by_shape, gradient = self.solver.quadrature, [], np.zeros(len(self.unknowns))
        for observed, scored in zip(self._observed, self._scored, strict=True):
            weights = self.weights[observed.indices] * scored.resident
            by_shape.append(observed.interpolation.T @ weights - weights.sum() * quadrature.spread(scored.masses))
        for column in range(len(self.unknowns)):
            for observed, direct in zip(self._observed, self._direct_scores(column), strict=True):
                gradient[column] += 0 if direct is None else np.sum(self.weights[observed.indices] * direct)
        return self.solver.ranks.pack_sum(gradient[None]) + self.shapes.gradient(np.array(by_shape))

    def information(self) -> Floats:
        """Fisher's, roughly: from the coarser mesh, and with the rasters sampled at the vertices."""
        return self._information(self.shapes.slopes(range(len(self.unknowns)), is_precise=False))

    def _information(self, shape_slopes: Floats) -> Floats:
        information = np.zeros((len(self.unknowns),) * 2)
        for row, observed in enumerate(self._observed):
            log_density, slopes = self._at_nodes(row, shape_slopes[:, row])
            log_likelihood = with_strays(log_density, self._scored[row].stray_share, self.solver.landscape.area_km2)
            scores = slopes * self._resident(log_density, log_likelihood, self._scored[row].stray_share)
            for column in range(len(self.unknowns)):
                scores[column] += self._stray_score(row, column, log_density, log_likelihood)
            masses = np.exp(log_likelihood) * self.solver.mesh.node_areas_km2
            information += self.weights[observed.indices].sum() * (scores * masses) @ scores.T
        return self.solver.ranks.pack_sum(information[None])

    def slopes(self) -> Slopes:
        shape_slopes, ranks = self.shapes.slopes(range(len(self.unknowns)), is_precise=True), self.solver.ranks
        scores = np.zeros((len(self.weights), len(self.unknowns)))
        for row, (observed, scored) in enumerate(zip(self._observed, self._scored, strict=True)):
            own = shape_slopes[:, row]
            centred = observed.interpolation @ own.T - own @ self.solver.quadrature.spread(scored.masses)
            scores[observed.indices] = (centred.T * scored.resident).T
        for column in range(len(self.unknowns)):
            for observed, direct in zip(self._observed, self._direct_scores(column), strict=True):
                scores[observed.indices, column] += 0 if direct is None else direct
        at_nodes = [self._at_nodes(row, shape_slopes[:, row]) for row in range(len(self._observed))]
        log_density, slopes = (ranks.every_pack(np.array(part)) for part in zip(*at_nodes, strict=True))
        columns, information = [np.arange(len(self.unknowns))] * len(slopes), self._information(shape_slopes)
        areas_km2 = self.solver.mesh.node_areas_km2
        return Slopes(ranks.pack_sum(scores[None]), areas_km2, log_density, list(slopes), columns, information)

    def unextrapolated_value(self) -> float:
        """The value on the finest mesh alone. Its distance from `value` estimates the mesh's error."""
        return self._total(list(map(self._score, self._observed, self.shapes.unextrapolated())))

    def _total(self, scored: Sequence[_Scored]) -> float:
        pairs = zip(self._observed, scored, strict=True)
        by_pack = np.array([[self.weights[observed.indices] @ each.log_likelihood] for observed, each in pairs])
        return float(self.solver.ranks.pack_sum(by_pack)[0])

    def _score(self, observed: _Observed, shape: Floats) -> _Scored:
        solver, model, name = self.solver, self.solver.model, observed.pack.name
        log_density = solver.sampler.places.log_density(model, self._values, name, shape)
        peak = log_density.max()
        masses = np.exp(log_density - peak) * solver.quadrature.weights_km2
        log_integral = float(peak + np.log(masses.sum()))
        share = float(model.movement(observed.places.site, self._values, name).stray_share)
        at_fixes = observed.places.log_density(model, self._values, name, shape) - log_integral
        log_likelihood = with_strays(at_fixes, share, solver.landscape.area_km2)
        resident = self._resident(at_fixes, log_likelihood, share)
        return _Scored(masses / masses.sum(), log_integral, log_likelihood, resident, share)

    @staticmethod
    def _resident(log_density: Floats, log_likelihood: Floats, share: float) -> Floats | float:
        return (1 - share) * np.exp(log_density - log_likelihood) if share else 1.0

    def _direct_scores(self, column: int) -> Iterator[Floats | float | None]:
        """For each pack, the slope of its fixes' log-likelihood at a frozen shape, or None where there is none."""
        (values, (step,)), sampler = self.shapes.nudged(column), self.solver.sampler
        for row, (observed, scored) in enumerate(zip(self._observed, self._scored, strict=True)):
            pack = observed.pack
            if self._moves_potential(values, pack.name):
                change, at_fixes = (self._rise(each, values, pack.name) for each in (sampler.places, observed.places))
                yield scored.resident * (at_fixes - np.dot(scored.masses, change).sum()) / step
            elif self._moves_strays(row, column):
                log_density = np.log(scored.resident / (1 - scored.stray_share) + 1e-300) + scored.log_likelihood
                yield self._stray_score(row, column, log_density, scored.log_likelihood)
            else:
                yield None

    def _rise(self, places: Places, values: Values, pack: str) -> Floats | float:
        """Of the potential, from the present values to these."""
        model = self.solver.model
        rise = places.potential(model, values, pack) - places.potential(model, self._values, pack)
        if model.bowl_values(values, pack) == model.bowl_values(self._values, pack):
            return rise
        return rise + model.bowl(places.site.points, values, pack) - model.bowl(places.site.points, self._values, pack)

    def _moves_potential(self, values: Values, pack: str) -> bool:
        parts = self.solver.model.habitat_values, self.solver.model.bowl_values
        return any(part(values, pack) != part(self._values, pack) for part in parts)

    def _moves_strays(self, row: int, column: int) -> bool:
        return self.unknowns[column].key == self.solver.model.key("epsilon", self._observed[row].pack.name)

    def _stray_score(self, row: int, column: int, log_density: Floats, log_likelihood: Floats) -> Floats | float:
        if not self._moves_strays(row, column):
            return 0.0
        return (1 / self.solver.landscape.area_km2 - np.exp(log_density)) * np.exp(-log_likelihood)

    def _at_nodes(self, row: int, shape_slopes: Floats) -> tuple[Floats, Floats]:
        """One pack's log density at the nodes, and its slopes, with a row for each unknown."""
        model, name = self.solver.model, self._observed[row].pack.name
        slopes = shape_slopes.copy()
        for column, (values, (step,)) in enumerate(map(self.shapes.nudged, range(len(self.unknowns)))):
            if self._moves_potential(values, name):
                slopes[column] += self._rise(self._nodes, values, name) / step
        log_density = self._nodes.log_density(model, self._values, name, self.shapes.unextrapolated()[row])
        log_density -= self._scored[row].log_integral
        masses = np.exp(log_density) * self.solver.mesh.node_areas_km2
        return log_density - np.log(masses.sum()), slopes - (slopes @ masses / masses.sum())[:, None]

    @cached_property
    def _nodes(self) -> Places:
        return Places.nodes(self.solver.landscape, self.solver.mesh)
