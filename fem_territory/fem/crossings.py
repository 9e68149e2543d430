"""The flux across barriers, from each vertex on one lip of the slit mesh to its twin on the other.

    flux = k length (exp(-b) u_near - u_far)

Like an edge's, it has a positive rate each way, so a pack's matrix stays an M-matrix. It is linear in the density
and ignores the pull, so it is added to either assembler in the same way.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..landscape.landscape import Landscape, Pack
from ..meshing.barrier_lines import BarrierLines
from ..model.model import Model
from .assembly import Assembler, PackState, Part
from .space import Space

# With no delay a link conducts this much better than an edge. That errs by a ten-thousandth of the change in density
# along one edge, and costs four of sixteen digits.
_OPEN_LINK = 1e4


class CrossingSampler:
    """A barrier that the meshes follow and the landscape lacks has no effect."""

    def __init__(self, landscape: Landscape, model: Model, lines: BarrierLines | None) -> None:
        meshed = lines.barriers if lines else ()
        if not all(any(map(barrier.has_course_of, meshed)) for barrier in landscape.barriers):
            raise ValueError("The landscape has a barrier that its meshes do not follow. Mesh it again.")
        self._model, self._lines = model, lines
        self._barriers = [[each for each in landscape.barriers if each.has_course_of(course)] for course in meshed]
        if lines:
            self._sides = lru_cache(maxsize=1024)(lines.sides.seen_from)
            delays_km = np.array([sum(1 / each.crossing_rate_per_km for each in alike) for alike in self._barriers])
            self._delays_m = 1000 * abs(lines.courses) @ delays_km[lines.barrier_of_stretch]

    def sample(self, space: Space, packs: tuple[Pack, ...], values: Mapping[str, float], log_speeds: Floats) -> Floats:
        """By pack: each link's reluctance from left to right, and then its resistance."""
        links, lines = space.links, self._lines
        if lines is None:
            return np.empty((len(packs), 2, 0))
        assert links is not None, "the space must be given the barriers' lines"
        rows, resistances = [], self._delays_m[links.segments] / links.lengths_m
        for pack, log_speed in zip(packs, np.broadcast_to(log_speeds.ravel(), len(packs)), strict=True):
            own = [sum(self._model.reluctance(each, values, pack.name) for each in alike) for alike in self._barriers]
            by_segment = lines.courses @ (self._sides(pack.den) * np.array(own)[lines.barrier_of_stretch])
            rows.append([by_segment[links.segments], resistances * np.exp(min(log_speed, 600))])
        return np.array(rows)


class WithCrossings:
    """An assembler's blocks, followed by the links' entries."""

    def __init__(self, within: Assembler, space: Space) -> None:
        self._within, self._meshed, self._count = within, len(space.dofs), len(space.global_rows)
        self._a, self._b = a, b = space.link_ends
        rows, columns = within.pattern
        self.pattern = np.concatenate([rows, a, a, b, b]), np.concatenate([columns, a, b, a, b])

    def habitat(self, potential: Floats, log_mobility: Floats) -> tuple[Any, Floats, Floats]:
        """Twins hold means over their own sides, so the potential steps between them as it does along an edge."""
        climb = np.exp((potential[self._b] - potential[self._a]) / 2)
        least_resistance = np.exp(-(log_mobility[self._a] + log_mobility[self._b]) / 2) / _OPEN_LINK
        return self._within.habitat(potential[: self._meshed], log_mobility[: self._meshed]), climb, least_resistance

    def residual(self, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        flux = forward * state.density[self._a] - backward * state.density[self._b]
        outflow = np.zeros(self._count)
        outflow[: self._meshed] = self._within.residual(self._inner(state))
        return outflow + (np.bincount(self._a, flux, self._count) - np.bincount(self._b, flux, self._count))

    def density_block(self, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        return np.concatenate([self._within.density_block(self._inner(state)), forward, -backward, -forward, backward])

    def coupled_block(self, part: Part, state: PackState) -> Floats:
        forward, backward = self._rates(state)
        climb = (part == "potential") * (forward * state.density[self._a] + backward * state.density[self._b]) / 2
        return np.concatenate([self._within.coupled_block(part, self._inner(state)), -climb, climb, climb, -climb])

    def _rates(self, state: PackState) -> tuple[Floats, Floats]:
        (reluctance, resistance), (_, climb, least_resistance) = state.crossings, state.habitat
        conductance = 1 / (resistance + least_resistance)
        return (
            conductance * climb * np.exp(-np.maximum(reluctance, 0)),
            conductance / climb * np.exp(np.minimum(reluctance, 0)),
        )

    def _inner(self, state: PackState) -> PackState:
        density, pull, distance = (each[: self._meshed] for each in (state.density, state.pull, state.distance))
        return replace(state, density=density, pull=pull, distance=distance, habitat=state.habitat[0])
