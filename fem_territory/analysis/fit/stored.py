"""From what a fit found to the form in which it is stored and compared. One rank does this."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.findings import as_findings
from ...inference.contrasts import contrasts
from ...inference.findings import findings
from ...inference.fit import Candidate, Fit, stored_matrix
from ...inference.goodness import edge_share, unvisited_share
from ...inference.population import FEWEST_FIXES, Measure, Trait, cautions, population
from ...inference.score import Score, score_fixes
from ...inference.selection import selection, strengths
from ...inference.uncertainty.blocks import Blocks, long_blocks
from ...inference.uncertainty.packs import Uncertainty
from ...inference.uncertainty.range_intervals import fitted_overlaps, log_area_slopes, overlap_interval
from ...landscape.fixes import Fixes
from ...model.term import PackOwn
from ...results.covariance import PACKS
from ...results.ranges import HomeRanges
from ..problem import Problem
from .model import Fitted

_INFLUENTIAL = 5
_LARGEST_LOG = 50.0
_LEAST_OVERLAP = 0.01  # pairs that overlap less are not listed


def stored_fit(
    fitted: Fitted, ranges: HomeRanges, data: dict[str, str], record: dict[str, Any], units: Mapping[str, str]
) -> Fit:
    """`units` are those of the layers."""
    solution, estimate, problem, linear = fitted.solution, fitted.estimate, fitted.problem, fitted.linear
    model, fixes, score = problem.model, problem.observed, score_fixes(solution, problem.observed)
    uncertainty = Uncertainty.of(estimate, linear, model, fixes)
    area_slopes = [log_area_slopes(linear, pack, uncertainty.covariance) for pack in range(len(problem.packs))]
    traits, by_packs = _traits(fitted, ranges, area_slopes), _by_packs(fitted, uncertainty)
    habitat = model, problem.values, problem.landscape, fixes, uncertainty, units
    candidate = replace(fitted.candidate, log_likelihood=score.log_likelihood)
    fit = Fit(
        **asdict(candidate),
        **_territories(fitted, ranges, score, area_slopes),
        n_fixes=score.n_fixes,
        intervals=estimate.intervals() | by_packs | {key: [None, None] for key in fitted.unidentified},
        interval_methods={key: "profile" if key in estimate.profiles else "Wald" for key in estimate.keys}
        | dict.fromkeys(by_packs, PACKS)
        | dict.fromkeys(fitted.unidentified, "not identified"),
        standard_errors=dict(zip(estimate.keys, estimate.covariance.standard_errors.tolist(), strict=True)),
        physical=_units(fitted.problem, candidate),
        mesh_error_aic=fitted.mesh_error_aic,
        findings=as_findings(solution.warnings),
        data=data,
        covariance=stored_matrix(estimate.covariance.matrix),
        effective_k=_effective_k(fitted),
        profiles={key: asdict(each) for key, each in estimate.profiles.items()},
        surface=asdict(fitted.ridge) if fitted.ridge else None,
        starts=fitted.reached,
        influential=_influential(fitted, score),
        bootstrap=asdict(fitted.bootstrap) if fitted.bootstrap else None,
        wider=asdict(fitted.wider) if fitted.wider else None,
        record=record | {"mesh_size_m": solution.diagnostics.mesh_size_m, "vertices": len(solution.mesh.nodes)},
        unidentified=dict(fitted.unidentified),
        blocks=_by_block(fixes, score),
        periods=list(model.periods),
        contrasts=list(map(asdict, contrasts(model, problem.values, traits, strengths(*habitat), uncertainty))),
        population=list(map(asdict, population(model, traits, uncertainty))),
        selection=[curve.as_dict() for curve in selection(*habitat)],
    )
    fit.findings.extend([*findings(fit, estimate.best), *cautions(model, fixes)])
    return fit


def _by_packs(fitted: Fitted, uncertainty: Uncertainty) -> dict[str, list[float | None]]:
    """The intervals of the groups' values. A group of one pack has none."""
    found: dict[str, list[float | None]] = {}
    for unknown in (each for each in fitted.estimate.unknowns if each.key in uncertainty.members):
        ends = uncertainty.error({unknown.key: 1.0}).interval(fitted.problem.values[unknown.key])
        found[unknown.key] = np.clip(ends, unknown.low, unknown.high).tolist() if ends else [None, None]
    return found


def _traits(fitted: Fitted, ranges: HomeRanges, area_slopes: list[Floats]) -> dict[Trait, dict[str, Measure]]:
    """Of the packs with fixes enough. Where a bowl lies and how it is turned say nothing of a population."""
    problem, keys = fitted.problem, fitted.estimate.keys
    traits: dict[Trait, dict[str, Measure]] = {}
    for index in (index for index, track in problem.observed.tracks().items() if len(track) >= FEWEST_FIXES):
        pack, own = problem.pack_names[index], [keys[column] for column in fitted.linear.columns[index]]
        for level, area, slopes in zip((50, 95), ranges.areas_km2[index], area_slopes[index].T, strict=True):
            measure = Measure(math.log(area), dict(zip(own, slopes.tolist(), strict=True)))
            traits.setdefault(Trait(f"area_{level}_km2", is_logged=True), {})[pack] = measure
        for name in problem.model.per_pack:
            key, parameter = problem.model.key(name, pack), problem.model.parameters[name]
            if key in own and (parameter.is_trait if isinstance(parameter, PackOwn) else True):
                value, is_logged = problem.values[key], parameter.above == 0
                measure = Measure(math.log(value), {key: 1 / value}) if is_logged else Measure(value, {key: 1.0})
                traits.setdefault(Trait(name, is_logged), {})[pack] = measure
    return traits


