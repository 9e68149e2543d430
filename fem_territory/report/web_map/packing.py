"""Arrays of integers as short text. `unpack` in map.js is the inverse."""

import base64
import zlib
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Ints


def packed(values: Ints) -> str:
    """Each value's step from the last, with its sign in the lowest bit, a plane of bytes at a time, and deflated."""
    steps = np.diff(values.ravel(), prepend=0).astype(np.int32)
    folded = ((steps << 1) ^ (steps >> 31)).astype("<u4")
    width = max((int(folded.max(initial=0)).bit_length() + 7) // 8, 1)
    planes = folded.view(np.uint8).reshape(-1, 4).T[:width]
    return base64.b64encode(zlib.compress(bytes([width]) + planes.tobytes(), 4)).decode()


def packed_paths(paths: Sequence[Floats], unit_m: float, origin: tuple[float, float]) -> str:
    """Their count, their lengths, every x and then every y, in whole units from the origin."""
    points = np.rint((np.concatenate([np.empty((0, 2)), *paths]) - origin) / unit_m)
    return packed(np.concatenate([[len(paths)], [len(path) for path in paths], points.T.ravel()]).astype(int))
