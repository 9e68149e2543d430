"""The other animals' marks, as one animal met them at each of its steps."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats, Ints
from .blur import REACH
from .ground import Ground, Stencil
from .model import Design, kept_share
from .tracks import Steps

Box = tuple[slice, slice]


def overlap(first: Box, second: Box) -> Box | None:
    rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def within(box: Box, outer: Box) -> Box:
    """The box, counted from the outer one's corner."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
    return rows, columns


def box_around(rows: Ints, columns: Ints, reach: Ints | tuple[int, int], shape: tuple[int, ...]) -> Box:
    down, across = (
        slice(max(int(at.min() - margin), 0), min(int(at.max() + margin) + 1, side))
        for at, margin, side in zip((rows, columns), reach, shape, strict=True)
    )
    return down, across


def are_simultaneous(steps: Steps, memory_hours: float) -> bool:
    """Whether any animal stepped while another's marks were fresh."""
    times, longest = steps.fixes.times, 3600 * (steps.interval_hours + 3 * memory_hours)
    assert times is not None
    for pack in range(len(steps.pack_names)):
        others = np.sort(np.append(times[steps.fixes.pack != pack], -np.inf))
        own = steps.times[steps.pack == pack] + 60 * steps.tolerance_minutes
        if (own - others[np.searchsorted(others, own, "right") - 1] < longest).any():
            return True
    return False


class Marks:
    """Each animal marks once an interval. Marks fade so that, in the long run, one animal's integrate to 1."""

    def __init__(self, design: Design, steps: Steps, pack: int) -> None:
        ground, interval, tolerance = design.ground, 3600 * steps.interval_hours, 60 * steps.tolerance_minutes
        others = steps.fixes.without(steps.fixes.pack == pack, "own").thinned(interval - tolerance)
        assert others.times is not None
        # Collars on one schedule differ by a little, so a fix within the tolerance of a step's start counts.
        times, kept = steps.times[steps.pack == pack] + tolerance, kept_share(design.model, steps.interval_hours)
        self._fading = kept ** np.rint(np.diff(times, prepend=times[0]) / interval)
        stencil, radius = ground.locate(others.points), design.mark_radius_m
        reach = (int(REACH * radius / ground.pixel_size_m),) * 2
        self.box = box_around(stencil.rows, stencil.columns, reach, ground.shape)
        self._fresh: list[list[tuple[Box, Floats, Floats]]] = [[] for _ in times]
        for fix, step in enumerate(np.searchsorted(times, others.times)):
            if step < len(times):
                box = box_around(stencil.rows[fix], stencil.columns[fix], reach, ground.shape)
                strength = (1 - kept) * kept ** ((times[step] - others.times[fix]) // interval)
                down, across = _gaussians(ground, box, others.points[fix], radius)
                self._fresh[step].append((within(box, self.box), strength * down[:, None], across))

    def replay(self) -> Iterator[Floats]:
        """The marks in `box`, in 1/km², at the start of each step. One array is used again."""
        field = np.zeros([side.stop - side.start for side in self.box])
        for fading, fresh in zip(self._fading, self._fresh, strict=True):
            field *= fading
            for box, down, across in fresh:
                field[box] += down * across
            yield field

    def at(self, stencil: Stencil) -> Floats:
        """At the corners around one point of each step."""
        rows, columns = stencil.rows - self.box[0].start, stencil.columns - self.box[1].start
        found = np.zeros(rows.shape)
        for step, field in enumerate(self.replay()):
            row, column = rows[step], columns[step]
            inside = (row >= 0) & (row < field.shape[0]) & (column >= 0) & (column < field.shape[1])
            found[step, inside] = field[row[inside], column[inside]]
        return found


def _gaussians(ground: Ground, box: Box, point: Floats, radius_m: float) -> list[Floats]:
    offsets = (ground.y[box[0]] - point[1], ground.x[box[1]] - point[0])
    return [np.exp(-((offset / radius_m) ** 2) / 2) / (np.sqrt(2 * np.pi) * radius_m / 1000) for offset in offsets]
