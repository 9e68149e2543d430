"""Edge flips that keep the scheme positive.

An edge's weight in the stiffness matrix is half the sum of the cotangents of the two angles that face it. Refining
an obtuse triangle makes such weights negative, and a negative weight lets density go negative in steep tails.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .mesh import SIDES, Mesh, signed_areas

_ROUNDING = 1e-6
_RIM_ROUNDS = 6


def cotangents(mesh: Mesh) -> Floats:
    """The cotangent of each triangle's angle at each corner."""
    corners = mesh.points[mesh.triangles]
    to_next, to_previous = (corners[:, SIDES[:, end]] - corners for end in (0, 1))
    return (to_next * to_previous).sum(axis=2) / (2 * signed_areas(mesh.points, mesh.triangles))[:, None]


def flipped_to_delaunay(mesh: Mesh) -> Mesh:
    """The same vertices, joined so that no inner edge has a negative weight."""
    triangles = mesh.triangles.copy()
    # Only triangles near an obtuse one can change, so the rounds of flips look at those alone.
    suspects = np.flatnonzero((cotangents(mesh) < -_ROUNDING).any(axis=1))
    while suspects.size:
        is_near = np.zeros(len(mesh.points), bool)
        is_near[triangles[suspects]] = True
        patch = np.flatnonzero(is_near[triangles].any(axis=1))
        triangles[patch], touched = _flip_once(Mesh(mesh.points, triangles[patch]))
        suspects = patch[touched]
    return Mesh(mesh.points, triangles)


def _flip_once(mesh: Mesh) -> tuple[Ints, Ints]:
    """Flip negative edges that share no triangle. Returns the triangles, and those that had such an edge."""
    edge_of_side = mesh.side_edges.ravel()
    weights = np.bincount(edge_of_side, cotangents(mesh).ravel())
    is_bad = (weights < -_ROUNDING) & (np.bincount(edge_of_side) == 2)
    sides = np.flatnonzero(is_bad[edge_of_side])
    pairs = sides[np.argsort(edge_of_side[sides], kind="stable")].reshape(-1, 2)
    owners, corners = np.divmod(pairs, 3)

    free = _are_first_to_claim(owners, len(mesh.triangles))
    (left, right), (left_corner, right_corner) = owners[free].T, corners[free].T

    triangles = mesh.triangles.copy()
    apex, opposite = mesh.triangles[left, left_corner], mesh.triangles[right, right_corner]
    start, end = (mesh.triangles[left, (left_corner + step) % 3] for step in (1, 2))
    triangles[left] = np.column_stack([apex, start, opposite])
    triangles[right] = np.column_stack([apex, opposite, end])
    return triangles, owners.ravel()


def with_sound_rim(mesh: Mesh) -> Mesh:
    """No flip can mend a side of the outline that faces an obtuse angle, so split it at the foot of that angle."""
    for _ in range(_RIM_ROUNDS):
        mesh = flipped_to_delaunay(mesh)
        is_rim = np.bincount(mesh.side_edges.ravel())[mesh.side_edges] == 1
        unsound = np.flatnonzero(is_rim & (cotangents(mesh) < -_ROUNDING))
        if not len(unsound):
            break
        sides, obtuse = _with_facing_lips(mesh, unsound)
        owners, corners = np.divmod(sides, 3)
        apex, start, end = (mesh.triangles[owners, (corners + step) % 3] for step in range(3))
        side, to_apex = mesh.points[end] - mesh.points[start], mesh.points[apex] - mesh.points[start]
        feet = mesh.points[start] + side * ((side * to_apex).sum(axis=1) / (side * side).sum(axis=1))[:, None]
        added, triangles = len(mesh.points) + np.arange(len(feet)), mesh.triangles.copy()
        triangles[owners] = np.column_stack([apex, start, added])
        mesh = Mesh(np.vstack([mesh.points, feet[obtuse]]), np.vstack([triangles, np.column_stack([apex, added, end])]))
    return mesh


def _with_facing_lips(mesh: Mesh, sides: Ints) -> tuple[Ints, Ints]:
    """Both lips of a slit are split at one point, and a triangle only once in a round.

    Returns the sides to split, and for each the position among them of the one that asked for it.
    """
    lips, facing = mesh.lips, np.arange(mesh.triangles.size)
    facing[lips] = lips[:, ::-1]
    sides = sides[_are_first_to_claim(np.column_stack([sides, facing[sides]]) // 3, len(mesh.triangles))]
    paired = np.flatnonzero(facing[sides] != sides)
    return np.concatenate([sides, facing[sides[paired]]]), np.concatenate([np.arange(len(sides)), paired])


def _are_first_to_claim(owners: Ints, triangle_count: int) -> Bools:
    """Which rows of triangles share none with an earlier row."""
    first_claim, rows = np.full(triangle_count, len(owners)), np.arange(len(owners))[:, None]
    np.minimum.at(first_claim, owners, rows)
    return (first_claim[owners] == rows).all(axis=1)
