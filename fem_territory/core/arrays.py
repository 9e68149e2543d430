"""Names for the kinds of array that the layers pass to each other, and reading stored ones."""

import zipfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]


def as_points(x: Floats, y: Floats) -> Floats:
    """Rows of (x, y) whose columns each lie together in memory. NumPy is many times faster along those."""
    return np.array([x, y]).T


def chosen(points: Floats, is_wanted: Bools) -> Floats:
    """Some rows of (x, y), laid out as by `as_points`."""
    return points if is_wanted.all() else as_points(points[:, 0][is_wanted], points[:, 1][is_wanted])


def read_arrays(path: Path) -> dict[str, Any]:
    """Of a NumPy archive. NumPy alone may stop short of an array's end, which is where its checksum is tested."""
    with zipfile.ZipFile(path) as archive:
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):
                    raise ValueError(f"{name} is longer than its array")
        return arrays
