"""Two packs of animals that keep their heading or turn, on a lattice: the master equation, and the animals themselves.

In the scaled units d = 1 and c = beta. With s = lambda tau, the step is then tau = a² (1 - s) / (2s), and foreign
scent adds sigma tau = beta a (1 - s) / 2 of itself to the chance of turning homeward.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError

_MAX_STEPS = 5_000_000
_HOMEWARD = np.array([[1.0], [-1.0]])  # u's den is on the left, and v's on the right

Share = Callable[..., np.ndarray]  # takes the part of some movers that has a given chance


@dataclass(frozen=True)
class Lattice:
    """Movers are by heading (left, right), pack and site, and scent is by pack and site.

    Runs that are stepped together go on further axes, just before the pack's.
    """

    beta: float
    m: float
    epsilon: float
    sites: int
    turning: float

    def __post_init__(self) -> None:
        if (fading := self.epsilon * self.tau) > 1:
            raise InputError(
                f"Scent would fade with probability {fading:.3g} in a step, which is outside [0, 1]. "
                "Use more sites, or lower epsilon."
            )

    @property
    def tau(self) -> float:
        return (1 - self.turning) / (2 * self.turning * self.sites**2)

    def pull(self, scent: Floats) -> Floats:
        """What foreign scent adds to the chance of turning left, and takes from that of turning right."""
        return self.beta * (1 - self.turning) / (2 * self.sites) * _HOMEWARD * scent[..., ::-1, :]

    def require_chances(self, scent: Floats, when: str) -> None:
        if (strongest := np.abs(self.pull(scent)).max()) > min(self.turning, 1 - self.turning):
            raise InputError(
                f"{when} the probability of turning is {self.turning:g} ± {strongest:.4g}, which "
                "leaves [0, 1]. Use more sites, a lower beta, or turning nearer to 0.5."
            )

    def arrivals(self, movers: Floats) -> tuple[Floats, Floats]:
        """At each site, from the left and from the right. A mover that meets a wall re-enters reversed."""
        leftward, rightward = movers
        return (
            np.concatenate([leftward[..., :1], rightward[..., :-1]], axis=-1),
            np.concatenate([leftward[..., 1:], rightward[..., -1:]], axis=-1),
        )

    def step(self, movers: Floats, scent: Floats, to_density: float, share: Share) -> tuple[Floats, Floats]:
        pull, (from_left, from_right) = self.pull(scent), self.arrivals(movers)
        laid = (1 + self.m * scent[..., ::-1, :]) * to_density * (movers[0] + movers[1])
        turned_left = share(from_left, self.turning + pull) - share(from_right, self.turning - pull)
        moved = np.array([from_right + turned_left, from_left - turned_left])
        return moved, scent + self.epsilon * self.tau * (laid - scent)

    def run(self, movers: Floats, scent: Floats, steps: Ints, share: Share) -> Iterator[Floats]:
        """u, v, p and q after each of these numbers of steps."""
        to_density = self.sites / float(movers.sum(axis=(0, -1)).flat[0])
        for first, last in zip((0, *steps), steps, strict=False):
            for step in range(first, last):
                self.require_chances(scent, f"At time {step * self.tau:.3g}")
                movers, scent = self.step(movers, scent, to_density, share)
            yield np.concatenate([to_density * (movers[0] + movers[1]), scent], axis=-2)

    def steps_to(self, times: Floats) -> Ints:
        if times[-1] / self.tau > _MAX_STEPS:
            raise InputError(
                f"That takes {times[-1] / self.tau:.2g} steps, and the limit is {_MAX_STEPS:,}. "
                "Use fewer sites, a shorter time or the parabolic method."
            )
        return np.round(times / self.tau).astype(int)


def master_equation(lattice: Lattice, start: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The times of the steps nearest to `times`, and u, v, p and q at each."""
    return _over_unmarked_ground(lattice, np.array([start, start]) / 2, times, np.multiply)


def simulation(lattice: Lattice, start: Floats, times: Floats, animals: int, seed: int) -> tuple[Floats, Floats]:
    """The same for packs of whole animals, which each turn at random and mark where they are."""
    rng = np.random.default_rng(seed)
    return _over_unmarked_ground(lattice, whole_animals(start, animals, rng), times, rng.binomial)


def whole_animals(density: Floats, animals: int, rng: np.random.Generator) -> np.ndarray:
    """Movers that are drawn from these densities."""
    leftward = rng.binomial(counts := rng.multinomial(animals, density / density.sum(axis=-1, keepdims=True)), 0.5)
    return np.array([leftward, counts - leftward])


def _over_unmarked_ground(lattice: Lattice, movers: Floats, times: Floats, share: Share) -> tuple[Floats, Floats]:
    steps = lattice.steps_to(times)
    return steps * lattice.tau, np.array(list(lattice.run(movers, np.zeros(movers.shape[1:]), steps, share)))
