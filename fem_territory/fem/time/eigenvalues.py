"""The leading eigenvalues of the equations in time, linearised about a steady state, for changes that keep mass.

A backward Euler step of length tau multiplies a mode of eigenvalue lambda by 1 / (1 - tau lambda), so Arnoldi's
method on that step finds the slow modes first. It is not restarted: eigenvalues crowd near minus the scent's rate,
and a method that keeps only those nearest the shift would lose an oscillation that lies beyond the crowd.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ..linear.arnoldi import arnoldi
from .transient import State, Transient

_SHIFT = 20.0  # about twice the slowest rate of diffusion alone
_PASSES = (40, 100)  # vectors; the short pass is enough unless scent is slow
_TOLERANCE = 1e-6
_ROUGH_TOLERANCE = 0.02
_FAINTEST = 0.02  # a mode that the step shrinks this much more than the slowest is not resolved


@dataclass(frozen=True)
class Eigenvalue:
    """A pair of complex eigenvalues is given once, with its positive imaginary part."""

    value: complex
    error: float  # Arnoldi's estimate


def leading_eigenvalues(level: Transient, steady: State, count: int) -> list[Eigenvalue]:
    """Those with the largest real parts, in that order. There are fewer than `count` where the rest are unresolved."""
    space, ranks = level.space, level.space.ranks
    step = 1 / min(_SHIFT * ranks.largest(level.speed), 2 * level.scent_rate)
    level.factor(steady, step)
    level.linearise(steady, step)
    weights = np.sqrt(space.volumes)  # so that a vector's length is the L2 norm of its change

    def stepped(weighted: Floats) -> Floats:
        density, scent = weighted.reshape(2, *level.shape) / weights
        if (after := level.linear_step(without_mass(density), scent, step)) is None:
            raise NoSolutionError("The linearised equations could not be solved. Lower [mesh] size, or lower m.")
        return np.ravel(weights * [without_mass(after[0]), after[1]])

    def without_mass(density: Floats) -> Floats:
        return density - space.integral(density)[:, None] * steady.density

    noise = np.array([np.random.default_rng(pack).normal(size=space.vertex_count) for pack in ranks.packs])
    change = space.from_mesh_order(noise) * steady.density
    start = stepped(weights * [change, change])
    for vectors in _PASSES:
        found = _of_the_equations(*arnoldi(stepped, start, vectors, ranks.comm)[:2], step)
        is_done = len(found) >= count and all(each.error < _TOLERANCE * abs(each.value) for each in found[:count])
        if ranks.everywhere(is_done):
            break
    # One that surely grows is kept however rough it is.
    resolved = [each for each in found if each.error < max(_ROUGH_TOLERANCE * abs(each.value), each.value.real)]
    if not resolved:
        raise NoSolutionError("No eigenvalue could be resolved. Try a coarser mesh, or scent that fades sooner.")
    return resolved[:count]


def _of_the_equations(factors: NDArray, residuals: Floats, step: float) -> list[Eigenvalue]:
    kept = (factors.imag >= 0) & (np.abs(factors) > _FAINTEST * np.abs(factors).max())
    values, errors = (1 - 1 / factors[kept]) / step, residuals[kept] / np.abs(factors[kept]) ** 2 / step
    return sorted(map(Eigenvalue, values.tolist(), errors.tolist()), key=lambda each: -each.value.real)
