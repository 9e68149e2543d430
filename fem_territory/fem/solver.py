"""From parameter values to a solution: solve on each nested mesh from the one before, and extrapolate."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from mpi4py import MPI

from ..core.arrays import Floats
from ..core.errors import listed
from ..core.parallel import abort_on_surprise
from ..core.progress import Stopwatch
from ..landscape.landscape import Landscape, Pack, relative_sizes
from ..meshing.mesh import NestedMeshes
from ..meshing.quadratic import QuadraticMesh
from ..model.model import Model
from ..results.solution import Diagnostics, Solution, quadrature_for
from . import guards
from .assembly import Assembler, EdgeAssembler, FormAssembler
from .coefficients import Coefficients, CoefficientSampler
from .continuation import WAYPOINT_TOLERANCE, Path, Waypoint
from .equations import Equations
from .newton import Newton
from .options import petsc_options, unused
from .ranks import RankGrid
from .space import Space

_MOST_MOVED = 1e-4  # of a pack's mass, by the exact solve that follows Newton


@dataclass(frozen=True)
class SolverSettings:
    assembly: Literal["edges", "form"] = "edges"
    petsc_options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Outcome:
    """How far one mesh got."""

    reached: Waypoint
    is_complete: bool
    health: guards.Health
    moved: float
    shape: Floats  # log u - potential, for this rank's packs, at all of the mesh's vertices

    @property
    def is_sound(self) -> bool:
        return self.is_complete and self.moved <= _MOST_MOVED and not guards.collapsed(self.health, None).any()


class Solver:
    """One model on one set of meshes. Every rank builds it and calls it alike. Close it, or use it in `with`."""

    def __init__(
        self,
        landscape: Landscape,
        packs: tuple[Pack, ...],
        model: Model,
        meshes: NestedMeshes,
        settings: SolverSettings | None = None,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        self.landscape, self.packs, self.model, self.meshes = landscape, packs, model, meshes
        self._settings, self.stopwatch = settings or SolverSettings(), stopwatch or Stopwatch()
        # Abort comes before any clean-up, which is collective and would hang on a rank that failed alone.
        with ExitStack() as resources, abort_on_surprise():
            self.ranks = RankGrid(MPI.COMM_WORLD, len(packs))
            resources.callback(self.ranks.close)
            spaces = [Space(mesh, landscape.length_m, self.ranks, self.stopwatch) for mesh in meshes.levels]
            with self.stopwatch.stage("compile" if self._settings.assembly == "form" else "solve"):
                assemblers = list(map(self._assembler, spaces))
            with self.stopwatch.stage("read"):
                self.mesh = QuadraticMesh.over(meshes)
                self.quadrature = quadrature_for(self.mesh, landscape, model)
                self.sampler = CoefficientSampler(landscape, model, meshes, self.quadrature, spaces)
                for layer in model.layers:
                    self.sampler.quadrature_site[layer]
            self.levels: list[Newton] = []
            with self.stopwatch.stage("solve"), petsc_options(self._settings.petsc_options):
                for space, assembler in zip(spaces, assemblers, strict=True):
                    self.levels.append(Newton(Equations(space, assembler, relative_sizes(packs)[self.ranks.packs])))
                    resources.callback(self.levels[-1].close)
                self._unused_options = set(unused(self._settings.petsc_options))
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def solve(self, values: Mapping[str, float]) -> Solution:
        """The steady state at these parameter values, on every rank."""
        with abort_on_surprise():
            return self._solve(values)

    def _solve(self, values: Mapping[str, float]) -> Solution:
        steps_before = sum(level.steps for level in self.levels)
        with self.stopwatch.stage("solve"), petsc_options(self._settings.petsc_options):
            coarse, fine = self._climb(values)
            shape, errors = self._extrapolate(coarse, fine)
            self._unused_options.intersection_update(unused(self._settings.petsc_options))
        with self.stopwatch.stage("normalise"):
            for row, pack in zip(shape, self._own_packs, strict=True):
                potential = self.model.movement(self.sampler.quadrature_site, values, pack.name).potential
                row -= self.quadrature.log_integral(self.quadrature.interpolate(row) + potential)
        warnings = guards.cautions(self.packs, fine.health, errors, self.meshes.size_m)
        if self._unused_options:
            warnings.append(
                f"PETSc did not use the option(s) {listed(sorted(self._unused_options))}. Check the spelling."
            )
        diagnostics = Diagnostics(
            mesh_size_m=self.meshes.size_m,
            newton_iterations=sum(level.steps for level in self.levels) - steps_before,
            max_scent_load=fine.health.load,
            mesh_error=None if errors is None else float(errors.max()),
            warnings=tuple(warnings),
        )
        shapes = self.ranks.every_pack(shape)
        return Solution(self.landscape, self.packs, self.model, dict(values), self.mesh, shapes, diagnostics)

    @property
    def _own_packs(self) -> tuple[Pack, ...]:
        return tuple(self.packs[index] for index in self.ranks.packs)

    def _assembler(self, space: Space) -> Assembler:
        return FormAssembler(space) if self._settings.assembly == "form" else EdgeAssembler(space)

    def _climb(self, values: Mapping[str, float]) -> tuple[_Outcome, _Outcome]:
        """The outcomes on the two finest meshes. A coarse mesh that stalls hands on the furthest state it reached."""
        outcomes: list[_Outcome] = []
        for index, newton in enumerate(self.levels):
            coefficients = self.sampler.sample(index, self._own_packs, values)
            guess = None
            if outcomes and np.isfinite(outcomes[-1].moved) and not guards.collapsed(outcomes[-1].health, None).any():
                space = newton.equations.space
                shape = space.from_mesh_order(self.meshes.levels[index - 1].prolong(outcomes[-1].shape))
                guess = Waypoint(outcomes[-1].reached.position, space.normalised(shape + coefficients.potential))
            outcomes.append(self._solve_level(index, coefficients, guess))
            if index > 0 and all(outcome.health.is_blown_up for outcome in outcomes[-2:]):
                break  # finer meshes would only take longer to say so
        self._require_steady_state(outcomes[-2], outcomes[-1], self.levels[len(outcomes) - 1].last_failure)
        return outcomes[-2], outcomes[-1]

    def _solve_level(self, index: int, coefficients: Coefficients, guess: Waypoint | None) -> _Outcome:
        newton = self.levels[index]
        space = newton.equations.space
        is_only_a_start = index < len(self.levels) - 2
        path = Path(newton, coefficients, WAYPOINT_TOLERANCE if is_only_a_start else 0.0)
        with np.errstate(all="ignore"):  # the guards catch whatever overflows
            reached = path.follow(guess)
            log_density = newton.finish(reached.density)
            is_positive = self.ranks.everywhere(np.isfinite(log_density).all())
            moved = self.ranks.largest(space.integral(np.abs(np.exp(log_density) - reached.density)))
            health = guards.Health.of(newton.equations, reached.density)
        shape = space.to_mesh_order(log_density - coefficients.potential)
        return _Outcome(reached, path.is_end(reached), health, moved if is_positive else np.inf, shape)

    def _require_steady_state(self, coarse: _Outcome, fine: _Outcome, failure: str) -> None:
        collapsed = guards.collapsed(fine.health, coarse.health if coarse.is_complete and fine.is_complete else None)
        if not fine.is_complete:
            collapsed |= guards.collapsing(fine.health, self.packs, self.meshes.size_m)
        has_stalled_under_load = not fine.is_complete and fine.health.load > guards.HIGH_LOAD
        if fine.health.is_blown_up or (has_stalled_under_load and not collapsed.any()):
            raise guards.blow_up_error(fine.health, fine.reached)
        if collapsed.any():
            raise guards.collapse_error(self.packs, collapsed)
        if not fine.is_complete:
            raise guards.newton_error(fine.reached, failure)
        if not fine.is_sound:
            raise guards.inexact_error(fine.moved)

    def _extrapolate(self, coarse: _Outcome, fine: _Outcome) -> tuple[Floats, Floats | None]:
        """Richardson's extrapolation, and each pack's estimate of the finest mesh's mean error in log u."""
        if not coarse.is_sound:
            return fine.shape, None
        correction = self.meshes.levels[-2].prolong(fine.shape[:, : coarse.shape.shape[1]] - coarse.shape) / 3
        space = self.levels[-1].equations.space
        errors = space.integral(fine.reached.density * np.abs(space.from_mesh_order(correction)))
        return fine.shape + correction, self.ranks.every_pack(errors)
