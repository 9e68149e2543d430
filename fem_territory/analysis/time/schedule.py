"""What is to happen in a run in time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch
from ...landscape.landscape import Pack
from ...meshing.quadratic import QuadraticMesh
from ...model.model import with_dens
from ...results.diagnostics import Diagnostics
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from ..scenario import Scenario
from ..solve import solve_as_asked
from .clock import Clock

if TYPE_CHECKING:
    from ...fem.time.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Era:
    """The ground, the packs and the model's values, for as long as no scenario changes them."""

    problem: Problem
    numerics: Numerics
    pace: float = 1.0  # the first era's area over this one's, since the clock keeps its unit

    @classmethod
    def meshed(cls, problem: Problem, numerics: Numerics, pace: float = 1.0) -> "Era":
        """Given a tolerance, on meshes where the steady state meets it. Every rank calls it together."""
        if numerics.plan.tolerance is not None:
            with suppress(NoSolutionError):
                return cls(problem, numerics.on(solve_as_asked(problem, numerics, Stopwatch())[1]), pace)
        return cls(problem, numerics.meshed(problem), pace)

    @classmethod
    def after(cls, scenario: Scenario, before: Problem, numerics: Numerics) -> "Era":
        """`numerics` are those from before the scenario."""
        is_same = scenario.keeps_mesh and numerics.plan.tolerance is None
        pace = before.landscape.area_km2 / scenario.after.landscape.area_km2
        return cls.meshed(scenario.after, numerics.meshed(before) if is_same else numerics.under(scenario.plan), pace)

    @property
    def packs(self) -> tuple[Pack, ...]:
        return with_dens(self.problem.packs, self.problem.values)

    def solution(self, shapes: Floats) -> Solution:
        """A state in time as a solution. It is still to be normalised."""
        problem, diagnostics = self.problem, Diagnostics(self.numerics.meshes.size_m, 0, 0, None, ())
        values = {key: problem.values[key] for key in problem.model.keys(problem.pack_names)}
        return Solution(problem.landscape, self.packs, problem.model, values, self._mesh, shapes, diagnostics)

    @cached_property
    def _mesh(self) -> QuadraticMesh:
        return QuadraticMesh.over(self.numerics.meshes)

    @contextmanager
    def dynamics(self, clock: Clock) -> Iterator["Dynamics"]:
        with self.numerics.solver(self.problem, multigrid_from=math.inf, uses_windows=False) as solver:
            from ...fem.time.dynamics import dynamics_of

            with dynamics_of(solver, self.problem.values, clock.scent_rate, self.pace) as dynamics:
                if clock.unit_days and not 0.5 < (mobility := dynamics.mobility) < 2:
                    dynamics.warnings.append(
                        "--diffusion is the rate where the model's mobility is 1, such as on ground with no prey. "
                        f"On the ground that the packs favour, animals diffuse at about {mobility:.2g} times that."
                    )
                yield dynamics


@dataclass(frozen=True)
class Plan:
    """A run in time. A scenario begins its second era, `at` a time. With no `until`, it ends when the packs settle."""

    clock: Clock
    eras: Sequence[Era]
    scenario: str | None
    start: str
    stored: Solution | None  # where `start` is a folder
    at: float
    until: float | None
    frames: int
    tolerance: float
