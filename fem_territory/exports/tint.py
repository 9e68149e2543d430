"""The colour of the ground, from the packs that use it."""

import numpy as np

from ..core.arrays import Floats

_GROUND = np.array([0.88, 0.87, 0.84])


def tint(mixed: Floats, total: Floats) -> Floats:
    """Rows of red, green and blue: the packs' colours, mixed by their densities, stronger where more animals are.

    At each point, `mixed` is the sum of the packs' colours times their densities, and `total` that of the densities.
    """
    total = total[:, None] + 1e-300
    strength = 0.9 * np.minimum(total / np.quantile(total, 0.95), 1) ** 0.6
    return (1 - strength) * _GROUND + strength * mixed / total
