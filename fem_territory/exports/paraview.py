"""What ParaView shows beside the terrain: dens, fixes and range contours, and the script that sets up the view."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.landscape import den_points
from ..meshing.mesh import QUARTERS
from ..results.contours import thinned
from ..results.density import Density
from ..results.ranges import HomeRanges
from .vtp import write_vtp

SCRIPT = "paraview_view.py"


def write_overlays(folder: Path, ranges: HomeRanges, fixes: Fixes | None, pack_colours: Floats) -> None:
    solution = ranges.solution
    names, colours = np.array(solution.pack_names, object), np.rint(255 * pack_colours).astype(np.uint8)

    def of_packs(packs: Ints) -> dict[str, ArrayLike]:
        return {"pack": names[packs], "pack_index": packs, "colour": colours[packs]}

    write_vtp(folder / "dens.vtp", draped(solution, den_points(solution.packs)), of_packs(np.arange(len(names))))
    if fixes is not None:
        write_vtp(folder / "fixes.vtp", draped(solution, fixes.points), of_packs(fixes.pack))

    polygons, outline = shapely.get_parts(np.array(ranges.outlines).ravel(), return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    # A long straight stretch, as along the study area's edge, would cut through the hills.
    pixel_m = ranges.grid.pixel_size_m
    lines = shapely.segmentize(thinned(rings, pixel_m / 5), 2 * pixel_m)
    points, ring = shapely.get_coordinates(lines, return_index=True)
    packs, levels = np.divmod(outline[polygon[ring]], len(ranges.levels))
    arrays = of_packs(packs) | {"level": np.array(ranges.levels)[levels]}
    write_vtp(folder / "ranges.vtp", draped(solution, points), arrays, np.bincount(ring).tolist())

    (folder / SCRIPT).write_bytes((files(__package__) / "templates" / SCRIPT).read_bytes())


def draped(solution: Density, points: Floats) -> Floats:
    """Rows of (x, y, z) on the flat triangles of territories.vtu, which lie above the DEM in every narrow valley."""
    mesh = solution.mesh
    triangles = mesh.interpolation(points).indices.reshape(-1, 6)[:, QUARTERS]
    corners = mesh.nodes[triangles] - points[:, None, None]
    ahead, behind = np.roll(corners, -1, axis=2), np.roll(corners, 1, axis=2)
    weights = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    holding = np.arange(len(points)), weights.min(axis=2).argmax(axis=1)
    heights = solution.landscape.elevation.sample(mesh.nodes[triangles[holding].ravel()]).reshape(-1, 3)
    shares = np.maximum(weights[holding], 0)  # a point just off a simplified shore takes the height beside it
    return np.column_stack([points, (shares * heights).sum(axis=1) / shares.sum(axis=1)])
