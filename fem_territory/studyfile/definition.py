"""All that a study file says, as frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..analysis.candidates import candidates, mesh_size_for_bowls
from ..analysis.meshes import MeshPlan
from ..analysis.numerics import Numerics
from ..analysis.problem import Problem
from ..core.errors import InputError, choices
from ..core.parallel import on_root
from ..core.progress import Stopwatch
from ..fem.settings import SolverSettings
from ..landscape.fixes import Fixes
from ..model.classic import PUBLISHED
from .file import StudyFile, read_study_file
from .inputs import Inputs
from .models import read_problems
from .true_scale import read_true_to_scale

_MAX_PIXELS = 25_000_000


@dataclass(frozen=True, eq=False)
class Definition:
    file: StudyFile
    inputs: Inputs
    problems: Mapping[str, Problem]  # by model; there is at least one
    numerics: Numerics  # with no meshes yet

    @property
    def pixel_size_m(self) -> float | None:
        return self.file.keys.output.pixel_size

    @property
    def only_model(self) -> str | None:
        """The model that needs no naming, if there is one. The default models' variants with homing do not count."""
        names = [name for name in self.problems if self.file.keys.models or name in PUBLISHED]
        return names[0] if len(names) == 1 else None

    def chosen(self, model: str | None = None) -> list[Problem]:
        if model is not None and model not in self.problems:
            raise InputError(f'{self.file.path} has no model "{model}". {choices(model, self.problems)}')
        return [problem for name, problem in self.problems.items() if model in (None, name)]

    def with_candidates(self) -> "Definition":
        """Where the study names no model, with those that `analyse` builds, and a mesh to suit them."""
        if self.file.keys.models:
            return self
        self.required_fixes()
        barriers = [name for name, keys in self.file.keys.barriers.items() if keys.reluctance is None]
        problems, plan = candidates(self.chosen()[0], barriers), self.numerics.plan
        like = next(iter(problems.values()))
        if plan.size_m is None and plan.tolerance is None:
            plan = replace(plan, size_rule=mesh_size_for_bowls).suited_to(like)
        return Definition(
            self.file, replace(self.inputs, landscape=like.landscape), problems, self.numerics.under(plan)
        )

    def during(self, period: str | None, label: str) -> "Definition":
        """The study within the period that `label`, a stored result, is of. With no periods, it is the study itself."""
        if self.inputs.stays is None:
            return self
        if period not in (periods := self.file.keys.periods):
            raise InputError(
                f"{self.file.place('periods')}: each has its own steady state, and {label} is of none of them. "
                f"Start from one period's folder, as with --from results/MODEL/{next(iter(periods))}."
            )
        problems = {name: problem.during(str(period)) for name, problem in self.problems.items()}
        like = next(iter(problems.values()))
        return replace(
            self, inputs=replace(self.inputs, packs=like.packs, fixes=like.fixes, stays=None), problems=problems
        )

    def required_fixes(self) -> Fixes:
        """With periods, a pack counts once for each."""
        if self.inputs.fixes is None:
            raise InputError(f'{self.file.path} has no fixes to fit to. Add [fixes] with file = "...".')
        return self.inputs.stays.fixes if self.inputs.stays else self.inputs.fixes

    def require_few_pixels(self) -> None:
        """Refuse now what would fail once the models are solved."""
        size = self.pixel_size_m
        if size and (pixels := self.inputs.landscape.area.envelope.area / max(size, 1e-6) ** 2) > _MAX_PIXELS:
            raise InputError(
                f"{self.file.place('output', 'pixel_size')}: {size:g} m makes {pixels:,.0f} pixels, "
                f"and the limit is {_MAX_PIXELS:,}. Raise it; it is in metres."
            )
        if size and size > (length_m := self.inputs.landscape.length_m):
            raise InputError(
                f"{self.file.place('output', 'pixel_size')}: a pixel of {size:g} m is larger than the study area, "
                f"which is about {length_m:,.0f} m across. Lower it; it is in metres."
            )

    def require_within_limits(self) -> None:
        """Where the study names no models, those of `analyse` count, since they need the fewest unknowns."""
        self.require_few_pixels()
        tried = self.with_candidates() if self.inputs.fixes else self
        tried.numerics.plan.require_few_unknowns(tried.chosen()[0])


def read_definition(path: Path, mesh_size_m: float | None = None, petsc_options: str = "") -> Definition:
    """Rank 0 reads the files, and every rank gets the result."""
    stopwatch = Stopwatch()
    with stopwatch.stage("read", f"Reading {path}"):
        stated = on_root(lambda: read_study_file(path).overridden(mesh_size_m, petsc_options))
        file, inputs = on_root(lambda: read_true_to_scale(stated))
        problems = read_problems(file, inputs)
        inputs = replace(inputs, landscape=next(iter(problems.values())).landscape)
    mesh, solver, limit = file.keys.mesh, file.keys.solver, file.keys.limits.unknowns
    plan = MeshPlan(mesh.size, mesh.tolerance, inputs.own_mesh, mesh.max_vertices, limit, file.place("mesh"))
    settings = SolverSettings(solver.assembly, solver.petsc_options)
    return Definition(file, inputs, problems, Numerics(plan, settings, seconds=stopwatch.seconds))
