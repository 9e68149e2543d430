"""The steady state on nested meshes: each starts from the one before, and the last two are extrapolated."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import eye_array

from ..core.arrays import Bools, Floats
from ..core.sparse_rows import Rows
from ..landscape.landscape import Pack
from ..meshing.mesh import NestedMeshes
from ..meshing.quadratic import prolong_quadratic
from . import guards
from .coefficients import Coefficients
from .continuation import WAYPOINT_TOLERANCE, WHOLE_MODEL, Path, Waypoint
from .newton import Newton
from .settling import CrowdedPath, other_territories

_MOST_MOVED = 1e-4  # of a pack's mass, by the exact solve that follows Newton
_LOST = 0.05  # the same, where that solve has nothing in common with Newton's
_REACH_MARGIN = 1.25  # halving the mesh doubles the beta that it holds, to within this
_SAFE_REACH = 0.4

CoefficientsOn = Callable[[int], Coefficients]


@dataclass(frozen=True)
class LevelState:
    """How far one mesh got."""

    coefficients: Coefficients
    reached: Waypoint
    is_complete: bool
    health: guards.Health
    moved: float
    shape: Rows  # log u - potential, for this rank's packs, at all of the mesh's vertices
    may_collapse: Bools  # for each pack

    @property
    def is_a_start(self) -> bool:
        return bool(np.isfinite(self.moved) and not (guards.collapsed(self.health, None) & self.may_collapse).any())

    @property
    def is_sound(self) -> bool:
        return self.is_complete and self.moved <= _MOST_MOVED and self.is_a_start


@dataclass(frozen=True)
class NestedState:
    outcomes: tuple[LevelState, ...]  # on the finest meshes, of which there are at least two
    correction: Rows | None  # Richardson's; None where the coarser mesh has no solution
    start: str | None = None  # where the packs started, under a model in which that can matter

    @property
    def coarse(self) -> LevelState:
        return self.outcomes[-2]

    @property
    def fine(self) -> LevelState:
        return self.outcomes[-1]

    @property
    def shape(self) -> Rows:
        return self.fine.shape if self.correction is None else self.fine.shape + self.correction


class NestedNewton:
    def __init__(self, meshes: NestedMeshes, levels: list[Newton], has_own_ground: bool, length_m: float) -> None:
        """With `has_own_ground`, each pack has a potential of its own, which may be narrower than the mesh."""
        self.meshes, self.levels, self._has_own_ground, self._length_m = meshes, levels, has_own_ground, length_m
        self._ranks = levels[0].equations.space.ranks

    def from_nothing(
        self,
        coefficients_on: CoefficientsOn,
        packs: tuple[Pack, ...],
        persist: bool,
        tolerance: float,
        hint: Floats | None,
    ) -> NestedState:
        """A coarse mesh that stalls hands on its furthest state. Without `persist`, only the coarsest may.

        `hint` is a guess at the shape on the coarsest mesh.
        """
        outcomes: list[LevelState] = []
        for index in range(len(self.levels)):
            coefficients, guess = coefficients_on(index), None
            if not outcomes and hint is not None:
                guess = Waypoint(WHOLE_MODEL, self._density(index, hint, coefficients))
            elif outcomes and outcomes[-1].is_a_start:
                shape = self._next_shape(outcomes)
                guess = Waypoint(outcomes[-1].reached.position, self._density(index, shape, coefficients))
            is_extrapolated = index >= len(self.levels) - 3
            cycle = bool(outcomes) and outcomes[-1].is_complete and outcomes[-1].is_a_start
            path = self._path(
                index, coefficients, tolerance if is_extrapolated else WAYPOINT_TOLERANCE, cycle, outcomes
            )
            outcomes.append(self._finish(index, coefficients, path, path.follow(guess)))
            is_hopeless = index > 0 and all(outcome.health.is_blown_up for outcome in outcomes[-2:])
            is_needed = index >= min(1, len(self.levels) - 2)
            if is_hopeless or (is_needed and not persist and not outcomes[-1].is_complete):
                break
            if is_needed:
                self._require_precision(index, outcomes)
                self._require_reach(index, outcomes[-1], packs)
        coarser = outcomes[-2] if len(outcomes) > 1 else None
        self._require_steady_state(coarser, outcomes[-1], packs, self.levels[len(outcomes) - 1].last_failure)
        self._require_true_borders(-1, outcomes[-1])
        return self._extrapolated(outcomes)

    def from_earlier(
        self, coefficients_on: CoefficientsOn, packs: tuple[Pack, ...], earlier: NestedState, tolerance: float
    ) -> NestedState | None:
        """The state, from that at other values, or None. Each mesh starts from the coarser one's change."""
        first = len(self.levels) - 2
        while self.levels[first].equations.blocks.can_cycle and self._is_sound_at(earlier, first - 1):
            first -= 1  # cycles need the coarser meshes at the same values
        outcomes: list[LevelState] = []
        for index in range(first, len(self.levels)):
            coefficients, shape = coefficients_on(index), earlier.outcomes[index - len(self.levels)].shape
            if outcomes:
                change = outcomes[-1].shape - earlier.outcomes[index - 1 - len(self.levels)].shape
                shape = shape + self.meshes.levels[index - 1].prolong_rows(change)
            path = self._path(index, coefficients, tolerance, bool(outcomes), outcomes)
            reached = path.jump(self._density(index, shape, coefficients))
            if reached is None or not (outcome := self._finish(index, coefficients, path, reached)).is_sound:
                return None
            outcomes.append(outcome)
        self._require_steady_state(outcomes[-2], outcomes[-1], packs, "")
        return replace(self._extrapolated(outcomes), start=earlier.start)

    def third_shape(self, coefficients_on: CoefficientsOn, state: NestedState, tolerance: float) -> Rows | None:
        """The shape on the last mesh but two, which is solved now if it was passed over. None where there is none."""
        index = len(self.levels) - 3
        if index < 0 or state.correction is None:
            return None
        if len(state.outcomes) > 2:
            return state.outcomes[-3].shape if state.outcomes[-3].is_sound else None
        coefficients, shape = coefficients_on(index), state.coarse.shape[:, : len(self.meshes.levels[index].points)]
        path = self._path(index, coefficients, tolerance, False, [state.coarse])
        reached = path.jump(self._density(index, shape, coefficients))
        outcome = reached and self._finish(index, coefficients, path, reached)
        return outcome.shape if outcome and outcome.is_sound else None

    def mesh_errors(self, state: NestedState) -> Floats | None:
        """For each pack, an estimate of the finest mesh's mean error in log u."""
        if state.correction is None:
            return None
        space = self.levels[-1].equations.space
        errors = space.integral(state.fine.reached.density * np.abs(space.from_mesh_order(state.correction)))
        return self._ranks.every_pack(errors)

    def other_territories(self, state: NestedState) -> float | None:
        """Under crowding, the share of a pack that another start puts elsewhere. It is tried on the coarsest mesh."""
        first = len(self.levels) - len(state.outcomes)
        index, outcome = next(each for each in enumerate(state.outcomes, first) if each[1].is_sound)
        equations = self.levels[index].equations
        equations.set_coefficients(outcome.coefficients)
        if not equations.is_crowded:
            return None
        log_density = equations.space.from_mesh_order(outcome.shape) + outcome.coefficients.potential
        return other_territories(equations, log_density, self.meshes.levels[index].points / self._length_m)

    def correction(self, coarse: Rows, fine: Rows) -> Rows:
        """What extrapolation adds to a field on the finest mesh, whose error is a quarter of the coarser one's."""
        return self.meshes.levels[-2].prolong_rows(fine[:, : coarse.shape[-1]] - coarse) / 3

    def extrapolation_transposed(self, weights: Rows) -> tuple[Rows, Rows]:
        """Weights on an extrapolated field, as weights on the coarse and the fine fields that made it."""
        prolongation = self.meshes.levels[-2].prolongation
        thirds = weights @ prolongation.T / 3
        return thirds * -1.0, weights + thirds @ eye_array(*prolongation.shape, format="csr")

    def _path(
        self, index: int, coefficients: Coefficients, tolerance: float, cycle: bool, coarser: list[LevelState]
    ) -> Path:
        if self._ranks.largest(np.abs(coefficients.crowding)) == 0:
            return Path(self.levels[index], coefficients, tolerance, cycle)
        margin = coarser[-1].reached.margin if coarser and coarser[-1].is_complete else 0.0
        return CrowdedPath(self.levels[index], coefficients, tolerance, cycle, margin, self._has_own_ground)

    def _extrapolated(self, outcomes: list[LevelState]) -> NestedState:
        coarse, fine = outcomes[-2:]
        return NestedState(tuple(outcomes), self.correction(coarse.shape, fine.shape) if coarse.is_sound else None)

    def _is_sound_at(self, state: NestedState, index: int) -> bool:
        from_end = len(self.levels) - index
        return from_end <= len(state.outcomes) and state.outcomes[-from_end].is_sound

    def _next_shape(self, outcomes: list[LevelState]) -> Rows:
        """A guess at the next mesh's shape. Where two meshes agree fairly well, it follows their trend."""
        meshes, last = self.meshes.levels[: len(outcomes)], outcomes[-1].shape
        have_trend = len(outcomes) > 1 and all(outcome.is_complete and outcome.is_a_start for outcome in outcomes[-2:])
        if have_trend and isinstance(last, np.ndarray):
            change = meshes[-2].prolong(last[:, : len(meshes[-2].points)] - outcomes[-2].shape)
            if self._ranks.largest(np.abs(change) / np.maximum(1, last.max(axis=1, keepdims=True) - last)) < 1:
                return prolong_quadratic(meshes[-2], meshes[-1], last + change / 4)
        return meshes[-1].prolong_rows(last)

    def _density(self, index: int, shape: Rows, coefficients: Coefficients) -> Floats:
        space = self.levels[index].equations.space
        return space.normalised(space.from_mesh_order(shape) + coefficients.potential)

    def _finish(self, index: int, coefficients: Coefficients, path: Path, reached: Waypoint) -> LevelState:
        newton = self.levels[index]
        space = newton.equations.space
        log_density = newton.finish(reached.density)
        is_positive = self._ranks.everywhere(np.isfinite(log_density).all())
        moved = self._ranks.largest(space.integral(np.abs(np.exp(log_density) - reached.density)))
        health = guards.Health.of(newton.equations, reached.density)
        shape = space.to_mesh_order(log_density - coefficients.potential)
        moved, may_collapse = (
            moved if is_positive else np.inf,
            guards.is_gathered_by_pulls(health) | (not self._has_own_ground),
        )
        return LevelState(coefficients, reached, path.is_end(reached), health, moved, shape, may_collapse)

    def _border_drop(self, index: int, state: LevelState) -> float:
        space, mesh = self.levels[index].equations.space, self.meshes.levels[index]
        return guards.border_drop(space, mesh, state.coefficients, state.shape, state.reached.density)

    def _require_precision(self, index: int, outcomes: list[LevelState]) -> None:
        """Give up where two meshes in a row are lost in rounding, since a finer one only costs more."""
        if self._has_own_ground or index < max(1, len(self.levels) - 3) or any(each.is_sound for each in outcomes[-2:]):
            return
        state, space = outcomes[-1], self.levels[index].equations.space
        span = self._ranks.largest(np.ptp(space.on_whole_mesh(state.coefficients.potential), axis=1))
        if span < guards.WIDEST_SPAN or state.health.load > guards.HIGH_LOAD:
            return
        if state.moved > _LOST or self._border_drop(index, state) < guards.STALLING_DROP:
            raise guards.too_strong_error(span)

    def _require_reach(self, index: int, state: LevelState, packs: tuple[Pack, ...]) -> None:
        """Where a mesh stalls at sharp borders, give up at once if the finest would stall too."""
        halvings, size_m = len(self.levels) - 1 - index, self.meshes.size_m
        reach = state.reached.response * 2**halvings
        if not 0 < reach * _REACH_MARGIN**halvings < 1 or not state.is_a_start:
            return
        if guards.collapsing(state.health, packs, size_m * 2**halvings).any():
            return
        self._require_true_borders(index, state)
        if self._border_drop(index, state) > guards.STALLING_DROP:
            raise guards.sharp_borders_error(size_m, _SAFE_REACH * reach * size_m)

    def _require_true_borders(self, index: int, state: LevelState) -> None:
        has_scent = self._ranks.largest(state.coefficients.scent_response) > 0
        if has_scent and self._border_drop(index, state) > guards.FALSE_DROP:
            size_m, space = self.meshes.size_m, self.levels[index].equations.space
            safe_m = guards.safe_length(space, state.coefficients, state.reached.density) * self._length_m
            raise guards.sharp_borders_error(size_m, min(safe_m, size_m / 4))

    def _require_steady_state(
        self, coarser: LevelState | None, last: LevelState, packs: tuple[Pack, ...], failure: str
    ) -> None:
        are_comparable = coarser is not None and coarser.is_complete and last.is_complete
        collapsed = guards.collapsed(last.health, coarser.health if coarser and are_comparable else None)
        collapsed &= last.may_collapse
        if not last.is_complete:
            collapsed |= guards.collapsing(last.health, packs, self.meshes.size_m)
        has_stalled_under_load = not last.is_complete and last.health.load > guards.HIGH_LOAD
        if last.health.is_blown_up or (has_stalled_under_load and not collapsed.any()):
            raise guards.blow_up_error(last.reached)
        is_crowded = self._ranks.largest(np.abs(last.coefficients.crowding)) > 0
        if collapsed.any() and self._ranks.largest(-last.coefficients.crowding) > 0:
            raise guards.huddle_error(packs, collapsed)
        if (
            is_crowded
            and (collapsed.any() or not last.is_sound)
            and not self._ranks.largest(last.coefficients.scent_response)
        ):
            raise guards.unsettled_error(failure if not last.is_complete else "")
        has_scent = self._ranks.largest(last.coefficients.scent_response) > 0
        if not has_scent and (collapsed.any() or not last.is_complete):
            raise guards.too_steep_error(self.meshes.size_m, "" if collapsed.any() else failure)
        if collapsed.any():
            raise guards.collapse_error(packs, collapsed)
        if not last.is_complete:
            raise guards.newton_error(last.reached, failure)
        if not last.is_sound:
            raise guards.inexact_error(last.moved)
