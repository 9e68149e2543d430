"""The ParaView file: one surface, draped on the terrain, with named arrays."""

from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from ..core.arrays import Floats
from .solution import NodeFields, Solution
from .tint import tint


def write_vtu(path: Path, solution: Solution, pack_colours: Floats) -> None:
    fields = NodeFields(solution)
    height = solution.landscape.elevation.sample(solution.mesh.nodes)
    arrays = {"elevation_m": height, "dominant_pack": fields.density.argmax(axis=0).astype(np.int32)}
    arrays["colour"] = np.rint(255 * tint(fields.density, pack_colours)).astype(np.uint8)
    for kind, rows in (("density", fields.density), ("scent", fields.scent)):
        arrays |= {_attribute(f"{kind}_{name}"): row for name, row in zip(solution.pack_names, rows, strict=True)}
    points = np.column_stack([solution.mesh.nodes, height])
    meshio.vtu.write(path, meshio.Mesh(points, [("triangle", solution.mesh.linear_triangles)], point_data=arrays))


def _attribute(text: str) -> str:
    """meshio writes names into the XML as they are, and in the locale's encoding."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
