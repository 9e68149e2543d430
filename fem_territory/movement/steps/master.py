"""One animal's master equation, on the masses of pixels."""

import numpy as np
from scipy import fft

from ...core.arrays import Floats
from .ground import Ground
from .kernels import Kernel

_TAIL = 1e-12
_BAND = 1e-6  # values within this ratio are convolved together
_ROUNDING = 1e-14
_NEGLIGIBLE = 1e-20  # a pixel's mass
_LOWEST = -300.0  # log weight; its square must not underflow


class MasterEquation:
    def __init__(self, ground: Ground, kernel: Kernel) -> None:
        table = kernel.tables(ground.pixel_km, _TAIL, ground.shape)[0]
        sides = list(zip(ground.shape, np.array(table.shape) // 2, strict=True))
        self._cover, self._size = ground.cover, [fft.next_fast_len(side + reach, real=True) for side, reach in sides]
        self._spectrum = fft.rfft2(table, self._size)
        self._grid = tuple(slice(reach, reach + side) for side, reach in sides)

    def weighted(self, log_weights: Floats) -> tuple[Floats, Floats]:
        """w and Z."""
        weights = self._cover * np.exp(np.maximum(log_weights - log_weights.max(), _LOWEST))
        return weights, self._spread(weights)

    def steady(self, log_weights: Floats) -> Floats:
        """A symmetric kernel gives detailed balance, with masses in proportion to w Z."""
        masses = np.multiply(*self.weighted(log_weights))
        return masses / masses.sum()

    def stepped(self, masses: Floats, weights: Floats, totals: Floats) -> Floats:
        leaving = np.divide(masses, totals, out=np.zeros(masses.shape), where=(masses > _NEGLIGIBLE) & (totals > 0))
        masses = weights * self._spread(leaving)
        return masses / masses.sum()

    def _spread(self, field: Floats) -> Floats:
        """Convolution with the kernel, a band of magnitudes at a time, or rounding would drown the small values."""
        total = np.zeros(field.shape)
        while (top := field.max()) > 0:
            band = np.where(field >= _BAND * top, field, 0.0)
            part = fft.irfft2(fft.rfft2(band, self._size) * self._spectrum, self._size)[self._grid]
            total += np.where(part > _ROUNDING * top, part, 0.0)
            field = field - band
        return total
