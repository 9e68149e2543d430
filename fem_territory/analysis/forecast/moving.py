"""A forecast in which packs take their centres along.

Neighbours and habitat push a pack's mean use off its centre. Each centre moves until that offset is what it was before
the change, and so until the pack is pressed as it was. With no change, nothing moves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch, log
from ...landscape.landscape import covers, den_points
from ...model.bowl import CENTRE
from ...model.keys import Values, den_values
from ...model.terms import homing
from ...results.density import Density, Places
from ...results.ranges import range_areas_km2
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem

# In radii of the pack's earlier 95% range. No centre goes further than one, since nothing may ever press back.
_AT_REST, _LONGEST_STEP, _LEAST_STEP = 0.005, 0.25, 0.002
_MOST_STEPS, _MOST_GAIN = 15, 64
_MOST_UNREST, _RUNAWAY = 0.5, 4.0  # times the first pull
_TOLERANCE, _QUADRATURE_POINTS = 1e-4, 30_000


@dataclass(frozen=True, eq=False)
class Moved:
    solution: Solution
    distances_m: dict[str, float]  # of the packs that were free to move
    at_limit: list[str]
    unrest: float  # the share of the first pull that is left, or 0 where they came to rest


def with_moving_centres(
    before: Solution, pinned: Solution, problem: Problem, numerics: Numerics, stopwatch: Stopwatch
) -> Moved | None:
    """None where no centre would move, or none ties its pack. A den that the scenario places stays there.

    Every rank calls it.
    """
    free = [at for at, pack in enumerate(pinned.packs) if pack.den_source != "scenario"]
    if not free or not (pinned.model.has_bowl or any(term.pulls or term == homing for term in pinned.model.terms)):
        return None
    names = [pinned.pack_names[at] for at in free]
    earlier, dens = list(map(before.pack_names.index, names)), den_points(pinned.packs)[free]
    home, radii = _mean_use(before)[earlier], 1000 * np.sqrt(range_areas_km2(before)[earlier, -1:] / np.pi)
    pull = (_mean_use(pinned)[free] - home) / radii
    if _lengths(pull).max() < _AT_REST:
        return None
    log.info("Moving the centres")
    rough = numerics.on(numerics.meshes.coarser()) if len(numerics.meshes.levels) >= 3 else numerics

    def values_at(shifts: Floats) -> dict[str, float]:
        return _shifted(pinned, problem.values, dict(zip(names, shifts * radii, strict=True)))

    with rough.solver(problem, stopwatch, max_quadrature_points=_QUADRATURE_POINTS) as solver:
        state = solver.steady_state(problem.values, start=pinned)
        home = _mean_use(solver.solution(problem.values, state))[free] - pull * radii  # so this mesh's error cancels

        def pull_at(shifts: Floats) -> Floats:
            nonlocal state
            state = solver.steady_state(values := values_at(shifts), state, tolerance=_TOLERANCE, start=pinned)
            return (_mean_use(solver.solution(values, state))[free] - home) / radii - shifts

        shifts, unrest = _settled(pull, pull_at, lambda shifts: covers(problem.landscape.area, dens + shifts * radii))
    with numerics.solver(problem, stopwatch) as solver:
        solution = solver.solve(values_at(shifts), start=pinned)
    pairs = zip(solution.packs, pinned.packs, strict=True)
    packs = tuple(now if now == then else replace(now, den_source="scenario") for now, then in pairs)
    lengths = _lengths(shifts)
    distances_m = dict(zip(names, (lengths * radii).ravel().tolist(), strict=True))
    at_limit = [name for name, length in zip(names, lengths, strict=True) if length > 0.999]
    return Moved(replace(solution, packs=packs), distances_m, at_limit, unrest)


def _settled(
    pull: Floats, pull_at: Callable[[Floats], Floats], is_dry: Callable[[Floats], Bools]
) -> tuple[Floats, float]:
    """The shifts at which the pulls are least, and the share of them that is left if they have not come to rest.

    Among many packs, whole rows can slide at almost no cost, and the search may never end by itself.
    """
    shifts, gains, first = np.zeros_like(pull), np.full((len(pull), 1), 2.0), float(np.linalg.norm(pull))
    best = shifts, 1.0
    for _ in range(_MOST_STEPS):
        trial = _within(shifts + _within(gains * pull * (_lengths(pull) >= _AT_REST), _LONGEST_STEP), 1.0)
        can_go = is_dry(trial)[:, None]
        trial = np.where(can_go, trial, shifts)
        if _lengths(trial - shifts).max() < _LEAST_STEP and can_go.all():
            return shifts, 0.0
        shifts, last, pull = trial, pull, pull_at(trial)
        # A pull that the step did not lessen asks for a longer one, and one that turned back for a shorter.
        kept = (pull * last).sum(axis=1, keepdims=True) / np.maximum(_lengths(last) ** 2, 1e-30)
        gains = np.where(can_go, np.minimum(gains / np.clip(1 - kept, 0.5, 4), _MOST_GAIN), gains / 4)
        left = float(np.linalg.norm(_within(shifts + pull, 1.0) - shifts)) / first
        best = min(best, (shifts, left), key=itemgetter(1))
        if left > _RUNAWAY:
            break
    if best[1] > _MOST_UNREST:
        raise NoSolutionError("They come to no rest: as one moves, it sets others moving.")
    return best


def _mean_use(density: Density) -> Floats:
    mesh = density.mesh
    masses = np.exp(list(density.each_log_at(Places.nodes(density.landscape, mesh)))) * mesh.node_areas_km2
    return masses @ mesh.nodes / masses.sum(axis=1, keepdims=True)


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1, keepdims=True)


def _within(vectors: Floats, limit: float) -> Floats:
    return vectors * limit / np.maximum(_lengths(vectors), limit)


def _shifted(pinned: Solution, values: Values, shifts: dict[str, Floats]) -> dict[str, float]:
    """A pack's den and its bowl move together."""
    moved, model = dict(values), pinned.model
    for pack in (pack for pack in pinned.packs if pack.name in shifts):
        moved |= den_values(pack.name, (pack.den + shifts[pack.name]).tolist())
        for axis, shift in zip(CENTRE if model.has_bowl else (), shifts[pack.name].tolist(), strict=False):
            moved[model.key(axis, pack.name)] += shift
    return moved
