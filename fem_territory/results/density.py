"""The one place that gives log density at points."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ..core.arrays import Floats
from ..core.sparse_rows import Rows
from ..landscape.landscape import Landscape, Pack, covers
from ..landscape.window import Window
from ..meshing.quadratic import QuadraticMesh
from ..meshing.quadrature import MAX_POINTS, Quadrature
from ..model.familiarity import Familiarity
from ..model.keys import Values
from ..model.model import Model
from .diagnostics import Diagnostics
from .mixture import Mixture
from .own_scale import OwnPoints, own_window
from .points import Places
from .spread import Spread
from .variation import Variation

_RANKED_POINTS = 300_000
_PIXELS_ACROSS = 100  # a potential of the place is exact on any mesh, and so can be smaller than a triangle


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """Every pack's density, in 1/km². Each integrates to 1."""

    landscape: Landscape
    packs: tuple[Pack, ...]
    model: Model
    parameters: Values
    mesh: QuadraticMesh
    shapes: Rows  # a row for each pack, and a column for each of the mesh's nodes
    diagnostics: Diagnostics
    mixtures: Mapping[str, Mixture] = field(default_factory=dict, kw_only=True)  # only in a best map of format 3
    period: str | None = field(default=None, kw_only=True)  # where the study has several
    spread: Spread | None = field(default=None, kw_only=True)  # where it was fitted
    variations: Mapping[str, Variation] = field(default_factory=dict, kw_only=True)  # by pack, in a best map

    @property
    def pack_names(self) -> tuple[str, ...]:
        return tuple(pack.name for pack in self.packs)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.diagnostics.warnings

    @property
    def familiarity(self) -> Mapping[str, Familiarity | Mixture]:
        """Of the packs whose density was partly learnt from their own fixes."""
        return self.model.familiarity or self.mixtures

    @property
    def title(self) -> str:
        """The model's name. A map with familiarity says so."""
        name = self.model.name if self.period is None else f"{self.model.name}, {self.period}"
        return name + (", with familiarity" if self.familiarity else "")

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        return replace(self, diagnostics=replace(self.diagnostics, warnings=tuple(warnings)))

    def mechanism(self) -> Self:
        """The part that solves the PDE. That is all of it, familiarity too, unless it is a stored mixture."""
        return replace(self, mixtures={})

    def locate(self, points: Floats) -> Places:
        return Places.anywhere(self.landscape, self.mesh, points)

    def window(self, pack: int) -> Window | None:
        """The pixels that hold a pack's detail, where a rule over the whole study area would miss it."""
        name = self.packs[pack].name
        kernels = [self.mixtures[name].window] if name in self.mixtures else []
        return own_window(self.landscape, self.model, self.parameters, name, kernels)

    def log_at(self, places: Places, pack: int) -> Floats:
        name = self.packs[pack].name
        mechanism = places.log_density(self.model, self.parameters, name, self.shapes[pack])
        return self.mixtures[name].mixed(mechanism, places.site.points) if name in self.mixtures else mechanism

    def log_likelihood_at(self, places: Places, pack: int) -> Floats:
        """The log density of a fix, which differs from the pack's own where the model allows for outliers."""
        share = self.model.outlier_share(self.parameters, self.packs[pack].name)
        return with_strays(self.log_at(places, pack), share, self.landscape.area_km2)

    def log_slopes_at(self, places: Places, pack: int) -> Floats:
        """What one standard error of each estimate that matters to a pack does to its mechanism, but for a constant."""
        assert self.spread is not None
        spread, name = self.spread, self.packs[pack].name
        response = spread.packs[name]
        rows = places.potential_changes(self.model, self.parameters, name, spread.steps(response.columns))
        return rows + places.interpolate(response.on_all(len(self.mesh.nodes)).T).T if response.shapes.size else rows

    def each_log_at(self, places: Places) -> Iterator[Floats]:
        """A pack at a time, to spare memory."""
        return (self.log_at(places, pack) for pack in range(len(self.packs)))

    def each_log_on(self, quadrature: Quadrature) -> Iterator[Floats]:
        return self.each_log_at(Places.quadrature(self.landscape, quadrature))

    def ranking_quadrature(self) -> Quadrature:
        """Points that are enough to find a contour's level, and few enough to sort."""
        pixel_m = min(_layer_pixel_m(self.landscape, self.model), self.kernel_pixel_m)
        return Quadrature(self.mesh, pixel_m, _RANKED_POINTS)

    @property
    def kernel_pixel_m(self) -> float:
        return min((float(each.window.step.min()) for each in self.familiarity.values()), default=np.inf)


class Probe:
    """Points of which some may lie outside the study area, where the log density is NaN."""

    def __init__(self, density: Density, points: Floats) -> None:
        self.inside = covers(density.landscape.area, points)
        self.places = density.locate(points[self.inside])

    def log_density(self, density: Density, pack: int) -> Floats:
        values = np.full(len(self.inside), np.nan)
        values[self.inside] = density.log_at(self.places, pack)
        return values


def normalised_shapes(
    shapes: Rows,
    packs: Iterable[str],
    landscape: Landscape,
    model: Model,
    values: Values,
    mesh: QuadraticMesh,
    everywhere: tuple[Places, Floats] | None = None,
) -> Rows:
    """Each pack's row, less the log of its density's integral: at its own scale, or else over the study area.

    `everywhere` are points for that, with their areas in km².
    """
    logs = []
    for row, name in zip(shapes, packs, strict=True):
        log_density = partial(Places.log_density, model=model, values=values, pack=name, shape=row)
        if window := own_window(landscape, model, values, name):
            own = OwnPoints.of(landscape, mesh, window)
            logs.append(_log_integral(own.evaluate(log_density), own.areas_km2))
        else:
            if everywhere is None:
                quadrature = quadrature_for(mesh, landscape, model)
                everywhere = Places.quadrature(landscape, quadrature), quadrature.weights_km2
            logs.append(_log_integral(log_density(everywhere[0]), everywhere[1]))
    return shapes - np.array(logs)[:, None]


def _log_integral(log_density: Floats, areas_km2: Floats) -> float:
    """SciPy's `logsumexp` takes over twice as long."""
    peak = log_density.max()
    return float(peak + np.log(np.exp(log_density - peak) @ areas_km2))


def with_strays(log_density: Floats, share: float, area_km2: float) -> Floats:
    """The mixture of a density with this share of a uniform one."""
    if not share:
        return log_density
    return np.logaddexp(np.log1p(-share) + log_density, np.log(share / area_km2))


def quadrature_for(mesh: QuadraticMesh, landscape: Landscape, model: Model, max_points: int = MAX_POINTS) -> Quadrature:
    """A rule that resolves the layers that the model reads."""
    return Quadrature(mesh, _layer_pixel_m(landscape, model), max_points)


def finest_pixel_m(landscape: Landscape, model: Model) -> float:
    """The detail that a map must show. A barrier is a sharp edge, along which large pixels would make steps."""
    return min(_layer_pixel_m(landscape, model), landscape.length_m / 200 if landscape.barriers else np.inf)


def _layer_pixel_m(landscape: Landscape, model: Model) -> float:
    of_places = [landscape.length_m / _PIXELS_ACROSS] if model.place_terms else []
    return min([np.inf, *of_places, *(landscape.layers[name].pixel_size_m for name in model.layers)])
