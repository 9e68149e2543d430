"""Spreading a grid's masses as Gaussians."""

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Floats

REACH = 5.0  # radii, beyond which a Gaussian is nothing
_BROAD = 4.0  # pixels, from which an FFT is the faster


def blurred(masses: Floats, radius_pixels: float) -> Floats:
    """What spreads past the grid's edge is lost."""
    if radius_pixels < _BROAD:
        return ndimage.gaussian_filter(masses, radius_pixels, mode="constant", truncate=REACH)
    size = [fft.next_fast_len(side + int(REACH * radius_pixels), real=True) for side in masses.shape]
    spectrum = ndimage.fourier_gaussian(fft.rfft2(masses, size), radius_pixels, size[1])
    return np.maximum(fft.irfft2(spectrum, size)[: masses.shape[0], : masses.shape[1]], 0)
