"""Reaching a stable steady state under crowding, which has several steady states once it is strong.

Newton's method is as glad of an unstable one. So the packs first relax: each moves toward its best answer to the
others, which leads away from unstable states. Newton finishes, and the result is tested.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from . import guards
from .coefficients import Coefficients
from .continuation import NO_SCENT, Path, Waypoint
from .equations import Equations
from .linear.arnoldi import arnoldi
from .newton import Newton

# The mass that a best answer may still move, in each attempt.
_RELAXED_TO: tuple[float, ...] = (1e-3, 1e-4, 1e-5, 1e-6)
_MOST_SWEEPS = 1000
_LONGEST_STEP = 2.0  # in log density
_FURTHEST = 0.2  # the share of a pack that Newton may move, and still have found the state that it was near
_SAFE_MARGIN, _LITTLE = 0.1, 0.03  # a mesh takes the coarser one's word for a state this stable and this little moved
_SLIPPERY = 0.02  # below this margin a finer mesh moves the borders too far for Newton, so the packs relax first
_NEUTRAL = 1e-4  # a border that can slide for nothing, as in a disc, is not unstable
_PASSES = (16, 80)  # Arnoldi's vectors
_FAINT = 1e-6  # a density
_KICK = 0.1  # the share of a pack that is moved off an unstable state
_GATHERING = 4.0  # the fall in log u across a pack's fair share of the ground, at the start
_RANDOM_STARTS, _OTHER_TOLERANCE, _OTHER_SWEEPS = 2, 1e-4, 400
_OTHER_TERRITORY = 0.1  # the share of a pack that lies elsewhere


def relaxed(
    equations: Equations, density: Floats, rest: Floats, tolerance: float, sweeps: int = _MOST_SWEEPS
) -> Floats:
    """Toward u = exp(rest + crowding), by Nesterov's steps on the crowding that the packs answer.

    All packs move at once, so the result depends on neither their order nor the ranks. The momentum is dropped
    whenever it leads uphill.
    """
    space, pace = equations.space, 0
    answered = last = equations.crowding_at(density).field
    for _ in range(sweeps):
        density = space.normalised(rest + answered)
        crowding = equations.crowding_at(density)
        force = crowding.field - answered
        force -= space.integral(density * force)[:, None]  # a constant moves nobody
        if not _largest_mass(equations, density * force) > tolerance:
            break
        step = crowding.eased(force)
        ahead = answered + step / max(1, space.ranks.largest(np.abs(step)) / _LONGEST_STEP)
        along = space.ranks.pack_sum(space.integral(density * force * (ahead - last))[:, None])[0]
        pace = pace + 1 if along > 0 else 0
        answered, last = ahead + pace / (pace + 3) * (ahead - last), ahead
    return density


def share_moved(equations: Equations, one: Floats, other: Floats) -> float:
    """Of the pack that differs most."""
    return _largest_mass(equations, one - other) / 2


def _largest_mass(equations: Equations, rows: Floats) -> float:
    return equations.space.ranks.largest(equations.space.integral(np.abs(rows)))


def _gathered(equations: Equations, distance: Floats) -> Floats:
    """What keeps each pack near one place, in log density."""
    return -_GATHERING * np.sqrt(equations.space.ranks.pack_count) * distance


def other_territories(equations: Equations, log_density: Floats, points: Floats) -> float | None:
    """The share of a pack that lies elsewhere, from the first other start that ends in other territories.

    `points` are the mesh's, in units of L. Any scent stays as it is in this state.
    """
    density = np.exp(log_density)
    rest = log_density - equations.crowding_at(density).field
    for start in _other_starts(equations, density, points):
        found = relaxed(equations, start, rest, _OTHER_TOLERANCE, _OTHER_SWEEPS)
        if (share := share_moved(equations, found, density)) > _OTHER_TERRITORY:
            return share
    return None


def _other_starts(equations: Equations, density: Floats, points: Floats) -> Iterator[Floats]:
    """Each pack on the next one's ground, all spread evenly, and each about a random place."""
    space, ranks, rng = equations.space, equations.space.ranks, np.random.default_rng(0)
    yield np.roll(ranks.every_pack(density), 1, axis=0)[ranks.packs]
    yield space.normalised(0 * density)
    for _ in range(_RANDOM_STARTS):
        places = rng.choice(points, ranks.pack_count)[ranks.packs]
        yield space.normalised(_gathered(equations, np.linalg.norm(points[space.vertices] - places[:, None], axis=2)))


