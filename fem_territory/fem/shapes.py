"""The steady state as a function of a fit's unknowns, with its slopes."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.errors import NoSolutionError
from ..inference.unknowns import Parametrisation
from ..landscape.landscape import covers, den_points
from ..model.bowl import OWN_PARAMETERS
from ..model.keys import Key
from ..model.model import with_dens
from ..results.solution import Solution
from .nested import NestedState
from .sensitivity import Sensitivity
from .solver import Solver

_NUDGE = 1e-6  # of a parameter's scale, for the slopes of the coefficients
_VALUE_TOLERANCE = 1e-4  # in log-likelihood, from stopping Newton
_GRADIENT_TOLERANCE = 1e-6
_SLOPE_TOLERANCE = 1e-4
_INFORMATION_TOLERANCE = 1e-2


class SteadyShapes:
    """Arrays have a row for each of this rank's `packs`. Slopes are taken at the values last solved for."""

    def __init__(self, solver: Solver) -> None:
        self.solver, self.packs, self.every_pack = solver, solver.ranks.packs, solver.ranks.every_pack
        self._state: NestedState | None = None
        self._sensitivities: dict[int, Sensitivity] = {}
        self._solved_for: dict[str, float] = {}

    @property
    def state(self) -> NestedState:
        assert self._state is not None, "call solve() first"
        return self._state

    def start_from(self, state: NestedState | None) -> None:
        """Go on from this state, with no trace of any other solve."""
        self._state, self._solved_for = state, {}
        for level in self.solver.levels:
            level.equations.blocks.forget()

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> Floats:
        values = parametrisation.values(theta)
        if values and values == self._solved_for:
            self._parametrisation, self._theta = parametrisation, theta.astype(float)
            return self.state.shape
        self._solved_for = {}  # a failure leaves the equations elsewhere
        if not covers(self.solver.landscape.area, den_points(with_dens(self.solver.packs, values))).all():
            raise NoSolutionError("A den has left the study area. Give the dens, or widen the area.")
        tolerance = min(_VALUE_TOLERANCE / fix_count, 1e-6)
        state = self.solver.steady_state(values, self._state, persist=False, tolerance=tolerance)
        if state.correction is None:
            raise NoSolutionError("The mesh is too coarse for these values. Lower [mesh] size.")
        self._state, self._sensitivities, self._solved_for = state, {}, values
        self._parametrisation, self._theta = parametrisation, theta.astype(float)
        return state.shape

    def solution(self) -> Solution:
        return self.solver.solution(self._parametrisation.values(self._theta), self.state)

    def unextrapolated(self) -> Floats:
        return self.state.fine.shape

    def nudged(self, *columns: int) -> tuple[dict[str, float], Floats]:
        """The values with these unknowns moved a little, and how far each was moved."""
        nudged = self._theta.copy()
        for column in columns:
            unknown = self._parametrisation.unknowns[column]
            step = _NUDGE * unknown.scale
            nudged[column] += step if nudged[column] + step <= unknown.high else -step
        return self._parametrisation.values(nudged), (nudged - self._theta)[list(columns)]

    def gradient(self, weights: Floats) -> Floats:
        """Of the sum of `weights` times the shapes, by the adjoint: one transposed solve on each of two meshes."""
        gradient, rows = np.zeros(len(self._theta)), {pack.name: row for row, pack in enumerate(self.solver.own_packs)}
        with self.solver.solving():
            levels = zip((-2, -1), self.solver.nested.extrapolation_transposed(weights), strict=True)
            adjoints = {level: self._sensitivity(level).adjoint(seed, _GRADIENT_TOLERANCE) for level, seed in levels}
            for group in self._groups():
                values, steps = self.nudged(*group)
                rises = np.sum(
                    [adjoint(self._cause(level, values, 1.0)) for level, adjoint in adjoints.items()], axis=0
                )
                for column, step in zip(group, steps, strict=True):
                    owner = Key.parse(self._parametrisation.unknowns[column].key).owner
                    own = rises if len(group) == 1 else rises[rows[owner]] if owner in rows else 0.0
                    gradient[column] = np.sum(own) / step
        return self.solver.ranks.comm.allreduce(gradient)

    def slopes(self, columns: Sequence[int], is_precise: bool) -> Floats:
        """By unknown, pack and node. Unless they must be precise, they come from the coarser mesh."""
        nested, tolerance = self.solver.nested, _SLOPE_TOLERANCE if is_precise else _INFORMATION_TOLERANCE
        slopes = np.empty((len(columns), *self.state.fine.shape.shape))
        with self.solver.solving():
            for slope, column in zip(slopes, columns, strict=True):
                values, (step,) = self.nudged(column)
                coarse = self._sensitivity(-2).response(self._cause(-2, values, step), tolerance)
                if is_precise:
                    fine = self._sensitivity(-1).response(self._cause(-1, values, step), tolerance)
                    slope[:] = fine + nested.correction(coarse, fine)
                else:
                    slope[:] = nested.meshes.levels[-2].prolong(coarse)
        return slopes

    def _groups(self) -> list[list[int]]:
        """Unknowns that can be nudged at once: a bowl is in its own pack's equation and in no other."""
        groups: dict[str, list[int]] = {}
        for column, key in enumerate(self._parametrisation.keys):
            name = Key.parse(key).name
            groups.setdefault(name if self.solver.model.has_bowl and name in OWN_PARAMETERS else key, []).append(column)
        return list(groups.values())

    def _sensitivity(self, level: int) -> Sensitivity:
        if level not in self._sensitivities:
            outcome = self.state.fine if level == -1 else self.state.coarse
            self._sensitivities[level] = Sensitivity(self.solver.levels[level].equations, outcome)
        return self._sensitivities[level]

    def _cause(self, level: int, values: dict[str, float], step: float) -> tuple[Floats, Floats]:
        return self._sensitivity(level).cause(self.solver.sampler.sample(level, self.solver.own_packs, values), step)
