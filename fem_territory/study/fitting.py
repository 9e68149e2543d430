"""Fitting one model: its maximum, how sure that is, and the audits."""

from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import NoSolutionError
from ..core.parallel import on_root
from ..core.progress import log
from ..inference.dependence import Blocks, correlation_time
from ..inference.derived import range_uncertainty
from ..inference.findings import findings
from ..inference.fit import Candidate, Fit
from ..inference.likelihood import Score, score_fixes
from ..inference.maximise import Optimum
from ..inference.objective import bounds_and_scales
from ..inference.profiles import Profile, Surface, profile, surface
from ..inference.search import Memory
from ..inference.uncertainty import MOST_FOR_EXACT_CURVATURE, Spread
from ..results.ranges import HomeRanges
from .adapting import with_verdict
from .audits import bootstrap, refit_wider
from .estimating import Estimator, estimator_for, settled_on_a_mesh
from .models import StatedModel
from .record import data_digests
from .workspace import Workspace

_INFLUENTIAL = 5
_LEAST_OVERLAP = 0.01  # pairs that overlap less are not listed


@dataclass(frozen=True)
class Requests:
    """What a run asks for beyond the fit itself."""

    record: dict[str, Any]
    replicates: int
    wider: Workspace | None
    output: Path | None


def fit_model(workspace: Workspace, stated: StatedModel, requests: Requests, remember: Memory) -> Fit:
    model, stopwatch = stated.model, workspace.new_stopwatch()
    data = data_digests(workspace)
    workspace, stated, rough = settled_on_a_mesh(workspace, stated, stopwatch, remember)
    with estimator_for(workspace, stated, stopwatch) as estimator:
        log.info("Fitting %s: %d unknowns", model.name, len(estimator.parametrisation.keys))
        found = estimator.search(remember, starts=1 if rough else None)
        best = found.best
        log.info("Fitting %s: intervals", model.name)
        mesh_error = 2 * abs(estimator.objective.value(best.theta) - estimator.objective.unextrapolated_value())
        state, spread = estimator.objective.state, estimator.spread(best)
        profiles = _profiles(estimator, best, spread, remember)
        ridge = _ridge(estimator, best, spread, remember)
    values = estimator.parametrisation.values(best.theta)
    with workspace.solver(model, stopwatch) as solver:
        state = solver.steady_state(values, state)
        solution = with_verdict(workspace, solver.solution(values, state, solver.accuracy(values, state)))
    extras: dict[str, Any] = {
        "bootstrap": bootstrap(workspace, stated, best, requests.replicates, remember) if requests.replicates else None,
        "wider": requests.wider
        and remember("wider", dict, partial(refit_wider, workspace, requests.wider, stated, values)),
        "profiles": {key: asdict(each) for key, each in profiles.items()},
        "surface": ridge and asdict(ridge),
        "starts": (rough or found).reached,
        "mesh_error_aic": mesh_error,
        "record": requests.record | {"mesh_size_m": workspace.meshes.size_m, "vertices": len(solution.mesh.nodes)},
    }

    def finish() -> Fit:
        with stopwatch.stage("write", f"Mapping {model.name}"):
            ranges, score = HomeRanges(workspace.with_input_warnings(solution)), score_fixes(solution, workspace.fixes)
        candidate = estimator.candidate(best, spread.sandwich.inflation, score.log_likelihood)
        fit = Fit(
            **asdict(candidate),
            **_intervals(estimator, best, spread, profiles),
            **_territories(workspace, ranges, score, spread),
            **extras,
            n_fixes=score.n_fixes,
            physical=_units(workspace, stated, candidate),
            influential=_influential(workspace, spread, score),
            data=data,
            warnings=list(solution.warnings),
        )
        fit.warnings.extend(findings(fit, best.obstacle))
        if requests.output is not None:
            from .outputs import write_results

            write_results(workspace, requests.output / model.name, ranges, stopwatch, fit)
        return fit

    return on_root(finish)


