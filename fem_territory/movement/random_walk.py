"""The free random walk, three ways: simulated paths, the master equation, and the diffusion limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import erfc, exp1

from ..core.arrays import Floats
from ..core.checks import require_count, require_number, require_step_seed
from ..core.errors import InputError

__all__ = ["RandomWalk", "Spread"]

_MOST_STEPS = 10_000  # in the master equation
_MOST_POSITIONS = 20_000_000
_USUAL_PIXELS, _MOST_PIXELS = {1: 4096, 2: 256}, {1: 1_000_000, 2: 1024}  # from the middle to the edge


@dataclass(frozen=True, eq=False)
class Spread:
    """Densities on a grid that has `axis` in each dimension, with the release at 0."""

    axis: Floats
    density: Floats  # after the last step
    mean_use: Floats  # the mean over the ends of all the steps


@dataclass(frozen=True)
class RandomWalk:
    """A step every `tau`, with a kernel proportional to exp(-delta |x - y|). Any units will do."""

    delta: float = 1.0
    tau: float = 1.0
    dimensions: int = 2

    def __post_init__(self) -> None:
        require_number("delta", self.delta)
        require_number("tau", self.tau)
        require_count("The number of dimensions", self.dimensions, 1, 2)

    @property
    def diffusion_constant(self) -> float:
        return (self.dimensions + 1) / (2 * self.delta**2 * self.tau)

    def kernel(self, distance: ArrayLike) -> Floats:
        """The density of a step's end, at this distance from its start."""
        normaliser = self.delta / 2 if self.dimensions == 1 else self.delta**2 / (2 * math.pi)
        return normaliser * np.exp(-self.delta * np.abs(distance))

    def mean_squared_displacement(self, steps: ArrayLike) -> Floats:
        return 2 * self.dimensions * self.diffusion_constant * self.tau * np.asarray(steps, float)

    def simulate(self, steps: int, walkers: int = 1, seed: int = 0) -> Floats:
        """Positions by walker, step and axis, from the origin at step 0."""
        require_count("The number of steps", steps, 1, _MOST_POSITIONS)
        require_count("The number of walkers", walkers, 1, _MOST_POSITIONS // steps)
        require_step_seed(seed)
        rng, paths = np.random.default_rng(seed), np.zeros((walkers, steps + 1, self.dimensions))
        moves = rng.normal(size=(walkers, steps, self.dimensions))
        # There is more ground far away, so in the plane lengths are Gamma(2, delta).
        moves *= (rng.gamma(self.dimensions, 1 / self.delta, (walkers, steps)) / np.linalg.norm(moves, axis=2))[
            ..., None
        ]
        np.cumsum(moves, axis=1, out=paths[:, 1:])
        return paths

    def master_equation(self, steps: int, pixel: float | None = None) -> Spread:
        """By FFT, in which a step is a product. The grid is wide enough that nothing wraps round."""
        require_count("The number of steps", steps, 1, _MOST_STEPS)
        dimensions, reach = self.dimensions, (5.5 * math.sqrt((self.dimensions + 1) * steps) + 20) / self.delta
        finest = reach / _MOST_PIXELS[dimensions]
        if pixel is None:
            pixel = max(min(reach / _USUAL_PIXELS[dimensions], 0.5 / self.delta), finest)
        require_number("The pixel", pixel, finest, math.inf)
        if pixel > 1 / self.delta:
            raise InputError(f"The kernel is narrower than a pixel of {pixel:g}. Use one below {1 / self.delta:g}.")
        half = fft.next_fast_len(math.ceil(reach / pixel), real=True)
        axis = pixel * np.arange(-half, half)
        offsets = fft.ifftshift(axis)
        chances = self.kernel(offsets if dimensions == 1 else np.hypot(offsets[:, None], offsets)) * pixel**dimensions
        chances.flat[0] += 1 - chances.sum()  # the cusp takes the error, which leaves the variance right
        step = fft.rfftn(chances).real
        last, gap = step**steps, 1 - step
        mean = np.divide(step * (1 - last), steps * gap, out=np.ones(gap.shape), where=gap > 1e-13)
        density, mean_use = (
            np.maximum(fft.fftshift(fft.irfftn(each, chances.shape)), 0) / pixel**dimensions for each in (last, mean)
        )
        return Spread(axis, density, mean_use)

    def limit(self, distance: ArrayLike, time: float) -> Floats:
        """The diffusion limit's density, this long after the release."""
        width = self._width(time)
        return np.exp(-np.square(distance) / width) / (math.pi * width) ** (self.dimensions / 2)

    def mean_use_limit(self, distance: ArrayLike, time: float) -> Floats:
        """`limit`, averaged from the release to this time. In the plane it is infinite at the release."""
        width = self._width(time)
        scaled = np.abs(distance) / math.sqrt(width)
        if self.dimensions == 2:
            return exp1(scaled**2) / (math.pi * width)
        return 2 * (np.exp(-(scaled**2)) / math.sqrt(math.pi) - scaled * erfc(scaled)) / math.sqrt(width)

    def _width(self, time: float) -> float:
        require_number("The time", time, 1e-30, 1e30)
        return 4 * self.diffusion_constant * time
