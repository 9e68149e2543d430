"""What a fit selects, in each layer's own units: relative use with all else equal, its band, and a sentence."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..landscape.fixes import Fixes
from ..landscape.landscape import ELEVATION, Landscape
from ..landscape.raster import Raster
from ..model.keys import Key, Values
from ..model.model import Model
from .uncertainty import Error, Uncertainty

_POINTS = 41
_SPAN = 0.01, 0.99  # of the layer's values at the fixes; beyond them a curve is only the formula's
_LARGEST_LOG = 50.0

Difference = Callable[[float, float], tuple[float, Error]]  # in log use, from one value of the layer to another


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
    for layer in model.layers:
        terms = tuple(term for term in model.terms if term.layers == (layer,))
        names = [name for term in terms for name in term.parameters]
        sets: dict[tuple[Key, ...], list[Ints]] = {}
        for pack, own in fixes.tracks().items() if names else ():
            sets.setdefault(tuple(model.parts_of_key(name, fixes.names[pack]) for name in names), []).append(own)
        for keys, tracks in sets.items():
            raster, difference = (
                landscape.layers[layer],
                _difference(Model("", terms), layer, keys, values, uncertainty),
            )
            seen = raster.sample(fixes.points[np.concatenate(tracks)])
            least, most = np.quantile(seen, _SPAN)
            at = np.array(raster.codes, float) if raster.codes else np.linspace(least, most, _POINTS)
            reference = float(at[0] if raster.codes else np.median(seen))
            curve = [difference(reference, each) for each in at.tolist()]
            if not np.ptp([log for log, _ in curve]) and not any(error.size for _, error in curve):
                continue  # the terms set no potential, or the fixes all see one value
            is_known = np.isin(at, seen) & (reference in seen) if raster.codes else np.ones(len(at), bool)
            bands = [known and error.interval(log) for (log, error), known in zip(curve, is_known, strict=True)]
            low, high = ([_ratio(band[side]) if band else None for band in bands] for side in (0, 1))
            owner, period = (
                next(filter(None, (getattr(key, part) for key in keys)), None) for part in ("owner", "period")
            )
            words = _Words(layer, units.get(layer, ""), difference)
            yield Selection(
                *(layer, words.unit, owner, period, at.tolist()),
                classes=list(map(raster.label, raster.codes)) or None,
                reference=reference,
                relative_use=[_ratio(log) for log, _ in curve],
                low=low,
                high=high,
                sentence=words.of_classes(raster, seen) if raster.codes else words.of_curve(at),
            )


def _difference(
    model: Model, layer: str, keys: tuple[Key, ...], values: Values, uncertainty: Uncertainty
) -> Difference:
    own = {key.name: values[str(key)] for key in keys}
    steps = {key: 1e-3 * math.sqrt(uncertainty.variance(str(key))) for key in keys}

    def difference(first: float, second: float) -> tuple[float, Error]:
        def rise(trial: Values) -> float:
            potential = model.movement({layer: np.array([first, second])}, trial, "").potential
            return float(np.diff(np.broadcast_to(potential, 2))[0])

        found = rise(own)
        slopes = {
            str(key): (rise(own | {key.name: own[key.name] + step}) - found) / step
            for key, step in steps.items()
            if step
        }
        return found, uncertainty.error(slopes)

    return difference


def _ratio(log: float) -> float:
    return math.exp(min(log, _LARGEST_LOG))


def _rounded(value: float, figures: int = 2) -> str:
    return f"{float(f'{value:.{figures}g}'):,.10g}"


@dataclass(frozen=True)
class _Words:
    layer: str
    unit: str
    difference: Difference

    @property
    def _subject(self) -> str:
        return "height" if self.layer == ELEVATION else self.layer

    def _amount(self, value: float, figures: int = 3) -> str:
        return f"{_rounded(value, figures)} {self.unit}".rstrip()

    def _is_clear(self, first: float, second: float) -> bool:
        log, error = self.difference(first, second)
        ends = error.interval(log)
        return bool(ends and ends[0] * ends[1] > 0)

    def _times(self, first: float, second: float) -> tuple[str, str]:
        """How many times as high use is at the second value, and the interval of that."""
        log, error = self.difference(first, second)
        ends = error.size and error.interval(log)
        band = " (95% interval: {} to {})".format(*(_rounded(_ratio(end)) for end in ends)) if ends else ""
        return _rounded(_ratio(log)), band

    def of_curve(self, at: Floats) -> str:
        first, last = at[[0, -1]].tolist()
        logs = np.array([self.difference(first, each)[0] for each in at.tolist()])
        peak, trough, (rise, error) = float(at[logs.argmax()]), float(at[logs.argmin()]), self.difference(first, last)
        if first < peak < last and self._is_clear(first, peak) and self._is_clear(last, peak):
            falls = " and ".join(f"{self._times(peak, end)[0]} of that at {self._amount(end)}" for end in (first, last))
            return f"Use peaks where {self._subject} is about {self._amount(peak)}, and falls to {falls}."
        if not error.freedom:
            return f"One pack cannot tell how its group responds to {self._subject}."
        if not self._is_clear(first, last):
            times, band = self._times(first, last)
            return (
                f"There is no clear effect of {self._subject}: use is {times} times as high at {self._amount(last)} "
                f"as at {self._amount(first)}{band}."
            )
        if np.allclose(logs, np.linspace(0, rise, len(at)), atol=0.02 * abs(rise)):
            sizes = sorted((last - first) * math.log(2) / abs(each) for each in (rise, *(error.interval(rise) or ())))
            band = f" (95% interval: {_rounded(sizes[0])} to {_rounded(sizes[2])})" if error.size else ""
            verb = "doubles" if rise > 0 else "halves"
            return f"Use {verb} with each {self._amount(sizes[1], 2)} of {self._subject}{band}."
        times, band = self._times(trough, peak)
        return (
            f"Use is {times} times as high where {self._subject} is {self._amount(peak)} as where it is "
            f"{self._amount(trough)}{band}."
        )

    def of_classes(self, raster: Raster, seen: Floats) -> str:
        used = sorted(
            (code for code in raster.codes if code in seen), key=lambda code: self.difference(seen[0], code)[0]
        )
        names = {code: raster.names.get(code, f"class {code}") for code in raster.codes}
        unused = ", ".join(names[code] for code in raster.codes if code not in used)
        rest = f" No fix lies in {unused}." if unused else ""
        if len(used) == 1:
            return f"Every fix lies in {names[used[0]]}, of the classes of {self.layer}."
        (times, band), verb = self._times(used[0], used[-1]), "is" if self._is_clear(used[0], used[-1]) else "may be"
        return (
            f"Of the classes of {self.layer}, {names[used[-1]]} {verb} used most: {times} times as much as "
            f"{names[used[0]]}, for its area{band}.{rest}"
        )
