"""Triangle meshes, and the nested series of them that the solver climbs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array, eye_array, hstack

from ..core.arrays import Floats, Ints
from ..core.sparse_rows import Rows, SparseRows
from .barrier_lines import BarrierLines
from .paths import ShortestPaths

# A quadratic cell lists its corners, and then the midpoints of the sides opposite them.
SIDES = np.array([[1, 2], [2, 0], [0, 1]])
QUARTERS = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])


def signed_areas(points: Floats, triangles: Ints) -> Floats:
    first, second = (points[triangles[:, corner]] - points[triangles[:, 0]] for corner in (1, 2))
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


@dataclass(frozen=True, eq=False)
class Mesh:
    """Anticlockwise triangles, in metres of the working CRS."""

    points: Floats
    triangles: Ints

    @cached_property
    def _edge_table(self) -> tuple[Ints, Ints]:
        ends = self.triangles[:, SIDES].astype(np.int64)
        keys, of_side = np.unique(ends.min(axis=2) * len(self.points) + ends.max(axis=2), return_inverse=True)
        return np.column_stack(np.divmod(keys, len(self.points))), of_side.reshape(-1, 3)

    @property
    def edges(self) -> Ints:
        return self._edge_table[0]

    @property
    def side_edges(self) -> Ints:
        """For each triangle, the edge opposite each corner."""
        return self._edge_table[1]

    @property
    def lips(self) -> Ints:
        """Where the mesh is slit, the pairs of sides that face each other, each as 3 * triangle + opposite corner."""
        sides = np.flatnonzero(np.bincount(self.side_edges.ravel())[self.side_edges] == 1)
        middles = self.points[self.edges[self.side_edges.ravel()[sides]]].sum(axis=1)
        order = np.lexsort(middles.T)
        firsts = np.flatnonzero((np.diff(middles[order], axis=0) == 0).all(axis=1))
        return sides[order[firsts[:, None] + (0, 1)]]

    @property
    def quadratic_cells(self) -> Ints:
        """Each triangle's six nodes, as vertices of the refined mesh."""
        return np.hstack([self.triangles, len(self.points) + self.side_edges])

    def refined(self) -> "Mesh":
        """Every triangle cut in four. The old vertices keep their numbers, and the edges' midpoints follow."""
        return Mesh(self.prolong(self.points.T).T.copy(), self.quadratic_cells[:, QUARTERS].reshape(-1, 3))

    def prolong(self, values: Floats) -> Floats:
        """Interpolate vertex values, along the last axis, to the refined mesh."""
        first, second = self.edges.T
        return np.concatenate([values, (values[..., first] + values[..., second]) / 2], axis=-1)

    @cached_property
    def prolongation(self) -> csr_array:
        """`prolong` as a matrix, that multiplies rows from the right."""
        count, midpoints = len(self.points), np.arange(len(self.edges))
        halves = np.full(self.edges.size, 0.5), (self.edges.ravel(), np.repeat(midpoints, 2))
        return hstack([eye_array(count), csr_array(halves, shape=(count, len(midpoints)))], "csr")

    def prolong_rows(self, rows: Rows) -> Rows:
        return rows @ self.prolongation if isinstance(rows, SparseRows) else self.prolong(rows)

    def restrict(self, refined_values: Floats) -> Floats:
        """The transpose of `prolong`: from integrals against the refined mesh's hat functions to ours."""
        count = len(self.points)
        halves = np.repeat(refined_values[count:] / 2, 2)
        return refined_values[:count] + np.bincount(self.edges.ravel(), halves, count)


@dataclass(frozen=True, eq=False)
class NestedMeshes:
    """At least two meshes, each the refinement of the one before."""

    levels: tuple[Mesh, ...]
    size_m: float  # the finest mesh's edge length, away from any grading
    outline: shapely.Polygon | None = None  # of the meshes; the study area's own may be more detailed
    barrier_lines: BarrierLines | None = None  # along which they are slit

    @classmethod
    def from_base(
        cls,
        base: Mesh,
        refinements: int,
        size_m: float,
        outline: shapely.Polygon | None = None,
        barrier_lines: BarrierLines | None = None,
    ) -> "NestedMeshes":
        levels = [base]
        for _ in range(refinements):
            levels.append(levels[-1].refined())
        return cls(tuple(levels), size_m, outline, barrier_lines)

    @cached_property
    def paths(self) -> ShortestPaths:
        """To the finest mesh's vertices, of which each coarser mesh's are the first."""
        return ShortestPaths(self.outline, self.finest.points)

    def restricted(self, integrals: Floats) -> list[Floats]:
        """Integrals against the finest mesh's hat functions, as those against every mesh's, with the coarsest first."""
        found = [integrals]
        for mesh in reversed(self.levels[:-1]):
            found.insert(0, mesh.restrict(found[0]))
        return found

    def coarser(self) -> "NestedMeshes":
        return replace(self, levels=self.levels[:-1], size_m=2 * self.size_m)

    @property
    def finest(self) -> Mesh:
        return self.levels[-1]
