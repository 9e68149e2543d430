"""How far the extrapolated solution is from the true one, and where that error is made.

Three nested meshes give two extrapolations. Their difference is the coarser one's error, of which the finer one keeps
a share: a ninth where the solution is smooth, and more where the meshes converge more slowly, as on rough ground.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..meshing.mesh import NestedMeshes, signed_areas
from ..meshing.quadratic import prolong_quadratic
from .nested import NestedState
from .space import Space

SHARE_OF_TIME = 0.999  # the error is the largest over the ground where the packs spend this much of their time
DEEP_TAIL = 20.0  # further than this below its peak, log u needs only as many digits as it has here
_ORDERS = (1.3, 3.2)
_ORDER_GAIN = 1.6  # extrapolation turns second order into between third, of the quadratic, and fourth, at the nodes
_LEAST_URGENCY = 0.3
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Accuracy:
    """It is the same on every rank."""

    error: float  # in log u, of the worst pack
    order: float  # the error goes as the mesh size to this power
    sources: Floats  # for each cell of the last mesh but one: the error's rise across it, times its importance

    @classmethod
    def of(cls, meshes: NestedMeshes, space: Space, third: Floats, state: NestedState) -> "Accuracy":
        """`third` is the shape on the last mesh but two."""
        ranks, (parent, mesh), count = space.ranks, meshes.levels[-3:-1], third.shape[1]
        coarse, shape = state.coarse.shape, state.shape
        masses = space.to_mesh_order(state.fine.reached.density * space.volumes)
        changes = coarse[:, :count] - third, state.fine.shape[:, :count] - coarse[:, :count]
        errors = shape - prolong_quadratic(parent, mesh, coarse + parent.prolong(changes[0]) / 3)
        errors -= (errors * masses).sum(axis=1, keepdims=True)  # a constant goes when the density is normalised
        errors *= space.is_resolved(masses)
        errors /= np.maximum(1, (shape.max(axis=1, keepdims=True) - shape) / DEEP_TAIL)

        spreads = np.column_stack([np.abs(each - each.mean(axis=1, keepdims=True)).mean(axis=1) for each in changes])
        before, after = ranks.pack_sum(spreads) + _ROUNDING * np.array([4, 1])
        order = float(np.clip(_ORDER_GAIN * np.log2(before / after), *_ORDERS))
        largest, time = ranks.pack_max(np.abs(errors)), np.maximum(ranks.pack_sum(masses), 0)
        gap = float(np.quantile(largest, SHARE_OF_TIME, weights=time, method="inverted_cdf"))

        cells, rises = mesh.quadratic_cells.T, np.zeros(len(mesh.triangles))
        for row in errors:
            np.maximum(rises, np.ptp(row[cells], axis=0), out=rises)
        # Ground matters more where more animals are, and where the error nears the largest.
        importance = np.sqrt(time[cells[3:]].sum(axis=0) * signed_areas(mesh.points, mesh.triangles))
        importance *= (_LEAST_URGENCY * gap + largest[cells].max(axis=0)) ** 2
        return cls(gap / (2**order - 1), order, ranks.pack_max(rises[None]) * importance)
