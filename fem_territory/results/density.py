"""The one place that gives log density at points."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.caching import remembered
from ..landscape.landscape import Landscape, Pack, covers
from ..meshing.quadratic import QuadraticMesh
from ..meshing.quadrature import MAX_POINTS, Quadrature
from ..model.keys import Values
from ..model.model import Model, SampledSite
from ..model.terms import Field
from .diagnostics import Diagnostics
from .familiarity import Familiarity
from .spread import Spread

_RANKED_POINTS = 300_000
_NUDGE = 1e-5
_PIXELS_ACROSS_FOR_BOWLS = 100  # a bowl is exact on any mesh, and so can be smaller than a triangle


@dataclass(frozen=True, eq=False)
class Places:
    """Points that are located once, on a mesh and on the rasters, for any pack and any values."""

    site: SampledSite
    interpolate: Callable[[Floats], Floats]  # from the mesh's nodes
    _potentials: dict[object, Field] = field(default_factory=dict, init=False)

    @classmethod
    def anywhere(cls, landscape: Landscape, mesh: QuadraticMesh, points: Floats) -> "Places":
        """A point off the mesh takes the nearest shape on it."""
        matrix = cache(lambda: mesh.interpolation(points))

        def interpolate(shape: Floats) -> Floats:
            is_level = shape.ndim == 1 and shape.min() == shape.max()  # as under potentials alone
            return np.full(len(points), shape[0]) if is_level else matrix() @ shape

        return cls(SampledSite(landscape.layers, points), interpolate)

    @classmethod
    def nodes(cls, landscape: Landscape, mesh: QuadraticMesh) -> "Places":
        return cls(SampledSite(landscape.layers, mesh.nodes), np.asarray)

    @classmethod
    def quadrature(cls, landscape: Landscape, quadrature: Quadrature) -> "Places":
        return cls(SampledSite(landscape.layers, quadrature.points), quadrature.interpolate)

    def log_density(self, model: Model, values: Values, pack: str, shape: Floats) -> Floats:
        """A smooth quadratic field, the `shape`, plus the model's potential as the rasters give it.

        So the density has the rasters' detail however coarse the mesh.
        """
        log_density = self.interpolate(shape) + self.potential(model, values, pack)
        return log_density + model.bowl(self.site.points, values, pack) if model.has_bowl else log_density

    def potential(self, model: Model, values: Values, pack: str) -> Field:
        """Of the habitat. The latest two are remembered, for packs that share them."""
        key = tuple(term.function for term in model.terms), model.habitat_values(values, pack)
        return remembered(self._potentials, key, lambda: model.movement(self.site, values, pack).potential, 2)

    def potential_slopes(self, model: Model, values: Values, pack: str, steps: Sequence[tuple[str, float]]) -> Floats:
        """What habitat and bowl gain by a step in each of some values, to first order.

        A user's own term is stored for one set of values alone, so a model that has one gets no slopes.
        """
        rows = np.zeros((len(steps), len(self.site.points)))
        parts: list[tuple[Callable, Callable]] = [
            (model.habitat_values, lambda trial: self.potential(model, trial, pack)),
            (model.bowl_values, lambda trial: model.bowl(self.site.points, trial, pack)),
        ]
        for inputs, part in () if model.own_terms else parts:
            here = part(values)
            for row, (key, step) in zip(rows, steps, strict=True):
                trial = {**values, key: values.get(key, 0.0) + _NUDGE * step}
                if inputs(trial, pack) != inputs(values, pack):
                    row += (part(trial) - here) / _NUDGE
        return rows


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """Every pack's density, in 1/km². Each integrates to 1."""

    landscape: Landscape
    packs: tuple[Pack, ...]
    model: Model
    parameters: Values
    mesh: QuadraticMesh
    shapes: Floats  # a row for each pack, and a column for each of the mesh's nodes
    diagnostics: Diagnostics
    familiarity: Mapping[str, Familiarity] = field(default_factory=dict, kw_only=True)  # of the packs that have any
    period: str | None = field(default=None, kw_only=True)  # where the study has several
    spread: Spread | None = field(default=None, kw_only=True)  # of the mechanism, where it was fitted

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.diagnostics.warnings

    @property
    def title(self) -> str:
        """The model's name. A map that is partly kernels says so."""
        weights = [each.weight for each in self.familiarity.values()]
        name = self.model.name if self.period is None else f"{self.model.name}, {self.period}"
        return name + (f", with {np.mean(weights):.0%} familiarity" if weights else "")

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        return replace(self, diagnostics=replace(self.diagnostics, warnings=tuple(warnings)))

    def mechanism(self) -> Self:
        """Without familiarity."""
        return replace(self, familiarity={})

    def locate(self, points: Floats) -> Places:
        return Places.anywhere(self.landscape, self.mesh, points)

    def log_at(self, places: Places, pack: int) -> Floats:
        name = self.packs[pack].name
        mechanism = places.log_density(self.model, self.parameters, name, self.shapes[pack])
        return self.familiarity[name].mixed(mechanism, places.site.points) if name in self.familiarity else mechanism

    def log_likelihood_at(self, places: Places, pack: int) -> Floats:
        """The log density of a fix, which differs from the pack's own where the model allows for outliers."""
        share = self.model.movement(places.site, self.parameters, self.packs[pack].name).stray_share
        return with_strays(self.log_at(places, pack), share, self.landscape.area_km2)

    def log_slopes_at(self, places: Places, pack: int) -> Floats:
        """What one standard error of each estimate that matters to a pack does to its mechanism, but for a constant."""
        assert self.spread is not None
        spread, name = self.spread, self.packs[pack].name
        columns, shapes = spread.packs[name]
        steps = [(spread.keys[column], spread.errors[column]) for column in columns]
        rows = places.potential_slopes(self.model, self.parameters, name, steps)
        return rows + places.interpolate(shapes.T.astype(float)).T if shapes.size else rows

    def each_log_at(self, places: Places) -> Iterator[Floats]:
        """A pack at a time, to spare memory."""
        return (self.log_at(places, pack) for pack in range(len(self.packs)))

    def each_log_on(self, quadrature: Quadrature) -> Iterator[Floats]:
        return self.each_log_at(Places.quadrature(self.landscape, quadrature))

    def ranking_quadrature(self) -> Quadrature:
        """Points that are enough to find a contour's level, and few enough to sort."""
        return Quadrature(
            self.mesh, min(_layer_pixel_m(self.landscape, self.model), self.kernel_pixel_m), _RANKED_POINTS
        )

    @property
    def kernel_pixel_m(self) -> float:
        return min((float(each.window.step.min()) for each in self.familiarity.values()), default=np.inf)


