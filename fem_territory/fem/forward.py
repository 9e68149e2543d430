"""The steady PDE as a fit's forward model: its part of log density, with adjoint and tangent solves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from ..core.sparse_rows import Rows, SparseRows
from ..inference.likelihood.forward import Tangents
from ..inference.likelihood.parameters import Parametrisation
from ..landscape.landscape import covers, den_points
from ..model.keys import Key
from ..model.model import with_dens
from ..model.term import PackOwn, Term
from .nested import NestedState
from .sensitivity import Adjoint, Sensitivity
from .solver import Solver

T = TypeVar("T")

_STEP = 1e-6  # of an unknown's scale, for the derivatives of the coefficients
_VALUE_TOLERANCE = 1e-4  # in log-likelihood, from stopping Newton
_ADJOINT_TOLERANCE = 1e-6
_PRECISE_TANGENT_TOLERANCE, _ROUGH_TANGENT_TOLERANCE = 1e-4, 1e-2
_COARSE, _FINE = -2, -1


class SteadyPde:
    """Each solve starts from the one before. Collective: every rank must make the same calls."""

    def __init__(self, solver: Solver, slack: float = 1.0) -> None:
        """`slack` multiplies the tolerances of the value and the gradient."""
        self.slack = slack
        self.solver, self.mesh, self.packs = solver, solver.mesh, solver.ranks.packs
        self._latest: NestedState | None = None
        self._solved_for: dict[str, float] | None = None
        self._linearised: dict[int, tuple[NestedState, Sensitivity]] = {}

    def start_from(self, state: NestedState | None) -> None:
        """Go on from this state, with no trace of any other solve."""
        self._latest, self._solved_for, self._linearised = state, None, {}
        for level in self.solver.levels:
            level.equations.blocks.forget()

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> "SteadyState":
        values = parametrisation.values(theta)
        if self._latest is None or values != self._solved_for:
            self._solved_for, self._linearised = None, {}  # even a failure leaves the equations elsewhere
            if not covers(self.solver.landscape.area, den_points(with_dens(self.solver.packs, values))).all():
                raise NoSolutionError("A den has left the study area. Give the dens, or widen the area.")
            tolerance = min(self.slack * _VALUE_TOLERANCE / max(fix_count, 1), 1e-6)
            state = self.solver.steady_state(values, self._latest, persist=False, tolerance=tolerance)
            if state.correction is None:
                raise NoSolutionError("The mesh is too coarse for these values. Lower [mesh] size.")
            self._latest, self._solved_for = state, values
        return SteadyState(self, self._latest, parametrisation, theta.astype(float))

    def gather(self, job: Callable[[], list[T]]) -> list[T]:
        return self.solver.ranks.gathered(self.solver.sampler.together(job))

    def sensitivity(self, state: NestedState, level: int) -> Sensitivity:
        """One mesh's equations, linearised about a state. They hold one at a time, and are moved there if need be."""
        if level not in self._linearised or self._linearised[level][0] is not state:
            equations = self.solver.levels[level].equations
            self._linearised[level] = state, Sensitivity(equations, state.outcomes[level])
        return self._linearised[level][1]


