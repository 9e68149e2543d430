"""A user's own mesh."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import meshio
import numpy as np
import shapely
from pyproj import CRS

from ..core.errors import InputError
from ..landscape.crs import transform
from .mesh import Mesh, signed_areas


def read_msh(path: Path, place: str, crs: CRS, working_crs: CRS) -> tuple[Mesh, shapely.Polygon]:
    """The file's triangles and the ground that they cover. meshio reads it, since gmsh would run any script in it."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            found = _without_groups(path)
        blocks = [block for block in found.cells if block.dim > 1]
        used, corners = np.unique(np.vstack([block.data[:, :3] for block in blocks]), return_inverse=True)
        points = transform(found.points[used, :2].astype(float), crs, working_crs)
    except Exception as error:  # a damaged file can trip meshio in any way
        reason = getattr(error, "strerror", None) or "it holds no whole gmsh mesh of triangles"
        raise InputError(
            f"{place}: {path} cannot be read: {reason}. Save it from gmsh, in format 2.2 or 4.1."
        ) from None
    if others := {block.type for block in blocks if not block.type.startswith("triangle")}:
        raise InputError(
            f"{place}: {path} holds {', '.join(sorted(others))} cells. Mesh the area with triangles alone."
        )
    triangles = corners.reshape(-1, 3)
    # A triangle in two physical groups is written twice.
    triangles = triangles[np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])]
    areas = signed_areas(points, triangles)
    if not (np.abs(areas) > 0).all():
        raise InputError(
            f"{place}: {path} holds triangles with no area on the map. Check [mesh] crs, or mesh it again."
        )
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    mesh = Mesh(points, triangles)
    rim = mesh.edges[np.bincount(mesh.side_edges.ravel()) == 1]
    area = shapely.build_area(shapely.multilinestrings(points[rim]))
    if area.geom_type != "Polygon" or not np.isclose(area.area, np.abs(areas).sum(), rtol=1e-6):
        raise InputError(
            f"{place}: the triangles of {path} overlap, or fall into separate parts. Make them one surface."
        )
    return mesh, area.simplify(1e-6)


def _without_groups(path: Path) -> meshio.Mesh:
    """meshio fails where only some cells are in a physical group, as with Mesh.SaveAll."""
    with tempfile.TemporaryFile() as copy:
        copy.write(re.sub(rb"(?s)\$(Entities|PhysicalNames)\s.*?\$End\1\s+", b"", path.read_bytes()))
        copy.seek(0)
        return meshio.gmsh.main.read_buffer(copy)