class Probe:
    """Points of which some may lie outside the study area, where the log density is NaN."""

    def __init__(self, density: Density, points: Floats) -> None:
        self.inside = covers(density.landscape.area, points)
        self._places = density.locate(points[self.inside])

    def log_density(self, density: Density, pack: int) -> Floats:
        values = np.full(len(self.inside), np.nan)
        values[self.inside] = density.log_at(self._places, pack)
        return values


def with_strays(log_density: Floats, share: Field, area_km2: float) -> Floats:
    """The mixture of a density with this share of a uniform one."""
    if not np.any(share):
        return log_density
    return np.logaddexp(np.log1p(-share) + log_density, np.log(share / area_km2))


def quadrature_for(mesh: QuadraticMesh, landscape: Landscape, model: Model, max_points: int = MAX_POINTS) -> Quadrature:
    """A rule that resolves the layers that the model reads."""
    return Quadrature(mesh, _layer_pixel_m(landscape, model), max_points)


def finest_pixel_m(landscape: Landscape, model: Model) -> float:
    """The detail that a map must show. A barrier is a sharp edge, along which large pixels would make steps."""
    return min(_layer_pixel_m(landscape, model), landscape.length_m / 200 if landscape.barriers else np.inf)


def _layer_pixel_m(landscape: Landscape, model: Model) -> float:
    bowl = landscape.length_m / _PIXELS_ACROSS_FOR_BOWLS if model.has_bowl else np.inf
    return min([bowl, *(landscape.layers[name].pixel_size_m for name in model.layers)])
