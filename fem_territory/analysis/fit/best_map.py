"""The best map: the steady state of the model that best predicts new fixes, with familiarity as one more potential."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.arrays import Floats
from ...core.errors import NoSolutionError
from ...core.pool import pool_map
from ...inference.familiarity.factor import FEWEST_FIXES, Learnt, Smoothing, learn, tune
from ...inference.familiarity.variation import variation
from ...inference.score import log_likelihoods
from ...inference.validation import best_first, floored
from ...landscape.fixes import Fixes
from ...model.familiarity import Familiarity
from ...model.keys import Stay
from ...results.own_scale import OwnPoints
from ...results.periods import parts_of, stacked
from ...results.ranges import highest_density_regions
from ...results.solution import Solution
from ...results.variation import Variation
from ..numerics import Numerics
from ..problem import Problem
from .refits import Refit

Smoothings = Mapping[str, Smoothing | None]  # by pack

_STRENGTHS = 1.0, 0.5, 0.25  # of familiarity, in turn, until there is a steady state
_ROUGH_POINTS = 30_000
_OWN_GROUND, _SHARPNESS = 0.995, 2.0  # the share of a pack's use that it holds, and how fast it fades with log density
_MOST_CHANGE = 20.0


def choose_model(fits: Mapping[str, Refit]) -> str:
    """The model that best predicts each stretch of time of its own fixes from the others."""
    if len(fits) == 1:
        return next(iter(fits))
    sizes = {name: len(fit.density.parameters) for name, fit in fits.items()}
    return best_first({name: _inner_score(fit) for name, fit in fits.items()}, sizes)[0]


def _inner_score(fit: Refit) -> float:
    fixes, scores = fit.problem.observed, np.empty(len(fit.blocks))
    for block, density in fit.without_each_block.items():
        scores[fit.blocks == block] = log_likelihoods(density, fixes.without(fit.blocks != block, "in another block"))
    return float(np.average(floored(scores, fit.problem.landscape.area_km2), weights=fixes.weights))


def best_maps(fit: Refit, mechanisms: Sequence[Solution]) -> list[Solution]:
    """For each period, the steady state with familiarity, and how it would vary. Collective: every rank must call it.

    `mechanisms` are the reported solutions of the model that `fit` is of, and lie on its meshes.
    """

    def of_period(problem: Problem, mechanism: Solution, smoothings: Smoothings) -> Solution:
        tracks = problem.observed.tracks()
        found = pool_map(partial(_of_pack, problem.observed, mechanism, smoothings), list(tracks))
        by_name = {problem.pack_names[pack]: each for pack, each in zip(tracks, found, strict=True)}
        learnt = {name: each for name, (each, _) in by_name.items() if each}
        variations = {name: each for name, (_, each) in by_name.items() if each}
        best = _steady_state(problem, fit.numerics, mechanism, learnt)
        return replace(best, period=mechanism.period, spread=None, variations=variations)

    return list(starmap(of_period, _tuned(fit, mechanisms)))


class WantedMap(NamedTuple):
    solution: Solution  # of every period
    bounds: dict[int, Floats]  # of the ranges of the packs that have familiarity, by row


def wanted_map(fit: Refit) -> WantedMap:
    """The density that the best map is solved to have: the mechanism's times familiarity.

    That is all that a fold needs, and it takes no solve. Collective: every rank must call it.
    """
    parts, bounds = [], dict[int, Floats]()
    rows = {name: row for row, name in enumerate(fit.density.pack_names)}
    for part, mechanism, smoothings in _tuned(fit, parts_of(fit.density)):
        packs = list(part.observed.tracks())
        found = pool_map(partial(_learnt, part.observed, mechanism, smoothings), packs)
        learnt = {part.pack_names[pack]: each for pack, each in zip(packs, found, strict=True) if each}
        parts.append(_times(mechanism, learnt))
        bounds |= {rows[str(Stay(name, mechanism.period))]: each.bounds for name, each in learnt.items()}
    return WantedMap(stacked(fit.problem.model, parts), bounds)


def _tuned(fit: Refit, mechanisms: Sequence[Solution]) -> Iterator[tuple[Problem, Solution, Smoothings]]:
    """Each period with its packs' settings, which are tuned on the blocks of time that `fit` leaves out."""
    problem, fixes = fit.problem, fit.problem.observed
    tuned = tune(fixes, fixes.weights, fit.blocks, fit.without_each_block)
    by_stay = {problem.model.stay(fixes.names[pack]): each for pack, each in tuned.items()}
    for part, mechanism in zip(problem.parts(), mechanisms, strict=True):
        smoothings = {name: by_stay.get(Stay(name, mechanism.period)) for name in part.pack_names}
        yield replace(part, packs=mechanism.packs, values=mechanism.parameters), mechanism, smoothings


