"""The leading eigenvalues of the equations in time, linearised about a steady state, for changes that keep mass.

A backward Euler step of length tau multiplies a mode of eigenvalue lambda by 1 / (1 - tau lambda), so Arnoldi's
method on that step finds the slow modes first. It is not restarted: eigenvalues crowd near minus the scent's rate,
and a method that keeps only those nearest the shift would lose an oscillation that lies beyond the crowd.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from .transient import State, Transient

_SHIFT = 20.0  # about twice the slowest rate of diffusion alone
_MOST_VECTORS = 100
_CHECK_EVERY = 10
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

    def stepped(change: Floats) -> Floats:
        if (after := level.linear_step(change[0], change[1], step)) is None:
            raise NoSolutionError("The linearised equations could not be solved. Lower [mesh] size, or lower m.")
        return without_mass(np.array(after))

    def without_mass(change: Floats) -> Floats:
        change[0] -= space.integral(change[0])[:, None] * steady.density
        return change

    def products(basis: Floats, change: Floats) -> Floats:
        return np.asarray(ranks.comm.allreduce(basis.reshape(len(basis), -1) @ (change * space.volumes).ravel()))

    noise = np.array([np.random.default_rng(pack).normal(size=space.vertex_count) for pack in ranks.packs])
    change = stepped(without_mass(np.array([space.from_mesh_order(noise) * steady.density] * 2)))
    basis, hessenberg = np.zeros((_MOST_VECTORS, *change.shape)), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    length = np.sqrt(products(change[None], change)[0])
    for size in range(1, _MOST_VECTORS + 1):
        basis[size - 1] = change / length
        change = stepped(basis[size - 1])
        for _ in range(2):  # once leaves too much of rounding
            hessenberg[:size, size - 1] += (parts := products(basis[:size], change))
            change = without_mass(change - np.tensordot(parts, basis[:size], 1))
        hessenberg[size, size - 1] = length = np.sqrt(products(change[None], change)[0])
        if size % _CHECK_EVERY == 0 or length < 1e-10:
            found = _ritz_values(hessenberg[: size + 1, :size], step)
            is_done = len(found) >= count and all(each.error < _TOLERANCE * abs(each.value) for each in found[:count])
            if not ranks.everywhere(not is_done and length >= 1e-10):
                break
    # One that surely grows is kept however rough it is.
    resolved = [each for each in found if each.error < max(_ROUGH_TOLERANCE * abs(each.value), each.value.real)]
    if not resolved:
        raise NoSolutionError("No eigenvalue could be resolved. Try a coarser mesh, or scent that fades sooner.")
    return resolved[:count]


def _ritz_values(hessenberg: Floats, step: float) -> list[Eigenvalue]:
    factors, vectors = np.linalg.eig(hessenberg[:-1])
    kept = (factors.imag >= 0) & (np.abs(factors) > _FAINTEST * np.abs(factors).max())
    errors = np.abs(hessenberg[-1, -1] * vectors[-1, kept] / factors[kept] ** 2) / step
    found = map(Eigenvalue, ((1 - 1 / factors[kept]) / step).astype(complex).tolist(), errors.tolist())
    return sorted(found, key=lambda each: -each.value.real)
