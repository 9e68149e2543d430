"""What `evolve` and `stability` share: the clock, and the model with its values."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..core.arrays import Floats
from ..core.errors import InputError, NoSolutionError, listed
from ..core.progress import Stopwatch
from ..landscape.landscape import Pack
from ..meshing.mesh import NestedMeshes
from ..meshing.quadratic import QuadraticMesh
from ..model.model import Model, with_dens
from ..results.solution import Diagnostics, Solution
from .adapting import solve_as_asked
from .baseline import Source, baseline_from
from .models import require_values
from .scenarios import Situation, apply_scenario, workspace_after
from .workspace import Workspace

if TYPE_CHECKING:
    from ..fem.dynamics import Dynamics


def require_between(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{option} should be from {low:.3g} to {high:.3g}. It is {value:g}.")


def time_text(time: float, days: float | None) -> str:
    return f"{time:.3g} A/d" if days is None else f"{float(f'{days:.3g}'):,g} days"


@dataclass(frozen=True)
class Clock:
    """Time runs in units of A/d, the study area over the diffusion rate."""

    unit_days: float | None
    scent_rate: float  # infinite where scent keeps pace with the animals

    @classmethod
    def of(
        cls, area_km2: float, diffusion_km2_per_day: float | None, scent_days: float | None, scent_rate: float | None
    ) -> "Clock":
        require_between("--diffusion, in km² a day,", diffusion_km2_per_day, 1e-12, 1e9)
        require_between("--scent-days", scent_days, 1e-6, 1e6)
        unit_days = area_km2 / diffusion_km2_per_day if diffusion_km2_per_day else None
        if scent_days is not None:
            if scent_rate is not None:
                raise InputError("--scent-days and --scent-rate say the same thing in other units. Give one of them.")
            if unit_days is None:
                raise InputError("--scent-days needs --diffusion, in km² a day. Without that, give --scent-rate.")
            scent_rate = unit_days / scent_days
        require_between("The scent's rate, A / (d x its lifetime),", scent_rate, 1e-6, 1e12)
        return cls(unit_days, scent_rate or math.inf)

    def scaled(self, option: str, time: float | None, least: float) -> float | None:
        """A time that the user gave: in days where the diffusion rate is known."""
        unit = self.unit_days or 1
        require_between(f"{option}, in {'days' if self.unit_days else 'units of A/d'},", time, least * unit, 1e9 * unit)
        return None if time is None else time / unit

    def days(self, time: float | None) -> float | None:
        return None if time is None or self.unit_days is None else time * self.unit_days

    def both(self, key: str, time: float | None) -> dict[str, float | None]:
        return {key: time, f"{key}_days": self.days(time)}

    def text(self, time: float) -> str:
        return time_text(time, self.days(time))

    def summary(self) -> dict[str, Any]:
        return {
            "time_unit_days": self.unit_days,
            "scent_rate": None if math.isinf(self.scent_rate) else self.scent_rate,
        }


@dataclass(frozen=True)
class Era:
    """The ground, the packs and the model's values, for as long as no scenario changes them."""

    workspace: Workspace
    model: Model
    values: dict[str, float]
    pace: float = 1.0  # the first era's area over this one's, since the clock keeps its unit

    @classmethod
    def first(cls, workspace: Workspace, model: str | None, source: Source | None) -> "Era":
        """With the study's own values, or those of a solution, a fit, or the folder of either."""
        if source is None:
            if model is None and len(workspace.models) > 1:
                raise InputError(
                    f"{workspace.file.path} has several models. Name one of {listed(workspace.models)} with --model, "
                    "or a solved or fitted one with --from."
                )
            (stated,) = workspace.chosen(model)
            require_values(workspace.file, stated, workspace.inputs.pack_names)
            return cls(workspace, stated.model, stated.values)
        baseline = baseline_from(workspace, source)
        stored, values = baseline.solution, dict(baseline.solution.parameters)
        if model not in (None, stored.model.name):
            raise InputError(f'The values are of the model "{stored.model.name}", not "{model}". Leave out --model.')
        situation = Situation(stored.landscape, stored.packs, stored.model, values, False, baseline.notes, dict)
        return cls(workspace_after(workspace, situation), stored.model, values)

    def after(self, study: Workspace, scenario: str) -> "Era":
        inputs = self.workspace.inputs
        situation = apply_scenario(study, scenario, inputs.landscape, inputs.packs, self.model, self.values)
        changed, pace = workspace_after(study, situation), inputs.landscape.area_km2 / situation.landscape.area_km2
        if situation.keeps_mesh and study.tolerance is None:
            changed.meshes = self.meshes
        return Era(changed, situation.model, situation.values, pace)

    @cached_property
    def meshes(self) -> NestedMeshes:
        """Given a tolerance, those on which the steady state meets it."""
        if self.workspace.tolerance is not None:
            with suppress(NoSolutionError):
                return solve_as_asked(self.workspace, self.model, self.values, Stopwatch())[1]
        return self.workspace.meshes

    @property
    def packs(self) -> tuple[Pack, ...]:
        return with_dens(self.workspace.inputs.packs, self.values)

    def solution(self, shapes: Floats) -> Solution:
        """A state in time as a solution. It is still to be normalised."""
        meshes, landscape = self.meshes, self.workspace.inputs.landscape
        values = {key: self.values[key] for key in self.model.keys(self.workspace.inputs.pack_names)}
        return Solution(
            landscape, self.packs, self.model, values, self._mesh, shapes, Diagnostics(meshes.size_m, 0, 0, None, ())
        )

    @cached_property
    def _mesh(self) -> QuadraticMesh:
        return QuadraticMesh.over(self.meshes)

    @contextmanager
    def dynamics(self, clock: Clock) -> Iterator["Dynamics"]:
        with self.workspace.solver(self.model, Stopwatch(), self.meshes, multigrid_from=math.inf) as solver:
            from ..fem.dynamics import dynamics_of

            with dynamics_of(solver, self.values, clock.scent_rate, self.pace) as dynamics:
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
