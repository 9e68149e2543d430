"""What every step of a study shares: its inputs, its models, its meshes, and solvers on them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..core.atomic import check_destination
from ..core.errors import InputError, NoSolutionError, choices
from ..core.parallel import abort_on_surprise, on_root
from ..core.progress import Stopwatch
from ..core.teams import side_by_side
from ..landscape.fixes import Fixes
from ..landscape.landscape import Pack, den_points
from ..meshing.mesh import NestedMeshes
from ..meshing.sizing import SizeGrid, expected_vertices
from ..model.model import Model
from ..results.solution import Solution
from .file import StudyFile
from .inputs import Inputs
from .models import StatedModel, read_models

if TYPE_CHECKING:
    from ..fem.solver import Solver

T = TypeVar("T")

_MAX_PIXELS = 25_000_000


@contextmanager
def _needing(need: str, package: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, OSError) as error:  # OSError: a library that the module loads is missing
        raise InputError(f"{need} ({error}). Run through ./run, or install {package} from conda-forge.") from None


class Workspace:
    def __init__(self, file: StudyFile, inputs: Inputs, stopwatch: Stopwatch) -> None:
        self.file, self.inputs, self.stopwatch = file, inputs, stopwatch
        self.models = read_models(file, inputs.pack_names, inputs.landscape)

    @property
    def fixes(self) -> Fixes:
        if self.inputs.fixes is None:
            raise InputError(f'{self.file.path} has no fixes to fit to. Add [fixes] with file = "...".')
        return self.inputs.fixes

    def chosen(self, model: str | None) -> list[StatedModel]:
        if model is not None and model not in self.models:
            raise InputError(f'{self.file.path} has no model "{model}". {choices(model, self.models)}')
        return [stated for name, stated in self.models.items() if model in (None, name)]

    def require_writable(self, output: Path, chosen: Sequence[StatedModel], files: Sequence[str]) -> None:
        """Refuse now what would fail once the models are solved."""
        for stated in chosen:
            check_destination(output / stated.model.name, files)
        pixel_size = self.file.keys.output.pixel_size
        if (
            pixel_size
            and (pixels := self.inputs.landscape.area.envelope.area / max(pixel_size, 1e-6) ** 2) > _MAX_PIXELS
        ):
            raise InputError(
                f"{self.file.place('output', 'pixel_size')}: {pixel_size:g} m makes {pixels:,.0f} pixels, "
                f"and the limit is {_MAX_PIXELS:,}. Raise it; it is in metres."
            )

    @cached_property
    def meshes(self) -> NestedMeshes:
        with self.stopwatch.stage("mesh", "Meshing"):
            return on_root(self._make_meshes)

    @property
    def tolerance(self) -> float | None:
        return self.file.keys.mesh.tolerance

    def graded_meshes(self, packs: tuple[Pack, ...], sizes: SizeGrid) -> NestedMeshes:
        def make() -> NestedMeshes:
            with _needing("Meshing needs gmsh", "python-gmsh"):
                from ..meshing.generate import mesh_graded
            return mesh_graded(self.inputs.landscape, den_points(packs), sizes)

        return on_root(make)

    def on(self, meshes: NestedMeshes) -> "Workspace":
        """The same study, on other meshes."""
        moved = copy(self)
        moved.meshes = meshes
        return moved

    @contextmanager
    def solver(
        self, model: Model, stopwatch: Stopwatch, meshes: NestedMeshes | None = None, **settings: Any
    ) -> Iterator["Solver"]:
        with abort_on_surprise():
            with _needing("Solving needs DOLFINx, PETSc and MPI", "fenics-dolfinx"):
                from ..fem.solver import Solver, SolverSettings
            keys, inputs = self.file.keys.solver, self.inputs
            chosen = SolverSettings(keys.assembly, keys.petsc_options, mesh_tolerance=self.tolerance, **settings)
            with Solver(inputs.landscape, inputs.packs, model, meshes or self.meshes, chosen, stopwatch) as solver:
                yield solver

    def side_by_side(self, work: Callable[[range], list[T]], count: int) -> list[T]:
        """Jobs that solve. Ranks take packs first, and those that are left over take other jobs."""
        with abort_on_surprise(), _needing("Solving needs DOLFINx, PETSc and MPI", "fenics-dolfinx"):
            import_module("..fem.solver", __package__)  # starts PETSc, which all ranks must do together
        if self.tolerance is None:
            _ = self.meshes
        return side_by_side(work, count, len(self.inputs.packs))

    def new_stopwatch(self) -> Stopwatch:
        """One model's clock, which starts with the time spent reading and meshing."""
        if self.tolerance is None:
            _ = self.meshes
        return Stopwatch(self.stopwatch.seconds)

    @contextmanager
    def naming(self, model: Model) -> Iterator[None]:
        """Say which model it was that had no solution."""
        try:
            yield
        except NoSolutionError as error:
            raise NoSolutionError(f"{self.file.place('models', model.name)}: {error}") from None

    def with_input_warnings(self, solution: Solution) -> Solution:
        warnings = self.inputs.warnings + solution.warnings
        return replace(solution, diagnostics=replace(solution.diagnostics, warnings=warnings))

    def _make_meshes(self) -> NestedMeshes:
        with _needing("Meshing needs gmsh", "python-gmsh"):
            from ..meshing.generate import mesh_landscape

        landscape, packs, size = self.inputs.landscape, self.inputs.packs, self.file.keys.mesh.size
        self._require_affordable(self.expected_vertices(), "file" if self.inputs.own_mesh else "size")
        if self.inputs.own_mesh:
            mesh, outline = self.inputs.own_mesh
            lengths = np.linalg.norm(np.diff(mesh.points[mesh.edges], axis=1), axis=2)
            return NestedMeshes.from_base(mesh, 1, float(f"{np.quantile(lengths, 0.9) / 2:.3g}"), outline)
        return mesh_landscape(landscape, den_points(packs), size)

    def expected_vertices(self) -> int:
        """Roughly those of the finest mesh, without making it."""
        inputs, size = self.inputs, self.file.keys.mesh.size
        if inputs.own_mesh:
            return 4 * len(inputs.own_mesh[0].points)
        return expected_vertices(inputs.landscape, den_points(inputs.packs), size)

    def _require_affordable(self, vertices: int, key: str) -> None:
        unknowns, limit = vertices * len(self.inputs.packs), self.file.keys.limits.unknowns
        if unknowns > limit:
            raise InputError(
                f"{self.file.place('mesh', key)}: this makes about {unknowns:.2g} unknowns, and the limit is "
                f"{limit:.2g}. Use a coarser mesh (size is in metres), or raise [limits] unknowns."
            )
