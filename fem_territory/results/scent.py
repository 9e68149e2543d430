"""The scent that a density lays."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..landscape.landscape import relative_sizes
from ..model.scent import steady_scent
from .density import Density
from .grounds import Tile, tiles
from .points import Places


def densities_on(density: Density, tile: Tile) -> Floats:
    """Of the part that solves the PDE, with a row for each of the tile's packs."""
    mechanism = density.mechanism()
    return np.exp([mechanism.log_at(tile.places, pack) for pack in tile.packs])


def scent_on(density: Density, tile: Tile, densities: Floats) -> Floats:
    """The scent of each of the tile's packs, in 1/km², from their densities there."""
    model, site, area = density.model, tile.places.site, density.landscape.area_km2
    movements = [model.movement(site, density.parameters, density.packs[pack].name) for pack in tile.packs]
    over_marking = np.array(np.broadcast_arrays(*(np.atleast_1d(each.over_marking) for each in movements)))
    marking = relative_sizes(density.packs)[tile.packs, None] * densities * area
    scent = steady_scent(marking, over_marking, np.array([[each.saturation] for each in movements]))
    # The solver's load is a local mean, so single rich pixels can pass 1 where it did not.
    scent.load = np.minimum(scent.load, max(0.99, density.diagnostics.max_scent_load))
    return scent.own / area


def total_scent(density: Density, places: Places) -> Floats:
    """Of all packs together, in 1/km²."""
    total = np.zeros(len(places.site.points))
    for tile in tiles(density, places):
        total[tile.indices] = scent_on(density, tile, densities_on(density, tile)).sum(axis=0)
    return total


class NodeFields:
    """Density and scent at the mesh's nodes, a row for each pack, in 1/km². Both are 0 far from a pack's ground."""

    def __init__(self, density: Density) -> None:
        self._density, self._shape = density, (len(density.packs), len(density.mesh.nodes))
        nodes = Places.nodes(density.landscape, density.mesh)
        self._tiles = list(tiles(density, nodes, nodes.at_some_nodes))

    @cached_property
    def density(self) -> csr_array:
        return self._gathered(self._densities)

    @cached_property
    def scent(self) -> csr_array:
        return self._gathered(map(partial(scent_on, self._density), self._tiles, self._densities))

    @cached_property
    def _densities(self) -> list[Floats]:
        return [densities_on(self._density, tile) for tile in self._tiles]

    def _gathered(self, blocks: Iterable[Floats]) -> csr_array:
        """From a block for each tile, by pack and node."""
        packs = np.concatenate([np.repeat(tile.packs, len(tile.indices)) for tile in self._tiles], dtype=np.int32)
        nodes = np.concatenate([np.tile(tile.indices, len(tile.packs)) for tile in self._tiles], dtype=np.int32)
        return csr_array((np.concatenate([block.ravel() for block in blocks]), (packs, nodes)), self._shape)
