"""From a model's terms to values at each mesh's vertices.

Rasters vary within a triangle, so a vertex takes local means, weighted by its hat function: that of
exp(potential), which holds the animals and their scent, and the geometric one of the conductance D exp(potential).
Scent acts on the flux, which runs where the conductance is high, so its mean is weighted by that.
The means vary smoothly with the mesh size, which is what lets extrapolation work on rough ground.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.caching import remembered
from ..core.parallel import on_every_rank
from ..landscape.landscape import Landscape, Pack, den_points
from ..meshing.mesh import NestedMeshes
from ..meshing.quadrature import Quadrature
from ..model.model import Model, with_dens
from ..model.site import SampledSite
from ..model.term import Movement
from ..results.points import Places
from .crossings import CrossingSampler
from .place_potentials import PlacePotentials
from .space import Space

T = TypeVar("T")


class _Habitat(NamedTuple):
    """At all of a mesh's vertices."""

    potential: Floats
    log_mobility: Floats
    log_speed: float
    channelling: Floats  # the scent where the flux runs, over its plain local mean


@dataclass(frozen=True)
class Coefficients:
    """A row for each of this rank's packs, or one that they share. A column for each owned vertex, or one for all."""

    potential: Floats
    log_mobility: Floats
    distance: Floats
    homing: Floats
    scent_response: Floats
    over_marking: Floats
    saturation: Floats
    crowding: Floats
    reach: Floats  # over which each pack's use is smoothed
    log_speed: Floats  # what was taken from `log_mobility`: the true flux is exp(log_speed) times the residual
    crossings: Floats  # by pack: each link's reluctance and resistance

    def weakened(self, response: float, marking: float) -> Self:
        """The same, with these fractions of the scent response and the over-marking."""
        return replace(self, scent_response=response * self.scent_response, over_marking=marking * self.over_marking)