def _effective_k(fitted: Fitted) -> float | None:
    fixes, packs = fitted.problem.observed, fitted.problem.packs
    if fixes.times is None:
        return None
    # A den is an average of its pack's fixes, so it overfits by their correlation time.
    effective = Blocks.of(fixes).effective_fixes
    times = [
        len(own) / effective[packs[at].name] for at, own in fixes.tracks().items() if packs[at].den_source == "fixes"
    ]
    of_dens = 2 * sum(times) if fitted.dens_from_fixes else 0.0
    return fitted.estimate.sandwich.penalty + len(fitted.unidentified) + of_dens


def _by_block(fixes: Fixes, score: Score) -> dict[str, list[Any]]:
    blocks = long_blocks(fixes)
    sums = np.bincount(blocks, fixes.weights * score.log_density[fixes.rows])
    return {"n_fixes": np.bincount(blocks, fixes.weights).tolist(), "log_likelihood": sums.tolist()}


def _territories(fitted: Fitted, ranges: HomeRanges, score: Score, area_slopes: list[Floats]) -> dict[str, Any]:
    solution, fixes, covariance = ranges.solution, fitted.problem.observed, fitted.estimate.covariance
    overlaps, model = fitted_overlaps(fitted.linear), solution.model
    effective = {} if fixes.times is None else Blocks.of(fixes).effective_fixes
    packs = {}
    for index, pack in enumerate(solution.packs):
        scored = asdict(score.packs[pack.name]) if pack.name in score.packs else {"n_fixes": 0, "log_likelihood": 0.0}
        entry: dict[str, Any] = scored | {
            "effective_fixes": effective.get(pack.name),
            "den": pack.den and list(pack.den),
            "den_source": pack.den_source,
        }
        entry |= {"group": group} if (group := model.groups.get(model.stay(pack.name).pack)) else {}
        factors = np.exp(
            np.minimum(covariance.margins(area_slopes[index].T, fitted.linear.columns[index]), _LARGEST_LOG)
        )
        for level, area, factor in zip((50, 95), ranges.areas_km2[index].tolist(), factors.tolist(), strict=True):
            entry[f"area_{level}_km2"] = area
            entry[f"area_{level}_interval_km2"] = [area / factor, min(area * factor, solution.landscape.area_km2)]
        if len(own := fixes.of(index)):
            entry["unvisited_share"] = unvisited_share(ranges, index, own, effective.get(pack.name, len(own)))
        packs[pack.name] = entry | {"edge_share": edge_share(ranges, index)}
    names, stays = solution.pack_names, list(map(model.stay, solution.pack_names))
    are_few = len({stay.pack for stay in stays}) < 5
    who, when = (np.unique(np.array(each, str), return_inverse=True)[1] for each in zip(*stays, strict=True))
    is_listed = (when == when[:, None]) & ((overlaps >= _LEAST_OVERLAP) | are_few)
    is_listed |= who == who[:, None]  # how far it keeps its range from one period to another
    pairs = [
        {"packs": [names[a], names[b]], "overlap": float(overlaps[a, b])}
        | {"interval": overlap_interval(fitted.linear, covariance, (a, b), overlaps[a, b]).tolist()}
        for a, b in np.argwhere(np.triu(is_listed, 1)).tolist()
    ]
    return {"packs": packs, "overlaps": sorted(pairs, key=lambda pair: -pair["overlap"])}


def _units(problem: Problem, candidate: Candidate) -> dict[str, dict[str, Any]]:
    model, names = problem.model, problem.pack_names
    factors = model.physical(dict.fromkeys(candidate.parameters, 1.0), names, problem.landscape.length_m)
    units = {key: model.parameters[name].unit for key, name in model.keys(names).items()}
    return {key: {"unit": units.get(key, "m"), "factor": factors.get(key, 1.0)} for key in candidate.parameters}


def _influential(fitted: Fitted, score: Score) -> list[dict[str, Any]]:
    """The fixes whose removal would move the estimates furthest, in standard errors for independent fixes."""
    fixes, scores = fitted.problem.observed, fitted.linear.scores
    naive, shifts = fitted.estimate.sandwich.naive, np.empty(len(fixes))
    for pack, own in fixes.tracks().items():
        columns = fitted.linear.columns[pack]
        rows = scores[own][:, columns].toarray()
        shifts[own] = np.sqrt(np.abs((rows @ naive[np.ix_(columns, columns)] * rows).sum(axis=1)))
    return [
        {
            "place": fixes.origins.place(fixes.rows[index], is_short=True),
            "pack": fixes.names[fixes.pack[index]],
            "x": float(fixes.points[index, 0]),
            "y": float(fixes.points[index, 1]),
            "log_density": float(score.log_density[fixes.rows[index]]),
            "shift": float(shifts[index]),
        }
        for index in np.argsort(-shifts.round(6), kind="stable")[:_INFLUENTIAL]
    ]
