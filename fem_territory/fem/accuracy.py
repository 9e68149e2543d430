"""How far the extrapolated solution is from the true one, and where that error is made.

Three nested meshes give two extrapolations. Their difference is the coarser one's error, of which the finer one keeps
a share: a ninth where the solution is smooth, and more where the meshes converge more slowly, as on rough ground.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.sparse_rows import Rows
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
    def of(cls, meshes: NestedMeshes, space: Space, third: Rows, state: NestedState) -> "Accuracy":
        """`third` is the shape on the last mesh but two. Packs are taken one at a time, to spare memory."""
        ranks, (parent, mesh), count = space.ranks, meshes.levels[-3:-1], third.shape[1]
        every_mass, cells = space.to_mesh_order(state.fine.reached.density * space.volumes), mesh.quadratic_cells.T
        (largest, time), rises, spreads = np.zeros((2, space.vertex_count)), np.zeros(len(mesh.triangles)), np.zeros(2)
        fields = third, state.coarse.shape, state.fine.shape, state.shape, every_mass
        for coarsest, coarse, fine, shape, masses in zip(*fields, strict=True):
            changes = coarse[:count] - coarsest, fine[:count] - coarse[:count]
            errors = shape - prolong_quadratic(parent, mesh, (coarse + parent.prolong(changes[0]) / 3)[None])[0]
            errors -= errors @ masses  # a constant goes when the density is normalised
            errors *= space.is_resolved(masses) / np.maximum(1, (shape.max() - shape) / DEEP_TAIL)
            spreads += [np.abs(each - each.mean()).mean() for each in changes]
            time += masses
            np.maximum(largest, np.abs(errors), out=largest)
            np.maximum(rises, np.ptp(errors[cells], axis=0), out=rises)

        before, after = ranks.pack_sum(spreads[None]) + _ROUNDING * np.array([4, 1])
        order = float(np.clip(_ORDER_GAIN * np.log2(before / after), *_ORDERS))
        largest[:], time[:] = ranks.pack_max(largest[None]), np.maximum(ranks.pack_sum(time[None]), 0)
        gap = float(np.quantile(largest, SHARE_OF_TIME, weights=time, method="inverted_cdf"))
        # Ground matters more where more animals are, and where the error nears the largest.
        importance = np.sqrt(time[cells[3:]].sum(axis=0) * signed_areas(mesh.points, mesh.triangles))
        importance *= (_LEAST_URGENCY * gap + largest[cells].max(axis=0)) ** 2
        return cls(gap / (2**order - 1), order, ranks.pack_max(rises[None]) * importance)
