"""Quadratic fields on triangles: finding points in the mesh, and interpolating there."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from .mesh import QUARTERS, SIDES, Mesh, NestedMeshes, signed_areas

_CHUNK = 200_000
_ROUNDING = 1e-10


def quadratic_basis(barycentric: Floats) -> Floats:
    """The six shape functions, at rows of barycentric coordinates."""
    midpoints = 4 * barycentric[:, SIDES[:, 0]] * barycentric[:, SIDES[:, 1]]
    return np.hstack([barycentric * (2 * barycentric - 1), midpoints])


def prolong_quadratic(parent: Mesh, mesh: Mesh, values: Floats) -> Floats:
    """Rows of values at the vertices of `mesh`, as quadratic fields on its parent, at those of its own refinement."""
    nodes = np.vstack([np.eye(3), np.eye(3)[SIDES].mean(axis=1)])
    weights = quadratic_basis(nodes[QUARTERS[:, SIDES]].mean(axis=2).reshape(12, 3))
    cells, midpoints = parent.quadratic_cells, len(mesh.points) + mesh.side_edges.reshape(-1, 12)
    refined = np.empty((len(values), len(mesh.points) + len(mesh.edges)))
    for row, result in zip(values, refined, strict=True):
        result[: len(row)], result[midpoints] = row, row[cells] @ weights.T
    return refined


@dataclass(frozen=True, eq=False)
class QuadraticMesh:
    """Six-node triangles. Their nodes are the vertices of the finest mesh that was solved on."""

    nodes: Floats
    cells: Ints

    @staticmethod
    @lru_cache(maxsize=2)
    def over(meshes: NestedMeshes) -> "QuadraticMesh":
        """The same one each time, so that its search tree is built once."""
        return QuadraticMesh(meshes.finest.points, meshes.levels[-2].quadratic_cells)

    @property
    def linear_triangles(self) -> Ints:
        return self.cells[:, QUARTERS].reshape(-1, 3)

    @cached_property
    def node_areas_km2(self) -> Floats:
        triangles = self.linear_triangles
        return np.bincount(triangles.ravel(), np.repeat(signed_areas(self.nodes, triangles) / 3e6, 3), len(self.nodes))

    def interpolation(self, points: Floats) -> csr_array:
        """The matrix from node values to values at rows of (x, y).

        A simplified shore leaves slivers of the study area off the mesh. A point there takes the nearest value on it.
        """
        cell, barycentric = np.full(len(points), -1), np.zeros((len(points), 3))
        for start in range(0, len(points), _CHUNK):
            chunk = points[start : start + _CHUNK]
            point, candidate = self._search[0].query(shapely.points(chunk))
            coordinates = self._barycentric(chunk[point], candidate)
            # A point on an edge or a vertex goes, once, to one of its triangles.
            holds = np.flatnonzero(coordinates.min(axis=1, initial=0) > -_ROUNDING)
            cell[start + point[holds]], barycentric[start + point[holds]] = candidate[holds], coordinates[holds]
        if (off := np.flatnonzero(cell < 0)).size:
            strays = shapely.points(points[off])
            cell[off] = self._triangles.nearest(strays)
            nearest = shapely.get_coordinates(shapely.shortest_line(self._triangles.geometries[cell[off]], strays))[::2]
            barycentric[off] = self._barycentric(nearest, cell[off])
        entries = quadratic_basis(barycentric).ravel(), self.cells[cell].ravel(), 6 * np.arange(len(points) + 1)
        return csr_array(entries, shape=(len(points), len(self.nodes)))

    def _barycentric(self, points: Floats, cells: Ints) -> Floats:
        _, origins, to_barycentric = self._search
        last_two = np.einsum("nij,nj->ni", to_barycentric[cells], points - origins[cells])
        return np.column_stack([1 - last_two.sum(axis=1), last_two])

    @cached_property
    def _search(self) -> tuple[shapely.STRtree, Floats, Floats]:
        corners = self.nodes[self.cells[:, :3]]
        boxes = shapely.box(*corners.min(axis=1).T, *corners.max(axis=1).T)
        return (
            shapely.STRtree(boxes),
            corners[:, 0],
            np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)),
        )

    @cached_property
    def _triangles(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.nodes[self.cells[:, :3]]))
