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
from ..core.sparse_rows import Rows, SparseRows, are_many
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
    return depths.astype(np.float32)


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
    count, needs = len(meshes.finest.points), [SparseRows.of_weights(each < limit for each in depths).offsets]
    largest = ranks.largest(np.diff(needs[0].indptr))
    if count >= factored_up_to and largest > min(count / 2, max(factored_up_to, count / 4)):
        return None
    for mesh in reversed(meshes.levels[:-1]):  # a coarse vertex is needed where its hat reaches a fine one that is
        needs.insert(0, needs[0] @ mesh.prolongation.T)
    is_sparse = are_many(ranks.pack_count, count)
    return [
        WindowedSpace(whole, _windows(whole, depths, needed), is_sparse)
        for whole, needed in zip(map(space_on, meshes.levels), needs, strict=True)
    ]


class WindowedSpace(Space):
    """`vertices` and `volumes` have a row for each pack. Edges join places in those rows, laid end to end."""

    def __init__(self, whole: Space, places: Ints, is_sparse: bool) -> None:
        """`places` are each pack's among those of `whole`, in ascending order. That keeps its factors sparse.

        With `is_sparse`, fields in the mesh's order are `SparseRows`.
        """
        vars(self).update(vars(whole))
        self._is_sparse, (self.batch, self.owned) = is_sparse, places.shape
        self.vertices, self.volumes = whole.vertices[places], whole.volumes[places]
        self.dofs = self.global_rows = np.arange(places.size)
        self.matrix_size = places.size

        edges = _links(*whole.edge_ends, whole.edge_weights, whole.owned)[places.ravel()].tocoo()
        order = (whole.owned * np.arange(self.batch)[:, None] + places).ravel()
        wanted = whole.owned * (edges.row // self.owned).astype(int) + edges.col
        ends = np.searchsorted(order, wanted).clip(max=places.size - 1)
        is_within = order[ends] == wanted
        is_kept = is_within & (edges.row < ends)
        self.edge_ends, self.edge_weights = (edges.row[is_kept].astype(int), ends[is_kept]), edges.data[is_kept]
        self._is_rim = np.bincount(edges.row, ~is_within, places.size).reshape(places.shape) > 0
        self._rim_shares = self._is_rim / np.maximum(self._is_rim.sum(axis=1, keepdims=True), 1)

    def spills(self, density: Floats) -> bool:
        return self.ranks.largest((density * self._is_rim).max(axis=1) / density.max(axis=1)) > _HIGHEST_RIM

    def is_resolved(self, masses: Floats) -> Bools | bool:
        return self.owned == self.vertex_count or masses > np.exp(-DEPTH / 2) * masses.max()

    def vertices_of(self, row: int) -> Ints:
        return self.vertices[row]

    def pack_sum(self, values: Floats) -> Floats:
        sums = np.bincount(self.vertices.ravel(), self.batches(values)[0], self.vertex_count)
        return self.ranks.pack_sum(sums[None])[self.vertices]

    def integral(self, rows: Floats) -> Floats:
        return np.einsum("...v,...v->...", rows, self.volumes)

    def from_mesh_order(self, rows: Rows) -> Floats:
        if isinstance(rows, SparseRows):
            return rows.take(self.vertices)
        return np.take_along_axis(np.atleast_2d(rows), self.vertices, axis=1)

    def to_mesh_order(self, rows: Floats) -> Rows:
        if self._is_sparse:
            return SparseRows.at(self._beyond(rows), self.vertices, rows, self.vertex_count)
        return self.on_whole_mesh(rows)

    def on_whole_mesh(self, rows: Floats) -> Floats:
        whole = np.repeat(self._beyond(rows)[:, None], self.vertex_count, axis=1)
        np.put_along_axis(whole, self.vertices, rows, axis=1)
        return whole

    def _beyond(self, rows: Floats) -> Floats:
        """Beyond its window, a row takes its mean on the rim."""
        return (rows * self._rim_shares).sum(axis=1)

    def to_mesh_order_transposed(self, weights: Rows) -> Floats:
        within = self.from_mesh_order(weights)
        return within + (weights.sum(axis=1) - within.sum(axis=1))[:, None] * self._rim_shares


def _links(first: Ints, second: Ints, weights: Floats, count: int) -> csr_array:
    """The edges' weights, both ways."""
    return csr_array((np.r_[weights, weights], (np.r_[first, second], np.r_[second, first])), shape=(count, count))


def _windows(whole: Space, depths: Sequence[Floats], needs: csr_array) -> Ints:
    """For each pack, the places in `whole` of a connected piece that holds the vertices in its row of `needs`.

    Where little would be saved, that is all of them.
    """
    ranks, everything = whole.ranks, np.broadcast_to(np.arange(whole.owned), (len(depths), whole.owned))
    if 2 * max(ranks.largest(np.diff(needs.indptr)), _FEWEST_VERTICES) > whole.owned:
        return everything
    first, second = (whole.vertices[end] for end in whole.edge_ends)
    links = _links(first, second, whole.edge_weights, whole.owned)
    neighbours, wanted = (links > _WEAKEST_EDGE).tolil().rows, np.split(needs.indices, needs.indptr[1:-1])
    floods = [_flood(neighbours, own, needed) for own, needed in zip(depths, wanted, strict=True)]
    found = [list(_until_met(flood, needed)) for flood, needed in zip(floods, wanted, strict=True)]
    count = int(max(ranks.largest(np.array(list(map(len, found)))), _FEWEST_VERTICES))
    found = [[*own, *islice(flood, count - len(own))] for own, flood in zip(found, floods, strict=True)]
    if not ranks.everywhere(min(map(len, found)) == count):
        return everything
    return np.sort(np.argsort(whole.vertices)[np.array(found)], axis=1)


def _flood(neighbours: Sequence[list[int]], depths: Floats, needed: Ints) -> Iterator[int]:
    """The vertices as a flood reaches them. On its shore it takes the needed ones, and then the least deep."""
    start, first = int(needed[depths[needed].argmin()]), set(needed.tolist())
    shore, seen = [(0.0, start)], {start}
    while shore:
        vertex = heapq.heappop(shore)[1]
        yield vertex
        for other in neighbours[vertex]:
            if other not in seen:
                seen.add(other)
                heapq.heappush(shore, (0.0 if other in first else depths.item(other), other))


def _until_met(flood: Iterator[int], needed: Ints) -> Iterator[int]:
    missing = set(needed.tolist())
    for vertex in flood:
        yield vertex
        missing.discard(vertex)
        if not missing:
            return