class SteadyState:
    """The solution at one value of the unknowns. Arrays have a row for each of this rank's packs."""

    def __init__(self, pde: SteadyPde, nested: NestedState, parametrisation: Parametrisation, theta: Floats) -> None:
        self._pde, self._solver, self._parametrisation, self._theta = pde, pde.solver, parametrisation, theta
        self.nested, self.field, self.unextrapolated = nested, nested.shape, nested.fine.shape
        self._tangents: dict[tuple[int, bool], Rows] = {}

    def adjoint(self, weights: Iterable[Floats]) -> Floats:
        """By one transposed solve on each of the two meshes that are extrapolated."""
        solver, gradient = self._solver, np.zeros(len(self._theta))
        row_of = {pack.name: row for row, pack in enumerate(solver.own_packs)}
        rows = SparseRows.of_weights(weights) if isinstance(self.field, SparseRows) else np.array(list(weights))
        with solver.solving():
            seeds = zip((_COARSE, _FINE), solver.nested.extrapolation_transposed(rows), strict=True)
            tolerance = self._pde.slack * _ADJOINT_TOLERANCE
            adjoints = {level: self._sensitivity(level).adjoint(seed, tolerance) for level, seed in seeds}
            for term in self._differentiable:
                self._add_through_potential(gradient, term, adjoints)
            for group in self._groups():
                values, steps = self._perturbed(group)
                by_pack = sum(each.along(self._residual_change(level, values)) for level, each in adjoints.items())
                if len(group) == 1:
                    gradient[group] = np.sum(by_pack) / steps
                    continue
                for column, step in zip(group, steps, strict=True):
                    if (owner := Key.parse(self._parametrisation.keys[column]).owner) in row_of:
                        gradient[column] = np.asarray(by_pack)[row_of[owner]] / step
        return solver.ranks.comm.allreduce(gradient)

    @property
    def _differentiable(self) -> list[Term]:
        """The terms that set only a potential of the place, and know its derivatives."""
        return [term for term in self._solver.model.place_terms if term.derivatives]

    def _add_through_potential(self, gradient: Floats, term: Term, adjoints: Mapping[int, Adjoint]) -> None:
        solver, values = self._solver, self._parametrisation.values(self._theta)
        dependence = self._parametrisation.dependence
        assert term.derivatives
        for row, pack in enumerate(solver.own_packs):
            points = np.vstack([solver.sampler.sites[level][row].points for level in adjoints])
            jacobian = term.derivatives(points, solver.model.values_of(term, values, pack.name)).jacobian
            slopes = jacobian @ np.concatenate([each.by_potential[row] for each in adjoints.values()])
            for name, slope in zip(term.parameters, slopes.tolist(), strict=True):
                for column, share in dependence.get(solver.model.key(name, pack.name), {}).items():
                    gradient[column] += share * slope

    def tangents(self, columns: Sequence[int], is_precise: bool) -> Tangents:
        """Unless they must be precise, they come from the coarser mesh alone."""
        with self._solver.solving():
            for column in columns:
                if (column, is_precise) not in self._tangents:
                    self._tangents[column, is_precise] = self._tangent(column, is_precise)
        return {column: self._tangents[column, is_precise] for column in columns}

    def _tangent(self, column: int, is_precise: bool) -> Rows:
        values, (step,) = self._perturbed([column])
        nested = self._solver.nested

        def on(level: int, tolerance: float) -> Rows:
            return self._sensitivity(level).tangent(self._residual_change(level, values, step), tolerance)

        if not is_precise:
            return nested.meshes.levels[_COARSE].prolong_rows(on(_COARSE, _ROUGH_TANGENT_TOLERANCE))
        coarse, fine = (on(level, _PRECISE_TANGENT_TOLERANCE) for level in (_COARSE, _FINE))
        return fine + nested.correction(coarse, fine)

    def _groups(self) -> list[list[int]]:
        """The unknowns that need finite differences. Those that are each in one pack's equation go together."""
        groups: dict[str, list[int]] = {}
        parameters, averaged = self._solver.model.parameters, self._parametrisation.averaged_from
        known = {name for term in self._differentiable for name in term.parameters}
        for column, key in enumerate(self._parametrisation.keys):
            if (name := Key.parse(key).name) not in known:
                is_apart = isinstance(parameters.get(name), PackOwn) and key not in averaged
                groups.setdefault(name if is_apart else key, []).append(column)
        return list(groups.values())

    def _perturbed(self, columns: Sequence[int]) -> tuple[dict[str, float], Floats]:
        """The values with these unknowns moved a little, and how far each was moved."""
        moved = self._theta.copy()
        for column in columns:
            unknown = self._parametrisation.unknowns[column]
            step = _STEP * unknown.scale
            moved[column] += step if moved[column] + step <= unknown.high else -step
        return self._parametrisation.values(moved), (moved - self._theta)[list(columns)]

    def _sensitivity(self, level: int) -> Sensitivity:
        return self._pde.sensitivity(self.nested, level)

    def _residual_change(self, level: int, values: dict[str, float], step: float = 1.0) -> tuple[Floats, Floats]:
        coefficients = self._solver.sampler.sample(level, self._solver.own_packs, values)
        return self._sensitivity(level).residual_derivative(coefficients, step)
