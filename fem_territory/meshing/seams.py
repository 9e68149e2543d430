"""Slitting a mesh along its barriers, so that a field can jump there.

The two lips of a slit are edges of the rim with the same coordinates. Refining keeps them so, and no flip crosses one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Floats, Ints
from .barrier_lines import BarrierLines
from .mesh import SIDES, Mesh


def slit(mesh: Mesh, lines: BarrierLines) -> Mesh:
    """Each vertex on a line becomes one for each wedge of ground around it. A line's loose end stays whole."""
    edge_of_side = mesh.side_edges.ravel()
    is_joined = (np.bincount(edge_of_side) == 2) & (lines.segment_under(mesh.points[mesh.edges]) < 0)
    sides = np.flatnonzero(is_joined[edge_of_side])
    owners, opposite = np.divmod(sides[np.argsort(edge_of_side[sides], kind="stable")].reshape(-1, 2), 3)
    corners = 3 * owners[..., None] + SIDES[opposite]  # by edge, triangle and end; neighbours run opposite ways
    pairs = corners[:, 0].ravel(), corners[:, 1, ::-1].ravel()
    count, wedges = connected_components(coo_array((np.ones(len(pairs[0])), pairs), (mesh.triangles.size,) * 2))
    points = np.empty((count, 2))
    points[wedges] = mesh.points[mesh.triangles.ravel()]
    return Mesh(points, wedges.reshape(-1, 3).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Links:
    """Twin vertices that face each other across a barrier. Each stands for half of an edge."""

    left: Ints  # of the segment, looking along it
    right: Ints
    segments: Ints
    lengths_m: Floats

    def subset(self, chosen: Bools) -> "Links":
        return Links(self.left[chosen], self.right[chosen], self.segments[chosen], self.lengths_m[chosen])

    @classmethod
    def across(cls, mesh: Mesh, lines: BarrierLines) -> "Links":
        lips = mesh.lips
        owners, opposite = np.divmod(lips, 3)
        ends = mesh.triangles[owners[..., None], SIDES[opposite]]  # by pair, lip and end
        edges = mesh.points[ends[:, 0]]
        segments, along = lines.segment_under(edges), edges[:, 1] - edges[:, 0]
        # A triangle lies on the left of its own sides.
        runs_with = (along * np.diff(lines.segments[segments], axis=1)[:, 0]).sum(axis=1, keepdims=True) > 0
        first, second = ends[:, 0], ends[:, 1, ::-1]
        left, right = np.where(runs_with, first, second).ravel(), np.where(runs_with, second, first).ravel()
        kept = np.flatnonzero(left != right)
        return cls(left[kept], right[kept], segments[kept // 2], np.linalg.norm(along, axis=1)[kept // 2] / 2)
