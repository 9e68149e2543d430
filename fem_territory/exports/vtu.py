"""The ParaView file: one surface, draped on the terrain, with named arrays."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..results.density import Density
from ..results.patches import NOBODY
from ..results.scent import NodeFields
from .tint import tint

_TRIANGLE = 5  # in VTK's numbering of cells
_TYPES = {"float64": "Float64", "float32": "Float32", "int32": "Int32", "uint8": "UInt8"}
_BLOCK_BYTES = 32_768
_ZEROS = bytes(_BLOCK_BYTES)  # as a pack's arrays are, far from its ground
_PACKED_ZEROS = zlib.compress(_ZEROS)
_HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
    'header_type="UInt64" compressor="vtkZLibDataCompressor"><UnstructuredGrid>'
)


def write_vtu(path: Path, solution: Density, pack_colours: Floats) -> None:
    fields = NodeFields(solution)
    ground = ground_arrays(solution, fields.density, pack_colours)
    write_surface(path, solution, ground, pack_arrays(solution.pack_names, fields.density, fields.scent))


def write_surface(
    path: Path, solution: Density, ground: dict[str, Any], of_packs: Iterable[tuple[str, Floats]]
) -> None:
    """An array at a time, lightly compressed."""
    nodes, triangles = solution.mesh.nodes, solution.mesh.linear_triangles.astype(np.int32)
    ends = np.arange(3, triangles.size + 1, 3, dtype=np.int32)
    cells = {"connectivity": triangles.ravel(), "offsets": ends, "types": np.full(len(ends), _TRIANGLE, np.uint8)}
    sections: dict[str, Iterable[tuple[str, Any]]] = {
        "Points": [("Points", np.column_stack([nodes, ground["elevation_m"]]))],
        "Cells": cells.items(),
        "PointData": chain(ground.items(), of_packs),
    }
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{_HEAD}<Piece NumberOfPoints="{len(nodes)}" NumberOfCells="{len(triangles)}">\n')
        for tag, named in sections.items():
            file.write(f"<{tag}>\n")
            file.writelines(_array(name, values) for name, values in named)
            file.write(f"</{tag}>\n")
        file.write("</Piece></UnstructuredGrid></VTKFile>\n")


def _array(name: str, values: np.ndarray) -> str:
    """As compressed blocks, after a header that gives their number and their sizes."""
    content = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    blocks = [content[start : start + _BLOCK_BYTES] for start in range(0, len(content), _BLOCK_BYTES)]
    packed = [_PACKED_ZEROS if block == _ZEROS else zlib.compress(block, 1) for block in blocks]
    header = np.array([len(blocks), _BLOCK_BYTES, len(blocks[-1]), *map(len, packed)], "<u8").tobytes()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    kind, text = _TYPES[values.dtype.name], (b64encode(header) + b64encode(b"".join(packed))).decode()
    return f'<DataArray type="{kind}" Name={quoteattr(name)}{components} format="binary">{text}</DataArray>\n'


def ground_arrays(solution: Density, density: csr_array, colours: Floats) -> dict[str, Any]:
    return {
        "elevation_m": solution.landscape.elevation.sample(solution.mesh.nodes),
        "dominant_pack": _dominant(density),
        "colour": np.rint(255 * tint(density.T @ colours, density.sum(axis=0))).astype(np.uint8),
    }


def _dominant(density: csr_array) -> Ints:
    leader, lead = np.full(density.shape[1], NOBODY, np.int32), np.zeros(density.shape[1])
    for pack, (start, stop) in enumerate(pairwise(density.indptr)):
        nodes, values = density.indices[start:stop], density.data[start:stop]
        is_ahead = values > lead[nodes]
        leader[nodes[is_ahead]], lead[nodes[is_ahead]] = pack, values[is_ahead]
    return leader


def pack_arrays(names: Sequence[str], density: csr_array, scent: csr_array) -> Iterator[tuple[str, Floats]]:
    """One at a time, since together they are as many as the packs times the nodes."""
    for kind, rows in (("density", density), ("scent", scent)):
        for index, name in enumerate(names):
            yield f"{kind}_{name}", rows[index : index + 1].toarray()[0]
