"""Quadratic fields on triangles: finding points in the mesh, and interpolating there."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from .locator import Locator
from .mesh import QUARTERS, SIDES, Mesh, NestedMeshes, signed_areas


def quadratic_basis(barycentric: Floats) -> Floats:
    """The six shape functions, at rows of barycentric coordinates."""
    corners = barycentric.T
    return np.vstack([corners * (2 * corners - 1), 4 * corners[SIDES[:, 0]] * corners[SIDES[:, 1]]]).T


def hat_basis(barycentric: Floats) -> Floats:
    """The six nodes' linear shape functions, on the four quarters of the triangle."""
    corners = np.maximum(2 * barycentric - 1, 0)
    return np.hstack([corners, 1 - 2 * barycentric + corners - (corners.sum(axis=1, keepdims=True) - corners)])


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
        """The same one each time, so that its locator is built once."""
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
        cells, barycentric = self._located(points)
        return self._matrix(cells, quadratic_basis(barycentric))

    def linear_interpolation(self, points: Floats) -> csr_array:
        """The same, by the hat functions of the finest mesh, which are never negative."""
        cells, barycentric = self._located(points)
        return self._matrix(cells, hat_basis(barycentric))

    def _matrix(self, cells: Ints, basis: Floats) -> csr_array:
        entries = basis.ravel(), self.cells.take(cells, axis=0).ravel(), 6 * np.arange(len(cells) + 1)
        return csr_array(entries, shape=(len(cells), len(self.nodes)))

    def _located(self, points: Floats) -> tuple[Ints, Floats]:
        cells, barycentric = self._locator.locate(points)
        if (off := np.flatnonzero(cells < 0)).size:
            strays = shapely.points(points[off])
            cells[off] = self._triangles.nearest(strays)
            nearest = shapely.get_coordinates(shapely.shortest_line(self._triangles.geometries[cells[off]], strays))
            barycentric[:, off] = self._locator.barycentric(nearest[::2], cells[off])
        return cells, barycentric.T

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.nodes[self.cells[:, :3]])

    @cached_property
    def _triangles(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.nodes[self.cells[:, :3]]))
