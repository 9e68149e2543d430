"""Edge lengths that put the vertices where the error is made.

If a patch of ground adds c h² to the error, the fewest vertices reach a given error with h proportional to c^(-1/4).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats
from .mesh import Mesh, NestedMeshes, signed_areas
from .sizing import SizeGrid

_RANGE = (1 / 4, 5.0)  # of edge lengths, about their mean
_GROWTH = 0.1  # of the finest mesh's edge length, for each metre
_GRID_STEPS = (100, 700)
_STEPS_PER_OCTAVE = 32


@dataclass(frozen=True, eq=False)
class Grading:
    """The best edge lengths for the finest mesh, up to a common factor. Arrays go by the vertices of `mesh`."""

    mesh: Mesh
    areas_m2: Floats
    lengths_m: Floats  # for as many vertices as there are now
    gain: float  # they are as good as the present edges shortened by this factor

    @classmethod
    def of(cls, meshes: NestedMeshes, sources: Floats) -> "Grading":
        """`sources` has a value for each cell of the last mesh but one."""
        mesh = meshes.levels[-3]
        corners = mesh.triangles.ravel()
        areas, made = (
            np.bincount(corners, np.repeat(by_cell / 3, 3))
            for by_cell in (signed_areas(mesh.points, mesh.triangles), sources.reshape(-1, 4).sum(axis=1))
        )
        present = np.sqrt(areas / np.bincount(corners) * 4 * math.sqrt(3)) / 4
        strength = made / areas / present**3
        strength = strength + 1e-6 * strength.mean() + 1e-300
        lengths: Floats = strength**-0.25
        count = areas @ present**-2.0
        mean = math.sqrt(areas.sum() / count)
        for _ in range(3):
            lengths *= math.sqrt(areas @ lengths**-2.0 / count)
            lengths = _gently_graded(mesh, np.clip(lengths, *mean * np.array(_RANGE)))
        lengths *= math.sqrt(areas @ lengths**-2.0 / count)
        weights = areas * strength
        return cls(mesh, areas, lengths, math.sqrt(weights @ present**2 / (weights @ lengths**2)))

    def sizes(self, factor: float) -> SizeGrid:
        """With `factor` times the vertices. Lengths are rounded, so that no rounding error can change the mesh."""
        points, lengths = self.mesh.points, self.lengths_m / math.sqrt(factor)
        corner, far = points.min(axis=0), points.max(axis=0)
        step = float((far - corner).max() / np.clip(4 * round(math.sqrt(len(points))), *_GRID_STEPS))
        x, y = np.meshgrid(*(np.arange(low, high + 2 * step, step) for low, high in zip(corner, far, strict=True)))
        distances, nearest = KDTree(points).query(np.stack([x, y], axis=-1), k=3)
        octaves = np.average(np.log2(lengths)[nearest], axis=-1, weights=1 / (distances**2 + step**2 / 4))
        return SizeGrid(2 ** (np.rint(_STEPS_PER_OCTAVE * octaves) / _STEPS_PER_OCTAVE), corner, step)


def _gently_graded(mesh: Mesh, lengths: Floats) -> Floats:
    """Shorten edges until none is much longer than its neighbours."""
    first, second = mesh.edges.T
    allowance = _GROWTH * np.linalg.norm(mesh.points[first] - mesh.points[second], axis=1)
    while True:
        limited = lengths.copy()
        np.minimum.at(limited, first, lengths[second] + allowance)
        np.minimum.at(limited, second, lengths[first] + allowance)
        if np.array_equal(limited, lengths):
            return lengths
        lengths = limited
