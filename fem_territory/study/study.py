"""The study as a program sees it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, listed
from ..core.parallel import abort_on_surprise, on_root
from ..core.progress import Stopwatch
from ..results.solution import Solution
from .check import describe, draw
from .file import read_study_file
from .inputs import read_inputs
from .solving import require_solvable, solve_model, write_mesh
from .workspace import Workspace

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..inference.comparison import Comparison
    from ..inference.fit import Fit
    from ..movement.step_selection import StepComparison
    from .forecasting import Forecast

PathLike = str | os.PathLike[str]


def open_workspace(path: Path, mesh_size_m: float | None = None, petsc_options: str = "") -> Workspace:
    stopwatch = Stopwatch()
    with stopwatch.stage("read", f"Reading {path}"):
        file = on_root(lambda: read_study_file(path).overridden(mesh_size_m, petsc_options))
        return Workspace(file, on_root(lambda: read_inputs(file)), stopwatch)


class Study:
    """A landscape, its packs and fixes, and the models to try. Under MPI, every rank makes the same calls."""

    def __init__(self, workspace: Workspace) -> None:
        """Use `Study.load`."""
        self._workspace = workspace

    def __repr__(self) -> str:
        return f"<Study {self._workspace.file.path}: {len(self.pack_names)} packs, models {listed(self.model_names)}>"

    @classmethod
    def load(cls, path: PathLike, *, mesh_size_m: float | None = None, petsc_options: str = "") -> "Study":
        """Read a study file and all its inputs. The mesh size and the PETSc options override the file's."""
        return cls(open_workspace(Path(path), mesh_size_m, petsc_options))

    @property
    def pack_names(self) -> tuple[str, ...]:
        return self._workspace.inputs.pack_names

    @property
    def model_names(self) -> tuple[str, ...]:
        return tuple(self._workspace.models)

    @property
    def scenario_names(self) -> tuple[str, ...]:
        return tuple(self._workspace.file.keys.scenarios)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired, dropped or assumed in reading the inputs."""
        return self._workspace.inputs.warnings

    def check(self, picture: PathLike | None = None) -> dict[str, Any]:
        """What was understood of the inputs, and what a solve will cost. `picture` names a PNG file to draw them in."""
        if picture is not None:
            on_root(lambda: draw(self._workspace, Path(picture)))
        return describe(self._workspace)

    def mesh(self, output: PathLike) -> int:
        """Write `mesh.msh` and its preview `mesh.png` in a folder, and return the number of vertices."""
        return write_mesh(self._workspace, Path(output))

    def solve(
        self, model: str | None = None, output: PathLike | None = None, *, parameters: Mapping[str, float] | None = None
    ) -> Solution:
        """Solve a model, which needs no naming where there is only one. With `output`, write `output/MODEL/`.

        `parameters` overrides the study's values. A pack's own value is named like "kappa[Red Deer]".
        """
        if model is None and len(self.model_names) > 1:
            raise InputError(f"{self._workspace.file.path} has several models. Name one of {listed(self.model_names)}.")
        (stated,) = self._workspace.chosen(model)
        stated = stated.with_values(parameters or {}, self.pack_names)
        require_solvable(self._workspace, [stated], _folder(output))
        return solve_model(self._workspace, stated, _folder(output))[0]

    @abort_on_surprise()
    def fit(
        self,
        model: str | None = None,
        output: PathLike | None = None,
        *,
        bootstrap: int = 0,
        wider: float | None = None,
    ) -> "Comparison":
        """Fit every model, or the one named. With `output`, write each one's folder and the report.

        `bootstrap` is a number of replicates. `wider` refits with the boundary moved out by this share of the study
        area's length. A model that cannot be fitted is listed in the result's `failed`.
        """
        from .ranking import fit_study

        return fit_study(self._workspace, model, _folder(output), bootstrap, wider)

    @abort_on_surprise()
    def validate(self, model: str | None = None, output: PathLike | None = None) -> dict[str, Any]:
        """Score every model, or the one named, on held-out fixes. Returns what `output/validation.json` holds."""
        from .validating import validate_study

        return validate_study(self._workspace, model, _folder(output))

    @abort_on_surprise()
    def predict(self, scenario: str, source: "Fit | Solution | PathLike", output: PathLike | None = None) -> "Forecast":
        """Solve `[scenarios.SCENARIO]` from a fit, a solution, or the folder of either.

        A fit gives the changes their intervals. With `output`, write `output/SCENARIO/` and the report.
        """
        from .forecasting import predict

        return predict(self._workspace, scenario, source, _folder(output))

    @abort_on_surprise()
    def evolve(
        self,
        output: PathLike,
        model: str | None = None,
        *,
        source: "Fit | Solution | PathLike | None" = None,
        start: PathLike | None = None,
        scenario: str | None = None,
        at: float | None = None,
        until: float | None = None,
        diffusion_km2_per_day: float | None = None,
        scent_days: float | None = None,
        scent_rate: float | None = None,
        frames: int = 40,
        tolerance: float = 5e-3,
    ) -> dict[str, Any]:
        """Follow the territories in time, into `output/NAME/evolution/`, and return its summary.

        `start` is "dens", "uniform", "steady" or a folder. Times are in days given the diffusion rate, else in A/d.
        """
        from .evolving import evolve
        from .timing import Clock

        clock = Clock.of(self._workspace.inputs.landscape.area_km2, diffusion_km2_per_day, scent_days, scent_rate)
        return evolve(
            self._workspace,
            Path(output),
            model,
            clock,
            source=source,
            start=None if start is None else os.fspath(start),
            scenario=scenario,
            at=at,
            until=until,
            frames=frames,
            tolerance=tolerance,
        )

    @abort_on_surprise()
    def stability(
        self,
        model: str | None = None,
        *,
        source: "Fit | Solution | PathLike | None" = None,
        scenario: str | None = None,
        starts: int = 4,
        diffusion_km2_per_day: float | None = None,
        scent_days: float | None = None,
        scent_rate: float | None = None,
    ) -> dict[str, Any]:
        """The steady state's leading eigenvalues, and where other starts end."""
        from .stability import assess_stability
        from .timing import Clock

        clock = Clock.of(self._workspace.inputs.landscape.area_km2, diffusion_km2_per_day, scent_days, scent_rate)
        return assess_stability(self._workspace, model, clock, source=source, scenario=scenario, starts=starts)

    @abort_on_surprise()
    def fit_steps(self, output: PathLike | None = None, *, beside: Sequence[PathLike] = ()) -> "StepComparison":
        """Fit step selection. With `output`, write `output/steps/`. `beside` names solved models to score alike."""
        from .step_fitting import fit_study_steps

        return fit_study_steps(self._workspace, _folder(output), beside)

    @abort_on_surprise()
    def run_steps(self, fitted: PathLike, output: PathLike, *, steps: int = 200, seed: int = 0) -> "DataFrame":
        """Write a fitted model's course in time, and return its simulated tracks."""
        from .step_running import run_study_steps

        return run_study_steps(self._workspace, Path(fitted), Path(output), steps, seed)


def _folder(output: PathLike | None) -> Path | None:
    return None if output is None else Path(output)
