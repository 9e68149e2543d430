"""How packs of few animals fluctuate about the lattice's mean field: van Kampen's expansion, and a simulation.

To first order in 1/N the state is Gaussian, with a covariance that solves C = J C J' + B / N. J is the Jacobian of the
mean field's step, and B is the covariance of one step's turns. A state is the left-movers, the right-movers and the
scent, each by pack and site.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from .lattice import Lattice, whole_animals
from .steady import steady_state

_MOST_STEPS, _TOLERANCE = 30, 1e-9  # of Newton's method
_NUDGE = 1e-30  # imaginary, so that a slope has no rounding error


@dataclass(frozen=True, eq=False)
class Expansion:
    """For packs of one animal. With N, the covariance is N times less."""

    mean: Floats  # u, v, p and q, by site
    covariance: Floats  # of those, by field and site twice over
    relaxation_time: float  # of the slowest change

    @property
    def border_sd(self) -> float:
        """The border is where p = q. It moves by the change in p - q at the middle, over the slope there."""
        sites = self.mean.shape[1]
        middle = np.bincount([(sites - 1) // 2, sites // 2], minlength=sites) / 2
        gap, (left, right) = self.mean[2] - self.mean[3], (sites // 2 - 1, (sites + 1) // 2)
        shift = np.outer([0, 0, 1, -1], middle).ravel() / (sites * (gap[left] - gap[right]) / (right - left))
        return float(np.sqrt(shift @ self.covariance.reshape(len(shift), -1) @ shift))


def expansion(lattice: Lattice) -> Expansion:
    state, sites = _mean_field(lattice), lattice.sites
    lattice.require_chances(state[2], "At the steady state")
    jacobian = _jacobian(lattice, state)
    if (slowest := np.abs(np.linalg.eigvals(jacobian)).max()) >= 1:
        raise NoSolutionError("The packs' steady state is unstable, so they do not fluctuate about it. Raise epsilon.")
    chances = lattice.turning + np.multiply.outer([1, -1], lattice.pull(state[2]))
    turns = sites * (np.array(lattice.arrivals(state[:2])) * chances * (1 - chances)).sum(axis=0)
    one_turn = np.array([1, -1, 0])  # a left-mover more is a right-mover fewer
    noise = np.kron(np.outer(one_turn, one_turn), np.diag(turns.ravel()))
    to_fields = np.kron([[1, 1, 0], [0, 0, 1]], np.eye(2 * sites))
    covariance = to_fields @ solve_discrete_lyapunov(jacobian, noise) @ to_fields.T
    return Expansion(
        (to_fields @ state.ravel()).reshape(4, sites),
        ((covariance + covariance.T) / 2).reshape(4, sites, 4, sites),
        float(-lattice.tau / np.log(slowest)),
    )


def simulated_states(lattice: Lattice, mean: Floats, animals: int, runs: int, times: Floats, seed: int) -> Floats:
    """u, v, p and q of whole animals, by time and run. They are drawn from the `mean` field, and start on its scent."""
    rng, start = np.random.default_rng(seed), np.broadcast_to(mean, (runs, *mean.shape))
    movers = whole_animals(start[:, :2], animals, rng)
    return np.array(list(lattice.run(movers, start[:, 2:], lattice.steps_to(times), rng.binomial)))


def borders(states: Floats) -> Floats:
    """The length of line on which p exceeds q. That is where they are equal, and is defined where they cross often."""
    gap = np.pad(states[..., 2, :] - states[..., 3, :], [(0, 0)] * (states.ndim - 2) + [(1, 1)], "edge")
    ours, both = (each[..., :-1] + each[..., 1:] for each in (np.maximum(gap, 0), np.abs(gap)))
    shares = np.divide(ours, both, out=np.full(ours.shape, 0.5), where=both > 0)
    return (shares.sum(axis=-1) - (shares[..., 0] + shares[..., -1]) / 2) / states.shape[-1]


def _stepped(lattice: Lattice, states: Floats) -> Floats:
    """One step of the mean field. Any error in a pack's mass is taken out, since its number cannot change."""
    movers, scent = lattice.step(states[:2], states[2], 1.0, np.multiply)
    return np.array([*(movers - (movers.sum(axis=0).mean(axis=-1, keepdims=True) - 1) / 2), scent])


def _jacobian(lattice: Lattice, state: Floats) -> Floats:
    nudges = 1j * _NUDGE * np.eye(state.size).reshape(-1, *state.shape).swapaxes(0, 1)
    return _stepped(lattice, state[:, None] + nudges).imag.swapaxes(0, 1).reshape(state.size, -1).T / _NUDGE


def _mean_field(lattice: Lattice) -> Floats:
    """By Newton's method, from the steady state of the lattice's limit."""
    limit = steady_state(lattice.beta, lattice.m, 2 * lattice.sites + 1)
    density, scent = np.array([[limit.u, limit.v], [limit.p, limit.q]])[..., 1::2]
    state = np.array([density / 2, density / 2, scent])
    for _ in range(_MOST_STEPS):
        change = np.linalg.solve(
            np.eye(state.size) - _jacobian(lattice, state), np.ravel(_stepped(lattice, state) - state)
        )
        state += change.reshape(state.shape)
        if np.abs(change).max() < _TOLERANCE * state.max() and state.min() > -_TOLERANCE:
            return state
    raise NoSolutionError(f"A lattice of {lattice.sites} sites cannot hold this border. Use more, or lower beta or m.")
