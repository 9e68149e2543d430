"""Measuring the best map: areas and overlaps, and what they say of periods, groups and the population."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from ...inference.contrasts import range_contrasts
from ...inference.familiarity.areas import Area
from ...inference.familiarity.measures import PackRange, measure_ranges
from ...inference.fit import Fit
from ...inference.goodness import edge_share
from ...inference.map_measures import MapMeasures, PackMeasures, PairMeasures
from ...inference.population import Measure, Trait, population
from ...inference.uncertainty.packs import Uncertainty
from ...landscape.fixes import Fixes
from ...model import bowl
from ...results.covariance import Covariance
from ...results.ranges import HomeRanges

_AREAS = "area_50_km2", "area_95_km2"


def measure_map(ranges: HomeRanges, fixes: Fixes, fit: Fit) -> MapMeasures:
    """Measure the best map of every period at once. What is not a figure of a range comes from its model's `fit`.

    Collective: every rank must call it.
    """
    best = ranges.solution
    model, names = best.model, best.pack_names
    variations = {pack: best.variations[name] for pack, name in enumerate(names) if name in best.variations}
    found = measure_ranges(best, fixes, fixes.weights, variations, [model.stay(name).period for name in names])
    packs = {
        names[pack]: _of_pack(ranges, pack, len(own), found.packs.get(pack)) for pack, own in fixes.tracks().items()
    }
    pairs = [
        PairMeasures([names[first], names[second]], share.value, list(share.interval))
        for (first, second), share in found.overlaps.items()
    ]
    traits, uncertainty = _log_areas(ranges, {pack: each.areas for pack, each in found.packs.items() if each.areas})
    of_ranges = {*_AREAS, *bowl.PARAMETERS}
    return MapMeasures(
        packs,
        sorted(pairs, key=lambda pair: -pair.overlap),
        contrasts=[
            *map(asdict, range_contrasts(model, traits, uncertainty)),
            *(each for each in fit.contrasts if each["measure"] not in of_ranges),
        ],
        population=[
            *map(asdict, population(model, traits, uncertainty)),
            *(each for each in fit.population if each["measure"] not in of_ranges),
        ],
    )


def _of_pack(ranges: HomeRanges, pack: int, n_fixes: int, found: PackRange | None) -> PackMeasures:
    """The areas are those of the outlines that are exported, so that every file agrees."""
    measures = PackMeasures(n_fixes, edge_share(ranges, pack))
    if found is None:
        return measures
    share = found.exclusive
    measures = replace(
        measures, crossings=found.crossings, exclusive_share=share.value, exclusive_interval=list(share.interval)
    )
    if found.areas is None:
        return measures
    areas = ranges.areas_km2[pack]
    ends = np.minimum(areas[:, None] * [each.factors for each in found.areas], ranges.solution.landscape.area_km2)
    (core, whole), (core_ends, whole_ends) = areas.tolist(), ends.tolist()
    return replace(
        measures, area_50_km2=core, area_95_km2=whole, area_50_interval=core_ends, area_95_interval=whole_ends
    )


def _log_areas(
    ranges: HomeRanges, areas: Mapping[int, tuple[Area, ...]]
) -> tuple[dict[Trait, dict[str, Measure]], Uncertainty]:
    """Each log area as an estimate of its own, with the error that its interval implies. Tracks are independent."""
    traits, errors = dict[Trait, dict[str, Measure]](), {}
    for pack, own in areas.items():
        name = ranges.solution.pack_names[pack]
        for measure, km2, area in zip(_AREAS, ranges.areas_km2[pack], own, strict=True):
            key = f"{measure} {name}"
            traits.setdefault(Trait(measure, is_logged=True), {})[name] = Measure(math.log(km2), {key: 1.0})
            errors[key] = area.whole_error
    return traits, Uncertainty(Covariance.independent(errors))
