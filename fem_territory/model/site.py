"""What a term can see: some points, the layers there, and whose movement is asked for."""

from collections.abc import Mapping
from copy import copy
from typing import Protocol, Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..landscape.raster import Raster


class Site(Protocol):
    """Some points of the landscape, as one pack meets them. Index it by a layer's name for the layer's values."""

    points: Floats  # rows of (x, y)
    pack: str

    def __getitem__(self, layer: str, /) -> Floats: ...


class SampledSite:
    """Points of a landscape. Each layer is sampled when a term first asks for it."""

    def __init__(self, layers: Mapping[str, Raster], points: Floats) -> None:
        self._layers, self.points, self.pack = layers, points, ""
        self._values: dict[str, Floats] = {}

    def __getitem__(self, layer: str) -> Floats:
        if layer not in self._values:
            self._values[layer] = self._layers[layer].sample(self.points)
        return self._values[layer]

    def some(self, indices: Ints) -> "SampledSite":
        return SampledSite(self._layers, self.points[indices])

    def of(self, pack: str) -> Self:
        """The same points for another pack. The two share what they sample."""
        site = copy(self)
        site.pack = pack
        return site


class LayerValues(dict[str, Floats]):
    """Values of layers that belong to no place, for terms that read nothing else."""

    points: Floats = np.empty((0, 2))
    pack = ""
