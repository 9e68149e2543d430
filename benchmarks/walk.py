"""The territorial walk's speed, and how well moving borders are recovered from simulated tracks."""

import time
from collections.abc import Iterator

import numpy as np

from fem_territory.movement.marking.walk import SETTLING_LIFETIMES
from fem_territory.movement.moving_borders import Borders, fit
from fem_territory.movement.territorial_walk import measure_borders, simulate

from .measure import Row

_ANIMAL_STEPS = 40_000_000
_TRACKS, _FIXES, _INTERVAL = 60, 4380, 1 / 12  # a year of fixes, two hours apart


def _rate(animals: int, sites_per_animal: float = 100, z: float = 4) -> float:
    """Millions of animal-steps in a second of CPU time, at the best of three tries."""
    lifetimes, rates = round(_ANIMAL_STEPS / (animals * sites_per_animal * z)), []
    for _ in range(3):
        start = time.process_time()
        walk = simulate(z, animals=animals, sites_per_animal=sites_per_animal, lifetimes=lifetimes)
        rates.append(animals * (lifetimes + SETTLING_LIFETIMES) * walk.lifetime_steps / (time.process_time() - start))
    return max(rates) / 1e6


def _speed() -> Iterator[Row]:
    few = _rate(16)
    yield Row("Territorial walk, 16 animals on one core", few, "million animal-steps/s", least=20)
    yield Row("A step's cost, 1,024 animals over 16, on one lattice", _rate(16, 6400) / _rate(1024), most=1.3)
    yield Row("A step's cost, 1,024 animals over 16, at one density", few / _rate(1024), most=1.3)
    yield Row("The same for 16,384, whose lattice outgrows the cache", few / _rate(16_384, z=0.5))
    yield Row("Decay of the borders' mobility in Z", measure_borders().decay or 0, least=0.4, most=0.44)


def _recovery() -> Iterator[Row]:
    truth = {"diffusion": 1.0, "width": 2.0, "k": 0.02}
    tracks = Borders(**truth, gamma=4).simulate(_FIXES, _INTERVAL, tracks=_TRACKS)
    fits = [fit(_INTERVAL * np.arange(_FIXES), track, bootstrap=100) for track in tracks]
    for name, value in truth.items():
        mean = np.mean([each.estimates[name] for each in fits])
        covered = np.mean([each.intervals[name][0] <= value <= each.intervals[name][1] for each in fits])
        yield Row(f"Moving borders: mean {name} over the truth", mean / value, least=0.9, most=1.1)
        yield Row(f"Moving borders: 95% intervals that hold {name}", 100 * covered, "%", least=85)


def run() -> Iterator[Row]:
    yield from _speed()
    yield from _recovery()
