"""Scores on held-out fixes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.findings import Finding
from ..core.stored import parsed
from ..landscape.fixes import Fixes
from ..report.wording.findings import sentences
from ..results.covariance import StandardError
from ..results.density import Density, with_strays
from ..results.ranges import LEVELS, Ranking, highest_density_regions
from .likelihood.integration import ROUGH_POINTS, IntegrationPoints
from .map_measures import MapMeasures
from .uncertainty.blocks import equal_parts, long_blocks, total_error
from .upgrade import upgrade_validation

FORMAT_VERSION = 2
FOLDS = 5
SCOTT_KDE, TUNED_KDE = "kde", "kde_tuned"
KDES = (SCOTT_KDE, "kde_cv", TUNED_KDE)
BASELINES = ("uniform", *KDES)
BEST = "best"  # a model with familiarity, and its folder
STRAY_SHARE = 0.01
TIE = 0.002  # in mean log density per fix


class Predicted(NamedTuple):
    """Some fixes under a density that never saw them."""

    log_density: Floats
    inside: Floats  # by fix and level: 1 within that range, and 0 outside

    @classmethod
    def uniform(cls, count: int, area_km2: float) -> "Predicted":
        """What stands for the fixes of a pack that a method cannot map."""
        return cls(np.full(count, -np.log(area_km2)), np.tile(LEVELS, (count, 1)))


@dataclass(frozen=True)
class HeldOutScore:
    score: float  # the mean log density
    inside_50: float
    inside_95: float
    packs: dict[str, float]
    floored_score: float
    packs_inside: dict[str, list[float]]  # the shares inside the 50% and 95% ranges
    blocks: dict[str, list[Any]] = field(repr=False)  # n_fixes and the sum of the floored score in each, if stored


@dataclass(frozen=True)
class Method:
    """One way to map the packs. A convex polygon has only areas, and only a model can predict a pack left out."""

    areas_km2: dict[str, list[float]]  # on all of each pack's fixes
    folds: HeldOutScore | None = None
    pack_left_out: HeldOutScore | None = None

    def as_dict(self) -> dict[str, Any]:
        extras = {"areas_km2": self.areas_km2, "pack_left_out": self.pack_left_out and asdict(self.pack_left_out)}
        return (asdict(self.folds) if self.folds else {}) | {key: value for key, value in extras.items() if value}


@dataclass(frozen=True)
class Predictor:
    """What the best map is made of."""

    model: str
    chosen_in_folds: list[str]
    familiarity: dict[str, float]  # its weight, by pack
    measures: MapMeasures | None = None  # a stored mixture has none


@dataclass(frozen=True)
class Validation:
    methods: dict[str, Method]
    n_fixes: int
    failed: dict[str, str]  # the models that some fold could not fit, and why
    findings: list[Finding]
    data: dict[str, str]  # digests of the fixes and the study area
    model_digests: dict[str, str]
    predictor: Predictor | None = None

    @property
    def warnings(self) -> list[str]:
        """The findings, in sentences."""
        return sentences(self.findings)

    @property
    def scores(self) -> dict[str, HeldOutScore]:
        """Those of the methods that were scored on the folds."""
        return {name: method.folds for name, method in self.methods.items() if method.folds}

    @property
    def rival(self) -> HeldOutScore:
        """The score of the tuned KDE. Where an earlier release stored none, that of Scott's."""
        return self.scores.get(TUNED_KDE) or self.scores[SCOTT_KDE]

    def as_dict(self) -> dict[str, Any]:
        """What `validation.json` holds."""
        return {
            "format_version": FORMAT_VERSION,
            "scores": {name: each.score for name, each in self.scores.items()},
            "methods": {name: method.as_dict() for name, method in self.methods.items()},
            "folds": FOLDS,
            "findings": list(map(asdict, self.findings)),
            **{part: getattr(self, part) for part in ("n_fixes", "failed", "warnings", "data", "model_digests")},
        } | ({"predictor": asdict(self.predictor)} if self.predictor else {})

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Validation":
        """Read what `validation.json` holds, in any released format."""
        stored = upgrade_validation(content)
        methods = {
            name: {"areas_km2": {}, "folds": entry if "score" in entry else None} | entry
            for name, entry in stored["methods"].items()
        }
        return parsed(cls, stored | {"methods": methods})


def floored(log_density: Floats, area_km2: float) -> Floats:
    """log(0.99 u + 0.01 / A): a score by which no method wins or loses in its far tails."""
    return with_strays(log_density, STRAY_SHARE, area_km2)