class CrowdedPath(Path):
    """Crowding is at its full strength all the way. `margin` is the coarser mesh's, at the same values."""

    def __init__(
        self,
        newton: Newton,
        coefficients: Coefficients,
        tolerance: float,
        cycle: bool,
        margin: float,
        has_own_ground: bool,
    ) -> None:
        super().__init__(newton, coefficients, tolerance, cycle)
        self._equations, self._margin, self._has_own_ground = newton.equations, margin, has_own_ground
        self._has_scent = not self._space.ranks.everywhere(not coefficients.scent_response.any())

    def jump(self, guess: Floats) -> Waypoint | None:
        return self._tested(self._end, guess)[0]

    def follow(self, guess: Waypoint | None) -> Waypoint:
        if self._has_scent:
            return super().follow(guess)
        start = guess or self._without_scent()
        return self._attempt(self._end, start.density) or replace(start, position=NO_SCENT)

    def _without_scent(self) -> Waypoint:
        coefficients, start = self._coefficients, super()._without_scent()
        self._set_position(start)
        rest = coefficients.potential - coefficients.homing * coefficients.distance
        if not self._has_own_ground:
            start = replace(
                start, density=self._space.normalised(rest + _gathered(self._equations, coefficients.distance))
            )
        return replace(start, density=relaxed(self._equations, start.density, rest, _RELAXED_TO[0]))

    def _attempt(self, position: float, guess: Floats) -> Waypoint | None:
        if 0 < self._margin < _SLIPPERY and not self._has_scent:
            self._set_position(Waypoint(position, guess))
            found, onward, tolerances = None, guess, _RELAXED_TO[2:]
        else:
            (found, onward), tolerances = self._tested(position, guess), _RELAXED_TO
        for tolerance in tolerances:
            if found or not self._equations.set_density(onward):
                break
            rest = self._newton.finish(onward) - self._equations.crowding_at(onward).field
            if not self._space.ranks.everywhere(np.isfinite(rest).all()):
                break
            found, onward = self._tested(position, relaxed(self._equations, onward, rest, tolerance))
        return found

    def _tested(self, position: float, guess: Floats) -> tuple[Waypoint | None, Floats]:
        """The stable state that is near the guess. Failing that, where to relax from."""
        known, self._margin = self._margin, 0.0
        if self._has_huddled(position, guess) or (root := super()._attempt(position, guess)) is None:
            return None, guess
        moved = share_moved(self._equations, root.density, guess)
        if moved > _FURTHEST and not self._has_scent:
            self._newton.last_failure = "the solver jumped to other territories"
            return None, guess
        margin, mode = (known, 0 * guess) if known > _SAFE_MARGIN and moved < _LITTLE else self._weakest(root.density)
        if margin > -_NEUTRAL:
            return replace(root, margin=margin), root.density
        self._newton.last_failure = "the territories that were found would not last"
        kicked = np.maximum(
            root.density + 2 * _KICK * mode / _largest_mass(self._equations, mode), np.abs(root.density) / 10
        )
        return None, kicked / self._space.integral(kicked)[:, None]

    def _has_huddled(self, position: float, density: Floats) -> bool:
        """Newton would be slow to fail on packs that attraction has drawn onto one vertex."""
        if self._space.ranks.largest(-self._coefficients.crowding) <= 0:
            return False
        self._set_position(Waypoint(position, density))
        health = guards.Health.of(self._equations, density)
        return bool((guards.collapsed(health, None) & guards.is_gathered_by_pulls(health)).any())

    def _weakest(self, density: Floats) -> tuple[float, Floats]:
        """The least share of any small change that the packs' best answers undo, and that change.

        It is the preconditioned Jacobian's lowest eigenvalue, which changes sign where the state loses stability.
        """
        equations, space = self._equations, self._space
        if (margin := 1 - equations.crowding_at(density).most_gain) > _SAFE_MARGIN:
            return margin, 0 * density
        equations.set_density(density)
        equations.linearise()
        weights = np.sqrt(space.volumes / (np.abs(density) + _FAINT))  # these make the operator nearly symmetric

        def answer(weighted: Floats) -> Floats:
            change = weighted.reshape(equations.shape) / weights
            return np.ravel(weights * (change - equations.blocks.solve(equations.jacobian_times(change))))

        draws = (np.random.default_rng(pack).normal(size=space.vertex_count) for pack in space.ranks.packs)
        start = answer(weights * density * [own[space.vertices_of(row)] for row, own in enumerate(draws)])
        for vectors in _PASSES:
            ritz = arnoldi(answer, start, vectors, space.ranks.comm)
            top = ritz.values.real.argmax()
            margin, error = 1 - float(ritz.values[top].real), float(ritz.residuals[top])
            if abs(margin) > 2 * error:
                break
        sign = np.copysign(1, space.ranks.comm.allreduce(float(ritz.rightmost @ start)))  # SLEPc's is arbitrary
        return margin, sign * ritz.rightmost.reshape(equations.shape) / weights
