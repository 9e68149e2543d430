"""Exact draws of steps, by rejection."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from scipy.ndimage import maximum_filter

from ...core.arrays import Floats, Ints
from ...core.errors import NoSolutionError
from .ground import Ground
from .kernels import Kernel

# The shares of the kernel that lie beyond each ring's edge.
_TAILS = np.array([1, 0.6, 0.3, 0.1, 0.03, *10.0 ** -np.arange(2, 13)])
_MOST_BLOCKS = 40_000
_MOST_ROUNDS = 300
_MOST_CANDIDATES = 4096  # in one round, unless there are more walkers

LogShare = Callable[[Ints, Floats], Floats]  # for walkers and places: the log of a further chance of being accepted


class StepSampler:
    """Candidates come from the kernel, ring by ring, and each ring has a bound on w from the ground that it reaches."""

    def __init__(self, ground: Ground, kernel: Kernel, log_weights: Floats) -> None:
        self._ground, self._kernel, self._weights = ground, kernel, ground.cover * np.exp(log_weights)
        shapely.prepare(ground.area)
        self._block = block = math.ceil(math.sqrt(log_weights.size / _MOST_BLOCKS))
        highest = log_weights
        for axis, side in enumerate(ground.shape):
            highest = np.maximum.reduceat(highest, np.arange(0, side, block), axis)
        reaches = np.ceil((np.ceil(kernel.length_beyond(_TAILS[1:]) / ground.pixel_km) + 1) / block)
        sizes = 2 * np.minimum(reaches, max(highest.shape)).astype(int) + 1
        self._bounds = np.exp(np.dstack([maximum_filter(highest, size, mode="nearest") for size in sizes]))

    def draw(self, starts: Floats, rng: np.random.Generator, further: LogShare | None = None) -> Floats:
        ground, stencil, widths = self._ground, self._ground.locate(starts), -np.diff(_TAILS)
        bounds = self._bounds[stencil.rows[:, 0] // self._block, stencil.columns[:, 0] // self._block]
        cumulative = np.cumsum(bounds * widths, axis=1)
        ends, waiting = np.empty_like(starts), np.arange(len(starts))
        for attempt in range(_MOST_ROUNDS):
            walker = np.repeat(waiting, max(min(8 << attempt, _MOST_CANDIDATES // len(waiting)), 1))
            pick, depth, turn, luck = rng.random((4, len(walker)))
            ring = (cumulative[walker] < (pick * cumulative[walker, -1])[:, None]).sum(axis=1)
            step = 1000 * self._kernel.length_beyond(_TAILS[ring] - depth * widths[ring]) * np.exp(2j * np.pi * turn)
            places = starts[walker] + step.view(float).reshape(-1, 2)
            around = ground.locate(places)
            weight, needed = around.of(self._weights), luck * bounds[walker, ring] * around.of(ground.cover)
            kept = np.flatnonzero(weight > needed)
            kept = kept[shapely.contains_xy(ground.area, places[kept])]
            if further is not None:
                kept = kept[weight[kept] * np.exp(further(walker[kept], places[kept])) > needed[kept]]
            ends[walker[kept]] = places[kept]  # any one of a walker's accepted candidates will do
            is_waiting = np.ones(len(starts), bool)
            is_waiting[walker[kept]] = False
            if not len(waiting := waiting[is_waiting[waiting]]):
                return ends
        raise NoSolutionError("Selection is too strong to simulate: no step was accepted. Weaken it.")
