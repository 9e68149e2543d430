"""From what a fit found to the form in which it is stored and compared. One rank does this."""

from dataclasses import asdict, replace
from itertools import combinations
from typing import Any

import numpy as np

from ...inference.dependence import Blocks, long_blocks
from ...inference.findings import findings
from ...inference.fit import Candidate, Fit
from ...inference.goodness import edge_share, unvisited_share
from ...inference.likelihood import Score, score_fixes
from ...inference.range_intervals import range_uncertainty
from ...landscape.fixes import Fixes
from ...results.ranges import HomeRanges
from ..problem import Problem
from .model import Fitted

_INFLUENTIAL = 5
_LEAST_OVERLAP = 0.01  # pairs that overlap less are not listed


def stored_fit(fitted: Fitted, ranges: HomeRanges, data: dict[str, str], record: dict[str, Any]) -> Fit:
    solution, estimate = fitted.solution, fitted.estimate
    score = score_fixes(solution, fitted.problem.observed)
    candidate = replace(fitted.candidate, log_likelihood=score.log_likelihood)
    fit = Fit(
        **asdict(candidate),
        **_territories(fitted, ranges, score),
        n_fixes=score.n_fixes,
        intervals=estimate.intervals() | {key: [None, None] for key in fitted.unidentified},
        interval_methods={key: "profile" if key in estimate.profiles else "Wald" for key in estimate.keys}
        | dict.fromkeys(fitted.unidentified, "not identified"),
        standard_errors=dict(zip(estimate.keys, estimate.standard_errors.tolist(), strict=True)),
        physical=_units(fitted.problem, candidate),
        mesh_error_aic=fitted.mesh_error_aic,
        warnings=list(solution.warnings),
        data=data,
        covariance=estimate.sandwich.covariance.tolist(),
        effective_k=_effective_k(fitted),
        profiles={key: asdict(each) for key, each in estimate.profiles.items()},
        surface=asdict(fitted.ridge) if fitted.ridge else None,
        starts=fitted.reached,
        influential=_influential(fitted, score),
        bootstrap=asdict(fitted.bootstrap) if fitted.bootstrap else None,
        wider=asdict(fitted.wider) if fitted.wider else None,
        record=record | {"mesh_size_m": solution.diagnostics.mesh_size_m, "vertices": len(solution.mesh.nodes)},
        unidentified=dict(fitted.unidentified),
        blocks=_by_block(fitted.problem.observed, score),
    )
    fit.warnings.extend(findings(fit, estimate.best.obstacle))
    return fit


def _effective_k(fitted: Fitted) -> float | None:
    fixes, packs = fitted.problem.observed, fitted.problem.packs
    if fixes.times is None:
        return None
    # A den is an average of its pack's fixes, so it overfits by their correlation time.
    effective = Blocks.of(fixes).effective_fixes
    times = [
        len(own) / effective[packs[at].name] for at, own in fixes.tracks().items() if packs[at].den_source == "fixes"
    ]
    return fitted.estimate.sandwich.penalty + len(fitted.unidentified) + 2 * sum(times) * bool(fitted.dens_from_fixes)


def _by_block(fixes: Fixes, score: Score) -> dict[str, list[Any]]:
    blocks = long_blocks(fixes)
    sums = np.bincount(blocks, score.log_density[fixes.rows])
    return {"n_fixes": np.bincount(blocks).tolist(), "log_likelihood": sums.tolist()}


def _territories(fitted: Fitted, ranges: HomeRanges, score: Score) -> dict[str, Any]:
    solution, fixes, sandwich = ranges.solution, fitted.problem.observed, fitted.estimate.sandwich
    quantile = float(np.median(sandwich.quantiles)) if len(sandwich.quantiles) else 0.0
    factors, overlaps = range_uncertainty(fitted.slopes, sandwich.covariance, quantile)
    effective = {} if fixes.times is None else Blocks.of(fixes).effective_fixes
    packs = {}
    for index, pack in enumerate(solution.packs):
        scored = asdict(score.packs[pack.name]) if pack.name in score.packs else {"n_fixes": 0, "log_likelihood": 0.0}
        entry: dict[str, Any] = scored | {
            "effective_fixes": effective.get(pack.name),
            "den": pack.den,
            "den_source": pack.den_source,
        }
        for level, area, factor in zip(
            (50, 95), ranges.areas_km2[index].tolist(), factors[index].tolist(), strict=True
        ):
            entry[f"area_{level}_km2"] = area
            entry[f"area_{level}_interval_km2"] = [area / factor, min(area * factor, solution.landscape.area_km2)]
        if len(own := fixes.of(index)):
            entry["unvisited_share"] = unvisited_share(ranges, index, own, effective.get(pack.name, len(own)))
        packs[pack.name] = entry | {"edge_share": edge_share(ranges, index)}
    names = solution.pack_names
    pairs = [
        {"packs": [names[a], names[b]], "overlap": float(overlaps[0, a, b]), "interval": overlaps[1:, a, b].tolist()}
        for a, b in combinations(range(len(names)), 2)
        if overlaps[0, a, b] >= _LEAST_OVERLAP or len(names) < 5
    ]
    return {"packs": packs, "overlaps": sorted(pairs, key=lambda pair: -pair["overlap"])}


def _units(problem: Problem, candidate: Candidate) -> dict[str, dict[str, Any]]:
    model, names = problem.model, problem.pack_names
    factors = model.physical(dict.fromkeys(candidate.parameters, 1.0), names, problem.landscape.length_m)
    units = {key: model.parameters[name].unit for key, name in model.keys(names).items()}
    return {key: {"unit": units.get(key, "m"), "factor": factors.get(key, 1.0)} for key in candidate.parameters}


def _influential(fitted: Fitted, score: Score) -> list[dict[str, Any]]:
    """The fixes whose removal would move the estimates furthest, in standard errors for independent fixes."""
    fixes, scores = fitted.problem.observed, fitted.slopes.scores
    shifts = np.sqrt(((scores @ np.linalg.inv(fitted.estimate.information)) * scores).sum(axis=1))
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
