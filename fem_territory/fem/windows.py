"""Each pack's equation on its own ground alone, where a potential confines it.

A pack's window is the part of the mesh on which its potential is within `DEPTH` of its peak. No flux leaves it, and
packs are coupled only where their windows meet. All windows have the same number of vertices, so arrays keep a row for
each pack, and the packs are assembled and factored as one block-diagonal matrix.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..meshing.mesh import Mesh, NestedMeshes
from ..model.keys import Values
from ..model.model import Model
from ..model.site import SampledSite
from .ranks import RankGrid
from .space import Space

DEPTH = 14.0  # in log density
_HIGHEST_RIM = np.exp(-10.0)  # of a pack's peak density
_FEWEST_VERTICES = 30
_WEAKEST_EDGE = 1e-3  # one that conducts less does not join a vertex to its window


def depths_of(model: Model, values: Values, pack: str, site: SampledSite) -> Floats:
    """How far each point lies below the pack's peak, in log density, as far as is known before a solve.

    A field such as familiarity may lift any of its pixels. Smoothed use falls by one for each reach.
    """
    confining = (term for term in model.place_terms if term.confines)
    potential = sum(np.asarray(model.place_potential(term, site, values, pack)) for term in confining)
    depths = np.max(potential) - potential
    if reach_m := values.get(model.key("reach_m", pack)):
        depths = np.minimum(depths, np.linalg.norm(site.points - site.points[depths.argmin()], axis=1) / reach_m)
    for term in model.place_terms:
        if np.isfinite(term.grain_m) and term.window and (window := term.window(pack, {})):
            depths = np.where(window.holds(site.points), np.minimum(depths, DEPTH / 2), depths)
    return depths


def windowed(
    space_on: Callable[[Mesh], Space],
    meshes: NestedMeshes,
    ranks: RankGrid,
    depths: Sequence[Floats],
    limit: float,
    factored_up_to: float,
) -> list[Space] | None:
    """The spaces of each mesh, cut to where each pack's `depths` on the finest one are within the `limit`.

    None where the windows would be so large that multigrid on the whole mesh is quicker.
    """
    count = len(meshes.finest.points)
    largest = ranks.largest(np.array([np.count_nonzero(each < limit) for each in depths]))
    if count >= factored_up_to and largest > min(count / 2, max(factored_up_to, count / 4)):
        return None
    # A coarse vertex is needed where its hat reaches a fine one that is.
    needs = zip(*(meshes.restricted((each < limit).astype(float)) for each in depths), strict=True)
    return [
        WindowedSpace(space, [each[: space.owned] for each in depths], [each > 0 for each in needed])
        for space, needed in zip(map(space_on, meshes.levels), needs, strict=True)
    ]


class WindowedSpace(Space):
    """`vertices` and `volumes` have a row for each pack. Edges join places in those rows, laid end to end."""

    def __init__(self, whole: Space, depths: Sequence[Floats], needs: Sequence[Bools]) -> None:
        """`whole` is not split among ranks. `depths` and `needs` are each pack's, in the mesh's order."""
        vars(self).update(vars(whole))
        links = _links(whole)
        places = _windows(whole, links, np.array(depths)[:, whole.vertices], np.array(needs)[:, whole.vertices])
        self.batch, self.owned = places.shape
        self.vertices, self.volumes = whole.vertices[places], whole.volumes[places]
        self.dofs = self.global_rows = np.arange(places.size)
        self.matrix_size = places.size

        edges = links[places.ravel()].tocoo()
        order = (whole.owned * np.arange(self.batch)[:, None] + places).ravel()  # ascending, since windows are sorted
        wanted = whole.owned * (edges.row // self.owned) + edges.col
        ends = np.searchsorted(order, wanted).clip(max=places.size - 1)
        is_within = order[ends] == wanted
        is_kept = is_within & (edges.row < ends)
        self.edge_ends, self.edge_weights = (edges.row[is_kept], ends[is_kept]), edges.data[is_kept]
        self._is_rim = np.bincount(edges.row, ~is_within, places.size).reshape(places.shape) > 0
        self._rim_shares = self._is_rim / np.maximum(self._is_rim.sum(axis=1, keepdims=True), 1)

    def spills(self, density: Floats) -> bool:
        """Whether any pack has more on the rim of its window than can be left out."""
        return self.ranks.largest((density * self._is_rim).max(axis=1) / density.max(axis=1)) > _HIGHEST_RIM

    def is_resolved(self, masses: Floats) -> Bools | bool:
        return not self._is_rim.any() or masses > np.exp(-DEPTH / 2) * masses.max(axis=1, keepdims=True)

    def vertices_of(self, row: int) -> Ints:
        return self.vertices[row]

    def pack_sum(self, values: Floats) -> Floats:
        sums = np.bincount(self.vertices.ravel(), self.batches(values)[0], self.vertex_count)
        return self.ranks.pack_sum(sums[None])[self.vertices]

    def integral(self, rows: Floats) -> Floats:
        return np.einsum("...v,...v->...", rows, self.volumes)

    def from_mesh_order(self, rows: Floats) -> Floats:
        return np.take_along_axis(np.atleast_2d(rows), self.vertices, axis=1)

    def to_mesh_order(self, rows: Floats) -> Floats:
        """Beyond its window, a row takes its mean on the rim."""
        rows = np.broadcast_to(rows, self.vertices.shape)
        whole = np.repeat((rows * self._rim_shares).sum(axis=1, keepdims=True), self.vertex_count, axis=1)
        np.put_along_axis(whole, self.vertices, rows, axis=1)
        return whole

    def to_mesh_order_transposed(self, weights: Floats) -> Floats:
        within = self.from_mesh_order(weights)
        return within + (weights.sum(axis=1) - within.sum(axis=1))[:, None] * self._rim_shares


def _links(whole: Space) -> csr_array:
    """The edges' weights, both ways."""
    (a, b), weights = whole.edge_ends, whole.edge_weights
    return csr_array((np.r_[weights, weights], (np.r_[a, b], np.r_[b, a])), shape=(whole.owned,) * 2)


