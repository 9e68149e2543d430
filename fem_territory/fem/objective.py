"""The log-likelihood of a territory model, with its gradient and its information."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..core.errors import NoSolutionError
from ..inference.objective import Slopes
from ..inference.unknowns import Parametrisation
from ..landscape.fixes import Fixes
from ..landscape.landscape import Pack, covers, den_points
from ..meshing.mesh import signed_areas
from ..model.keys import Values
from ..model.model import SampledSite, with_dens
from ..results.density import Places, with_strays
from ..results.solution import Solution
from .nested import NestedState
from .sensitivity import Sensitivity
from .solver import Solver

_NUDGE = 1e-6  # of a parameter's scale, for the slopes of the coefficients
_VALUE_TOLERANCE = 1e-4  # in log-likelihood, from stopping Newton
_GRADIENT_TOLERANCE = 1e-6
_SLOPE_TOLERANCE = 1e-4
_INFORMATION_TOLERANCE = 1e-2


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
        self._state: NestedState | None = None
        self._sensitivities: dict[int, Sensitivity] = {}

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    def start_from(self, state: NestedState | None) -> None:
        """Go on from this state, with no trace of any other solve."""
        self._state = state
        for level in self.solver.levels:
            level.equations.blocks.forget()

    def value(self, theta: Floats) -> float:
        values = self.parametrisation.values(theta)
        if not covers(self.solver.landscape.area, den_points(with_dens(self.solver.packs, values))).all():
            raise NoSolutionError("A den has left the study area. Give the dens, or widen the area.")
        tolerance = min(_VALUE_TOLERANCE / self.count, 1e-6)
        state = self.solver.steady_state(values, self._state, persist=False, tolerance=tolerance)
        if state.correction is None:
            raise NoSolutionError("The mesh is too coarse for these values. Lower [mesh] size.")
        self._state, self._theta, self._values, self._sensitivities = state, theta.astype(float), values, {}
        self._scored = self.solver.sampler.together(lambda: list(map(self._score, self._observed, state.shape)))
        return self._total(self._scored)

    def gradient(self) -> Floats:
        """By the adjoint: one transposed solve on each of two meshes, however many unknowns there are."""
        quadrature, by_shape, gradient = self.solver.quadrature, [], np.zeros(len(self.unknowns))
        for observed, scored in zip(self._observed, self._scored, strict=True):
            weights = self.weights[observed.indices] * scored.resident
            by_shape.append(observed.interpolation.T @ weights - weights.sum() * quadrature.spread(scored.masses))
        for column in range(len(self.unknowns)):
            for observed, direct in zip(self._observed, self._direct_scores(column), strict=True):
                gradient[column] += 0 if direct is None else np.sum(self.weights[observed.indices] * direct)
        gradient[:] = self.solver.ranks.pack_sum(gradient[None])
        with self.solver.solving():
            levels = zip((-2, -1), self.solver.nested.extrapolation_transposed(np.array(by_shape)), strict=True)
            adjoints = {level: self._sensitivity(level).adjoint(seed, _GRADIENT_TOLERANCE) for level, seed in levels}
            for column in range(len(self.unknowns)):
                gradient[column] += sum(adjoint(self._cause(level, column)) for level, adjoint in adjoints.items())
        return gradient

    def information(self) -> Floats:
        """Fisher's, roughly: from the coarser mesh, and with the rasters sampled at the vertices."""
        return self._information(self._shape_slopes(is_precise=False))

    def _information(self, shape_slopes: Floats) -> Floats:
        information = np.zeros((len(self.unknowns),) * 2)
        for row, observed in enumerate(self._observed):
            log_density, slopes = self._at_nodes(row, shape_slopes[:, row])
            log_likelihood = with_strays(log_density, self._scored[row].stray_share, self.solver.landscape.area_km2)
            scores = slopes * self._resident(log_density, log_likelihood, self._scored[row].stray_share)
            for column in range(len(self.unknowns)):
                scores[column] += self._stray_score(row, column, log_density, log_likelihood)
            masses = np.exp(log_likelihood) * self._node_areas_km2
            information += self.weights[observed.indices].sum() * (scores * masses) @ scores.T
        return self.solver.ranks.pack_sum(information[None])

    def slopes(self) -> Slopes:
        shape_slopes, ranks = self._shape_slopes(is_precise=True), self.solver.ranks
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
        return Slopes(
            ranks.pack_sum(scores[None]), self._node_areas_km2, log_density, slopes, self._information(shape_slopes)
        )

    def unextrapolated_value(self) -> float:
        """The value on the finest mesh alone. Its distance from `value` estimates the mesh's error."""
        return self._total(list(map(self._score, self._observed, self.state.fine.shape)))

    def solution(self) -> Solution:
        return self.solver.solution(self._values, self.state)

    @property
    def state(self) -> NestedState:
        assert self._state is not None, "call value() first"
        return self._state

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

    def _nudged(self, column: int) -> tuple[dict[str, float], float]:
        nudged = self._theta.copy()
        step = _NUDGE * self.unknowns[column].scale
        nudged[column] += step if nudged[column] + step <= self.unknowns[column].high else -step
        return self.parametrisation.values(nudged), nudged[column] - self._theta[column]

    def _direct_scores(self, column: int) -> Iterator[Floats | float | None]:
        """For each pack, the slope of its fixes' log-likelihood at a frozen shape, or None where there is none."""
        (values, step), model, sampler = self._nudged(column), self.solver.model, self.solver.sampler
        for row, (observed, scored) in enumerate(zip(self._observed, self._scored, strict=True)):
            pack = observed.pack
            if model.habitat_values(values, pack.name) != model.habitat_values(self._values, pack.name):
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
        return places.potential(model, values, pack) - places.potential(model, self._values, pack)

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
        for column, (values, step) in enumerate(map(self._nudged, range(len(self.unknowns)))):
            if model.habitat_values(values, name) != model.habitat_values(self._values, name):
                slopes[column] += self._rise(self._nodes, values, name) / step
        log_density = self._nodes.log_density(model, self._values, name, self.state.fine.shape[row])
        log_density -= self._scored[row].log_integral
        masses = np.exp(log_density) * self._node_areas_km2
        return log_density - np.log(masses.sum()), slopes - (slopes @ masses / masses.sum())[:, None]

    def _shape_slopes(self, is_precise: bool) -> Floats:
        """By unknown, pack and node."""
        nested, tolerance = self.solver.nested, _SLOPE_TOLERANCE if is_precise else _INFORMATION_TOLERANCE
        slopes = np.empty((len(self.unknowns), *self.state.fine.shape.shape))
        with self.solver.solving():
            for column in range(len(self.unknowns)):
                coarse = self._sensitivity(-2).response(self._cause(-2, column), tolerance)
                if is_precise:
                    fine = self._sensitivity(-1).response(self._cause(-1, column), tolerance)
                    slopes[column] = fine + nested.correction(coarse, fine)
                else:
                    slopes[column] = nested.meshes.levels[-2].prolong(coarse)
        return slopes

    def _sensitivity(self, level: int) -> Sensitivity:
        if level not in self._sensitivities:
            outcome = self.state.fine if level == -1 else self.state.coarse
            self._sensitivities[level] = Sensitivity(self.solver.levels[level].equations, outcome)
        return self._sensitivities[level]

    def _cause(self, level: int, column: int) -> tuple[Floats, Floats]:
        values, step = self._nudged(column)
        return self._sensitivity(level).cause(self.solver.sampler.sample(level, self.solver.own_packs, values), step)

    @cached_property
    def _nodes(self) -> Places:
        return Places.nodes(self.solver.landscape, self.solver.mesh)

    @cached_property
    def _node_areas_km2(self) -> Floats:
        mesh = self.solver.meshes.finest
        return np.bincount(mesh.triangles.ravel(), np.repeat(signed_areas(mesh.points, mesh.triangles) / 3e6, 3))
