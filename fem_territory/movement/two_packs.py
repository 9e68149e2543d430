"""Two packs on [0, 1] with dens at the ends: their steady state, four routes to it, and fluctuations about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.checks import TINY, require_between, require_seed, require_whole
from ..core.errors import InputError, choices
from .line.fluctuations import expansion
from .line.lattice import Lattice, master_equation, simulation
from .line.limits import limit
from .line.steady import SteadyState, blow_up_threshold, require_finite_scent, steady_state

__all__ = ["Course", "Fluctuations", "SteadyState", "blow_up_threshold", "evolve", "fluctuations", "steady_state"]

_METHODS = ("parabolic", "hyperbolic", "lattice", "simulation")
_START_SPREAD = 0.1
_MAX_VALUES = 10_000_000
_MAX_JUMP = 0.5  # in log u, from a site to the next
_MOST_EXPANDED_SITES = 300  # the time grows as their cube
_WIDEST_WANDERING = 0.1  # the border's standard deviation, beyond which whole animals depart from the expansion


@dataclass(frozen=True, eq=False)
class Course:
    """The densities u and v and their scents p and q, with a row for each time and a column for each site."""

    times: Floats
    x: Floats
    u: Floats
    v: Floats
    p: Floats
    q: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fluctuations:
    """Of packs of whole animals about the lattice's mean field. The fields are u, v, p and q, in that order."""

    animals: int
    x: Floats
    mean: Floats  # by field and site
    covariance: Floats  # by field, site, field and site
    border_sd: float  # of the place where p = q
    relaxation_time: float  # of the slowest change, in L²/d
    warnings: tuple[str, ...]

    @property
    def sd(self) -> Floats:
        """By field and site."""
        return np.sqrt(np.maximum(np.einsum("ijij->ij", self.covariance), 0))


def evolve(
    beta: float,
    m: float,
    times: Sequence[float] | Floats,
    *,
    method: str = "parabolic",
    epsilon: float = 10.0,
    sites: int = 100,
    turning: float = 0.5,
    speed: float = 30.0,
    animals: int = 10_000,
    seed: int = 0,
) -> Course:
    """Follow the packs as they spread from their dens over unmarked ground. Times are in units of L²/d.

    `method` is "parabolic" or "hyperbolic" for a limit, "lattice" for the master equation, or "simulation" for packs
    of so many `animals`. Scent relaxes at the rate `epsilon`. `speed`, in units of d/L, belongs to the hyperbolic
    limit. On the lattice, `turning` is the chance of turning in a step where there is no foreign scent, and the times
    are moved to the nearest step.
    """
    if method not in _METHODS:
        raise InputError(f'There is no method "{method}". {choices(method, _METHODS)}')
    times = np.atleast_1d(np.asarray(times, float))
    if not (times.ndim == 1 and len(times) and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise InputError("The times must rise from 0 or later. Give a list such as [0.01, 0.1, 1].")
    require_between(TINY, 1e4, time=times[-1])
    require_between(0, 1e3, beta=beta)
    require_between(0, 1e6, epsilon=epsilon)
    require_between(1, 1e4, speed=speed)
    require_whole(10, min(2000, _MAX_VALUES // len(times)), sites=sites)
    require_whole(1, 10**12, animals=animals)
    require_seed(seed)
    _require_turning(turning)
    require_finite_scent(beta, m)

    x = (np.arange(sites) + 0.5) / sites
    start = np.exp(-(np.array([x, 1 - x]) ** 2) / (2 * _START_SPREAD**2))
    start /= start.mean(axis=1, keepdims=True)
    if method == "lattice":
        times, states = master_equation(Lattice(beta, m, epsilon, sites, turning), start, times)
    elif method == "simulation":
        times, states = simulation(Lattice(beta, m, epsilon, sites, turning), start, times, animals, seed)
    else:
        states = limit(beta, m, epsilon, start, times, speed if method == "hyperbolic" else None)
    u, v, p, q = states.transpose(1, 0, 2)
    return Course(times, x, u, v, p, q, _coarseness(beta, states[:, 2:]))


def fluctuations(
    beta: float, m: float, animals: int, *, epsilon: float = 10.0, sites: int = 100, turning: float = 0.5
) -> Fluctuations:
    """By van Kampen's expansion, to first order in 1 / `animals`. The lattice is that of `evolve`."""
    require_between(0, 1e3, beta=beta)
    if beta < 1e-3:
        raise InputError("Packs that do not avoid each other have no border. Give a beta of 0.001 or more.")
    require_between(1e-3, 1e6, epsilon=epsilon)
    require_whole(10, _MOST_EXPANDED_SITES, sites=sites)
    require_whole(1, 10**12, animals=animals)
    _require_turning(turning)
    found = expansion(Lattice(beta, m, epsilon, sites, turning))
    border_sd, warnings = found.border_sd / math.sqrt(animals), _coarseness(beta, found.mean[2:])
    if border_sd > _WIDEST_WANDERING:
        warnings += (
            f"Below {math.ceil((found.border_sd / _WIDEST_WANDERING) ** 2):,} animals a pack, the border wanders too "
            'far for the expansion, which then overstates it. Follow whole animals, by the method "simulation".',
        )
    x = (np.arange(sites) + 0.5) / sites
    return Fluctuations(animals, x, found.mean, found.covariance / animals, border_sd, found.relaxation_time, warnings)


def _require_turning(turning: float) -> None:
    if not 0 < turning < 1:
        raise InputError(f"turning is {turning}, but it is a probability. Give a number above 0 and below 1.")


def _coarseness(beta: float, scent: Floats) -> tuple[str, ...]:
    sites = scent.shape[-1]
    return (f"The border is too sharp for {sites} sites. Use more.",) if beta * scent.max() / sites > _MAX_JUMP else ()
