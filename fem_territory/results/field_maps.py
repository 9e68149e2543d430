"""What a solution predicts that field work can test: scent, meetings, borders and buffer zones."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from rasterio.features import geometry_mask

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, choices
from .borders import border_lines
from .buffers import betweenness
from .contours import outlines_above
from .field_draws import FieldDraws
from .grounds import neighbours, tiles
from .patches import NOBODY, Patches
from .points import Places
from .ranges import LEVELS, HomeRanges
from .scent import total_scent
from .solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTABLE_SHARE = 0.01  # of either pack's meetings
_SMALLEST_BUFFER_PIXELS = 4
_ABSENT = math.log(10)  # a pack is absent where its density is a tenth of that at the edge of its 95% range
_USUAL_DISTANCE_M, _MOST_RADII = 100.0, 0.15  # of a meeting; the latter in radii of the smallest range


class FieldMaps:
    """Rasters are north-up, placed by `transform` in the solution's CRS, and NaN outside the study area."""

    def __init__(
        self, solution: Solution, speed_km_per_day: float, distance_m: float | None, buffer_level: float
    ) -> None:
        """Use `field_maps`."""
        for value, name, unit in ((speed_km_per_day, "speed", "km a day"), (distance_m, "meeting distance", "metres")):
            if value is not None and not 0 < value <= 10_000:
                raise InputError(f"The {name} is in {unit}, above 0 and at most 10,000; got {value:g}.")
        if not 0 < buffer_level < 1:
            raise InputError(f"The buffer level is a share between 0 and 1, such as 0.75; got {buffer_level:g}.")
        self.solution, self.speed_km_per_day = solution, speed_km_per_day
        self.buffer_level, self.ranges = buffer_level, HomeRanges(solution, [buffer_level, LEVELS[-1]])
        self.grid, self.distance_m = self.ranges.grid, distance_m or self._default_distance_m()
        # Two packs that head in unrelated directions close at 4/pi of their speed, and sweep twice the distance.
        self._swept_km2_per_day = 2 * self.distance_m / 1000 * 4 / math.pi * speed_km_per_day

    def _default_distance_m(self) -> float:
        """Take 100 m, or less among ranges so small that the rates would then be rough."""
        radius_m = 1000 * math.sqrt(self.ranges.areas_km2[:, 0].min() / math.pi)
        return min(_USUAL_DISTANCE_M, float(f"{_MOST_RADII * radius_m:.1g}"))

    @property
    def transform(self) -> Affine:
        return self.grid.transform

    @property
    def warnings(self) -> tuple[str, ...]:
        smallest_km2 = self.ranges.areas_km2[:, 0].min()
        if len(self.solution.packs) == 1 or math.pi * (self.distance_m / 1000) ** 2 < 0.05 * smallest_km2:
            return ()
        return (
            f"A meeting distance of {self.distance_m:g} m is not small beside a range of {smallest_km2:.2g} km², "
            "so the rates of meetings are rough. Give a shorter one.",
        )

    @cached_property
    def scent(self) -> Floats:
        """Of all packs together, in 1/km²."""
        scent, inside = np.full(self.grid.shape, np.nan), self.grid.is_inside
        scent[inside] = total_scent(self.solution, self.grid.places)
        return scent

    def meeting_rate(self, *packs: str) -> Floats:
        """Meetings a day in each km², between any two of these packs: by default, of all."""
        chosen = list(dict.fromkeys(map(self._index, packs)))
        if len(chosen) == 1:
            raise InputError("A meeting takes two packs. Name two or more, or none for all.")
        products = self._patches.products(chosen or range(len(self.solution.packs)))
        return self._swept_km2_per_day * products * self.grid.coverage

    @cached_property
    def meetings(self) -> pd.DataFrame:
        """A row for every pair of packs, with those that meet most first."""
        names = np.array(self.solution.pack_names, object)
        first, second = np.triu_indices(len(names), 1)

        def of_every_pair(of_neighbours: Floats, otherwise: float) -> Floats:
            matrix = np.full((len(names), len(names)), otherwise)
            matrix[*self._neighbours.T] = of_neighbours
            return matrix[first, second]

        overlap = of_every_pair(self._overlaps()[*self._neighbours.T], 0.0)
        columns = {
            "pack": names[first],
            "other": names[second],
            "meetings_per_day": self._swept_km2_per_day * overlap,
            "overlap_per_km2": overlap,
        }
        if self.draws:
            rates, factors = columns["meetings_per_day"], of_every_pair(self.draws.overlap_factors, 1.0)
            columns |= {"meetings_low": rates / factors, "meetings_high": rates * factors}
        return pd.DataFrame(columns).sort_values("overlap_per_km2", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def hot_spots(self) -> geopandas.GeoDataFrame:
        """The rows of `meetings` that matter to either pack, each at the point where that pair meets most."""
        table = self.meetings[self.meetings["overlap_per_km2"] > 0]
        totals = table.melt("overlap_per_km2", ["pack", "other"]).groupby("value")["overlap_per_km2"].sum()
        lesser_total = np.minimum(table["pack"].map(totals), table["other"].map(totals))
        table = table[table["overlap_per_km2"] > _NOTABLE_SHARE * lesser_total]
        peaks = [
            self._patches.meeting_pixel(self._index(pack), self._index(other))
            for pack, other in zip(table["pack"], table["other"], strict=True)
        ]
        points = shapely.points(self.grid.sample_points[np.array(peaks, int)])
        return geopandas.GeoDataFrame(table, geometry=points, crs=self.solution.landscape.crs)

    @cached_property
    def borders(self) -> geopandas.GeoDataFrame:
        """A row for each pair of packs that share a border."""
        names, landscape = self.solution.pack_names, self.solution.landscape
        lines = border_lines(self._patches, self.transform, landscape.area, self._least_present)
        rows = [(names[first], names[second], line.length / 1000) for (first, second), line in lines.items()]
        table = pd.DataFrame(rows, columns=["pack", "other", "length_km"]).astype({"length_km": float})
        return geopandas.GeoDataFrame(table, geometry=list(lines.values()), crs=landscape.crs)

    @cached_property
    def buffers(self) -> geopandas.GeoDataFrame:
        """A row for each stretch of ground between packs, and outside every range at `buffer_level`, largest first."""
        landscape, pixel_m = self.solution.landscape, self.grid.pixel_size_m
        ranges = [outlines[0] for outlines in self.ranges.outlines]
        (between,) = outlines_above(self._betweenness, [0], self.transform, landscape.area)
        parts = shapely.get_parts(between - shapely.union_all(ranges))
        parts = parts[shapely.area(parts) >= _SMALLEST_BUFFER_PIXELS * pixel_m**2]
        parts = parts[np.argsort(-shapely.area(parts))]
        beside = shapely.STRtree(ranges).query(parts, "dwithin", pixel_m / 100)[0]
        columns = {"area_km2": shapely.area(parts) / 1e6, "n_packs": np.bincount(beside, minlength=len(parts))}
        zones = geopandas.GeoDataFrame(columns, geometry=parts, crs=landscape.crs)
        return zones[zones["n_packs"] > 1].reset_index(drop=True)

    @cached_property
    def draws(self) -> FieldDraws | None:
        """How sure the maps are. Only a fit or a best map can tell."""
        if not self.solution.variations and (self.solution.spread is None or self.solution.familiarity):
            return None
        return FieldDraws.of(self.solution, self.grid, self._betweenness, self.buffer_level, self._least_present)

    @property
    def _least_present(self) -> Floats:
        return self.ranges.bounds[:, -1] - _ABSENT

    @cached_property
    def _betweenness(self) -> Floats:
        return betweenness([outlines[0] for outlines in self.ranges.outlines], self.grid.pixels)

    def zones(self) -> tuple[Floats, Floats]:
        """Two rasters: the number of the pack that is most present, from 0, and 1 in buffer zones or else 0."""
        zones, dominant = list(self.buffers.geometry), self._patches.dominant
        in_buffer = geometry_mask(zones, self.grid.shape, self.transform, invert=True) if zones else 0
        return np.where(dominant == NOBODY, np.nan, dominant), np.where(self.grid.is_inside, in_buffer, np.nan)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `meetings`."""
        return self.meetings.copy()

    def plot(self, ax: "Axes | None" = None, *, dens: bool = False) -> "Axes":
        """Draw the scent, with the borders and the buffer zones, and with `dens` the dens."""
        from ..report.notebook import plot_field_maps

        return plot_field_maps(self, ax, dens)

    def _repr_html_(self) -> str:
        from ..report.notebook import field_maps_html

        return field_maps_html(self)

    @cached_property
    def _patches(self) -> Patches:
        return Patches(self.grid)

    @cached_property
    def _neighbours(self) -> Ints:
        return neighbours(self.solution)

    def _overlaps(self) -> Floats:
        """The integral of each pair's product of densities, in 1/km², by a rule that follows the mesh's grading."""
        solution, quadrature = self.solution, self.solution.ranking_quadrature()
        overlaps, weights_km2 = np.zeros((len(solution.packs),) * 2), quadrature.weights_km2
        for indices, places, packs in tiles(solution, Places.quadrature(solution.landscape, quadrature)):
            roots = np.exp([solution.log_at(places, pack) for pack in packs]) * np.sqrt(weights_km2[indices])
            overlaps[np.ix_(packs, packs)] += roots @ roots.T
        return overlaps

    def _index(self, pack: str) -> int:
        if pack not in self.solution.pack_names:
            raise InputError(f'The solution has no pack "{pack}". {choices(pack, self.solution.pack_names)}')
        return self.solution.pack_names.index(pack)