def _profiles(estimator: Estimator, best: Optimum, spread: Spread, remember: Memory) -> dict[str, Profile]:
    """Of every unknown, or where there are many, of those that the packs share."""
    keys, profiles = estimator.parametrisation.keys, {}
    for column, (key, threshold) in enumerate(zip(keys, spread.sandwich.thresholds.tolist(), strict=True)):
        if len(keys) <= MOST_FOR_EXACT_CURVATURE or "[" not in key:
            log.debug("profile of %s", key)
            work = partial(profile, estimator.objective, best, spread.information, column, threshold)
            profiles[key] = remember(f"profile {key}", Profile, work)
    return profiles


def _ridge(estimator: Estimator, best: Optimum, spread: Spread, remember: Memory) -> Surface | None:
    keys = estimator.parametrisation.keys
    if not {"beta", "m"} <= set(keys) or best.theta[keys.index("beta")] == 0:
        return None
    columns = keys.index("beta"), keys.index("m")
    inflation = float(spread.sandwich.inflation[list(columns)].mean())
    log.info("Fitting %s: the surface over beta and m", estimator.stated.model.name)
    try:
        work = partial(surface, estimator.cheaper, best, spread.information, columns, inflation)
        return remember("surface", Surface, work)
    except NoSolutionError:  # the coarser meshes cannot hold this optimum
        return None


def _intervals(estimator: Estimator, best: Optimum, spread: Spread, profiles: dict[str, Profile]) -> dict[str, Any]:
    keys, sandwich = estimator.parametrisation.keys, spread.sandwich
    low, high, _ = bounds_and_scales(estimator.parametrisation.unknowns)
    errors = np.sqrt(np.diag(sandwich.covariance))
    wald = np.clip(best.theta + np.outer([-1, 1], sandwich.quantiles * errors), low, high).T.tolist()
    from_dens = 0.0
    if estimator.dens_from_fixes and estimator.workspace.fixes.times is not None:
        # A den is an average of its pack's fixes, so it overfits by their correlation time.
        fixes, packs = estimator.workspace.fixes, estimator.workspace.inputs.packs
        tracks = [order for pack, order in fixes.tracks().items() if packs[pack].den_source == "fixes"]
        from_dens = sum(2 * correlation_time(fixes.points[order]) for order in tracks)
    return {
        "intervals": {key: profiles[key].interval if key in profiles else wald[at] for at, key in enumerate(keys)},
        "interval_methods": {key: "profile" if key in profiles else "Wald" for key in keys},
        "standard_errors": dict(zip(keys, errors.tolist(), strict=True)),
        "covariance": sandwich.covariance.tolist(),
        "effective_k": None if estimator.workspace.fixes.times is None else sandwich.penalty + from_dens,
    }


def _territories(workspace: Workspace, ranges: HomeRanges, score: Score, spread: Spread) -> dict[str, Any]:
    solution, fixes, sandwich = ranges.solution, workspace.fixes, spread.sandwich
    quantile = float(np.median(sandwich.quantiles)) if len(sandwich.quantiles) else 0.0
    factors, overlaps = range_uncertainty(spread.slopes, sandwich.covariance, quantile)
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
        packs[pack.name] = entry
    names = solution.pack_names
    pairs = [
        {"packs": [names[a], names[b]], "overlap": float(overlaps[0, a, b]), "interval": overlaps[1:, a, b].tolist()}
        for a, b in combinations(range(len(names)), 2)
        if overlaps[0, a, b] >= _LEAST_OVERLAP or len(names) < 5
    ]
    return {"packs": packs, "overlaps": sorted(pairs, key=lambda pair: -pair["overlap"])}


def _units(workspace: Workspace, stated: StatedModel, candidate: Candidate) -> dict[str, dict[str, Any]]:
    model, names = stated.model, workspace.inputs.pack_names
    factors = model.physical(dict.fromkeys(candidate.parameters, 1.0), names, workspace.inputs.landscape.length_m)
    units = {key: model.parameters[name].unit for key, name in model.keys(names).items()}
    return {key: {"unit": units.get(key, "m"), "factor": factors.get(key, 1.0)} for key in candidate.parameters}


def _influential(workspace: Workspace, spread: Spread, score: Score) -> list[dict[str, Any]]:
    """The fixes whose removal would move the estimates furthest, in standard errors for independent fixes."""
    fixes, scores = workspace.fixes, spread.slopes.scores
    shifts = np.sqrt(((scores @ np.linalg.inv(spread.information)) * scores).sum(axis=1))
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
