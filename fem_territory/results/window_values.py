"""A pack's density on the pixels of its own window, which its ranges and its rasters both need."""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats
from .density import Density
from .own_scale import OwnPoints

_MOST_KEPT_PACKS = 300  # of one solution. Each may take 1 MB

_kept: WeakKeyDictionary[Density, dict[object, Floats]] = WeakKeyDictionary()


def log_density_on(own: OwnPoints, solution: Density, pack: int) -> Floats:
    """At each of the points. It is shared, and so read-only."""
    known, key = _kept.setdefault(solution, {}), (pack, own.window.bounds.tobytes(), own.window.shape)
    if key in known:
        return known[key]
    values = own.evaluate(partial(solution.log_at, pack=pack))
    values.flags.writeable = False
    if pack < _MOST_KEPT_PACKS:
        known[key] = values
    return values


def shares_of_cells(edges: Floats, finer_edges: Floats) -> Floats:
    """The share of each cell along a line, by row, that each finer cell covers. Both sets of edges rise."""
    common = np.minimum(edges[1:, None], finer_edges[1:]) - np.maximum(edges[:-1, None], finer_edges[:-1])
    return common.clip(0) / np.diff(edges)[:, None]
