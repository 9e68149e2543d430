"""One mesh as DOLFINx holds it: this rank's vertices, their volumes, and the edges' weights."""

from copy import copy
from typing import Any
from weakref import WeakKeyDictionary

import basix.ufl
import numpy as np
import ufl
from dolfinx import common, fem, la
from dolfinx import mesh as dolfinx_mesh
from petsc4py import PETSc
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.progress import Stopwatch
from ..core.sparse_rows import Rows
from ..meshing.barrier_lines import BarrierLines
from ..meshing.delaunay import flipped_to_delaunay
from ..meshing.mesh import Mesh
from ..meshing.seams import Links
from .compiler import compile_forms
from .forms import stiffness_form, volume_form
from .ranks import RankGrid

ORDERING = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"

_MOST_KEPT_VERTICES = 200_000
_kept: "WeakKeyDictionary[Mesh, dict[tuple[float, bool], Space]]" = WeakKeyDictionary()


def space_on(
    mesh: Mesh, length_m: float, ranks: RankGrid, stopwatch: Stopwatch, lines: BarrierLines | None, is_factored: bool
) -> "Space":
    """On one rank, a modest mesh's space is built once for all the solvers that use it."""
    if ranks.comm.size > 1 or len(mesh.points) > _MOST_KEPT_VERTICES:
        return Space(mesh, length_m, ranks, stopwatch, lines, is_factored)
    spaces = _kept.setdefault(mesh, {})
    if (length_m, is_factored) not in spaces:
        spaces[length_m, is_factored] = Space(mesh, length_m, ranks, stopwatch, lines, is_factored)
    space = copy(spaces[length_m, is_factored])
    space.ranks, space.comm = ranks, ranks.across_mesh
    return space


