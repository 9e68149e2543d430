"""What a fitted model says of each layer, in words."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import listed
from ..inference.fit import Fit
from ..landscape.landscape import ELEVATION, SLOPE
from ..model.keys import Key
from ..model.terms import ClassEffect, Term
from ..results.density import Density
from ..results.store import FILE_NAME, read_density
from .numbers import figure

_WAYS = {ELEVATION: ("low ground", "high ground"), SLOPE: ("gentle slopes", "steep slopes")}
_UNITS = {ELEVATION: " m", SLOPE: "°"}


def preferences(fit: Fit, folder: Path) -> list[str]:
    found = next(
        (path for path in (folder / FILE_NAME, *sorted(folder.glob(f"*/{FILE_NAME}"))) if path.is_file()), None
    )
    if found is None:
        return []
    solution = read_density(found)
    return [sentence for term in solution.model.terms if not term.origin for sentence in _of_term(fit, solution, term)]


def _of_term(fit: Fit, solution: Density, term: Term) -> Iterator[str]:
    kind, _, subject = term.name.partition(":")
    if not term.parameters or not (term.layers or kind == "barrier"):
        return
    first = next(iter(term.parameters))
    by_finding = defaultdict(list)
    for key in fit.parameters:
        if Key.parse(key).name == first:
            own = {name: name + key.removeprefix(first) for name in term.parameters}
            keys = {name: key if key in fit.parameters else name for name, key in own.items()}
            by_finding[_finding(fit, solution, term, keys)].append(key.removeprefix(first))
    for finding, owners in by_finding.items():
        names = [owner.replace("]@", " in ").strip("[]@") for owner in owners]
        whose = "" if len(by_finding) == 1 else f", for {listed(names)}"
        yield f"{subject or term.layers[0]}{whose}: {finding}."


def _finding(fit: Fit, solution: Density, term: Term, keys: dict[str, str]) -> str:
    kind, first = term.name.partition(":")[0], next(iter(keys.values()))
    if not any(key in fit.free for key in keys.values()):
        return "its effect was set by the study, and not estimated"
    if kind == "barrier":
        return "they are reluctant to cross" if _sign(fit, first) > 0 else "no clear reluctance to cross"
    name = term.layers[0]
    layer = solution.landscape.layers[name]
    if layer.codes:
        labels = {
            keys[own]: layer.label(each.code) for own, each in term.parameters.items() if isinstance(each, ClassEffect)
        }
        return _of_classes(fit, labels, layer.label(layer.codes[0]))
    sign = -_sign(fit, first) if kind == "terrain" else _sign(fit, first)
    if kind == "hump":
        alpha, bend = keys.values()
        ends = np.quantile(layer.sample(solution.mesh.nodes), [0.02, 0.98])
        rising, falling = (_slope_sign(fit, alpha, bend, end) for end in ends)
        if rising > 0 > falling:
            peak = fit.parameters[alpha] / (2 * fit.parameters[bend])
            return f"they keep most to about {figure(peak)}{_UNITS.get(name, '')}"
        sign = rising or falling
    ways = _WAYS.get(name, ("places where it is low", "places where it is high"))
    return f"they favour {ways[sign > 0]}" if sign else "no clear preference"


def _of_classes(fit: Fit, labels: dict[str, str], reference: str) -> str:
    ranked = sorted(labels, key=lambda key: -abs(fit.parameters[key]))
    more, less = ([labels[key] for key in ranked if _sign(fit, key) == sign] for sign in (1, -1))
    parts = [f"{listed(names)} {way}" for names, way in ((more, "more"), (less, "less")) if names]
    return (
        f'beside the class "{reference}", they use {", and ".join(parts)}' if parts else "no class is clearly preferred"
    )


def _sign(fit: Fit, key: str) -> int:
    """0 where the interval holds 0."""
    low, high = fit.intervals.get(key, (None, None))
    return 1 if low is not None and low > 0 else -1 if high is not None and high < 0 else 0


def _slope_sign(fit: Fit, alpha: str, bend: str, at: float) -> int:
    """Of a hump, at one value of its layer; 0 within two standard errors."""
    weights: Floats = np.array([{alpha: 1, bend: -2 * at}.get(key, 0) for key in fit.estimated], float)
    slope, variance = fit.parameters[alpha] - 2 * at * fit.parameters[bend], weights @ fit.covariance @ weights
    return int(np.sign(slope)) if slope**2 > 4 * variance else 0
