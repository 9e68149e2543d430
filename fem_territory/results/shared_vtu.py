"""A very large ParaView file, of which each rank works out and writes one stretch of the nodes.

The arrays are not compressed, so every rank knows where its part of each belongs. They stand inside the XML, since
conda-forge's ParaView 5.11 cannot read raw bytes appended to it.
"""

import sys
from base64 import b64encode
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .density import Density
from .vtu import point_arrays

_TRIANGLE = 5  # VTK's cell type
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


class VtuShare:
    """Every rank of `comm` makes one together. They then `write` on their own."""

    def __init__(self, solution: Density, pack_colours: Floats, comm: Any) -> None:
        mesh, self._comm, self._length = solution.mesh, comm, 0
        self._pieces: list[tuple[int, bytes]] = []  # each with its place in the file
        nodes, cells = (_stretch(len(each), comm) for each in (mesh.nodes, mesh.cells))
        part = replace(solution, mesh=replace(mesh, nodes=mesh.nodes[nodes], cells=mesh.cells[cells]))
        part = replace(part, shapes=solution.shapes[:, nodes])
        arrays = point_arrays(part, pack_colours, lambda values: np.concatenate(comm.allgather(values)))
        triangles = part.mesh.linear_triangles.astype(np.int64)
        topology = {
            "connectivity": triangles.ravel(),
            "offsets": 3 * (4 * cells.start + 1 + np.arange(len(triangles), dtype=np.int64)),
            "types": np.full(len(triangles), _TRIANGLE, np.uint8),
        }
        points = np.column_stack([part.mesh.nodes, arrays["elevation_m"]])
        sections: dict[str, dict[str, Any]] = {"PointData": arrays, "Points": {"Points": points}, "Cells": topology}
        self._add_text(
            f'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" '
            f'byte_order="{sys.byteorder.title()}Endian">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(mesh.nodes)}" NumberOfCells="{4 * len(mesh.cells)}">\n'
        )
        for section, named in sections.items():
            self._add_text(f"<{section}>\n")
            for name, values in named.items():
                kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
                components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
                self._add_text(f'<DataArray type="{kind}" Name="{name}"{components} format="binary">')
                self._add_array(values.tobytes())
                self._add_text("</DataArray>\n")
            self._add_text(f"</{section}>\n")
        self._add_text("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")

    def _add_text(self, text: str) -> None:
        if self._comm.rank == 0:
            self._pieces.append((self._length, text.encode()))
        self._length += len(text.encode())

    def _add_array(self, own: bytes) -> None:
        """Base64 turns three bytes into four. A rank encodes the threes that start in its stretch."""
        rank = self._comm.rank
        sizes, leads = zip(*self._comm.allgather((len(own), own[:2])), strict=True)
        header = np.uint64(sum(sizes)).tobytes()
        start, own = (len(header) + sum(sizes[:rank]), own) if rank else (0, header + own)
        first, last, total = (-(-at // 3) for at in (start, start + len(own), len(header) + sum(sizes)))
        threes = (own + b"".join(leads[rank + 1 :]))[3 * first - start : 3 * last - start]
        self._pieces.append((self._length + 4 * first, b64encode(threes)))
        self._length += 4 * total

    def write(self, path: Path) -> None:
        """Through MPI, which knows how to share a file on a network file system."""
        from mpi4py import MPI

        try:
            file = MPI.File.Open(MPI.COMM_SELF, f"{path}", MPI.MODE_WRONLY | MPI.MODE_CREATE)
            try:
                for offset, content in self._pieces:
                    file.Write_at(offset, content)
                file.Sync()
            finally:
                file.Close()
        except MPI.Exception as error:
            raise OSError(str(error).splitlines()[0]) from None


def _stretch(count: int, comm: Any) -> slice:
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