class Space:
    """Linear elements on the mesh, scaled to unit area.

    Arrays list the vertices that this rank owns, and then, where they are said to, the ghosts that it borrows.
    An unsplit mesh that is to be factored is numbered to keep LU factors sparse, so that no pack has to find that
    order again.
    """

    batch = 1  # the packs that are assembled and factored as one

    def __init__(
        self,
        mesh: Mesh,
        length_m: float,
        ranks: RankGrid,
        stopwatch: Stopwatch,
        lines: BarrierLines | None = None,
        is_factored: bool = True,
    ) -> None:
        self.ranks, self.comm, self.vertex_count = ranks, ranks.across_mesh, len(mesh.points)
        self.matrix_size = self.vertex_count
        self.is_in_elimination_order = is_factored and self.comm.size == 1
        with stopwatch.stage("mesh"):
            self.mesh = _distribute(mesh, length_m, self.comm)
            self.functions = fem.functionspace(self.mesh, ("Lagrange", 1))
            self.links = Links.across(mesh, lines) if lines else None
        with stopwatch.stage("compile"):
            forms = compile_forms([stiffness_form(self.functions), volume_form(self.functions)], ranks.comm)
        with stopwatch.stage("solve"):
            self._assemble(*forms)
            if self.links:
                self._take_own_links(self.links)

    def _assemble(self, stiffness_form: Any, volume_form: Any) -> None:
        self._index_map = self.functions.dofmap.index_map
        self.owned: int = self._index_map.size_local
        # Left unsummed across ranks: each keeps its own cells' part of an edge's weight.
        stiffness = fem.assemble_matrix(stiffness_form)
        local_count = len(stiffness.indptr) - 1
        rows, columns = np.repeat(np.arange(local_count), np.diff(stiffness.indptr)), stiffness.indices

        geometry = self.mesh.geometry
        vertex_of_dof = np.empty(local_count, np.int64)
        vertex_of_dof[self.functions.dofmap.list] = np.asarray(geometry.input_global_indices)[geometry.dofmaps[0]]
        self.dofs: Ints = np.arange(local_count)
        if self.is_in_elimination_order:
            self.dofs = _fill_reducing_order(_with_links(stiffness, self.links, vertex_of_dof))
        self.position_of_dof: Ints = np.argsort(self.dofs)
        self.vertices: Ints = vertex_of_dof[self.dofs[: self.owned]]
        self.global_rows: Ints = self._index_map.local_to_global(np.arange(local_count, dtype=np.int32))

        # Columns past our vertices belong to other ranks' cells, and hold nothing.
        upper = np.flatnonzero((rows < columns) & (columns < local_count))
        first, second = self.position_of_dof[rows[upper]], self.position_of_dof[columns[upper]]
        self.edge_ends: tuple[Ints, Ints] = first, second
        self.edge_weights: Floats = -stiffness.data[upper]
        self.volumes: Floats = self.summed(fem.assemble_vector(volume_form).array[None, self.dofs])[0]

    def _take_own_links(self, links: Links) -> None:
        """Keep the links whose left vertex is ours. A right one that no cell of ours touches becomes a last ghost."""
        shares = self.comm.allgather(self.vertices)
        row_of_vertex, stops = np.argsort(np.concatenate(shares)), np.cumsum(list(map(len, shares)))
        self.links = links = links.subset(np.isin(links.left, self.vertices))
        rows = row_of_vertex[np.array([links.left, links.right])]
        self.global_rows = np.concatenate([self.global_rows, np.setdiff1d(rows, self.global_rows)])
        ghosts = self.global_rows[self.owned :]
        owners = np.searchsorted(stops, ghosts, side="right").astype(np.int32)
        self._index_map = common.IndexMap(self.comm, self.owned, ghosts, owners, tag=1)
        order = np.argsort(self.global_rows)
        self.link_ends: Ints = order[np.searchsorted(self.global_rows, rows, sorter=order)]

    def with_ghosts(self, rows: Floats) -> Floats:
        """Rows of owned values, extended by their ghosts'."""
        if self.comm.size == 1:
            return rows
        vector = la.vector(self._index_map, len(rows))
        vector.array[: rows.size] = rows.T.ravel()
        vector.scatter_forward()
        return vector.array.reshape(-1, len(rows)).T.copy()

    def summed(self, rows: Floats) -> Floats:
        """Rows of owned values, with what other ranks hold for them as ghosts added in."""
        if self.comm.size == 1:
            return rows
        vector = la.vector(self._index_map, len(rows))
        vector.array[:] = rows.T.ravel()
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array.reshape(-1, len(rows))[: self.owned].T.copy()

    def batches(self, rows: Floats) -> Floats:
        """With the rows of each batch laid end to end. One row that all the packs share stays one."""
        return rows if self.batch == 1 else np.broadcast_to(rows, (self.batch, self.owned)).reshape(1, -1)

    def vertices_of(self, row: int) -> Ints:
        return self.vertices

    def pack_sum(self, values: Floats) -> Floats:
        """At each vertex, the sum over every pack."""
        return self.ranks.pack_sum(values)

    def spills(self, density: Floats) -> bool:
        """Whether any pack reaches beyond the ground that it is solved on."""
        return False

    def is_resolved(self, masses: Floats) -> Bools | bool:
        """Where the solution of a pack with these masses, in the mesh's order, is that of the whole mesh."""
        return True

    def integral(self, rows: Floats) -> Floats:
        return self.ranks.mesh_sum(rows @ self.volumes)

    def normalised(self, log_rows: Floats) -> Floats:
        """The exponential of each row, scaled to unit mass."""
        peaks = np.max(self.comm.allgather(log_rows.max(axis=1, initial=-np.inf)), axis=0)
        rows = np.exp(log_rows - peaks[:, None])
        return rows / self.integral(rows)[:, None]

    def from_mesh_order(self, rows: Rows) -> Floats:
        """This rank's part of rows that have a value for each of the mesh's vertices."""
        return np.take(np.asarray(rows), self.vertices, axis=-1)

    def to_mesh_order(self, rows: Floats) -> Rows:
        return self.on_whole_mesh(rows)

    def on_whole_mesh(self, rows: Floats) -> Floats:
        """`to_mesh_order`, always as an array."""
        whole = np.zeros((len(rows), self.vertex_count))
        whole[:, self.vertices] = rows
        return self.ranks.mesh_sum(whole)

    def to_mesh_order_transposed(self, weights: Rows) -> Floats:
        return self.from_mesh_order(weights)

    def peaks(self, rows: Floats) -> tuple[Ints, Ints]:
        """Where rows are largest, as (row, position), for the rows whose largest value this rank owns."""
        best = np.array(self.comm.allgather(rows.max(axis=1, initial=-np.inf)))
        ours = np.flatnonzero(best.argmax(axis=0) == self.comm.rank)
        return ours, rows[ours].argmax(axis=1) if len(ours) else np.empty(0, int)


def _distribute(mesh: Mesh, length_m: float, comm: Any) -> Any:
    points, triangles = np.empty((0, 2)), np.empty((0, 3), np.int64)
    if comm.rank == 0:
        points = (mesh.points - mesh.points.min(axis=0)) / length_m
        triangles = flipped_to_delaunay(mesh).triangles.astype(np.int64)
    cell = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return dolfinx_mesh.create_mesh(comm, triangles, cell, points)


def _with_links(matrix: Any, links: Links | None, vertex_of_dof: Ints) -> Any:
    if links is None:
        return matrix
    ends = np.argsort(vertex_of_dof)[np.array([links.left, links.right])]
    graph = csr_array((np.ones(len(matrix.indices)), matrix.indices, matrix.indptr))
    return graph + csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), graph.shape)


def _fill_reducing_order(matrix: Any) -> Ints:
    size = len(matrix.indptr) - 1
    pattern = (matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data)
    graph = PETSc.Mat().createAIJ((size, size), csr=pattern, comm=PETSc.COMM_SELF)
    orders = graph.getOrdering(ORDERING)
    order = orders[0].getIndices().astype(np.intp)
    for petsc_object in (graph, *orders):
        petsc_object.destroy()
    return order
