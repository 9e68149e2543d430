"""One run of the territorial random walk. Lengths are in sites and times in steps, so D = 1/4."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.checks import require_between, require_seed, require_whole
from ...core.errors import InputError

SETTLING_LIFETIMES = 20
_DRAWS_AT_ONCE = 2**18
_NEVER = 2**30  # steps
_LIMITS = {"sites": 25_000_000, "steps": _NEVER, "animal-steps": 10**11, "records": 5_000_000}


@dataclass(frozen=True, eq=False)
class Walk:
    """A territory is the sites that hold an animal's live mark. Positions are unwrapped pairs of x and y."""

    z: float  # as it is on this lattice, with a whole number of steps for a mark's lifetime
    lifetime_steps: int
    owners: Ints  # at the end, by x and y: who left the newest live mark, or -1
    borders: Ints  # by lifetime, animal and (least, greatest): how far each territory reaches
    centres: Floats  # by lifetime and animal: the time-averaged position
    tracks: Ints  # by fix and animal


def plan(z: float, animals: int, sites_per_animal: float, lifetimes: int, fix_every: int = _NEVER) -> tuple[int, int]:
    """The lattice's side, and a mark's lifetime in steps."""
    require_between(0.01, 100, z=z)
    require_whole(1, 1_000_000, animals=animals, lifetimes=lifetimes)
    require_between(9, 1e6, sites_per_animal=sites_per_animal)
    require_whole(1, _NEVER, fix_every=fix_every)
    side = round(math.sqrt(animals * sites_per_animal))
    lifetime = max(round(z * side**2 / animals), 1)
    steps = lifetime * (lifetimes + SETTLING_LIFETIMES)
    needs = (side**2, steps, animals * steps, animals * (steps // lifetime + steps // fix_every))
    for (what, limit), need in zip(_LIMITS.items(), needs, strict=True):
        if need > limit:
            raise InputError(
                f"That walk takes {need:.2g} {what}, and the limit is {limit:.2g}. Use fewer animals or lifetimes."
            )
    return side, lifetime


def simulate(
    z: float,
    *,
    animals: int = 16,
    sites_per_animal: float = 100,
    lifetimes: int = 1000,
    fix_every: int | None = None,
    seed: int = 0,
    replicate: int = 0,
) -> Walk:
    """Let the territories form, and then follow them for so many `lifetimes` of a mark.

    Z = 4 D rho T. Tracks are kept only where `fix_every` gives the steps between their fixes.
    """
    every = _NEVER if fix_every is None else fix_every
    side, lifetime = plan(z, animals, sites_per_animal, lifetimes, every)
    require_seed(seed)
    require_whole(0, 10**9, replicate=replicate)
    from .kernel import DRAWS, advance

    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(lifetime, replicate)))
    across = math.ceil(math.sqrt(animals))
    start = np.column_stack(np.divmod(np.arange(animals) * across**2 // animals, across)) * side // across
    walkers, marks = np.hstack([start, start]).astype(np.int32), np.zeros((side, side, 3), np.int32)
    windows = np.zeros((SETTLING_LIFETIMES + lifetimes, animals, 3, 2), np.int64)
    windows[:, :, 0], windows[:, :, 1] = 2 * _NEVER, -2 * _NEVER
    steps, at_once = len(windows) * lifetime, math.ceil(_DRAWS_AT_ONCE / animals)
    tracks = np.zeros((math.ceil(steps / every), animals, 2), np.int32)
    for first in range(0, steps, at_once):
        draws = rng.integers(DRAWS, size=(min(at_once, steps - first), animals), dtype=np.uint8)
        advance(marks, walkers, draws, first, lifetime, windows, tracks, every)

    settled = windows[SETTLING_LIFETIMES:]
    return Walk(
        lifetime * animals / side**2,
        lifetime,
        np.where(marks[..., 1] >= steps, marks[..., 0], -1),
        settled[:, :, :2],
        settled[:, :, 2] / lifetime,
        tracks[math.ceil(SETTLING_LIFETIMES * lifetime / every) :],
    )
