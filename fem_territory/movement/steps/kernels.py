"""How far an animal steps on featureless ground. Lengths are in km, and every direction is as likely."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import digamma, gammainc, gammainccinv, gammaln, ndtr

from ...core.arrays import Floats

KERNELS = {"exponential": ("delta",), "gamma": ("delta", "shape"), "gaussian": ("sigma",)}
EXPONENTIAL_SHAPE = 2.0  # in the plane, exp(-delta r) gives lengths that are Gamma(2, delta)

_DISC, _DISC_EDGE = 12, 2  # in pixels
_NUDGE = 1e-5


@dataclass(frozen=True)
class Kernel:
    """In each kind, (rate * length) ** power follows a gamma distribution of unit scale."""

    kind: str
    values: tuple[float, ...]  # of the kind's parameters, in order

    @classmethod
    def matching(cls, kind: str, lengths: Floats) -> Self:
        """The most likely kernel, or nearly, for these lengths on a boundless plain."""
        mean = float(lengths.mean())
        if kind == "gaussian":
            return cls(kind, (float(np.sqrt(np.mean(lengths**2) / 2)),))
        if kind == "exponential":
            return cls(kind, (EXPONENTIAL_SHAPE / mean,))
        gap = max(float(np.log(mean) - np.log(lengths).mean()), 0.01)
        shape = (3 - gap + ((gap - 3) ** 2 + 24 * gap) ** 0.5) / (12 * gap)
        return cls(kind, (shape / mean, shape))

    @property
    def _form(self) -> tuple[float, float, int]:
        """The rate, the shape and the power."""
        if self.kind == "gaussian":
            return 1 / (2**0.5 * self.values[0]), 1.0, 2
        return self.values[0], self.values[1] if self.kind == "gamma" else EXPONENTIAL_SHAPE, 1

    @property
    def mean_km(self) -> float:
        rate, shape, power = self._form
        return float(np.exp(gammaln(shape + 1 / power) - gammaln(shape)) / rate)

    def log_density(self, length: Floats) -> Floats:
        """Of a step's end, in 1/km²."""
        rate, shape, power = self._form
        constant = np.log(power * rate**2 / (2 * np.pi)) - gammaln(shape)
        return constant + (power * shape - 2) * np.log(rate * length) - (rate * length) ** power

    def slopes(self, length: Floats) -> Floats:
        """Of `log_density`, by the log of each parameter."""
        rate, shape, power = self._form
        by_rate = power * (shape - (rate * length) ** power)
        if self.kind == "gamma":
            return np.array([by_rate, shape * (np.log(rate * length) - digamma(shape))])
        return (-by_rate if self.kind == "gaussian" else by_rate)[None]

    def length_beyond(self, share: Floats | float) -> Floats:
        """The length that this share of the steps exceed."""
        rate, shape, power = self._form
        return gammainccinv(shape, share) ** (1 / power) / rate

    def tables(self, pixel_km: float, tail: float, shape: tuple[int, ...]) -> Floats:
        """The chance of each offset within a grid, and then its `slopes`. They stop where `tail` of it is left.

        Sampling at pixel centres keeps the kernel's variance, which averaging over pixels would inflate. The middle
        pixel, where the kernel has a cusp or a pole, takes the rest of the mass.
        """
        reach = int(np.ceil(self.length_beyond(tail) / pixel_km))
        rows, columns = (np.arange(min(reach, side - 1) + 1) for side in shape)
        length = pixel_km * np.hypot(rows[:, None], columns)
        length[0, 0] = pixel_km
        chance = np.exp(self.log_density(length)) * pixel_km**2
        quarter = np.concatenate([chance[None], chance * self.slopes(length)])
        quarter[0, 0, 0] = self._staying(pixel_km)
        for index, nudge in enumerate(_NUDGE * np.eye(len(self.values)), start=1):
            up, down = (Kernel(self.kind, tuple(self.values * np.exp(sign * nudge))) for sign in (1, -1))
            quarter[index, 0, 0] = (up._staying(pixel_km) - down._staying(pixel_km)) / (2 * _NUDGE)
        return np.pad(quarter, ((0, 0), (rows[-1], 0), (columns[-1], 0)), mode="reflect")

    def _staying(self, pixel_km: float) -> float:
        """The exact mass in a disc, less the other pixels' there. Its edge is soft, so that they sum accurately."""
        rate, shape, power = self._form
        radii = np.linspace(0, 2 * _DISC, 200)
        edge = np.exp(-(((radii - _DISC) / _DISC_EDGE) ** 2) / 2)
        within = edge @ gammainc(shape, (rate * pixel_km * radii) ** power) / edge.sum()
        offsets = np.hypot(np.arange(1, 2 * _DISC)[:, None], np.arange(2 * _DISC))  # a quarter of the plane
        others = np.exp(self.log_density(pixel_km * offsets)) * ndtr((_DISC - offsets) / _DISC_EDGE)
        return max(float(within - 4 * others.sum() * pixel_km**2), 0.0)
