"""Meshing the study area with gmsh."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import gmsh
import numpy as np
import shapely

from ..core.arrays import Floats
from ..core.errors import InputError
from ..landscape.landscape import Landscape
from .barrier_lines import BarrierLines
from .delaunay import with_sound_rim
from .mesh import Mesh, NestedMeshes, signed_areas
from .outline import meshed_outline
from .seams import slit
from .sizing import SizeField, SizeGrid, Spot, Steepness, automatic_size, vertex_estimate

_TRIANGLE = 2  # gmsh's element type
_FRONTAL_DELAUNAY = 6

# The coarsest mesh keeps at least this many vertices, so that its solution is a useful start.
_BASE_VERTICES = 250
_BASE_VERTICES_PER_PACK = 40


def mesh_landscape(
    landscape: Landscape, dens: Floats, size_m: float | None = None, spots: Sequence[Spot] = ()
) -> NestedMeshes:
    """Nested meshes with a vertex at each den. With no size given, choose one, and refine steep ground."""
    steepness = None
    if size_m is None:
        steepness = Steepness.of(landscape)
        size_m = automatic_size(landscape, dens, steepness)
    return _nested(landscape, dens, min(size_m, landscape.length_m), steepness, spots)


def mesh_graded(landscape: Landscape, dens: Floats, sizes: SizeGrid) -> NestedMeshes:
    """At least three nested meshes, which an estimate of the error needs. The finest has these edge lengths."""
    typical_m = float(np.mean(sizes.sizes_m**-2.0) ** -0.5)
    return _nested(landscape, dens, float(f"{min(typical_m, landscape.length_m / 4):.3g}"), sizes)


def _nested(
    landscape: Landscape, dens: Floats, size_m: float, guide: Steepness | SizeGrid | None, spots: Sequence[Spot] = ()
) -> NestedMeshes:
    outline = meshed_outline(landscape.area, size_m)
    lines = BarrierLines.of(landscape.barriers, landscape.area, outline, size_m) if landscape.barriers else None
    refinements, ground = _refinements(outline, len(dens), size_m, lines), None
    # Too coarse a base could not follow its guide.
    if isinstance(guide, Steepness):
        refinements = min(refinements, 2)
        ground = guide.sizes(size_m * 2**refinements)
    elif guide:
        refinements = max(2, refinements - 1)
        ground = guide.scaled(4.0**-refinements)
    base_spots = [each._replace(size_m=each.size_m * 2**refinements) for each in spots]
    sizes = SizeField(size_m * 2**refinements, outline, dens, ground, lines, base_spots)
    base = slit(_triangulate(lines.outline, sizes, lines.segments), lines) if lines else _triangulate(outline, sizes)
    return NestedMeshes.from_base(with_sound_rim(base), refinements, size_m, outline, lines)


def write_msh(path: Path, mesh: Mesh, elevation_m: Floats) -> None:
    """Write the flat mesh in gmsh's 4.1 format, in metres of the working CRS, with the heights as node data."""
    with _gmsh_model():
        surface = gmsh.model.addDiscreteEntity(2)
        coordinates = np.column_stack([mesh.points, np.zeros(len(mesh.points))])
        tags = np.arange(len(mesh.points)) + 1
        gmsh.model.mesh.addNodes(2, surface, tags, coordinates.ravel())
        gmsh.model.mesh.addElementsByType(surface, _TRIANGLE, [], mesh.triangles.ravel() + 1)
        gmsh.model.addPhysicalGroup(2, [surface], name="study area")
        gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
        gmsh.option.setNumber("PostProcessing.SaveInterpolationMatrices", 0)
        heights = gmsh.view.add("elevation_m")
        gmsh.view.addHomogeneousModelData(heights, 0, "", "NodeData", tags, elevation_m.round(2))
        gmsh.view.write(heights, str(path))
    if not path.read_bytes().rstrip().endswith(b"$EndNodeData"):  # gmsh does not notice a full disk
        raise OSError("the mesh file was cut short")


