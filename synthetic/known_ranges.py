"""Simulated tracks whose true ranges are known and fit no model, and a quick bowl to stand for a fitted mechanism."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from scipy.signal import lfilter
from scipy.special import ndtr

from fem_territory.core.arrays import Floats
from fem_territory.inference.familiarity.factor import learn, tune
from fem_territory.inference.familiarity.measures import Ranges, measure_ranges
from fem_territory.inference.familiarity.variation import variation
from fem_territory.inference.validation import contiguous_folds
from fem_territory.landscape.fixes import Fixes
from fem_territory.landscape.window import Window
from fem_territory.model import bowl
from fem_territory.model.familiarity import Familiarity
from fem_territory.model.site import SampledSite
from fem_territory.results.points import Places

SHAPES = ("ellipse", "crescent", "rectangle")
_RADII = np.geomspace(1e-2, 300, 400)
_BELL_95 = -2 * np.pi * np.log(0.05)  # the area of a standard normal's 95% range


def walk(rng: np.random.Generator, crossings: float, count: int = 720) -> Floats:
    """An Ornstein-Uhlenbeck track with a standard normal steady state, as two rows."""
    memory = np.exp(-crossings / count)
    shocks = rng.normal(size=(2, count)) * np.sqrt(1 - memory**2)
    shocks[:, 0] = rng.normal(size=2)
    return lfilter([1], [1, -memory], shocks)


@dataclass(frozen=True)
class TrueRange:
    shape: str
    area_95_km2: float = 50.0
    centre_m: complex = 0j
    angle: float = 0.0

    @property
    def area_50_km2(self) -> float:
        return self.area_95_km2 * (0.5 / 0.95 if self.shape == "rectangle" else np.log(0.5) / np.log(0.05))

    def fixes(self, track: Floats) -> Floats:
        """Of a `walk`. Stretching and bending keep areas."""
        if self.shape == "rectangle":
            x, y = (ndtr(track) - 0.5) / np.sqrt(0.95) * np.array([[1.3], [1 / 1.3]])
        else:
            x, y = 1.3 * track[0], track[1] / 1.3
            x, y = np.array([x, y + self._bend * x**2]) / np.sqrt(_BELL_95)
        places = self.centre_m + (x + 1j * y) * self._unit
        return np.column_stack([places.real, places.imag])

    def density(self, points: Floats) -> Floats:
        """In 1/km²."""
        z = (points @ [1, 1j] - self.centre_m) / self._unit
        if self.shape == "rectangle":
            is_inside = np.maximum(np.abs(z.real) / 1.3, np.abs(z.imag) * 1.3) < 0.5 / np.sqrt(0.95)
            return is_inside * 0.95 / self.area_95_km2
        x, y = z.real * np.sqrt(_BELL_95), z.imag * np.sqrt(_BELL_95)
        squared = (x / 1.3) ** 2 + ((y - self._bend * x**2) * 1.3) ** 2
        return np.exp(-squared / 2) * _BELL_95 / (2 * np.pi * self.area_95_km2)

    @property
    def _bend(self) -> float:
        return 0.25 if self.shape == "crescent" else 0.0

    @property
    def _unit(self) -> complex:
        return 1000 * np.sqrt(self.area_95_km2) * np.exp(1j * self.angle)


def river(rng: np.random.Generator, meander_m: float, crossings: float = 120) -> tuple[Floats, float]:
    """Fixes along 20 km of a valley that is 600 m wide, at any bearing, and the true 95% area."""
    along, across = (ndtr(walk(rng, each)[0]) - 0.5 for each in (crossings, 720))
    places = 20_000 * along + 1j * (600 * across + meander_m * np.sin(4 * np.pi * along))
    places *= np.exp(2j * np.pi * rng.random())
    return np.column_stack([places.real, places.imag]), 0.95 * 12


def as_fixes(tracks: Sequence[Floats]) -> Fixes:
    """Hourly, and all from one start, since only packs of one time are neighbours."""
    pack = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    rows, times = np.arange(len(pack)), 3600.0 * np.concatenate([np.arange(len(track)) for track in tracks])
    return Fixes(tuple(f"p{index}" for index in range(len(tracks))), pack, np.vstack(tracks), rows, times=times)


@dataclass(frozen=True, eq=False)
class Plain:
    """Stands for a `Landscape`."""

    area: shapely.Polygon
    layers: dict[str, Any] = field(default_factory=dict)

    @property
    def area_km2(self) -> float:
        return self.area.area / 1e6


@dataclass(frozen=True, eq=False)
class Bowls:
    """Stands for a `Density`: a bowl for each pack, with one roundness, and any familiarity."""

    landscape: Plain
    values: list[dict[str, float]]
    log_masses: list[float]
    familiarity: dict[int, Familiarity] = field(default_factory=dict)
    mesh: None = None  # a level shape needs none

    @classmethod
    def fitted(cls, tracks: Sequence[Floats], landscape: Plain) -> "Bowls":
        """Centres and ellipses by moments, and radii and roundness by likelihood."""
        ellipses, sizes = [_ellipse(track) for track in tracks], np.geomspace(0.3, 2, 40)
        options = []
        for roundness in (0.0, 0.5, 1.0, 1.5):
            unit = dict.fromkeys(bowl.PARAMETERS, 0.0) | {bowl.RADIUS: 1.0, bowl.ROUNDNESS: roundness}
            profile = bowl.potential(np.outer(_RADII, [1, 0]), unit)
            log_mass, total, values, log_masses = (
                np.log(np.trapezoid(2 * np.pi * _RADII * np.exp(profile), _RADII)),
                0,
                [],
                [],
            )
            for track, ellipse in zip(tracks, ellipses, strict=True):
                offsets = track[:: 1 + len(track) // 300] - [ellipse[name] for name in bowl.CENTRE]
                radii = np.linalg.norm(offsets @ np.linalg.inv(bowl.unit_ellipse(ellipse)), axis=1)
                scores = np.interp(radii / sizes[:, None], _RADII, profile).mean(axis=1) - 2 * np.log(sizes)
                radius, total = ellipse[bowl.RADIUS] * sizes[scores.argmax()], total + scores.max() - log_mass
                values.append(ellipse | {bowl.RADIUS: radius, bowl.ROUNDNESS: roundness})
                log_masses.append(log_mass + 2 * np.log(radius / 1000))
            options.append((total, cls(landscape, values, log_masses)))
        return max(options, key=lambda option: option[0])[1]

    @property
    def shapes(self) -> Floats:
        return np.zeros((len(self.values), 1))

    def locate(self, points: Floats) -> Places:
        return Places(SampledSite({}, points), np.asarray, np.asarray)

    def log_at(self, places: Places, pack: int) -> Floats:
        points = places.site.points
        log_density = bowl.potential(points, self.values[pack]) - self.log_masses[pack]
        return log_density + self.familiarity[pack].potential(points) if pack in self.familiarity else log_density


def _ellipse(track: Floats) -> dict[str, float]:
    covariance = np.cov(track.T)
    variances, axes = np.linalg.eigh(covariance + (np.trace(covariance) / 400 + 1) * np.eye(2))
    (xx, xy), (_, yy) = (axes * np.log(variances) / 2) @ axes.T
    return dict(zip(bowl.ELLIPSE, (*track.mean(axis=0), np.exp((xx + yy) / 2), (xx - yy) / 2, xy), strict=True))


def mapped(fixes: Fixes, weights: Floats | None = None) -> tuple[Any, Any, dict[int, Any]]:
    """The mechanism, the map with familiarity, and each pack's smoothing."""
    weights = np.ones(len(fixes)) if weights is None else weights
    margin = np.ptp(fixes.points, axis=0).max() / 2 + 1000
    landscape = Plain(shapely.box(*(fixes.points.min(axis=0) - margin), *(fixes.points.max(axis=0) + margin)))
    blocks, tracks = contiguous_folds(fixes), fixes.tracks()

    def without(block: int) -> Any:
        return Bowls.fitted([fixes.points[own[blocks[own] != block]] for own in tracks.values()], landscape)

    mechanism, smoothing = without(-1), tune(fixes, weights, blocks, {block: without(block) for block in range(5)})
    familiarity, log_masses = {}, list(mechanism.log_masses)
    for pack, settings in smoothing.items():
        own = tracks[pack]
        familiarity[pack], log_mass, _ = learn(fixes.points[own], weights[own], mechanism, pack, settings)
        log_masses[pack] += log_mass
    return mechanism, replace(mechanism, log_masses=log_masses, familiarity=familiarity), smoothing


