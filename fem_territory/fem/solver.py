"""From a landscape, its packs and parameter values to a solution."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Self

import numpy as np
from mpi4py import MPI

from ..core.arrays import Floats
from ..core.errors import listed
from ..core.parallel import abort_on_surprise, world
from ..core.progress import Stopwatch
from ..landscape.landscape import Landscape, Pack, relative_sizes
from ..meshing.mesh import Mesh, NestedMeshes
from ..meshing.quadratic import QuadraticMesh
from ..model.keys import Values
from ..model.model import Model, with_dens
from ..model.site import SampledSite
from ..model.terms import crowding
from ..results.density import normalised_shapes, quadrature_for
from ..results.diagnostics import Diagnostics
from ..results.solution import Solution
from . import guards
from .accuracy import Accuracy
from .assembly import EdgeAssembler, FormAssembler
from .coefficients import CoefficientSampler
from .equations import Equations
from .nested import CoefficientsOn, NestedNewton, NestedState
from .newton import Newton
from .options import petsc_options, unused
from .ranks import RankGrid
from .settings import SolverSettings
from .space import Space, space_on
from .windows import DEPTH, depths_of, windowed

_NEWTON_SHARE, _LOOSEST_NEWTON = 1e-3, 1e-5


class Solver:
    """One model on one set of meshes. Every rank builds it in a `with` statement, and calls it alike."""

    def __init__(
        self,
        landscape: Landscape,
        packs: tuple[Pack, ...],
        model: Model,
        meshes: NestedMeshes,
        settings: SolverSettings | None = None,
        stopwatch: Stopwatch | None = None,
        near: Values | None = None,
    ) -> None:
        """Given values that are `near` those to be solved for, each pack may be solved on its own ground."""
        self.landscape, self.packs, self.model, self.meshes = landscape, packs, model, meshes
        self._settings, self.stopwatch = settings or SolverSettings(), stopwatch or Stopwatch()
        self.levels: list[Newton] = []
        self.solves = 0
        self._unused_options = set(self._settings.petsc_options)
        with ExitStack() as resources, abort_on_surprise():
            self.ranks = RankGrid(world() or MPI.COMM_SELF, len(packs), self._settings.splits_packs)
            resources.callback(self.ranks.close)
            resources.callback(self._close_levels)
            self.own_packs = tuple(packs[index] for index in self.ranks.packs)
            with self.stopwatch.stage("read"):
                self.mesh = QuadraticMesh.over(meshes)
                self.quadrature = quadrature_for(self.mesh, landscape, model, self._settings.max_quadrature_points)
            self._build(near, DEPTH)
            self._resources = resources.pop_all()

    def _build(self, near: Values | None, depth: float) -> None:
        landscape, model, meshes, settings = self.landscape, self.model, self.meshes, self._settings
        are_factored = [
            index == 0 or len(mesh.points) < settings.multigrid_from for index, mesh in enumerate(meshes.levels)
        ]
        spaces = self._windowed_spaces(near, depth)
        if spaces:
            are_factored = [True] * len(spaces)
        else:
            spaces = list(map(self._space_on, meshes.levels, are_factored))
        assembler_for = FormAssembler if settings.assembly == "form" else EdgeAssembler
        with self.stopwatch.stage("compile" if assembler_for is FormAssembler else "solve"):
            assemblers = [assembler_for(space) for space in spaces]
        with self.stopwatch.stage("read"):
            self.sampler = CoefficientSampler(landscape, model, meshes, self.quadrature, spaces)
        with self.solving():
            for space, assembler in zip(spaces, assemblers, strict=True):
                self.levels.append(Newton(Equations(space, assembler, relative_sizes(self.packs)[self.ranks.packs])))
            for index in np.flatnonzero(~np.array(are_factored)):
                coarser, finer = (self.levels[at].equations.blocks for at in (index - 1, index))
                finer.rest_on(coarser, meshes.levels[index - 1].edges)
        self.nested = NestedNewton(meshes, self.levels, bool(model.place_terms), landscape.length_m)
        self._depth = depth

    def _space_on(self, mesh: Mesh, is_factored: bool = True) -> Space:
        lines = self.meshes.barrier_lines
        return space_on(mesh, self.landscape.length_m, self.ranks, self.stopwatch, lines, is_factored)

    def _windowed_spaces(self, near: Values | None, depth: float) -> list[Space] | None:
        """None where the packs are solved on the whole mesh."""
        model, meshes, settings = self.model, self.meshes, self._settings
        is_plain = settings.assembly == "edges" and not meshes.barrier_lines and self.ranks.across_mesh.size == 1
        if not (settings.uses_windows and model.confines and is_plain and near):
            return None
        site = SampledSite(self.landscape.layers, meshes.finest.points)
        depths = [depths_of(model, near, pack.name, site) for pack in self.own_packs]
        return windowed(self._space_on, meshes, self.ranks, depths, depth, settings.multigrid_from)

    def _close_levels(self) -> None:
        while self.levels:
            self.levels.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        # Abort comes before the clean-up, which is collective and would hang on a rank that failed alone.
        with self._resources, abort_on_surprise():
            if error is not None:
                raise error

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Work with PETSc, under the user's options and on the clock. The guards catch whatever overflows."""
        options = self._settings.petsc_options
        with abort_on_surprise(), self.stopwatch.stage("solve"), petsc_options(options), np.errstate(all="ignore"):
            yield
            self._unused_options.intersection_update(unused(options))

    def solve(self, values: Mapping[str, float], start: Solution | None = None) -> Solution:
        """The steady state at these values, on every rank. `start` is a like solution, on any mesh."""
        return self.audited(values, self.steady_state(values, start=start))[0]

    def audited(self, values: Mapping[str, float], state: NestedState) -> tuple[Solution, Accuracy | None]:
        """The solution with an estimate of its error, and with a warning where other starts end elsewhere."""
        accuracy = self.accuracy(values, state)
        solution = self.solution(values, state, accuracy)
        with self.solving():
            if state.start and (share := self.nested.other_territories(state)):
                solution = solution.with_warnings(
                    [*solution.warnings, guards.other_territories_caution(state.start, share)]
                )
        return solution, accuracy

    def steady_state(
        self,
        values: Mapping[str, float],
        earlier: NestedState | None = None,
        persist: bool = True,
        tolerance: float = 0.0,
        start: Solution | None = None,
    ) -> NestedState:
        """Start from an `earlier` state where that works. Without `persist`, give up where coarse meshes fail.

        `tolerance` loosens Newton's own, from an earlier state.
        """
        self.solves += 1
        state = self._steady_state(values, earlier, persist, tolerance, start)
        while self.solves == 1 and self.levels[-1].equations.space.spills(state.fine.reached.density):
            self._close_levels()  # the pack's other terms have pushed it further than its own potential would let it go
            self._build(values, 2 * self._depth)
            state = self._steady_state(values, state, persist, tolerance, start)
        return state

    def _steady_state(
        self, values: Values, earlier: NestedState | None, persist: bool, tolerance: float, start: Solution | None
    ) -> NestedState:
        coefficients_on, packs = self._coefficients(values), with_dens(self.packs, values)
        with self.solving():
            if earlier and (warm := self.nested.from_earlier(coefficients_on, packs, earlier, tolerance)):
                return warm
            hint = self._hint(start) if start else None
            state = self.nested.from_nothing(coefficients_on, packs, persist, self._newton_tolerance, hint)
        return replace(state, start=self._start_in_words(values, start)) if self.model.has(crowding) else state

    def _start_in_words(self, values: Mapping[str, float], start: Solution | None) -> str:
        if start is None:
            given = any(pack.den_source != "fixes" for pack in self.packs)
            return "the bowls" if self.model.confines else "the dens" if given else "the middle of each pack's fixes"
        is_same = start.landscape is self.landscape and start.packs == with_dens(self.packs, values)
        if is_same and start.parameters.items() <= values.items() and start.diagnostics.start:
            return start.diagnostics.start  # it is the same problem, on another mesh
        return "the territories before the change"

    def accuracy(self, values: Mapping[str, float], state: NestedState) -> Accuracy | None:
        """None without a solution on each of three meshes."""
        with self.solving():
            third = self.nested.third_shape(self._coefficients(values), state, self._newton_tolerance)
            return None if third is None else Accuracy.of(self.meshes, self.levels[-1].equations.space, third, state)

    @property
    def _newton_tolerance(self) -> float:
        """Where an accuracy is asked for, Newton need only stay well within it."""
        return min(_NEWTON_SHARE * (self._settings.mesh_tolerance or 0), _LOOSEST_NEWTON)

    def _coefficients(self, values: Mapping[str, float]) -> CoefficientsOn:
        return lambda level: self.sampler.sample(level, self.own_packs, values)

    def _hint(self, start: Solution) -> Floats:
        """A solution's shapes on our coarsest mesh. A pack that it lacks starts in a fair share of the ground."""
        points = self.meshes.levels[0].points
        is_same_mesh = np.array_equal(start.mesh.nodes[: len(points)], points)
        shapes = start.shapes[:, : len(points)] if is_same_mesh else start.shapes @ start.mesh.interpolation(points).T
        known = dict(zip(start.pack_names, shapes, strict=True))
        reach_m = self.landscape.length_m / len(self.packs) ** 0.5
        return np.array(
            [
                known[pack.name] if pack.name in known else -4 * np.linalg.norm(points - pack.den, axis=1) / reach_m
                for pack in self.own_packs
            ]
        )

    def solution(self, values: Mapping[str, float], state: NestedState, accuracy: Accuracy | None = None) -> Solution:
        errors, names = self.nested.mesh_errors(state), [pack.name for pack in self.own_packs]
        everywhere = self.sampler.places, self.quadrature.weights_km2
        with self.stopwatch.stage("normalise"):
            shape = normalised_shapes(state.shape, names, self.landscape, self.model, values, self.mesh, everywhere)
        warnings = guards.load_cautions(state.fine.health)
        if self._settings.mesh_tolerance is None:
            warnings += guards.mesh_cautions(self.packs, errors, self.meshes.size_m)
        if self._unused_options:
            warnings.append(f"PETSc did not use {listed(sorted(self._unused_options))}. Check the option's spelling.")
        diagnostics = Diagnostics(
            mesh_size_m=self.meshes.size_m,
            newton_iterations=sum(level.steps for level in self.levels),
            max_scent_load=state.fine.health.load,
            mesh_error=None if errors is None else float(errors.max()),
            warnings=tuple(warnings),
            error_estimate=accuracy.error if accuracy else None,
            start=state.start,
        )
        parameters = {key: float(values[key]) for key in self.model.keys([pack.name for pack in self.packs])}
        packs, shapes = with_dens(self.packs, values), self.ranks.every_field(shape)
        return Solution(self.landscape, packs, self.model, parameters, self.mesh, shapes, diagnostics)
