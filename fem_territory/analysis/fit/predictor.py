"""The map that best predicts new fixes: a choice of model, mixed with familiarity.

Choosing and weighting are done again within each fold, so the fixes that score the map have had no say in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.parallel import shared_out
from ...core.progress import log
from ...inference.kernels import Kernels, grounds_for
from ...inference.mixture import mixture_weights
from ...inference.surroundings import surroundings
from ...inference.validation import STRAY_SHARE, Prediction, best_first, floored, held_out_score
from ...landscape.fixes import Fixes
from ...results.density import Density
from ...results.familiarity import Familiarity
from ...results.ranges import LEVELS, highest_density_regions
from .refits import LeftOut, Refits
from .validation import Validated

_FEWEST_FIXES = 8  # of a pack, in training, for it to have familiarity


@dataclass(frozen=True, eq=False)
class Predictor:
    model: str
    familiarity: dict[str, Familiarity]  # on all the fixes
    validated: Validated
    chosen_in_folds: list[str]


def best_predictor(
    candidates: Mapping[str, Refits], fixes: Fixes, folds: Ints, grounds: Sequence[str] | None = None
) -> Predictor:
    """The refits are nested. Every rank calls it."""
    like, tracks, labels = next(iter(candidates.values()))[()], list(fixes.tracks().items()), np.unique(folds).tolist()
    trials: list[LeftOut] = [(), *((label,) for label in labels)]
    chosen = _chosen(candidates, fixes, folds, trials)
    used = tuple(grounds or grounds_for(like.landscape))

    def of_pack(index: int) -> _Pack:
        pack, own = tracks[index]
        return _Pack(
            Kernels(fixes.points[own], pack, like, used), folds[own], {t: candidates[chosen[t]] for t in trials}
        )

    log.info("Weighing familiarity")
    unseen = shared_out(lambda index: of_pack(index).unseen_parts(), len(tracks))
    weights: list[dict[LeftOut, Floats]] = [{} for _ in tracks]
    for trial in trials:
        if known := [index for index, parts in enumerate(unseen) if trial in parts]:
            rows = mixture_weights([unseen[index][trial] for index in known], len(labels) - len(trial))
            for index, row in zip(known, rows, strict=True):
                weights[index][trial] = row
    log.info("Scoring the mixture")
    found = shared_out(lambda index: of_pack(index).outcome(weights[index]), len(tracks))
    predictions, areas, familiarity = [], {}, dict[str, Familiarity]()
    for (pack, own), (by_fold, whole, familiar) in zip(tracks, found, strict=True):
        predictions += [(own[held], log_density, inside) for held, log_density, inside in by_fold]
        areas[fixes.names[pack]] = whole
        familiarity |= {fixes.names[pack]: familiar} if familiar else {}
    validated = Validated(areas, held_out_score(predictions, fixes, like.landscape.area_km2))
    return Predictor(chosen[()], familiarity, validated, [chosen[trial] for trial in trials[1:]])


def _chosen(candidates: Mapping[str, Refits], fixes: Fixes, folds: Ints, trials: list[LeftOut]) -> dict[LeftOut, str]:
    """In each trial, the model that best predicts its training folds from each other."""
    like = next(iter(candidates.values()))[()]
    scores = {trial: dict.fromkeys(candidates, 0.0) for trial in trials}
    counts = {trial: int((~np.isin(folds, trial)).sum()) for trial in trials}
    for pack, own in fixes.tracks().items():
        for fold in np.unique(folds[own]).tolist():
            places = like.locate(fixes.points[own[folds[own] == fold]])
            for trial in (trial for trial in trials if fold not in trial):
                for name, found in candidates.items():
                    log_density = found[(*trial, fold)].log_at(places, pack)
                    scores[trial][name] += float(floored(log_density, like.landscape.area_km2).sum()) / counts[trial]
    sizes = {name: len(found[()].parameters) for name, found in candidates.items()}
    return {trial: best_first(means, sizes)[0] for trial, means in scores.items()}


@dataclass(frozen=True, eq=False)
class _Pack:
    kernels: Kernels
    folds: Ints  # along its track
    chosen: Mapping[LeftOut, Refits]  # by trial

    def unseen_parts(self) -> dict[LeftOut, Floats]:
        """For each trial, the mechanism's and the kernels' densities at each training fix, made without its fold."""
        kernels, parts = self.kernels, {}
        places, stray = kernels.like.locate(kernels.points), STRAY_SHARE / kernels.like.landscape.area_km2
        for trial, found in self.chosen.items():
            if (training := self._known(trial)).sum() < _FEWEST_FIXES:
                continue
            rows = np.zeros((1 + kernels.count, len(training)), np.float32)
            for fold in np.unique(self.folds[training]).tolist():
                mechanism, held = found[(*trial, fold)], self.folds == fold
                each = map(kernels.at_fixes, kernels.each(training & ~held, mechanism))
                rows[:, held] = np.array([np.exp(mechanism.log_at(places, kernels.pack)), *each])[:, held]
            parts[trial] = (1 - STRAY_SHARE) * rows[:, training] + stray
        return parts

    def outcome(self, weights: Mapping[LeftOut, Floats]) -> tuple[list[Prediction], list[float], Familiarity | None]:
        """Its held-out predictions, and on all its fixes its areas and its familiarity."""
        kernels, like, pack = self.kernels, self.kernels.like, self.kernels.pack
        points, areas_km2 = surroundings(kernels.points, like.landscape.area)
        beyond = ~kernels.window.holds(points)
        at_fixes, grounds = like.locate(kernels.points), (kernels.places, like.locate(points[beyond]))
        areas_km2 = np.r_[kernels.inside.ravel() * kernels.window.pixel_km2, areas_km2[beyond]]
        predictions: list[Prediction] = []
        for trial, found in reversed(list(self.chosen.items())):  # so that the last is on all the fixes
            familiar = self._familiarity(trial, found[trial], weights[trial]) if trial in weights else None
            density = replace(found[trial], familiarity={like.pack_names[pack]: familiar} if familiar else {})
            everywhere = np.concatenate([density.log_at(places, pack) for places in grounds])
            bounds, areas = highest_density_regions(everywhere, areas_km2, LEVELS)
            held = np.flatnonzero(~self._known(trial))
            inside = density.log_at(at_fixes, pack)[held, None] >= bounds
            predictions.append((held, density.log_likelihood_at(at_fixes, pack)[held], inside))
        return predictions, areas.tolist(), familiar

    def _known(self, left_out: LeftOut) -> Bools:
        return ~np.isin(self.folds, left_out)

    def _familiarity(self, trial: LeftOut, mechanism: Density, weights: Floats) -> Familiarity:
        parts, share = self.kernels.each(self._known(trial), mechanism), float(weights[1:].sum())
        density = sum(weight / share * part for weight, part in zip(weights[1:].tolist(), parts, strict=True))
        return Familiarity(share, self.kernels.window, np.asarray(density, np.float32))
