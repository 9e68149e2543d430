"""A solved model. It needs neither DOLFINx nor MPI."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, choices
from ..landscape.landscape import Landscape, Pack, covers, relative_sizes
from ..meshing.quadratic import QuadraticMesh
from ..meshing.quadrature import MAX_POINTS, Quadrature
from ..model.model import Model, SampledSite
from ..model.scent import steady_scent
from ..model.terms import Field

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True)
class Diagnostics:
    mesh_size_m: float
    newton_iterations: int
    max_scent_load: float
    mesh_error: float | None  # the worst pack's mean error in log u on the finest mesh, before extrapolation
    warnings: tuple[str, ...]
    error_estimate: float | None = None  # the largest error in log u that is left after extrapolation
    converged: bool = True  # to a steady state, as the last state of a run in time need not be


def quadrature_for(mesh: QuadraticMesh, landscape: Landscape, model: Model, max_points: int = MAX_POINTS) -> Quadrature:
    """A rule that resolves the layers that the model reads."""
    return Quadrature(mesh, _layer_pixel_m(landscape, model), max_points)


def finest_pixel_m(landscape: Landscape, model: Model) -> float:
    """The detail that a map must show. A barrier is a sharp edge, along which large pixels would make steps."""
    return min(_layer_pixel_m(landscape, model), landscape.length_m / 200 if landscape.barriers else np.inf)


def _layer_pixel_m(landscape: Landscape, model: Model) -> float:
    return min((landscape.layers[name].pixel_size_m for name in model.layers), default=np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Every pack's steady density.

    The log density at a point is a smooth quadratic field, the `shape`, plus the model's potential as the rasters
    give it there. So the density has the rasters' detail however coarse the mesh, and it integrates to 1.
    """

    landscape: Landscape
    packs: tuple[Pack, ...]
    model: Model
    parameters: Mapping[str, float]
    mesh: QuadraticMesh
    shapes: Floats  # a row for each pack, and a column for each of the mesh's nodes
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return f"<Solution {self.model.name!r}: {len(self.packs)} packs, {dict(self.parameters)}>"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Solution":
        """Open the solution that `solve` stored in a folder."""
        from .store import read_solution

        return read_solution(Path(folder))

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.diagnostics.warnings

    def log_density(self, pack: str, x: ArrayLike, y: ArrayLike) -> Floats:
        """The log of a pack's density in 1/km², at points of the working CRS. NaN outside the study area."""
        if pack not in self.pack_names:
            raise InputError(f'The solution has no pack "{pack}". {choices(pack, self.pack_names)}')
        east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        points = np.column_stack([east.ravel(), north.ravel()])
        return Probe(self, points).log_density(self.pack_names.index(pack)).reshape(east.shape)

    def home_ranges(self, *levels: float) -> "GeoDataFrame":
        """The smallest regions that hold these shares of each pack's time: by default 0.5 and 0.95."""
        from .ranges import LEVELS, HomeRanges

        return HomeRanges(self, levels or LEVELS).frame()


class Probe:
    """A solution at a set of points, which are located once for all packs."""

    def __init__(self, solution: Solution, points: Floats) -> None:
        self._solution = solution
        self.inside = covers(solution.landscape.area, points)
        self._interpolation = solution.mesh.interpolation(points[self.inside])
        self._site = SampledSite(solution.landscape.layers, points[self.inside])

    def log_density(self, pack: int) -> Floats:
        solution, values = self._solution, np.full(len(self.inside), np.nan)
        potential = solution.model.movement(self._site, solution.parameters, solution.packs[pack].name).potential
        values[self.inside] = self._interpolation @ solution.shapes[pack] + potential
        return values

    def log_likelihood(self, pack: int) -> Floats:
        """The log density of a fix, which differs from the pack's own where the model allows for outliers."""
        solution = self._solution
        share = solution.model.movement(self._site, solution.parameters, solution.packs[pack].name).stray_share
        return with_strays(self.log_density(pack), share, solution.landscape.area_km2)


def with_strays(log_density: Floats, share: Field, area_km2: float) -> Floats:
    """The mixture of a density with this share of a uniform one."""
    if not np.any(share):
        return log_density
    return np.logaddexp(np.log1p(-share) + log_density, np.log(share / area_km2))


class NodeFields:
    """Density and scent at the mesh's nodes, a row for each pack, in 1/km²."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        site = SampledSite(solution.landscape.layers, solution.mesh.nodes)
        self._movements = [solution.model.movement(site, solution.parameters, name) for name in solution.pack_names]

    @cached_property
    def density(self) -> Floats:
        pairs = zip(self._solution.shapes, self._movements, strict=True)
        return np.exp([shape + movement.potential for shape, movement in pairs])

    @cached_property
    def scent(self) -> Floats:
        solution, area = self._solution, self._solution.landscape.area_km2
        over_marking = np.array(np.broadcast_arrays(*(np.atleast_1d(each.over_marking) for each in self._movements)))
        saturation = np.array([[each.saturation] for each in self._movements])
        scent = steady_scent(relative_sizes(solution.packs)[:, None] * self.density * area, over_marking, saturation)
        # The solver's load is a local mean, so single rich pixels can pass 1 where it did not.
        scent.load = np.minimum(scent.load, max(0.99, solution.diagnostics.max_scent_load))
        return scent.own / area


def log_densities_at_quadrature(solution: Solution, quadrature: Quadrature) -> Iterator[Floats]:
    site = SampledSite(solution.landscape.layers, quadrature.points)
    for name, shape in zip(solution.pack_names, solution.shapes, strict=True):
        yield quadrature.interpolate(shape) + solution.model.movement(site, solution.parameters, name).potential
