"""Scores on held-out fixes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from scipy.special import stdtrit

from ..core.arrays import Bools, Floats, Ints
from ..landscape.fixes import Fixes
from ..results.density import Density, Places, with_strays
from ..results.ranges import LEVELS, highest_density_regions
from .dependence import long_blocks, total_error
from .kde import Kde, has_spread, tuned_kde
from .surroundings import surroundings

FOLDS = 5
KDES = ("kde", "kde_cv")
BASELINES = ("uniform", *KDES)
BEST = "best"  # the mixture of a model with familiarity, and its folder
STRAY_SHARE = 0.01
_TIE = 0.002  # in the score of a fix
Prediction = tuple[Ints, Floats, Bools]  # some fixes, their log density, and which ranges each lies in


def floored(log_density: Floats, area_km2: float) -> Floats:
    """A score by which no method wins or loses in its far tails."""
    return with_strays(log_density, STRAY_SHARE, area_km2)


def best_first(scores: Mapping[str, float], sizes: Mapping[str, int]) -> list[str]:
    """By mean held-out score, except that of the models that tie for the lead, the simplest takes it."""
    ranked = sorted(scores, key=lambda name: -scores[name])
    tied = [name for name in ranked if scores[name] >= scores[ranked[0]] - _TIE]
    return sorted(ranked, key=lambda name: name != min(tied, key=sizes.__getitem__))


def contiguous_folds(fixes: Fixes) -> Ints:
    """Each fix's fold. Within a pack, each fold is one stretch of time."""
    folds = np.empty(len(fixes), int)
    for order in fixes.tracks().values():
        for fold, stretch in enumerate(np.array_split(order, FOLDS)):
            folds[stretch] = fold
    return folds


def predicted(
    densities: Mapping[int, Density], fixes: Fixes, folds: Ints, whole: Density | None = None
) -> tuple[list[Prediction], dict[str, list[float]]]:
    """Each fold's fixes under its density, and each pack's areas under the `whole` one. All share a model."""
    like, predictions, areas = next(iter(densities.values())), [], {}
    if not like.model.has_bowl:
        quadrature = like.ranking_quadrature()
        ground, weights_km2 = Places.quadrature(like.landscape, quadrature), quadrature.weights_km2
    for pack, own in fixes.tracks().items():
        if like.model.has_bowl:
            points, weights_km2 = surroundings(fixes.points[own], like.landscape.area)
            ground = like.locate(points)
        places = like.locate(fixes.points[own])
        for fold, density in densities.items():
            if (held := folds[own] == fold).any():
                bounds = highest_density_regions(density.log_at(ground, pack), weights_km2, LEVELS)[0]
                inside = density.log_at(places, pack)[held, None] >= bounds
                predictions.append((own[held], density.log_likelihood_at(places, pack)[held], inside))
        if whole is not None:
            areas[fixes.names[pack]] = highest_density_regions(whole.log_at(ground, pack), weights_km2, LEVELS)[
                1
            ].tolist()
    return predictions, areas


@dataclass(frozen=True)
class HeldOutScore:
    score: float  # the mean log density
    inside_50: float
    inside_95: float
    packs: dict[str, float]
    floored_score: float
    packs_inside: dict[str, list[float]]  # the shares inside the 50% and 95% ranges
    blocks: dict[str, list[Any]] = field(repr=False)  # n_fixes and the sum of the floored score in each


def held_out_score(predictions: Iterable[Prediction], fixes: Fixes, area_km2: float) -> HeldOutScore:
    """A fix with no prediction is scored as under a uniform density."""
    log_density, inside = np.full(len(fixes), -np.log(area_km2)), np.tile(LEVELS, (len(fixes), 1))
    for indices, found, is_inside in predictions:
        log_density[indices], inside[indices] = found, is_inside
    tracks = {fixes.names[pack]: own for pack, own in fixes.tracks().items()}
    scores, blocks, (core, whole) = floored(log_density, area_km2), long_blocks(fixes), inside.mean(axis=0).tolist()
    return HeldOutScore(
        score=float(log_density.mean()),
        inside_50=core,
        inside_95=whole,
        packs={name: float(log_density[own].mean()) for name, own in tracks.items()},
        floored_score=float(scores.mean()),
        packs_inside={name: inside[own].mean(axis=0).tolist() for name, own in tracks.items()},
        blocks={"n_fixes": np.bincount(blocks).tolist(), "floored_score": np.bincount(blocks, scores).tolist()},
    )


def gain_over(method: Mapping[str, Any], rival: Mapping[str, Any]) -> tuple[float, float, list[float] | None]:
    """Between two stored scores: the mean gain in floored score, its standard error by blocks, and its interval."""
    counts = np.array(method["blocks"]["n_fixes"])
    sums = np.subtract(method["blocks"]["floored_score"], rival["blocks"]["floored_score"])
    gain, error = float(sums.sum() / counts.sum()), total_error(sums, counts) / int(counts.sum())
    return gain, error, (gain + stdtrit(len(sums) - 1, [0.025, 0.975]) * error).tolist() if len(sums) > 1 else None


def kde_predictions(
    track: Floats, folds: Ints, area: shapely.Polygon, is_tuned: bool
) -> tuple[list[Prediction], list[float] | None]:
    """Of one pack's fixes, numbered along its track, with its areas on them all. A fold can be too sparse for any."""

    def estimate(points: Floats, inner_folds: int) -> Kde:
        return tuned_kde(points, area, inner_folds) if is_tuned else Kde(points, area)

    predictions: list[Prediction] = []
    for fold in np.unique(folds):
        if has_spread(training := track[folds != fold]):
            kde, held = estimate(training, FOLDS - 1), np.flatnonzero(folds == fold)
            log_density = kde.log_density(track[held])
            predictions.append((held, log_density, log_density[:, None] >= kde.bounds))
    return predictions, estimate(track, FOLDS).areas_km2.tolist() if has_spread(track) else None