class CoefficientSampler:
    def __init__(
        self, landscape: Landscape, model: Model, meshes: NestedMeshes, quadrature: Quadrature, spaces: list[Space]
    ) -> None:
        self._landscape, self._model, self._meshes, self._spaces = landscape, model, meshes, spaces
        self._quadrature = quadrature
        # A linear term sets only the potential and the mobility, which are taken as local means.
        self._pulls = replace(model, terms=tuple(term for term in model.terms if not term.is_linear))
        self._crossings = CrossingSampler(landscape, model, meshes.barrier_lines)
        self.places = Places.quadrature(landscape, quadrature)
        for layer in model.layers:  # read once, and not within the first solve
            self.places.site[layer]
        self._points = [mesh.points[space.vertices] for mesh, space in zip(meshes.levels, spaces, strict=True)]
        self.sites = [_sites(landscape, points, len(spaces[0].ranks.packs)) for points in self._points]  # by mesh
        self._place_potentials = PlacePotentials(landscape, model, meshes, spaces, self.sites)
        self._distances: dict[object, Floats] = {}
        self._hat_areas = self._hat_integrals(np.ones(len(quadrature.points)))
        self._habitats: dict[tuple[float, ...], list[_Habitat]] = {}

    def sample(self, level: int, packs: tuple[Pack, ...], values: Mapping[str, float]) -> Coefficients:
        """The coefficients of these packs on one mesh. Every rank must ask together."""
        return self.together(lambda: self._sample(level, packs, values))

    def together(self, job: Callable[[], T]) -> T:
        """A user's term may fail for one rank's packs or points alone, and then all ranks must raise."""
        return on_every_rank(job, self._spaces[0].ranks.comm) if self._model.own_terms else job()

    def _sample(self, level: int, packs: tuple[Pack, ...], values: Mapping[str, float]) -> Coefficients:
        space, sites = self._spaces[level], zip(self.sites[level], packs, strict=True)
        movements = [self._pulls.movement(site, values, pack.name) for site, pack in sites]
        is_shared = len({self._model.habitat_values(values, pack.name) for pack in packs}) == 1
        habitats = [self._habitat(values, pack, len(packs))[level] for pack in (packs[:1] if is_shared else packs)]
        potential, log_mobility, log_speed, channelling = map(np.array, zip(*habitats, strict=True))
        potential, log_mobility, channelling = map(space.from_mesh_order, (potential, log_mobility, channelling))
        if self._model.place_terms:
            own = self._place_potentials.sample(level, values, [pack.name for pack in packs])
            potential, log_mobility = potential + own.potential, log_mobility + own.log_mobility
        packs = with_dens(packs, values)
        return Coefficients(
            potential=potential,
            log_mobility=log_mobility,
            distance=self._from_dens(level, packs),
            homing=_rows(movements, "homing"),
            scent_response=_rows(movements, "scent_response") * channelling,
            over_marking=_rows(movements, "over_marking"),
            saturation=_rows(movements, "saturation"),
            crowding=_rows(movements, "crowding"),
            reach=_rows(movements, "reach_m") / self._landscape.length_m,
            log_speed=log_speed[:, None],
            crossings=self._crossings.sample(space, packs, values, log_speed),
        )

    def _from_dens(self, level: int, packs: tuple[Pack, ...]) -> Floats:
        """In units of L. Dens seldom move, so the latest are remembered."""
        key, length_m = (level % len(self._spaces), *(pack.den for pack in packs)), self._landscape.length_m
        return remembered(self._distances, key, lambda: self._distances_m(level, packs) / length_m, len(self._spaces))

    def _distances_m(self, level: int, packs: tuple[Pack, ...]) -> Floats:
        if self._landscape.has_shortest_paths:
            space, paths = self._spaces[level], self._meshes.paths
            return np.array([paths.from_den(pack.den)[space.vertices_of(row)] for row, pack in enumerate(packs)])
        east, north = (self._points[level][..., axis] - den_points(packs)[:, [axis]] for axis in (0, 1))
        return np.sqrt(east**2 + north**2)

    def _habitat(self, values: Mapping[str, float], pack: Pack, keep: int) -> list[_Habitat]:
        """On every mesh. The latest few are remembered."""
        key = self._model.habitat_values(values, pack.name)
        return remembered(self._habitats, key, lambda: self._local_means(values, pack), keep + 8)

    def _local_means(self, values: Mapping[str, float], pack: Pack) -> list[_Habitat]:
        movement = self._model.movement(self.places.site, values, pack.name)
        if np.ptp(movement.potential) == np.ptp(movement.log_mobility) == 0:
            level, speed = (float(np.ravel(each)[0]) for each in (movement.potential, movement.log_mobility))
            counts = (space.vertex_count for space in self._spaces)
            return [_Habitat(np.full(count, level), np.zeros(count), speed, np.ones(count)) for count in counts]
        potential = np.broadcast_to(movement.potential, len(self._quadrature.points))
        log_conductance = potential + movement.log_mobility
        crowd, flow = (np.exp(np.maximum(each - each.max(), -340)) for each in (potential, log_conductance))
        integrals = map(self._hat_integrals, (crowd, log_conductance, flow, crowd * flow))
        means = []
        for area, capacity, log_conductances, flows, crowded_flows in zip(self._hat_areas, *integrals, strict=True):
            nodal_potential = potential.max() + np.log(capacity / area)
            log_mobility = log_conductances / area - nodal_potential
            # The steady state ignores the mobility's scale, so make it 1 where the animals are.
            log_speed = float(log_mobility @ capacity / capacity.sum())
            channelling = crowded_flows / flows * area / capacity
            means.append(_Habitat(nodal_potential, log_mobility - log_speed, log_speed, channelling))
        return means

    def _hat_integrals(self, values: Floats) -> list[Floats]:
        return self._meshes.restricted(self._quadrature.hat_integrals(values))


def _sites(landscape: Landscape, points: Floats, count: int) -> list[SampledSite]:
    """For each of so many packs, which have their own points or else share them."""
    if points.ndim == 2:
        return [SampledSite(landscape.layers, points)] * count
    return [SampledSite(landscape.layers, own) for own in points]


def _rows(movements: list[Movement], part: str) -> Floats:
    rows = [getattr(movement, part) for movement in movements]
    if not any(isinstance(row, np.ndarray) for row in rows):
        return np.array(rows, float)[:, None]
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, rows)), float)
