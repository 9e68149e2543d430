"""Gaussian smoothing on a window."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats
from ...landscape.window import Window

_SPARSE_SHARE = 0.09


def blurred(field: Floats, window: Window, width_m: float) -> Floats:
    """By a Gaussian of this standard deviation. What spills over the window's edge is lost.

    It is done as two of half the variance with a coarse lattice between them, so that wide ones are cheap.
    """
    # Widths come in sixteenths of a doubling, so that folds can share their matrices.
    widths = 2 ** (np.rint(16 * np.log2(np.maximum(width_m / window.step / np.sqrt(2), 0.5))) / 16)
    (east, from_east), (north, from_north) = map(_lattice, window.shape, widths.tolist())
    return from_east @ (from_north @ (north @ (east @ field).T)).T


@lru_cache(maxsize=256)
def _lattice(count: int, width: float) -> tuple[Floats | csr_array, Floats | csr_array]:
    """The blur from a row of pixels to a lattice, and back. Together they keep mass."""
    reach, spacing = int(np.ceil(4 * width)), max(1.2 * width, 1)
    nodes = np.arange(-np.floor(3 * width), count + np.floor(3 * width), spacing)[:, None]
    pixels = np.rint(nodes).astype(int) + np.arange(-reach, reach + 1)
    bell, is_held = np.exp(-(((pixels - nodes) / width) ** 2) / 2), (pixels >= 0) & (pixels < count)
    entries = (bell * np.sqrt(spacing) / bell.sum(axis=1, keepdims=True)).astype(np.float32)[is_held]
    matrix = csr_array((entries, pixels[is_held], np.r_[0, is_held.sum(axis=1).cumsum()]), (len(nodes), count))
    if len(entries) < _SPARSE_SHARE * len(nodes) * count:
        return matrix, matrix.T.tocsr()
    dense = matrix.toarray()
    return dense, dense.T
