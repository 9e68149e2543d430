"""What a fit selects, in each layer's own units: relative use with all else equal, its band, and a sentence."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape
from ..model.keys import Key, Values
from ..model.model import Model
from .population import Measure
from .selection_words import Words, ratio
from .uncertainty import Error, Uncertainty

_POINTS = 41
_SPAN = 0.01, 0.99  # of the layer's values at the fixes; beyond them a curve is only the formula's
_DECILES, _MOST_CLASSES = (0.1, 0.9), 3

Whose = tuple[str | None, str | None]  # a pack or a group, and a period


@dataclass(frozen=True, eq=False)
class _Response:
    """To one layer, under one set of values."""

    model: Model  # of the terms that read that layer alone
    layer: str
    keys: tuple[Key, ...]
    values: Values
    uncertainty: Uncertainty
    seen: Floats  # the layer at the fixes of the packs that have these values

    @property
    def whose(self) -> Whose:
        owner, period = (
            next(filter(None, (getattr(key, part) for key in self.keys)), None) for part in ("owner", "period")
        )
        return owner, period

    def rise(self, first: float, second: float) -> Measure:
        """In log use, from one value of the layer to another."""

        def under(trial: Values) -> float:
            potential = self.model.movement({self.layer: np.array([first, second])}, trial, "").potential
            return float(np.diff(np.broadcast_to(potential, 2))[0])

        own = {key.name: self.values[str(key)] for key in self.keys}
        steps, found = {key: 1e-3 * math.sqrt(self.uncertainty.variance(str(key))) for key in self.keys}, under(own)
        slopes = {
            str(key): (under(own | {key.name: own[key.name] + step}) - found) / step
            for key, step in steps.items()
            if step
        }
        return Measure(found, slopes)

    def difference(self, first: float, second: float) -> tuple[float, Error]:
        rise = self.rise(first, second)
        return rise.value, self.uncertainty.error(rise.slopes)


@dataclass(frozen=True)
class Selection:
    layer: str
    unit: str
    owner: str | None  # a pack or a group
    period: str | None
    at: list[float]
    classes: list[str] | None
    reference: float  # the median at the fixes, or the reference class, where relative use is 1
    relative_use: list[float]
    low: list[float | None]
    high: list[float | None]
    sentence: str


def selection(
    model: Model, values: Values, landscape: Landscape, fixes: Fixes, uncertainty: Uncertainty, units: Mapping[str, str]
) -> Iterator[Selection]:
    """For each layer that some term reads alone, and each set of values that a collared pack has for it."""
    for response in _responses(model, values, landscape, fixes, uncertainty):
        layer, seen, raster = response.layer, response.seen, landscape.layers[response.layer]
        least, most = np.quantile(seen, _SPAN)
        at = np.array(raster.codes, float) if raster.codes else np.linspace(least, most, _POINTS)
        reference = float(at[0] if raster.codes else np.median(seen))
        curve = [response.difference(reference, each) for each in at.tolist()]
        if not np.ptp([log for log, _ in curve]) and not any(error.size for _, error in curve):
            continue  # the terms set no potential, or the fixes all see one value
        is_known = np.isin(at, seen) & (reference in seen) if raster.codes else np.ones(len(at), bool)
        bands = [known and error.interval(log) for (log, error), known in zip(curve, is_known, strict=True)]
        low, high = ([ratio(band[side]) if band else None for band in bands] for side in (0, 1))
        words = Words(layer, units.get(layer, ""), response.difference)
        yield Selection(
            *(layer, words.unit, response.whose[0], response.whose[1], at.tolist()),
            classes=list(map(raster.label, raster.codes)) or None,
            reference=reference,
            relative_use=[ratio(log) for log, _ in curve],
            low=low,
            high=high,
            sentence=words.of_classes(raster, seen) if raster.codes else words.of_curve(at),
        )


def strengths(
    model: Model, values: Values, landscape: Landscape, fixes: Fixes, uncertainty: Uncertainty, units: Mapping[str, str]
) -> dict[str, dict[Whose, Measure]]:
    """Selection in few numbers: the rise in log use across each layer, or between the classes that are most used."""
    found: dict[str, dict[Whose, Measure]] = {}
    responses = list(_responses(model, values, landscape, fixes, uncertainty))
    for layer in model.layers:
        if len(own := [each for each in responses if each.layer == layer]) < 2:
            continue
        raster, seen = landscape.layers[layer], np.concatenate([each.seen for each in own])
        codes = [code for code in raster.codes if all(code in each.seen for each in own)]
        common = sorted(codes, key=lambda code: -np.sum(seen == code))[:_MOST_CLASSES]
        spans = [(common[0], code) for code in common[1:]] if raster.codes else [np.quantile(seen, _DECILES).tolist()]
        for first, second in (span for span in spans if span[0] != span[1]):
            name = Words(layer, units.get(layer, ""), own[0].difference).of_span(raster, first, second)
            found[name] = {each.whose: each.rise(first, second) for each in own}
    return found


def _responses(
    model: Model, values: Values, landscape: Landscape, fixes: Fixes, uncertainty: Uncertainty
) -> Iterator[_Response]:
    for layer in model.layers:
        terms = tuple(term for term in model.terms if term.layers == (layer,))
        names = [name for term in terms for name in term.parameters]
        sets: dict[tuple[Key, ...], list[Ints]] = {}
        for pack, own in fixes.tracks().items() if names else ():
            sets.setdefault(tuple(model.parts_of_key(name, fixes.names[pack]) for name in names), []).append(own)
        for keys, tracks in sets.items():
            seen = landscape.layers[layer].sample(fixes.points[np.concatenate(tracks)])
            yield _Response(Model("", terms), layer, keys, values, uncertainty, seen)
