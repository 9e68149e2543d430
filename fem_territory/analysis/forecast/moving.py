"""A forecast in which packs take their centres along.

Neighbours and habitat push a pack's mean use off its centre. Each centre moves until that offset is what it was before
the change, and so until the pack is pressed as it was. With no change, nothing moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.progress import Stopwatch, log
from ...landscape.landscape import covers, den_points
from ...model.bowl import CENTRE
from ...model.keys import Values, den_values
from ...results.density import Density, Places
from ...results.ranges import range_areas_km2
from ...results.solution import Solution
from ..fit.objectives import SEARCH_QUADRATURE_POINTS
from ..numerics import Numerics
from ..problem import Problem

# In radii of the pack's earlier 95% range. No centre goes further than one, since nothing may ever press back.
_AT_REST, _LONGEST_STEP, _LEAST_STEP = 0.005, 0.25, 0.002
_MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Moved:
    solution: Solution
    distances_m: dict[str, float]  # of the packs that were free to move
    at_limit: list[str]


def with_moving_centres(
    before: Solution, pinned: Solution, problem: Problem, numerics: Numerics, stopwatch: Stopwatch
) -> Moved | None:
    """None where no centre would move. A den that the scenario places stays there. Every rank calls it."""
    free = [at for at, pack in enumerate(pinned.packs) if pack.den_source != "scenario"]
    if not (pinned.model.uses_dens or pinned.model.has_bowl) or not free:
        return None
    names = [pinned.pack_names[at] for at in free]
    earlier, dens = list(map(before.pack_names.index, names)), den_points(pinned.packs)[free]
    home, radii = _mean_use(before)[earlier], 1000 * np.sqrt(range_areas_km2(before)[earlier, -1:] / np.pi)
    pull = (_mean_use(pinned)[free] - home) / radii
    if _lengths(pull).max() < _AT_REST:
        return None
    shifts, gains, state = np.zeros_like(pull), np.full_like(radii, 2.0), None
    with numerics.solver(problem, stopwatch, max_quadrature_points=SEARCH_QUADRATURE_POINTS) as solver:
        for _ in range(_MOST_STEPS):
            trial = _within(shifts + _within(gains * pull * (_lengths(pull) >= _AT_REST), _LONGEST_STEP), 1.0)
            is_dry = covers(problem.landscape.area, dens + trial * radii)[:, None]
            trial = np.where(is_dry, trial, shifts)
            if state and _lengths(trial - shifts).max() < _LEAST_STEP and is_dry.all():
                break
            log.info("Moving the centres")
            values = _shifted(pinned, problem.values, dict(zip(names, trial * radii, strict=True)))
            state, shifts = solver.steady_state(values, state, start=pinned), trial
            last, pull = pull, (_mean_use(solver.solution(values, state))[free] - home) / radii - shifts
            # A pull that the step did not lessen asks for a longer one, and one that turned back for a shorter.
            kept = (pull * last).sum(axis=1, keepdims=True) / np.maximum(_lengths(last) ** 2, 1e-30)
            gains = np.where(is_dry, np.minimum(gains / np.clip(1 - kept, 0.5, 4), 64), gains / 4)
        else:
            raise NoSolutionError(f"They had not come to rest after {_MOST_STEPS} steps.")
    with numerics.solver(problem, stopwatch) as solver:
        solution = solver.solve(values, start=pinned)
    pairs = zip(solution.packs, pinned.packs, strict=True)
    packs = tuple(now if now == then else replace(now, den_source="scenario") for now, then in pairs)
    solution, lengths = replace(solution, packs=packs), _lengths(shifts)
    at_limit = [name for name, length in zip(names, lengths, strict=True) if length > 0.999]
    return Moved(solution, dict(zip(names, (lengths * radii).ravel().tolist(), strict=True)), at_limit)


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