def _windows(whole: Space, links: csr_array, depths: Floats, needs: Bools) -> Ints:
    """For each pack, the places in `whole` of a connected piece that holds all that it needs, in ascending order.

    That order keeps the sparse factors that `whole` is numbered for. Where little would be saved, it is all of them.
    """
    ranks, everything = whole.ranks, np.tile(np.arange(whole.owned), (len(depths), 1))
    if 2 * max(ranks.largest(needs.sum(axis=1)), _FEWEST_VERTICES) > whole.owned:
        return everything
    neighbours = (links > _WEAKEST_EDGE).tolil().rows
    floods = [
        _flood(neighbours, np.where(needed, 0, own), own.argmin()) for own, needed in zip(depths, needs, strict=True)
    ]
    found = [list(_until_met(flood, needed)) for flood, needed in zip(floods, needs, strict=True)]
    count = int(max(ranks.largest(np.array(list(map(len, found)))), _FEWEST_VERTICES))
    found = [[*own, *islice(flood, count - len(own))] for own, flood in zip(found, floods, strict=True)]
    return np.sort(found, axis=1) if ranks.everywhere(min(map(len, found)) == count) else everything


def _flood(neighbours: Sequence[list[int]], depths: Floats, start: int) -> Iterator[int]:
    """The vertices in the order in which a flood reaches them, that always takes the least deep on its shore."""
    shore, seen = [(0.0, int(start))], {int(start)}
    while shore:
        vertex = heapq.heappop(shore)[1]
        yield vertex
        for other in neighbours[vertex]:
            if other not in seen:
                seen.add(other)
                heapq.heappush(shore, (depths.item(other), other))


def _until_met(flood: Iterator[int], is_needed: Bools) -> Iterator[int]:
    missing = set(np.flatnonzero(is_needed).tolist())
    for vertex in flood:
        yield vertex
        missing.discard(vertex)
        if not missing:
            return