def _refinements(area: shapely.Polygon, packs: int, size_m: float, lines: BarrierLines | None = None) -> int:
    """As many as leave the base mesh enough vertices. A detailed outline would be over-refined by many."""
    outline_vertices = shapely.get_num_coordinates(area) + (len(lines.segments) if lines else 0)
    least = max(_BASE_VERTICES, _BASE_VERTICES_PER_PACK * packs, 2 * outline_vertices)
    by_count = math.log(vertex_estimate(area.area, size_m) / least, 4)
    by_width = math.log2(area.area / area.length / size_m)
    return max(1, math.floor(min(by_count, by_width)))


def _triangulate(area: shapely.Polygon, sizes: SizeField, segments: Floats | tuple[()] = ()) -> Mesh:
    # gmsh's tolerances suit a unit domain at the origin, not map coordinates.
    origin, length = np.array(area.bounds[:2]), math.sqrt(area.area)
    with _gmsh_model():
        geometry = gmsh.model.geo

        add_point = cache(geometry.addPoint)

        def add_points(points: Floats) -> list[int]:
            return [add_point(x, y, 0) for x, y in (points - origin) / length]

        loops = []
        for ring in _rings_through_dens(area, sizes):
            tags = add_points(ring)
            loops.append(geometry.addCurveLoop(list(map(geometry.addLine, tags, tags[1:] + tags[:1]))))
        surface = geometry.addPlaneSurface(loops)
        inner_dens = add_points(sizes.dens[~sizes.is_on_outline & ~sizes.is_on_barrier])
        barriers = [geometry.addLine(*add_points(ends)) for ends in segments]
        for tag, (start, end) in zip(barriers, segments, strict=True):
            if math.dist(start, end) <= min(sizes(*start), sizes(*end)):
                geometry.mesh.setTransfiniteCurve(tag, 2)  # or gmsh would be slow to find that it needs no vertex
        geometry.synchronize()
        gmsh.model.mesh.embed(0, inner_dens, 2, surface)
        gmsh.model.mesh.embed(1, barriers, 2, surface)
        gmsh.model.mesh.setSizeCallback(
            lambda _dim, _tag, x, y, _z, _size: sizes(origin[0] + x * length, origin[1] + y * length) / length
        )
        options = {
            "Algorithm": _FRONTAL_DELAUNAY,
            "MeshSizeExtendFromBoundary": 0,
            "MeshSizeFromPoints": 0,
            "LcIntegrationPrecision": 1e-4,
            "Smoothing": 5,
        }
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing narrower
            raise InputError(f"gmsh could not mesh the study area ({error}). Simplify its outline.") from None
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        used, triangles = np.unique(gmsh.model.mesh.getElementsByType(_TRIANGLE)[1], return_inverse=True)
    by_tag = np.argsort(tags)
    points = origin + length * coordinates.reshape(-1, 3)[by_tag[np.searchsorted(tags[by_tag], used)], :2]
    triangles = triangles.reshape(-1, 3)
    areas = signed_areas(points, triangles)
    if not math.isclose(np.abs(areas).sum(), area.area, rel_tol=1e-6):
        raise InputError("gmsh could not mesh the whole study area. Simplify its outline.")
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    return Mesh(points, triangles)


def _rings_through_dens(area: shapely.Polygon, sizes: SizeField) -> list[Floats]:
    """The outline's rings, unclosed, with a vertex for each den that lies on one."""
    rings = list(shapely.get_rings(area))
    for den, size in zip(sizes.dens[sizes.is_on_outline], sizes.den_sizes[sizes.is_on_outline], strict=True):
        point = shapely.Point(den)
        nearest = int(np.argmin(shapely.distance(rings, point)))
        vertices, along = shapely.get_coordinates(rings[nearest]), rings[nearest].project(point)
        stations = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(vertices, axis=0), axis=1))])
        if np.abs(stations - along).min() > size / 10:
            foot = shapely.get_coordinates(rings[nearest].interpolate(along))
            rings[nearest] = shapely.LinearRing(np.insert(vertices, np.searchsorted(stations, along), foot, axis=0))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings]


@contextmanager
def _gmsh_model() -> Iterator[None]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield
    finally:
        gmsh.finalize()
