"""Whether the packs keep to separate ground, in sentences. That describes the best map, and needs no test."""

from statistics import median

from ...inference.map_measures import MapMeasures, PackMeasures
from .numbers import figure, percent

_TOUCHING = 0.01  # an overlap, from which two packs count as neighbours
_SEPARATE, _SHARED = 2 / 3, 1 / 3  # of the typical neighbour's time, that is on ground of its own
_WIDEST = 0.5  # the interval of a share that is worth naming


def separation_verdict(measures: MapMeasures | None, subject: str = "The packs") -> list[str]:
    """Say how much of their time neighbours spend on ground of their own, and which of them overlap most."""
    if measures is None or not measures.pairs:
        return []
    neighbours = {name for pair in measures.pairs if pair.overlap >= _TOUCHING for name in pair.packs}
    if not neighbours:
        return [f"{subject} keep to separate ground: no two of their ranges touch."]
    packs = sorted(((name, measures.packs[name]) for name in neighbours), key=lambda each: (_share(each[1]), each[0]))
    typical, closest = median(_share(pack) for _, pack in packs), measures.pairs[0]
    if typical >= _SEPARATE:
        lead = "keep to separate ground"
    else:
        lead = "share much of their ground" if typical >= _SHARED else "share most of their ground"
    found = [
        f"{subject} {lead}: a typical one spends {percent(typical)} of its time outside its neighbours' 95% ranges."
    ]
    least, pack = packs[0]
    if _is_known(pack):
        found.append(f"That share is least for {least}, at {_with_interval(pack)}.")
    low, high = (figure(end, 2) for end in closest.overlap_interval)
    return [
        *found,
        f"{' and '.join(closest.packs)} overlap most, by {figure(closest.overlap, 2)} ({low} to {high}), where 0 is "
        "no overlap and 1 is the same range.",
    ]


def _share(pack: PackMeasures) -> float:
    return pack.exclusive_share or 0.0


def _is_known(pack: PackMeasures) -> bool:
    low, high = pack.exclusive_interval or (0, 1)
    return high - low <= _WIDEST


def _with_interval(pack: PackMeasures) -> str:
    low, high = map(percent, pack.exclusive_interval or (0, 1))
    return f"{percent(pack.exclusive_share)} (95% interval: {low} to {high})"
