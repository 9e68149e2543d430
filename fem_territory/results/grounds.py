"""Each pack's own ground. Among many packs, the exports leave a pack out beyond it, and so grow only linearly."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from ..core.arrays import Floats, Ints
from ..landscape.lattices import even_lattice
from .density import Density
from .points import Places

MOST_MAPPED_WHOLE = 16  # packs
LEFT_OUT = 1e-4  # of a pack's time
_SURVEY_POINTS = 20_000
_PACKS_A_TILE = 9

_grounds: WeakKeyDictionary[Density, Floats] = WeakKeyDictionary()


def is_mapped_whole(solution: Density) -> bool:
    """Whether the packs are so few that each one's ground is the whole study area."""
    return len(solution.packs) <= MOST_MAPPED_WHOLE


def grounds(solution: Density) -> Floats:
    """For each pack, the two corners of a rectangle that holds its window, and all but `LEFT_OUT` of its time."""
    area = solution.landscape.area
    if is_mapped_whole(solution):
        return np.tile(np.reshape(area.bounds, (2, 2)), (len(solution.packs), 1, 1))
    if solution not in _grounds:
        survey = solution.locate(even_lattice(area, round(_SURVEY_POINTS * area.envelope.area / area.area)))
        _grounds[solution] = np.array([_ground(solution, pack, survey) for pack in range(len(solution.packs))])
    return _grounds[solution]


def _ground(solution: Density, pack: int, survey: Places) -> Floats:
    points = survey.site.points
    cell_m2 = solution.landscape.area.area / len(points)
    masses = np.exp(log_density := solution.log_at(survey, pack)) * cell_m2 / 1e6
    is_slight = masses < min(LEFT_OUT / len(points), masses.max())  # these are left out, and need not be sorted
    order = np.flatnonzero(~is_slight)[np.argsort(log_density[~is_slight])]
    faint = min(int(np.searchsorted(np.cumsum(masses[order]), LEFT_OUT - masses[is_slight].sum())), len(order) - 1)
    held = np.vstack([points[order[faint:]], *([window.bounds] if (window := solution.window(pack)) else [])])
    return np.array([held.min(axis=0), held.max(axis=0)]) + math.sqrt(cell_m2) * np.array([[-1], [1]])


def neighbours(solution: Density) -> Ints:
    """The pairs of packs whose grounds overlap, as rows, with the lower number first."""
    lows, highs = grounds(solution).swapaxes(0, 1)
    boxes = shapely.box(*lows.T, *highs.T)
    pairs = np.unique(shapely.STRtree(boxes).query(boxes).T, axis=0)
    return pairs[pairs[:, 0] < pairs[:, 1]]


class Tile(NamedTuple):
    """Some points that lie together, and the packs whose ground reaches them."""

    indices: Ints
    places: Places
    packs: list[int]


def tiles(solution: Density, places: Places, part: Callable[[Ints], Places] | None = None) -> Iterator[Tile]:
    """Each point is in one tile, unless no pack is near it. `part` gives some of the places; else they are located."""
    points, count = places.site.points, len(solution.packs)
    if is_mapped_whole(solution):
        yield Tile(np.arange(len(points)), places, list(range(count)))
        return
    lows, highs = grounds(solution).swapaxes(0, 1)
    side_m = math.sqrt(solution.landscape.area.envelope.area * _PACKS_A_TILE / count)
    column, row = ((points - points.min(axis=0)) // side_m).astype(int).T
    numbers = column * (row.max() + 1) + row
    order = np.argsort(numbers, kind="stable")
    for indices in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        own = points[indices]
        if packs := np.flatnonzero(((lows <= own.max(axis=0)) & (highs >= own.min(axis=0))).all(axis=1)).tolist():
            yield Tile(indices, part(indices) if part else solution.locate(own), packs)
