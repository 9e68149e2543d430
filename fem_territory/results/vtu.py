"""The ParaView file: one surface, draped on the terrain, with named arrays."""

from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import meshio
import numpy as np

from ..core.arrays import Floats
from .solution import NodeFields, Solution
from .tint import Gather, tint


def write_vtu(path: Path, solution: Solution, pack_colours: Floats) -> None:
    arrays = point_arrays(solution, pack_colours)
    points = np.column_stack([solution.mesh.nodes, arrays["elevation_m"]])
    meshio.vtu.write(path, meshio.Mesh(points, [("triangle", solution.mesh.linear_triangles)], point_data=arrays))


def point_arrays(solution: Solution, pack_colours: Floats, whole: Gather = np.asarray) -> dict[str, Any]:
    """By name, as XML spells it. Where the solution holds only some nodes, `whole` gathers a field from all."""
    fields = NodeFields(solution)
    height = solution.landscape.elevation.sample(solution.mesh.nodes)
    arrays = {"elevation_m": height, "dominant_pack": fields.density.argmax(axis=0).astype(np.int32)}
    arrays["colour"] = np.rint(255 * tint(fields.density, pack_colours, whole)).astype(np.uint8)
    for kind, rows in (("density", fields.density), ("scent", fields.scent)):
        arrays |= {xml_attribute(f"{kind}_{name}"): row for name, row in zip(solution.pack_names, rows, strict=True)}
    return arrays


def xml_attribute(text: str) -> str:
    """meshio writes names into the XML as they are, and in the locale's encoding."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
