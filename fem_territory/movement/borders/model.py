"""An animal that diffuses between moving borders: its density, its mean squared displacement, and its tracks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_hermitenorm, roots_legendre

from ...core.arrays import Floats
from ...core.checks import HUGE, TINY, require_between, require_seed, require_whole
from ...core.errors import InputError

_WIDEST_SPREAD = 0.25  # of the width, as its standard deviation over its mean
_REACH = 7  # standard deviations
_STEP = 0.01  # of a simulation, in units of L²/D
_MAX_STEPS, _MAX_VALUES = 2_000_000, 10_000_000


@dataclass(frozen=True)
class Borders:
    """The model, in any consistent units. Each axis is independent.

    On the slow clock s, the centre has variance k s, and a spring of rate `gamma` holds the width near `width`.
    With no gamma the width is rigid. In 1D s = sqrt(t). In 2D s = t / ln(e + t/t0), and t0 defaults to L²/4D.
    """

    diffusion: float
    width: float
    k: float
    gamma: float | None = None
    dimensions: int = 2
    t0: float | None = None

    def __post_init__(self) -> None:
        stated = {name: value for name, value in (("gamma", self.gamma), ("t0", self.t0)) if value is not None}
        require_between(TINY, HUGE, diffusion=self.diffusion, width=self.width, **stated)
        require_between(0, HUGE, k=self.k)
        require_whole(1, 2, dimensions=self.dimensions)
        if (spread := math.sqrt(self._width_variance) / self.width) > _WIDEST_SPREAD:
            raise InputError(
                f"The width would vary by {spread:.0%}, so the borders could cross. Raise gamma or lower k, until "
                f"sqrt(2 k / gamma) is within {_WIDEST_SPREAD:.0%} of the width."
            )

    def clock(self, time: ArrayLike) -> Floats:
        time = _times(time)
        t0 = self.t0 or self.width**2 / (4 * self.diffusion)
        return np.sqrt(time) if self.dimensions == 1 else time / np.log(np.e + time / t0)

    def density(self, x: ArrayLike, time: float) -> Floats:
        """Along one axis, for an animal that started at the centre, x = 0. In 2D, multiply those of x and y."""
        require_between(TINY, HUGE, time=time)
        x = np.asarray(x, float)[..., None]
        spread = max(math.sqrt(self.k * self.clock(time)), TINY * self.width)
        nodes, weights = roots_legendre(48)
        total = np.zeros(x.shape[:-1])
        for width, chance in zip(*self._widths(float(self.clock(time))), strict=True):
            # The centres whose box holds x, in standard deviations.
            low, high = (np.clip((x + side * width / 2) / spread, -_REACH, _REACH) for side in (-1, 1))
            centres = (low + high) / 2 + (high - low) / 2 * nodes
            images = (x, x + width - 2 * spread * centres)
            in_box = sum(_on_ring(image, 2 * width, 2 * self.diffusion * time) for image in images)
            total += chance * ((high - low) / 2 * np.exp(-(centres**2) / 2) * in_box) @ weights
        return total / math.sqrt(2 * np.pi)

    def msd(self, time: ArrayLike) -> Floats:
        """The mean squared distance from the start, summed over the axes, for an animal that started at the centre."""
        return self.dimensions * np.vectorize(self._msd_on_axis, [float])(_times(time))

    def track_msd(self, lag: ArrayLike) -> Floats:
        """The same over a lag of a long track, which starts from anywhere in the territory."""
        widths, chances = self._widths(np.inf)
        by_width = [lagged_msd(_times(lag), self.diffusion, width, self.k * self.clock(lag)) for width in widths]
        return self.dimensions * np.tensordot(chances, by_width, 1)

    def simulate(self, fixes: int, interval: float, *, tracks: int = 1, ageing: bool = False, seed: int = 0) -> Floats:
        """Positions by track, fix and axis. The first fix is at the centre, at time 0.

        With `ageing`, the borders take independent steps on the clock, and so slow down as the track goes on.
        Otherwise they move alike from any moment on. The centre and width have the same spread either way.
        """
        require_whole(2, _MAX_STEPS, fixes=fixes)
        require_whole(1, _MAX_VALUES, tracks=tracks)
        require_between(TINY, HUGE, interval=interval)
        require_seed(seed)
        between = math.ceil(interval * self.diffusion / (_STEP * self.width**2))
        steps, count = (fixes - 1) * between, tracks * self.dimensions
        if steps > min(_MAX_STEPS, _MAX_VALUES // count):
            raise InputError(f"That takes {steps:.2g} steps on {count:,} axes. Ask for shorter tracks, or fewer.")
        rng, clock = np.random.default_rng(seed), self.clock(np.arange(steps + 2) * interval / between)
        centre, stretch = (_ageing_borders if ageing else _stationary_borders)(clock, self.gamma or 0, count, rng)
        width = np.maximum(self.width + math.sqrt(self._width_variance) * stretch, TINY * self.width)
        left = math.sqrt(self.k) * centre - width / 2
        path = rng.normal(0, math.sqrt(2 * self.diffusion * interval / between), (steps + 1, count))
        path[0] = 0
        for step in range(1, steps + 1):
            across = path[step - 1] + path[step] - left[step]
            path[step] = left[step] + np.abs((across + width[step]) % (2 * width[step]) - width[step])
        return path[::between].reshape(fixes, tracks, self.dimensions).transpose(1, 0, 2)

    @property
    def _width_variance(self) -> float:
        """In the long run."""
        return 0.0 if self.gamma is None else 2 * self.k / self.gamma

    def _widths(self, clock: float) -> tuple[Floats, Floats]:
        """A quadrature over the width."""
        nodes, weights = roots_hermitenorm(16)
        variance = -self._width_variance * math.expm1(-2 * (self.gamma or 1) * clock)
        widths = self.width + math.sqrt(variance) * nodes
        return widths[widths > 0], weights[widths > 0] / weights[widths > 0].sum()

    def _msd_on_axis(self, time: float) -> float:
        widths, chances = self._widths(float(self.clock(time)))
        variance, n = self.k * float(self.clock(time)), np.arange(1, 41)[:, None]
        blur, wave = self.diffusion * time + variance / 2, n * np.pi / widths
        terms = (-1) ** (n // 2) * np.where(n % 2, -8 * variance / (n * np.pi), 4 / wave**2) * np.exp(-(wave**2) * blur)
        series = variance + widths**2 / 12 + terms.sum(axis=0)
        return float(chances @ np.where(blur < widths**2 / 400, 2 * self.diffusion * time, series))


def reach_of(model: Borders, time: float) -> Floats:
    """Evenly spaced places that hold all but a trace of the density."""
    shift = 4 * math.sqrt(2 * model.k * model.clock(time))
    return np.linspace(-1, 1, 401) * (shift + min(0.55 * model.width, 6 * math.sqrt(2 * model.diffusion * time)))


def lagged_msd(lag: Floats, diffusion: float, width: float, centre_variance: Floats) -> Floats:
    """On one axis, from a uniform start: that of a fixed box, plus the share of its shift that the animal has felt."""
    mixing, n = diffusion * lag / width**2, np.pi * np.arange(1, 23, 2)
    modes, root = np.exp(-np.multiply.outer(mixing, n**2)), np.sqrt(mixing / np.pi)
    is_brief = mixing < 0.01  # where the series are slow, and only the nearer border counts
    in_box = np.where(is_brief, 2 * mixing * (1 - 8 / 3 * root), 1 / 6 - modes @ (16 / n**4))
    return width**2 * in_box + centre_variance * np.where(is_brief, 4 * root, 1 - modes @ (8 / n**2))


def _times(time: ArrayLike) -> Floats:
    times = np.asarray(time, float)
    require_between(0, HUGE, time=times.min(initial=0))
    require_between(0, HUGE, time=times.max(initial=0))
    return times


def _on_ring(x: Floats, period: float, variance: float) -> Floats:
    """A normal density wrapped on a ring: as a cosine series, or by images while it is narrow."""
    if variance > period**2 / 50:
        waves = 2 * np.pi * np.arange(1, 10) / period
        return (1 + 2 * np.cos(x[..., None] * waves) @ np.exp(-(waves**2) * variance / 2)) / period
    images = (x % period)[..., None] + period * np.arange(-2, 2)
    return np.exp(-(images**2) / (2 * variance)).sum(axis=-1) / math.sqrt(2 * np.pi * variance)


def _ageing_borders(clock: Floats, gamma: float, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The centre over sqrt(k), and the width's departure over its long-run spread, at all times but the last."""
    ticks = np.diff(clock[:-1], prepend=0)[:, None]
    centre, stretch = rng.normal(size=(2, len(ticks), count))
    kept = np.exp(-gamma * ticks)
    stretch *= np.sqrt(1 - kept**2)
    for step in range(1, len(ticks)):
        stretch[step] += kept[step] * stretch[step - 1]
    return np.cumsum(np.sqrt(ticks) * centre, axis=0), stretch


def _stationary_borders(clock: Floats, gamma: float, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The same, where the clock runs on the lag between any two moments."""
    moves = _stationary_noise(np.diff(clock, 2, prepend=clock[1]) / 2, count, rng)
    kept = np.exp(-gamma * clock[:-1])
    stretch = _stationary_noise(kept, count, rng)
    return np.cumsum(moves, axis=0) - moves[0], stretch - kept[:, None] * stretch[0]


def _stationary_noise(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Columns of Gaussian noise with this covariance by lag, by circulant embedding."""
    ring = np.concatenate([covariance, covariance[-2:0:-1]])
    gains = np.sqrt(np.maximum(np.fft.rfft(ring).real, 0))
    return np.fft.irfft(gains * np.fft.rfft(rng.normal(size=(count, len(ring)))))[:, : len(covariance)].T.copy()