def best_first(scores: Mapping[str, float], sizes: Mapping[str, int]) -> list[str]:
    """Rank models by mean held-out score, except that of those that tie for the lead, the simplest takes it."""
    ranked = sorted(scores, key=lambda name: -scores[name])
    tied = [name for name in ranked if scores[name] >= scores[ranked[0]] - TIE]
    return sorted(ranked, key=lambda name: name != min(tied, key=sizes.__getitem__))


def contiguous_folds(fixes: Fixes) -> Ints:
    """Each fix's fold. Within a pack, each fold is one stretch of time."""
    folds, weights = np.empty(len(fixes), int), fixes.weights
    for order in fixes.tracks().values():
        if np.ptp(weights[order]):  # or a burst would fill several
            folds[order] = equal_parts(weights[order], FOLDS)
            continue
        for fold, stretch in enumerate(np.array_split(order, FOLDS)):
            folds[stretch] = fold
    return folds


def predict(density: Density, training: Fixes, held_out: Fixes, known: Mapping[int, Floats] | None = None) -> Predicted:
    """Score fixes under a density that was fitted to others, which are numbered as its packs.

    The bounds of some packs' ranges may be `known`, by row.
    """
    predicted = Predicted.uniform(len(held_out), density.landscape.area_km2)
    tracks = {held_out.names[pack]: own for pack, own in held_out.tracks().items()}
    edges = {pack: bounds for pack, bounds in (known or {}).items() if density.pack_names[pack] in tracks}
    rest = set(tracks).difference(density.pack_names[pack] for pack in edges)
    edges |= {pack: bounds for pack, bounds, _ in ranges_of(density, training, rest)}
    for pack, bounds in edges.items():
        own = tracks[density.pack_names[pack]]
        places = density.locate(held_out.points[own])
        predicted.log_density[own] = density.log_likelihood_at(places, pack)
        predicted.inside[own] = density.log_at(places, pack)[:, None] >= bounds
    return predicted


def ranges_of(density: Density, training: Fixes, names: Iterable[str]) -> Iterator[tuple[int, Floats, Floats]]:
    """For each of these packs that the density has: its row, and the bounds and the areas of its ranges."""
    tracks, wanted, ranking = training.tracks(), set(names), Ranking(density)
    for pack in (pack for pack, name in enumerate(density.pack_names) if name in wanted):
        if pack in tracks and density.model.confines and not density.familiarity:  # a lattice is enough, and quick
            points = IntegrationPoints.about(
                density.landscape, density.mesh, training.points[tracks[pack]], ROUGH_POINTS
            )
            yield pack, *highest_density_regions(density.log_at(points.places, pack), points.areas_km2, LEVELS)
        else:
            found = ranking.of(pack)
            yield pack, found.bounds, found.areas_km2


def held_out_score(folds: Iterable[tuple[Ints, Predicted]], fixes: Fixes, area_km2: float) -> HeldOutScore:
    """Weighted means over the folds' predictions, each with its fixes' indices. Any other fix counts as uniform."""
    log_density, inside = Predicted.uniform(len(fixes), area_km2)
    for indices, predicted in folds:
        log_density[indices], inside[indices] = predicted
    tracks, weights = {fixes.names[pack]: own for pack, own in fixes.tracks().items()}, fixes.weights
    scores, blocks = floored(log_density, area_km2), long_blocks(fixes)

    def mean(values: Floats, own: Ints | slice = slice(None)) -> Any:
        return np.average(values[own], axis=0, weights=weights[own]).tolist()

    core, whole = mean(inside)
    return HeldOutScore(
        score=mean(log_density),
        inside_50=core,
        inside_95=whole,
        packs={name: mean(log_density, own) for name, own in tracks.items()},
        floored_score=mean(scores),
        packs_inside={name: mean(inside, own) for name, own in tracks.items()},
        blocks={
            "n_fixes": np.bincount(blocks, weights).tolist(),
            "floored_score": np.bincount(blocks, weights * scores).tolist(),
        },
    )


class Gain(NamedTuple):
    mean: float  # in floored score, per fix
    error: float
    interval: list[float] | None


def gain_over(method: HeldOutScore, rival: HeldOutScore) -> Gain:
    """Compare two scores on the same fixes. The standard error and the t interval take blocks of time as the sample."""
    counts = np.array(method.blocks["n_fixes"])
    sums = np.subtract(method.blocks["floored_score"], rival.blocks["floored_score"])
    gain, error = float(sums.sum() / counts.sum()), total_error(sums, counts) / float(counts.sum())
    return Gain(gain, error, StandardError(error, len(sums) - 1).interval(gain))
