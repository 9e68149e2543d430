"""States in time, as a series for ParaView."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..results.scent import NodeFields
from ..results.series import Frame
from .vtu import ground_arrays, pack_arrays, write_surface


def frame_name(index: int) -> str:
    return f"frames/{index:04d}.vtu"


class SeriesWriter:
    """Every frame has the arrays of all these packs, with zeros for one that is absent, so that a view holds."""

    def __init__(self, pack_names: Sequence[str], pack_colours: Floats) -> None:
        self._names, self._colours, self._times = list(pack_names), pack_colours, list[float]()

    def add(self, folder: Path, time: float, frame: Frame) -> None:
        solution, path = frame.solution, folder / frame_name(len(self._times))
        density, scent = np.zeros((2, len(self._names), len(solution.mesh.nodes)))
        present = list(map(self._names.index, solution.pack_names))
        density[present], scent[present] = NodeFields(solution).density.toarray(), frame.scent
        arrays = ground_arrays(solution, csr_array(density), self._colours)
        arrays["total_scent"] = scent.sum(axis=0) + frame.lingering_scent
        path.parent.mkdir(exist_ok=True)
        write_surface(path, solution, arrays, pack_arrays(self._names, csr_array(density), csr_array(scent)))
        self._times.append(time)

    def write(self, path: Path) -> None:
        entries = (
            f'    <DataSet timestep="{time:.12g}" file="{frame_name(index)}"/>\n'
            for index, time in enumerate(self._times)
        )
        path.write_text(
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
            f"{''.join(entries)}  </Collection>\n</VTKFile>\n",
            encoding="utf-8",
        )
