"""A methods paragraph, built from the settings that were used."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.errors import counted
from ..inference.comparison import Comparison

_DEN_SOURCES = {
    "given": "given",
    "fixes": "taken as the geometric median of the pack's fixes",
    "likelihood": "estimated in the likelihood",
}


def methods_paragraph(comparison: Comparison, validation: Mapping[str, Any]) -> str:
    return " ".join(_sentences(comparison, validation))


def _sentences(comparison: Comparison, validation: Mapping[str, Any]) -> Iterator[str]:
    best = comparison.best
    record, collared = best.record, sum(bool(pack["n_fixes"]) for pack in best.packs.values())
    models = "; ".join(f"{fit.name}: {' + '.join(fit.terms) or 'no terms'}" for fit in comparison.fits)
    yield (
        f"We fitted steady-state mechanistic territory models ({models}) to {best.n_fixes:,} fixes of "
        f"{counted(collared, 'pack')} by maximum likelihood, with fem-territory {record['versions']['fem-territory']}."
    )
    if collared < len(best.packs):
        yield f"In addition, {counted(len(best.packs) - collared, 'uncollared pack')} marked without giving fixes."
    if record["thin_hours"]:
        yield f"Each pack's fixes were thinned to at most one in {record['thin_hours']:g} h."
    if record["has_shortest_paths"]:
        yield "The way to the den followed the shortest path round obstacles."
    for barrier in record.get("barriers", ()):
        reluctance, rate = barrier["reluctance"], barrier["crossing_rate_per_km"]
        yield (
            f'The lines of "{barrier["name"]}" were built into the mesh as barriers, with a reluctance '
            f"{'that was a parameter of the models that name it' if reluctance is None else f'of {reluctance:g}'} and "
            f"{f'a crossing rate of {rate:g} per km' if rate else 'no delay in crossing'}."
        )
    if record.get("own_terms"):
        yield f"We wrote our own code for {' and '.join(record['own_terms'])}."
    sources = Counter(pack["den_source"] for pack in best.packs.values())
    dens = (f"{counted(n, 'den')} {'was' if n == 1 else 'were'} {_DEN_SOURCES[kind]}" for kind, n in sources.items())
    if "bowl" in best.terms:
        yield "The term bowl gave each pack an elliptical range, with a fitted centre, size and shape."
    if any("crowding" in fit.terms for fit in comparison.fits):
        yield (
            "The term crowding lowered each pack's potential in proportion to the other packs' use, smoothed over the "
            "distance reach_m. Where that allows several steady states, we took a stable one reached from the packs' "
            "own ground."
        )
    if "bowl" not in best.terms or {"avoidance", "homing"} & set(best.terms):
        yield f"In the best model, {' and '.join(dens)}."
    yield (
        f"The study area covered {record['area_km2']:,.6g} km², with no flux across its edge. The equations were "
        f"solved by exponentially fitted finite elements on nested meshes (the finest with {record['vertices']:,} "
        f"vertices and edges of up to about {record['mesh_size_m']:g} m), extrapolated, and renormalised at the "
        "rasters' resolution. The estimated mesh error was at most "
        f"{max(fit.mesh_error_aic for fit in comparison.fits):.2f} AIC units."
    )
    yield f"Likelihoods were maximised by Fisher scoring from {counted(len(best.starts) or 1, 'start')}."
    yield f"Models were ranked by {comparison.criterion.upper()}."
    used = {method for fit in comparison.fits for method in fit.interval_methods.values()}
    kinds = " or ".join(name for kind, name in (("profile", "profile-likelihood"), ("Wald", "Wald")) if kind in used)
    yield (
        f"Intervals are 95% {kinds or 'Wald'} intervals; "
        "those of range areas and Bhattacharyya overlaps follow by the delta method."
    )
    if record["has_times"]:
        effective = sum(pack["effective_fixes"] or 0 for pack in best.packs.values())
        yield (
            f"Autocorrelation left an effective sample size of about {effective:,.0f}, so intervals and tests were "
            "widened by a sandwich estimate over blocks contiguous in time, which also gives the composite-likelihood "
            "information criterion (CLIC)."
        )
    else:
        yield "The fixes were treated as independent."
    if (test := comparison.territoriality) and test["terms"]:
        rotation = ", and by turning each pack's fixes about their mean. We report the larger p-value"
        yield (
            f"Territoriality was tested by the likelihood ratio of {' + '.join(test['terms'])} with and without "
            "avoidance (m = 0), against an equal mixture of 0 and chi-squared(1)"
            f"{rotation * bool(test.get('rotation'))}."
        )
    if best.bootstrap:
        yield f"A block bootstrap used {best.bootstrap['replicates']} replicates of {best.bootstrap['blocks']} blocks."
    if best.wider:
        yield f"To check the boundary's influence, we refitted in an area of {best.wider['area_km2']:,.4g} km²."
    if validation:
        yield (
            f"Predictions were scored on held-out fixes in {validation['folds']} contiguous folds, beside Gaussian "
            "kernel density estimates renormalised on the study area."
        )
    if "predictor" in validation:
        yield (
            "The best map mixes the model that best predicted held-out folds with Gaussian kernels over each pack's "
            "fixes, at seven bandwidths, both plain and weighted by the model. The choice of model and the weights "
            "were made again within each fold, without the fixes that scored them."
        )
    yield "Positions alone carry no time scale, so no speeds or scent lifetimes are inferred."
