"""A very large ParaView file, of which each rank works out and writes one stretch of the nodes.

The arrays follow the XML as raw bytes, so every rank knows where its part of each belongs.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .solution import Solution
from .vtu import point_arrays

_TRIANGLE = 5  # VTK's cell type
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_COUNT_BYTES = 8  # each array starts with its length


class VtuShare:
    """Every rank of `comm` makes one together. They then `write` on their own."""

    def __init__(self, solution: Solution, pack_colours: Floats, comm: Any) -> None:
        mesh, self._is_first = solution.mesh, comm.rank == 0
        nodes, cells = (_stretch(len(each), comm) for each in (mesh.nodes, mesh.cells))
        part = replace(solution, mesh=replace(mesh, nodes=mesh.nodes[nodes], cells=mesh.cells[cells]))
        part = replace(part, shapes=solution.shapes[:, nodes])
        arrays = point_arrays(part, pack_colours, lambda values: np.concatenate(comm.allgather(values)))
        triangles = part.mesh.linear_triangles.astype(np.int64)
        point_count, cell_count, first_cell = len(mesh.nodes), 4 * len(mesh.cells), 4 * cells.start
        topology = {
            "connectivity": triangles,
            "offsets": 3 * (first_cell + 1 + np.arange(len(triangles), dtype=np.int64)),
            "types": np.full(len(triangles), _TRIANGLE, np.uint8),
        }
        sections = {
            "PointData": (arrays, nodes.start, point_count),
            "Points": ({"Points": np.column_stack([part.mesh.nodes, arrays["elevation_m"]])}, nodes.start, point_count),
            "Cells": (topology, first_cell, cell_count),
        }
        self._pieces: list[tuple[int, Any]] = []  # each with its place among the raw bytes
        xml, offset = "", 0
        for section, (named, first, count) in sections.items():
            xml += f"<{section}>\n"
            for name, values in named.items():
                width = int(np.prod(values.shape[1:]))
                kind, row_bytes = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}", width * values.itemsize
                components = f' NumberOfComponents="{width}"' if width > 1 and section != "Cells" else ""
                xml += f'<DataArray type="{kind}" Name="{name}"{components} format="appended" offset="{offset}"/>\n'
                if self._is_first:
                    self._pieces.append((offset, np.array([count * row_bytes], np.uint64)))
                self._pieces.append((offset + _COUNT_BYTES + first * row_bytes, np.ascontiguousarray(values)))
                offset += _COUNT_BYTES + count * row_bytes
            xml += f"</{section}>\n"
        self._head = (
            f'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" '
            f'byte_order="{sys.byteorder.title()}Endian">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">\n{xml}</Piece>\n'
            '</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
        ).encode()
        if self._is_first:
            self._pieces += [(-len(self._head), self._head), (offset, b"\n</AppendedData>\n</VTKFile>\n")]

    def write(self, path: Path) -> None:
        """Through MPI, which knows how to share a file on a network file system."""
        from mpi4py import MPI

        try:
            file = MPI.File.Open(MPI.COMM_SELF, f"{path}", MPI.MODE_WRONLY | MPI.MODE_CREATE)
            try:
                for offset, content in self._pieces:
                    file.Write_at(len(self._head) + offset, content)
                file.Sync()
            finally:
                file.Close()
        except MPI.Exception as error:
            raise OSError(str(error).splitlines()[0]) from None


def _stretch(count: int, comm: Any) -> slice:
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