def _learnt(fixes: Fixes, mechanism: Solution, smoothings: Smoothings, pack: int) -> Learnt | None:
    own, smoothing = fixes.tracks()[pack], smoothings[fixes.names[pack]]
    return learn(fixes.points[own], fixes.weights[own], mechanism, pack, smoothing) if smoothing else None


def _of_pack(
    fixes: Fixes, mechanism: Solution, smoothings: Smoothings, pack: int
) -> tuple[Learnt | None, Variation | None]:
    own, smoothing = fixes.tracks()[pack], smoothings[fixes.names[pack]]
    if len(own) < FEWEST_FIXES:
        return None, None
    varied = variation(fixes.points[own], fixes.weights[own], mechanism, pack, smoothing, fixes.times is not None)
    return _learnt(fixes, mechanism, smoothings, pack), varied


def _times(mechanism: Solution, learnt: Mapping[str, Learnt]) -> Solution:
    model = mechanism.model.with_familiarity({name: each.familiarity for name, each in learnt.items()})
    log_masses = [learnt[name].log_mass if name in learnt else 0.0 for name in mechanism.pack_names]
    return replace(mechanism, model=model, shapes=mechanism.shapes - np.array(log_masses)[:, None])


def _steady_state(problem: Problem, numerics: Numerics, mechanism: Solution, learnt: Mapping[str, Learnt]) -> Solution:
    """Familiarity can gather scent until there is no steady state, and is then weakened."""
    if not problem.needs_pde:
        return _times(mechanism, learnt)
    fields = {name: each.familiarity for name, each in learnt.items()}
    for strength in _STRENGTHS:
        weakened = {name: replace(each, factor=each.factor**strength) for name, each in fields.items()}
        with suppress(NoSolutionError):
            found = _solved(problem, numerics, mechanism, weakened)
            return found.with_warnings([*mechanism.warnings, *([_weakened_note(strength)] if strength < 1 else [])])
    return mechanism.with_warnings([*mechanism.warnings, _weakened_note(0)])


def _solved(problem: Problem, numerics: Numerics, mechanism: Solution, fields: Mapping[str, Familiarity]) -> Solution:
    """The steady state whose densities are the mechanism's times these factors, wherever the packs go.

    Familiarity moves each pack's scent, which would move its neighbours off the ground that their fixes show. So each
    factor also takes the potential that makes up for that.
    """
    from ...fem.inverse import compensating_potential

    wanted = replace(mechanism, model=problem.model.with_familiarity(fields))
    with numerics.solver(replace(problem, model=wanted.model), max_quadrature_points=_ROUGH_POINTS) as solver:
        changes = compensating_potential(solver, problem.values, mechanism.shapes)
    row_of = {name: row for row, name in enumerate(problem.pack_names)}
    fields = {name: _compensated(own, wanted, row_of[name], changes[row_of[name]]) for name, own in fields.items()}
    model, start = problem.model.with_familiarity(fields), replace(mechanism, shapes=mechanism.shapes - changes)
    with numerics.solver(replace(problem, model=model)) as solver:
        solution = solver.solution(problem.values, solver.steady_state(problem.values, start=start))
    return replace(solution, diagnostics=replace(solution.diagnostics, start=mechanism.diagnostics.start))


def _compensated(familiarity: Familiarity, wanted: Solution, pack: int, change: Floats) -> Familiarity:
    """With `change` added to its potential on the pack's own ground.

    Elsewhere it stays as it is. A large potential on a neighbour's ground would do nothing today, and would draw the
    whole pack there once that neighbour was gone.
    """
    own = OwnPoints.of(wanted.landscape, wanted.mesh, familiarity.window)
    log_density = wanted.log_at(own.pixels, pack)
    (edge,), _ = highest_density_regions(log_density, own.areas_km2[: own.pixel_count], [_OWN_GROUND])
    added = expit(_SHARPNESS * (log_density - edge)) * own.pixels.interpolate(change).clip(-_MOST_CHANGE, _MOST_CHANGE)
    return replace(familiarity, factor=(familiarity.factor * np.exp(own.as_raster(added, 0.0))).astype(np.float32))


def _weakened_note(strength: float) -> str:
    return (
        f"The best map has only {strength:.0%} of its familiarity, since with more the model has no steady state. "
        'So it follows the fixes less closely. Lower [mesh] size, or add the term "saturation".'
    )