def measured(tracks: Sequence[Floats]) -> Ranges:
    """Every figure, from the tracks alone."""
    fixes = as_fixes(tracks)
    (mechanism, best, smoothing), weights = mapped(fixes), np.ones(len(fixes))
    variations = {
        pack: variation(fixes.points[own], weights[own], mechanism, pack, smoothing.get(pack))
        for pack, own in fixes.tracks().items()
    }
    return measure_ranges(best, fixes, weights, variations)


def true_sharing(ranges: Sequence[TrueRange]) -> tuple[Floats, Floats]:
    """Each pair's overlap, and each range's exclusive share, by brute force on one grid."""
    centres, reach = (
        np.array([[each.centre_m.real, each.centre_m.imag] for each in ranges]),
        1500 * np.sqrt(max(each.area_95_km2 for each in ranges)),
    )
    window = Window(np.array([centres.min(axis=0) - reach, centres.max(axis=0) + reach]), (400, 400))
    points = window.centres
    shares = np.array([each.density(points) * window.pixel_km2 for each in ranges])
    # A rectangle is level, so its range is all of it.
    is_held = np.array([own >= np.quantile(own, 0.05, weights=own, method="inverted_cdf") for own in shares])
    exclusive = 1 - (shares * (is_held.sum(axis=0) > is_held)).sum(axis=1)
    return np.sqrt(shares) @ np.sqrt(shares).T, exclusive
