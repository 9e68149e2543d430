"""Two packs of animals that keep their heading or turn, on a lattice: the master equation, and the animals themselves.

In the scaled units d = 1 and c = beta. With s = lambda tau, the step is then tau = a² (1 - s) / (2s), and foreign
scent adds sigma tau = beta a (1 - s) / 2 of itself to the chance of turning homeward.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError

_MAX_STEPS = 5_000_000
_HOMEWARD = np.array([[1.0], [-1.0]])  # u's den is on the left, and v's on the right


def master_equation(
    beta: float, m: float, epsilon: float, start: Floats, times: Floats, turning: float
) -> tuple[Floats, Floats]:
    """The times of the steps nearest to `times`, and u, v, p and q at each."""
    return _run(beta, m, epsilon, np.array([start, start]) / 2, times, turning, np.multiply)


def simulation(
    beta: float, m: float, epsilon: float, start: Floats, times: Floats, turning: float, animals: int, seed: int
) -> tuple[Floats, Floats]:
    """The same for packs of whole animals, which each turn at random and mark where they are."""
    rng = np.random.default_rng(seed)
    leftward = rng.binomial(counts := rng.multinomial(animals, start / start.sum(axis=1, keepdims=True)), 0.5)
    return _run(beta, m, epsilon, np.array([leftward, counts - leftward]), times, turning, rng.binomial)


def _run(
    beta: float,
    m: float,
    epsilon: float,
    movers: Floats,
    times: Floats,
    turning: float,
    share: Callable[..., np.ndarray],
) -> tuple[Floats, Floats]:
    """`movers` is by heading (left, right), pack and site. `share` takes the part of them that has a given chance."""
    sites = movers.shape[-1]
    tau, bias = (1 - turning) / (2 * turning * sites**2), beta * (1 - turning) / (2 * sites) * _HOMEWARD
    if epsilon * tau > 1:
        raise InputError(
            f"Scent would fade with probability {epsilon * tau:.3g} in a step, which is outside [0, 1]. "
            "Use more sites, or lower epsilon."
        )
    if times[-1] / tau > _MAX_STEPS:
        raise InputError(
            f"That takes {times[-1] / tau:.2g} steps, and the limit is {_MAX_STEPS:,}. "
            "Use fewer sites, a shorter time or the parabolic method."
        )
    steps = np.round(times / tau).astype(int)
    leftward, rightward = movers
    to_density, scent, states = sites / movers[:, 0].sum(), np.zeros((2, sites)), []
    for first, last in zip((0, *steps), steps, strict=False):
        for step in range(first, last):
            foreign = scent[::-1]
            pull = bias * foreign
            if (strongest := np.abs(pull).max()) > min(turning, 1 - turning):
                raise InputError(
                    f"At time {step * tau:.3g} the probability of turning is {turning:g} ± {strongest:.4g}, which "
                    "leaves [0, 1]. Use more sites, a lower beta, or turning nearer to 0.5."
                )
            scent = scent + epsilon * tau * ((1 + m * foreign) * to_density * (leftward + rightward) - scent)
            # A mover that meets a wall re-enters reversed.
            from_left = np.concatenate([leftward[:, :1], rightward[:, :-1]], axis=1)
            from_right = np.concatenate([leftward[:, 1:], rightward[:, -1:]], axis=1)
            turned_left = share(from_left, turning + pull) - share(from_right, turning - pull)
            leftward, rightward = from_right + turned_left, from_left - turned_left
        states.append(np.vstack([to_density * (leftward + rightward), scent]))
    return steps * tau, np.array(states)
