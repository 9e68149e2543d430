"""Meshing a study, and solving its models at the values that it states."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.atomic import check_destination, replace_files
from ..core.errors import NoSolutionError
from ..core.parallel import on_root
from ..meshing.delaunay import flipped_to_delaunay
from ..meshing.mesh import NestedMeshes
from ..results.solution import Solution
from .adapting import solve_as_asked
from .models import StatedModel, require_values
from .workspace import Workspace

RESULT_FILES = (
    *("solution.npz", "density.tif", "ranges.gpkg", "map.png", "summary.json"),
    *("territories.vtu", "dens.vtp", "fixes.vtp", "ranges.vtp", "paraview_view.py"),
)


def write_mesh(workspace: Workspace, folder: Path) -> int:
    on_root(lambda: check_destination(folder, ("mesh.msh", "mesh.png")))
    meshes, landscape = _meshes_to_show(workspace), workspace.inputs.landscape

    def write() -> None:
        from ..meshing.generate import write_msh
        from ..report.basemap import save
        from ..report.maps import mesh_preview

        mesh = flipped_to_delaunay(meshes.finest)
        title = f"{len(mesh.points):,} vertices, edges of up to about {meshes.size_m:g} m"
        with replace_files(folder, "mesh") as staging:
            write_msh(staging / "mesh.msh", mesh, landscape.elevation.sample(mesh.points))
            save(mesh_preview(landscape, workspace.inputs.packs, mesh, title), staging / "mesh.png", dpi=200)

    on_root(write)
    return len(meshes.finest.points)


def _meshes_to_show(workspace: Workspace) -> NestedMeshes:
    """A tolerance gives each model meshes of its own, so take the first model's."""
    if workspace.tolerance is None:
        return workspace.meshes
    stated = workspace.chosen(None)[0]
    require_values(workspace.file, stated, workspace.inputs.pack_names)
    with workspace.naming(stated.model):
        return solve_as_asked(workspace, stated.model, stated.values, workspace.new_stopwatch())[1]


def require_solvable(workspace: Workspace, chosen: Sequence[StatedModel], output: Path | None) -> None:
    for stated in chosen:
        require_values(workspace.file, stated, workspace.inputs.pack_names)
    if output is not None:
        on_root(lambda: workspace.require_writable(output, chosen, RESULT_FILES))


def solve_model(workspace: Workspace, stated: StatedModel, output: Path | None) -> tuple[Solution, dict[str, Any]]:
    """The solution, and the summary of what was written."""
    model, stopwatch = stated.model, workspace.new_stopwatch()
    with workspace.naming(model):
        solution = workspace.with_input_warnings(solve_as_asked(workspace, model, stated.values, stopwatch)[0])
    if output is None:
        return solution, {}
    from .outputs import write_solved

    return solution, write_solved(workspace, output / model.name, solution, stopwatch)


def solve_each(workspace: Workspace, model: str | None, output: Path) -> list[dict[str, Any] | NoSolutionError]:
    """Each model's summary. One that has no solution does not stop the others."""
    chosen = workspace.chosen(model)
    require_solvable(workspace, chosen, output)

    def solve(index: int) -> dict[str, Any] | NoSolutionError:
        try:
            return solve_model(workspace, chosen[index], output)[1]
        except NoSolutionError as error:
            return error

    return workspace.side_by_side(lambda share: list(map(solve, share)), len(chosen))
