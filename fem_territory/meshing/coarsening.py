"""Finding again the nested meshes that a stored solution was solved on."""

import numpy as np
import shapely

from ..landscape.landscape import Landscape
from .barrier_lines import BarrierLines
from .mesh import Mesh, NestedMeshes
from .outline import meshed_outline
from .quadratic import QuadraticMesh


def nested_meshes(
    mesh: QuadraticMesh, size_m: float, landscape: Landscape, outline: shapely.Polygon | None = None
) -> NestedMeshes:
    """The inverse of `QuadraticMesh.over`. `outline` is that of a mesh that was not made by us."""
    outline = outline or meshed_outline(landscape.area, size_m)
    lines = BarrierLines.of(landscape.barriers, landscape.area, outline, size_m) if landscape.barriers else None
    triangles = mesh.cells[:, :3].astype(np.int64)
    base, refinements = Mesh(mesh.nodes[: triangles.max() + 1], triangles), 1
    while (coarser := _unrefined(base)) is not None:
        base, refinements = coarser, refinements + 1
    return NestedMeshes.from_base(base, refinements, size_m, outline, lines)


def _unrefined(mesh: Mesh) -> Mesh | None:
    """The mesh whose refinement this is, if there is one."""
    if len(mesh.triangles) % 4:
        return None
    corners = mesh.triangles.reshape(-1, 4, 3)[:, [0, 1, 2], [0, 1, 2]]
    coarser = Mesh(mesh.points[: corners.max() + 1], corners)
    again = coarser.refined()
    is_same = np.array_equal(again.triangles, mesh.triangles) and np.array_equal(again.points, mesh.points)
    return coarser if is_same else None
