"""What a reader should know of a fit, as facts."""

from collections.abc import Iterator

import numpy as np

from ..core.findings import Finding
from ..model.bowl import ELLIPSE, ROUNDNESS
from ..model.keys import Key
from ..model.terms import idle_without, lengths_on_the_mesh
from ..results.covariance import PACKS
from .fit import Fit
from .optimiser.maximise import Optimum

_RIDGE_CORRELATION = 0.9
_DISTINCT_OPTIMA = 1.0  # in log-likelihood
_NOTABLE_CHANGE = 0.25
# Their bounds are no absence of an effect: a plain slope, a cone, no fix in a layer's gaps, a bowl kept near its fixes.
_SHAPES = "bend_", ROUNDNESS, "offset_", *ELLIPSE


def findings(fit: Fit, best: Optimum) -> Iterator[Finding]:
    if not best.has_converged:
        yield Finding.of("not_converged", stop=str(best.stop), failure=best.failure)
    yield from _of_parameters(fit)
    yield from _of_layers(fit)
    optima = [value for value in fit.starts if value is not None]
    if optima and np.ptp(optima) > _DISTINCT_OPTIMA:
        yield Finding.of("starts_disagree", gap=float(np.ptp(optima)))
    shift = fit.influential[0]["shift"] / np.sqrt(np.median([*fit.inflation.values()] or 1)) if fit.influential else 0
    if shift > 1 and "outliers" not in fit.terms:
        yield Finding.of("influential_fix", place=fit.influential[0]["place"], shift=float(shift))
    if fit.bootstrap and fit.bootstrap["failed"]:
        yield Finding.of("failed_replicates", count=fit.bootstrap["failed"])
    if fit.wider:
        changes = (area / fit.packs[name]["area_95_km2"] - 1 for name, area in fit.wider["area_95_km2"].items())
        change = max(changes, key=abs)
        if abs(change) > _NOTABLE_CHANGE:
            yield Finding.of("boundary_shapes_range", change=change)


def _of_layers(fit: Fit) -> Iterator[Finding]:
    for layer, others in {each["layer"]: each["jointly_with"] for each in fit.selection}.items():
        if others:
            yield Finding.of("collinear_layers", layers=[layer, *others], correlation=min(others.values(), key=abs))


def _of_parameters(fit: Fit) -> Iterator[Finding]:
    acting = {Key.parse(key).name for key, value in fit.parameters.items() if value != 0}
    idle = [name for name, needed in idle_without(fit.terms).items() if needed not in acting]
    unfinished = {key: sides for key, each in fit.profiles.items() if (sides := each.get("unfinished"))}
    lone = [key for key, ends in fit.intervals.items() if None in ends and fit.interval_methods[key] == PACKS]
    unlimited = [
        key
        for key, ends in fit.intervals.items()
        if Key.parse(key).name in idle
        or (ends.count(None) > len(unfinished.get(key, ())) and key not in (*fit.unidentified, *lone))
    ]
    if lone:
        yield Finding.of("group_of_one", keys=lone)
    if unlimited:
        yield Finding.of("unlimited", keys=unlimited)
    for reason in dict.fromkeys(fit.unidentified.values()):
        keys = [key for key, why in fit.unidentified.items() if why == reason]
        yield Finding.of("held_by_convention", keys=keys, reason=reason)
    for key, sides in unfinished.items():
        yield Finding.of("unfinished_profile", key=key, sides=list(sides))
    on_bound = [key for key, bound in fit.lower_bounds.items() if fit.parameters[key] <= bound and key not in unlimited]
    if short := [key for key in on_bound if Key.parse(key).name in lengths_on_the_mesh(fit.terms)]:
        yield Finding.of("shorter_than_mesh", keys=short)
    if named := [key for key in on_bound if not key.startswith(_SHAPES) and key not in short]:
        yield Finding.of("on_lower_bound", keys=named)
    for second, first in idle_without(fit.terms).items():
        if {first, second} <= set(fit.estimated) - {*unlimited, *on_bound}:
            covariance = fit.uncertainty.matrix[np.ix_(*([fit.estimated.index(key)] for key in (first, second)))].item()
            correlation = covariance / (fit.standard_errors[first] * fit.standard_errors[second])
            if abs(correlation) > _RIDGE_CORRELATION:
                yield Finding.of("ridge", first=first, second=second, correlation=correlation)
