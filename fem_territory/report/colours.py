"""A colour for each pack."""

import colorsys

import numpy as np
from matplotlib.colors import to_rgb

from ..core.arrays import Floats

# Okabe and Ito's colours, which stay distinct with colour blindness, and two more that show on grey relief.
_FEW = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#8C510A")
_GOLDEN_TURN = 0.381966


def pack_colours(count: int) -> Floats:
    """Rows of red, green and blue."""
    if count <= len(_FEW):
        return np.array([to_rgb(colour) for colour in _FEW[:count]])
    return np.array([colorsys.hsv_to_rgb(i * _GOLDEN_TURN % 1, 0.85, (0.85, 0.6, 0.72)[i % 3]) for i in range(count)])
