"""The territorial walk's inner loop. Importing this module loads numba, and compiles the loop or finds it cached."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ...core.arrays import Ints

DRAWS = 12  # a number below this chooses fairly among one, two, three or four moves

_AHEAD = 16  # how many animals early their sites are fetched, which halves the cost on a large lattice
_SIGNATURE = "void(i4[:, :, ::1], i4[:, ::1], u1[:, ::1], i8, i8, i8[:, :, :, ::1], i4[:, :, ::1], i8)"
_OPEN_MOVES = [
    [move for bit, move in enumerate([(1, 0), (-1, 0), (0, 1), (0, -1)]) if bits >> bit & 1] or [(0, 0)]
    for bits in range(16)
]
_MOVES = np.array([[moves[draw % len(moves)] for draw in range(DRAWS)] for moves in _OPEN_MOVES], np.int8)


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    """Ask the processor to bring this address into its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(prefetch, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return numba.void(address), generate


@numba.njit
def _foreign_fades(marks: Ints, x: np.uint32, y: np.uint32, animal: int) -> int:
    return marks[x, y, np.uint32(1 + (marks[x, y, 0] == animal))]


def _advance(
    marks: Ints, walkers: Ints, draws: Ints, start: int, lifetime: int, windows: Ints, tracks: Ints, every: int
) -> None:
    """Take a step for each row of `draws`.

    However many marks a site holds, three numbers settle whether a foreign one is live: its last marker, when that
    mark fades, and when the last of anyone else's does. So a step is the same work for any number of animals.

    A walker is its site's x and y, and then x and y unwrapped. `windows` gathers the least, the greatest and the
    sum of the unwrapped ones over each `lifetime` steps, and `tracks` takes them once in `every` steps.
    Indices are unsigned, which spares numba's test for one that counts from the end.
    """
    ring = (np.arange(-1, len(marks) + 1) % len(marks)).astype(np.uint32)  # ring[i + 1] is site i
    first = np.int64(marks.ctypes.data)
    for row in range(len(draws)):
        now = start + row
        if now % every == 0:
            for animal in range(len(walkers)):
                for axis in range(2):
                    tracks[now // every, animal, axis] = walkers[animal, 2 + axis]
        window = np.uint32(now // lifetime)
        for animal in range(len(walkers)):
            later = animal + _AHEAD
            if later < len(walkers):
                site = first + walkers[later, 0] * marks.strides[0] + walkers[later, 1] * marks.strides[1]
                for line in (site - marks.strides[0], site, site + marks.strides[0]):
                    _prefetch(line)
            x, y = np.uint32(walkers[animal, 0]), np.uint32(walkers[animal, 1])
            marks[x, y, 2] = _foreign_fades(marks, x, y, animal)
            marks[x, y, 0], marks[x, y, 1] = animal, now + lifetime
            open_moves = np.uint32(
                15 * (marks[x, y, 2] <= now)
                | (_foreign_fades(marks, ring[x + 2], y, animal) <= now)
                | (_foreign_fades(marks, ring[x], y, animal) <= now) << 1
                | (_foreign_fades(marks, x, ring[y + 2], animal) <= now) << 2
                | (_foreign_fades(marks, x, ring[y], animal) <= now) << 3
            )
            for axis in range(2):
                at, move = walkers[animal, 2 + axis], _MOVES[open_moves, draws[row, animal], axis]
                windows[window, animal, 0, axis] = min(windows[window, animal, 0, axis], at)
                windows[window, animal, 1, axis] = max(windows[window, animal, 1, axis], at)
                windows[window, animal, 2, axis] += at
                walkers[animal, axis] = ring[np.uint32(walkers[animal, axis] + 1 + move)]
                walkers[animal, 2 + axis] = at + move


try:
    advance = numba.njit(_SIGNATURE, nogil=True, cache=True)(_advance)
except Exception:  # no folder can hold the cache, or it is full or damaged; a fault in the loop is raised again below
    advance = numba.njit(_SIGNATURE, nogil=True)(_advance)
