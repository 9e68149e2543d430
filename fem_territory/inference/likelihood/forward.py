"""Forward models: what the steady state adds to each pack's potential.

    log u = potential + s - log Z

s is the PDE's part of log density, a smooth field on the mesh's nodes. `fem.forward.SteadyPde` solves for it. The two
models here need no solver.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.sparse_rows import Rows, zero_rows
from ...meshing.quadratic import QuadraticMesh
from .parameters import Parametrisation

T = TypeVar("T")
Tangents = Mapping[int, Rows]  # ds/dtheta by the unknown's column, each with a row for each pack


class State(Protocol):
    """s at one value of the unknowns. Arrays have a row for each of the forward model's `packs`."""

    @property
    def field(self) -> Rows: ...

    @property
    def unextrapolated(self) -> Rows:
        """The field on the finest mesh alone. Its distance from `field` estimates the mesh's error."""

    def adjoint(self, weights: Iterable[Floats]) -> Floats | float:
        """The gradient in the unknowns of the sum of `weights` times s, over every rank's packs."""

    def tangents(self, columns: Sequence[int], is_precise: bool) -> Tangents:
        """An unknown on which s does not depend may be left out."""


class Forward(Protocol):
    @property
    def mesh(self) -> QuadraticMesh: ...

    @property
    def packs(self) -> Sequence[int] | Ints:
        """Those that this rank holds."""

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> State:
        """Accurately enough for the log-likelihood of so many fixes. Raises NoSolutionError where there is none."""

    def gather(self, job: Callable[[], list[T]]) -> list[T]:
        """Join the lists that each rank's `job` makes for its own packs. Collective: every rank must call it."""


@dataclass(frozen=True, eq=False)
class _LinearState:
    field: Rows
    jacobian: Tangents
    unknown_count: int

    @property
    def unextrapolated(self) -> Rows:
        return self.field

    def adjoint(self, weights: Iterable[Floats]) -> Floats | float:
        if not self.jacobian:
            return 0.0
        gradient, stacked = np.zeros(self.unknown_count), np.array(list(weights))
        gradient[list(self.jacobian)] = [np.vdot(stacked, np.asarray(tangent)) for tangent in self.jacobian.values()]
        return gradient

    def tangents(self, columns: Sequence[int], is_precise: bool) -> Tangents:
        return {column: self.jacobian[column] for column in columns if column in self.jacobian}


@dataclass(frozen=True, eq=False)
class NoPde:
    """Under potentials alone, u is in proportion to exp(potential), so s = 0. Every rank holds every pack."""

    mesh: QuadraticMesh
    packs: Sequence[int]

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> State:
        return _LinearState(zero_rows(len(self.packs), len(self.mesh.nodes)), {}, len(theta))

    def gather(self, job: Callable[[], list[T]]) -> list[T]:
        return job()


@dataclass(frozen=True, eq=False)
class LinearisedPde(NoPde):
    """s = s0 + (ds/dtheta) (theta - theta0), about one solve. It is a surrogate for refits close to that one."""

    theta: Floats
    field: Rows
    jacobian: Tangents

    def solve(self, parametrisation: Parametrisation, theta: Floats, fix_count: float) -> State:
        changes = (tangent * (theta[column] - self.theta[column]) for column, tangent in self.jacobian.items())
        return _LinearState(sum(changes, self.field), self.jacobian, len(theta))
