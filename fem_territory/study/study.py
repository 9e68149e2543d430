"""A study, and the order of the steps."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError, NoSolutionError, choices, listed
from ..core.parallel import abort_on_surprise, on_root
from ..core.progress import Stopwatch, log
from ..landscape.landscape import den_points
from ..meshing.mesh import NestedMeshes
from ..meshing.sizing import vertex_estimate
from ..model.model import Model
from ..results.solution import Solution
from .file import StudyFile, read_study_file
from .inputs import Inputs, read_inputs
from .models import StatedModel, read_models, require_values
from .schema import parse_petsc_options

if TYPE_CHECKING:
    from ..fem.solver import Solver

PathLike = str | os.PathLike[str]

_MAX_PIXELS = 25_000_000


class Study:
    """A landscape, its packs and fixes, and the models to try. Under MPI, every rank makes the same calls."""

    def __init__(self, file: StudyFile, inputs: Inputs, stopwatch: Stopwatch) -> None:
        """Use `Study.load`."""
        self._file, self._inputs, self._stopwatch = file, inputs, stopwatch
        self._models = read_models(file, inputs.pack_names)

    def __repr__(self) -> str:
        return f"<Study {self._file.path}: {len(self.pack_names)} packs, models {listed(self.model_names)}>"

    @classmethod
    def load(cls, path: PathLike, *, mesh_size_m: float | None = None, petsc_options: str = "") -> "Study":
        """Read a study file and all its inputs. The mesh size and the PETSc options override the file's."""
        stopwatch = Stopwatch()
        with stopwatch.stage("read", f"Reading {path}"):
            file = on_root(lambda: _overridden(read_study_file(Path(path)), mesh_size_m, petsc_options))
            return cls(file, on_root(lambda: read_inputs(file)), stopwatch)

    @property
    def pack_names(self) -> tuple[str, ...]:
        return self._inputs.pack_names

    @property
    def model_names(self) -> tuple[str, ...]:
        return tuple(self._models)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired, dropped or assumed in reading the inputs."""
        return self._inputs.warnings

    def check(self) -> dict[str, Any]:
        """What was understood of the inputs."""
        from .check import describe

        return describe(self._inputs, self._models)

    def mesh(self, output: PathLike) -> int:
        """Write `mesh.msh` and its preview `mesh.png` in a folder, and return the number of vertices."""
        folder = Path(output)
        on_root(lambda: check_destination(folder, ("mesh.msh", "mesh.png")))
        meshes = self._meshes
        on_root(lambda: self._write_mesh(folder, meshes))
        return len(meshes.finest.points)

    def solve(
        self, model: str | None = None, output: PathLike | None = None, parameters: Mapping[str, float] | None = None
    ) -> Solution:
        """Solve a model, which needs no naming where there is only one. With `output`, write `output/MODEL/`.

        `parameters` overrides the study's values. A pack's own value is named like "kappa[Red Deer]".
        """
        if model is None and len(self._models) > 1:
            raise InputError(f"{self._file.path} has several models. Name one of {listed(self._models)}.")
        (stated,) = self._chosen(model)
        if parameters:
            stated = stated.with_values(parameters, self.pack_names)
        self._require_solvable([stated], output)
        return self._solve(stated, output)[0]

    def _solve_each(self, model: str | None, output: PathLike) -> Iterator[dict[str, Any] | NoSolutionError]:
        """Each model's summary. One that has no solution does not stop the others."""
        chosen = self._chosen(model)
        self._require_solvable(chosen, output)
        for stated in chosen:
            try:
                yield self._solve(stated, output)[1]
            except NoSolutionError as error:
                yield error

    def _chosen(self, model: str | None) -> list[StatedModel]:
        if model is not None and model not in self._models:
            raise InputError(f'{self._file.path} has no model "{model}". {choices(model, self._models)}')
        return [stated for name, stated in self._models.items() if model in (None, name)]

    def _require_solvable(self, chosen: Sequence[StatedModel], output: PathLike | None) -> None:
        for stated in chosen:
            require_values(self._file, stated, self.pack_names)
        if output is not None:
            on_root(lambda: self._require_writable(Path(output), chosen))

    def _require_writable(self, output: Path, chosen: Sequence[StatedModel]) -> None:
        from .outputs import RESULT_FILES

        for stated in chosen:
            check_destination(output / stated.model.name, RESULT_FILES)
        pixel_size = self._file.keys.output.pixel_size
        if pixel_size and (pixels := self._inputs.landscape.area.envelope.area / pixel_size**2) > _MAX_PIXELS:
            raise InputError(
                f"{self._file.place('output', 'pixel_size')}: {pixel_size:g} m makes {pixels:,.0f} pixels, "
                f"and the limit is {_MAX_PIXELS:,}. Raise it; it is in metres."
            )

    def _solve(self, stated: StatedModel, output: PathLike | None) -> tuple[Solution, dict[str, Any]]:
        with self._solver(stated.model) as solver:
            log.info(
                "Solving %s: %d packs on %s vertices",
                stated.model.name,
                len(solver.packs),
                f"{len(solver.mesh.nodes):,}",
            )
            solution = solver.solve(stated.values)
        warnings = self._inputs.warnings + solution.warnings
        solution = replace(solution, diagnostics=replace(solution.diagnostics, warnings=warnings))
        if output is None:
            return solution, {}
        return solution, on_root(lambda: self._write(Path(output), solution, solver.stopwatch))

    @contextmanager
    def _solver(self, model: Model) -> Iterator["Solver"]:
        with abort_on_surprise():
            try:
                from ..fem.solver import Solver, SolverSettings
            except ImportError as error:
                raise InputError(
                    f"Solving needs DOLFINx, PETSc and MPI ({error}). Run through ./run, or install "
                    "fenics-dolfinx from conda-forge."
                ) from None
            meshes, keys = self._meshes, self._file.keys.solver
            settings = SolverSettings(keys.assembly, keys.petsc_options)
            stopwatch = Stopwatch(self._stopwatch.seconds)
            try:
                with Solver(self._inputs.landscape, self._inputs.packs, model, meshes, settings, stopwatch) as solver:
                    yield solver
            except NoSolutionError as error:
                raise NoSolutionError(f"{self._file.place('models', model.name)}: {error}") from None

    @cached_property
    def _meshes(self) -> NestedMeshes:
        with self._stopwatch.stage("mesh", "Meshing"):
            return on_root(self._make_meshes)

    def _make_meshes(self) -> NestedMeshes:
        from ..meshing.generate import mesh_landscape

        keys, landscape, packs = self._file.keys.mesh, self._inputs.landscape, self._inputs.packs
        if keys.size and (unknowns := len(packs) * vertex_estimate(landscape.area.area, keys.size)) > keys.max_unknowns:
            raise InputError(
                f"{self._file.place('mesh', 'size')}: {keys.size:g} m makes about {unknowns:.2g} unknowns, and the "
                f"limit is {keys.max_unknowns:.2g}. Raise the size, which is in metres, or raise [mesh] max_unknowns."
            )
        return mesh_landscape(landscape, den_points(packs), keys.size)

    def _write(self, output: Path, solution: Solution, stopwatch: Stopwatch) -> dict[str, Any]:
        from .outputs import write_results

        folder, pixel_size = output / solution.model.name, self._file.keys.output.pixel_size
        return write_results(folder, solution, self._inputs.fixes, pixel_size, stopwatch)

    def _write_mesh(self, folder: Path, meshes: NestedMeshes) -> None:
        from ..meshing.delaunay import flipped_to_delaunay
        from ..meshing.generate import write_msh
        from ..report.basemap import save
        from ..report.maps import mesh_preview

        landscape, mesh = self._inputs.landscape, flipped_to_delaunay(meshes.finest)
        title = f"{len(mesh.points):,} vertices, edges of up to about {meshes.size_m:g} m"
        with replace_files(folder, "mesh") as staging:
            write_msh(staging / "mesh.msh", mesh, landscape.elevation.sample(mesh.points))
            save(mesh_preview(landscape, self._inputs.packs, mesh, title), staging / "mesh.png", dpi=200)


def _overridden(file: StudyFile, mesh_size_m: float | None, petsc_options: str) -> StudyFile:
    keys = file.keys
    if mesh_size_m is not None:
        if not 0 < mesh_size_m < float("inf"):
            raise InputError(f"The mesh size should be a positive number of metres. It is {mesh_size_m}.")
        keys = keys.model_copy(update={"mesh": keys.mesh.model_copy(update={"size": mesh_size_m})})
    try:
        options = keys.solver.petsc_options | parse_petsc_options(petsc_options)
    except ValueError as error:
        raise InputError(f"--petsc: {error}.") from None
    return replace(
        file, keys=keys.model_copy(update={"solver": keys.solver.model_copy(update={"petsc_options": options})})
    )
