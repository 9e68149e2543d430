"""The Brownian bridge: space use from the tracks alone, with no model of why they go where they do."""

import numpy as np

from ...core.arrays import Floats
from ...core.checks import require_number
from ...core.errors import InputError
from ...inference.validation import FOLDS, contiguous_folds
from ...landscape.fixes import central_place
from ...results.density import with_strays
from .blur import blurred
from .ground import Ground
from .tracks import Steps
from .use import SpaceUse

STRAY_SHARE = 0.01  # in a held-out score; without it, one fix far from every bridge would decide the mean
_MOMENTS = (np.arange(12) + 0.5) / 24  # in the first half of a step, which the second mirrors


def brownian_bridge(ground: Ground, steps: Steps, location_error_m: float = 20.0) -> SpaceUse:
    """Each animal's time, spread over bridges between its steps' ends. `location_error_m` is a fix's, on each axis."""
    require_number("location_error_m", location_error_m, 0, ground.pixel_size_m * max(ground.shape))
    ground.require_inside(steps.fixes.points, "A fix")
    owns = [steps.pack == pack for pack in range(len(steps.pack_names))]
    masses = [bridged(ground, steps.starts[own], steps.ends[own], location_error_m) for own in owns]
    dens = {name: central_place(steps.fixes.of(pack), ground.area) for pack, name in enumerate(steps.pack_names)}
    return SpaceUse(ground, dens, np.array(masses))


def held_out_log_density(ground: Ground, steps: Steps, location_error_m: float) -> Floats:
    """At each fix, from the bridges of its animal's other folds of time. Uniform, where they hold no step."""
    fixes, folds = steps.fixes, contiguous_folds(steps.fixes)
    found = np.full(len(fixes), -np.log(area_km2 := ground.area.area / 1e6))
    for pack, fold in np.ndindex(len(fixes.names), FOLDS):
        held = (fixes.pack == pack) & (folds == fold)
        rest = (steps.pack == pack) & ~held[steps.first] & ~held[steps.last]
        if rest.any():
            masses = bridged(ground, steps.starts[rest], steps.ends[rest], location_error_m)
            found[held] = SpaceUse(ground, {"": (0, 0)}, masses[None]).log_density("", *fixes.points[held].T)
    return with_strays(found, STRAY_SHARE, area_km2)


def step_variance_m2(starts: Floats, ends: Floats, location_error_m: float) -> float:
    """On each axis in one interval: the most likely, given how far each fix lies from its neighbours' mean."""
    joined = np.flatnonzero((ends[:-1] == starts[1:]).all(axis=1))
    if not len(joined):  # no two steps follow each other, so only their lengths can tell
        return max(float(np.mean((ends - starts) ** 2)) - 2 * location_error_m**2, 0.0)
    misses = ends[joined] - (starts[joined] + ends[joined + 1]) / 2
    return max(2 * float(np.mean(misses**2)) - 3 * location_error_m**2, 0.0)


def bridged(ground: Ground, starts: Floats, ends: Floats, location_error_m: float) -> Floats:
    variance, masses = step_variance_m2(starts, ends, location_error_m), np.zeros(ground.shape)
    for share in _MOMENTS:
        spread = share * (1 - share) * variance + (share**2 + (1 - share) ** 2) * location_error_m**2
        places = np.vstack([starts + share * (ends - starts), ends + share * (starts - ends)])
        # Sharing a place among four pixels has already spread it a little.
        pixels = np.sqrt(max(spread / ground.pixel_size_m**2 - 1 / 6, 0))
        masses += blurred(ground.scattered(places), pixels)
    if not (masses := masses * ground.cover).any():
        raise InputError("The bridges lie wholly outside the area. Raise location_error_m.")
    return masses / masses.sum()
