"""Quadratic fields on triangles: finding points in the mesh, and interpolating there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..landscape.landscape import EDGE_TOLERANCE_M
from .mesh import QUARTERS, SIDES, NestedMeshes

_CHUNK = 200_000


def quadratic_basis(barycentric: Floats) -> Floats:
    """The six shape functions, at rows of barycentric coordinates."""
    midpoints = 4 * barycentric[:, SIDES[:, 0]] * barycentric[:, SIDES[:, 1]]
    return np.hstack([barycentric * (2 * barycentric - 1), midpoints])


@dataclass(frozen=True, eq=False)
class QuadraticMesh:
    """Six-node triangles. Their nodes are the vertices of the finest mesh that was solved on."""

    nodes: Floats
    cells: Ints

    @classmethod
    def over(cls, meshes: NestedMeshes) -> "QuadraticMesh":
        return cls(meshes.finest.points, meshes.levels[-2].quadratic_cells)

    @property
    def linear_triangles(self) -> Ints:
        return self.cells[:, QUARTERS].reshape(-1, 3)

    def interpolation(self, points: Floats) -> csr_array:
        """The matrix from node values to values at rows of (x, y). A point off the mesh has an empty row."""
        cell, barycentric = np.full(len(points), -1), np.zeros((len(points), 3))
        for start in range(0, len(points), _CHUNK):
            found, cells, coordinates = self._locate(points[start : start + _CHUNK])
            cell[start + found], barycentric[start + found] = cells, coordinates
        inside = cell >= 0
        row_starts = np.concatenate([[0], 6 * np.cumsum(inside)])
        entries = quadratic_basis(barycentric[inside]).ravel(), self.cells[cell[inside]].ravel(), row_starts
        return csr_array(entries, shape=(len(points), len(self.nodes)))

    def _locate(self, points: Floats) -> tuple[Ints, Ints, Floats]:
        tree, origins, to_barycentric, heights = self._search
        point, cell = tree.query(shapely.points(points))
        last_two = np.einsum("nij,nj->ni", to_barycentric[cell], points[point] - origins[cell])
        barycentric = np.column_stack([1 - last_two.sum(axis=1), last_two])
        # A point on an edge or a vertex goes, once, to the triangle that it is deepest in.
        depth_m = (barycentric * heights[cell]).min(axis=1)
        near = np.flatnonzero(depth_m > -2 * EDGE_TOLERANCE_M)
        near = near[np.lexsort((-depth_m[near], point[near]))]
        best = near[np.diff(point[near], prepend=-1) > 0]
        return point[best], cell[best], barycentric[best]

    @cached_property
    def _search(self) -> tuple[shapely.STRtree, Floats, Floats, Floats]:
        corners = self.nodes[self.cells[:, :3]]
        low, high = corners.min(axis=1) - 2 * EDGE_TOLERANCE_M, corners.max(axis=1) + 2 * EDGE_TOLERANCE_M
        spans = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        side_lengths = np.linalg.norm(corners[:, SIDES[:, 0]] - corners[:, SIDES[:, 1]], axis=2)
        heights = np.abs(np.linalg.det(spans))[:, None] / side_lengths
        return shapely.STRtree(shapely.box(*low.T, *high.T)), corners[:, 0], np.linalg.inv(spans), heights
