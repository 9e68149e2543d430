"""Scores on held-out fixes."""

from dataclasses import dataclass

import numpy as np
import shapely

from ..core.arrays import Bools, Floats, Ints
from ..landscape.fixes import Fixes
from ..results.density import Density
from ..results.ranges import LEVELS, highest_density_regions
from .kde import Kde, has_spread, polygon_area_km2, tuned_kde

FOLDS = 5
BASELINES = ("uniform", "kde", "kde_cv")

Prediction = tuple[Ints, Floats, Bools]  # some fixes, their log density, and which ranges each lies in


def contiguous_folds(fixes: Fixes) -> Ints:
    """Each fix's fold. Within a pack, each fold is one stretch of time."""
    folds = np.empty(len(fixes), int)
    for order in fixes.tracks().values():
        for fold, stretch in enumerate(np.array_split(order, FOLDS)):
            folds[stretch] = fold
    return folds


def predicted(solution: Density, fixes: Fixes, held: Bools) -> list[Prediction]:
    quadrature = solution.ranking_quadrature()
    predictions: list[Prediction] = []
    for pack, everywhere in enumerate(solution.each_log_on(quadrature)):
        if (indices := np.flatnonzero(held & (fixes.pack == pack))).size:
            places = solution.locate(fixes.points[indices])
            bounds = highest_density_regions(everywhere, quadrature.weights_km2, LEVELS)[0]
            inside = solution.log_at(places, pack)[:, None] >= bounds
            predictions.append((indices, solution.log_likelihood_at(places, pack), inside))
    return predictions


@dataclass(frozen=True)
class HeldOutScore:
    score: float  # the mean log density
    inside_50: float
    inside_95: float
    packs: dict[str, float]


class HeldOut:
    """One method's predictions, gathered as each fix takes its turn to be held out."""

    def __init__(self, fixes: Fixes) -> None:
        self._fixes = fixes
        self._log_density = np.full(len(fixes), np.nan)
        self._inside = np.full((len(fixes), len(LEVELS)), np.nan)

    def add(self, indices: Ints, log_density: Floats | float, inside: Bools | tuple[float, ...]) -> None:
        self._log_density[indices], self._inside[indices] = log_density, inside

    def summary(self) -> HeldOutScore:
        fixes, (core, whole) = self._fixes, self._inside.mean(axis=0).tolist()
        by_pack = {fixes.names[pack]: float(self._log_density[own].mean()) for pack, own in fixes.tracks().items()}
        return HeldOutScore(float(self._log_density.mean()), core, whole, by_pack)


def score_baselines(fixes: Fixes, folds: Ints, area: shapely.Polygon) -> tuple[dict[str, HeldOut], list[str]]:
    """The baselines' predictions, and the packs that had too few fixes for a KDE, which then counts as uniform."""
    held_out, sparse = {name: HeldOut(fixes) for name in BASELINES}, {}
    for method in held_out.values():
        method.add(np.arange(len(fixes)), -np.log(area.area / 1e6), LEVELS)
    for pack, order in fixes.tracks().items():
        for fold in np.unique(folds[order]):
            held, training = order[folds[order] == fold], fixes.points[order[folds[order] != fold]]
            if not has_spread(training):
                sparse[fixes.names[pack]] = True
                continue
            for name, kde in (("kde", Kde(training, area)), ("kde_cv", tuned_kde(training, area, FOLDS - 1))):
                log_density = kde.log_density(fixes.points[held])
                held_out[name].add(held, log_density, log_density[:, None] >= kde.bounds)
    return held_out, list(sparse)


def baseline_areas(track: Floats, area: shapely.Polygon) -> dict[str, list[float]]:
    """One pack's 50% and 95% areas in km², by the usual estimators on all its fixes."""
    areas = {"mcp": [polygon_area_km2(track, level) for level in LEVELS]}
    if has_spread(track):
        areas |= {
            "kde": Kde(track, area).areas_km2.tolist(),
            "kde_cv": tuned_kde(track, area, FOLDS).areas_km2.tolist(),
        }
    return areas
