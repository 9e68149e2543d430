"""Simulated animals that ignore each other, in ranges that none of our models fits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from fem_territory.core.arrays import Floats

from .landscapes import ORIGIN
from .studies import write_rows

Offsets = NDArray[Any]  # complex: east + i north
Shape = Callable[[np.random.Generator, int], Offsets]
SPACING_M = 4500


def bell(rng: np.random.Generator, count: int, memory: float = 0.0) -> Offsets:
    """With `memory`, each fix keeps that share of the last."""
    steps = rng.normal(size=(count + 1, 2)) @ np.array([1, 1j])
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps[1:], zi=[memory * steps[0]])[0]


def track(rng: np.random.Generator, count: int) -> Offsets:
    return bell(rng, count, 0.9)


def two_cores(rng: np.random.Generator, count: int) -> Offsets:
    walk: Offsets = 0.5 * track(rng, count)
    walk.real += np.where(bell(rng, count, 0.95).real < 0.4, 0.8, -1.6)
    return walk


def crescent(rng: np.random.Generator, count: int) -> Offsets:
    walk = track(rng, count)
    return (2 + 0.3 * walk.real) * np.exp(0.7j * walk.imag) - 1.6


def square(rng: np.random.Generator, count: int) -> Offsets:
    walk = track(rng, count)
    return 1.8 * (np.tanh(walk.real) + 1j * np.tanh(walk.imag))


def ellipse(rng: np.random.Generator, count: int) -> Offsets:
    walk = track(rng, count)
    return 1.4 * walk.real + 0.6j * walk.imag


def daily_rhythm(rng: np.random.Generator, count: int) -> Offsets:
    """Hourly fixes: a round each day, about a place that drifts for days."""
    return 0.5 * bell(rng, count, np.exp(-1 / 100)) + 1.2 * np.exp(2j * np.pi * (np.arange(count) / 24 + rng.random()))


MISFITTING: tuple[Shape, ...] = (two_cores, crescent, square, ellipse, track)


def neighbours(shape: Shape, seed: int, packs: int = 6, count: int = 400) -> list[Floats]:
    """Each pack's track in metres, turned at random about a place on a shaken lattice."""
    rng, columns = np.random.default_rng(seed), int(np.ceil(np.sqrt(packs)))
    centres = SPACING_M * (np.arange(packs) % columns + 1j * (np.arange(packs) // columns) + 0.07 * bell(rng, packs))
    turns = rng.uniform(1000, 1500, packs) * np.exp(2j * np.pi * rng.random(packs))
    tracks = [centre + turn * shape(rng, count) for centre, turn in zip(centres, turns, strict=True)]
    return [ORIGIN + np.column_stack([each.real, each.imag]) for each in tracks]


def write_tracks(path: Path, tracks: list[Floats]) -> Path:
    """Hourly, in `synthetic.UTM`."""
    start = np.datetime64("2020-01-01T00:00:00")
    rows = [
        (f"p{pack}", *point, start + np.timedelta64(hour, "h"))
        for pack, points in enumerate(tracks)
        for hour, point in enumerate(points.round(1).tolist())
    ]
    return write_rows(path, [("pack", "x", "y", "timestamp"), *rows])
