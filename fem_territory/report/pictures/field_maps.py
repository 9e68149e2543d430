"""Pictures of scent and of meetings, with the borders and the buffer zones."""

from typing import Any

import numpy as np
import shapely
from affine import Affine
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke
from rasterio.transform import array_bounds

from ...core.arrays import Floats
from ...results.field_draws import FieldDraws
from ...results.field_maps import FieldMaps
from .basemap import colour_bar, new_map, outline_of
from .colours import pack_colours
from .maps import add_legend, draw_centres, label_points
from .rasters import draw_raster

_MOST_HOT_SPOTS = 40
_SURE, _DOUBT = 0.975, "#e69f00"


def scent_picture(maps: FieldMaps, on: Axes | None = None, *, dens: bool = False) -> Figure:
    figure, axes = _raster_map(maps, maps.scent, "Scent", "Scent of all packs (1/km²)", "YlOrBr", on=on)
    key = []
    if not maps.buffers.empty:
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": "#1b3a57", "hatch": "////", "linewidth": 0.4}
        zones = outline_of(shapely.MultiPolygon(list(maps.buffers.geometry)), maps.grid.pixel_size_m / 10)
        axes.add_artist(PathPatch(zones, zorder=2, alpha=0.6, **style))
        key.append(Patch(label="Buffer zone", **style))
    _finish(axes, maps, key, dens)
    return figure


def meetings_picture(maps: FieldMaps) -> Figure:
    label = f"Meetings a day in each km², within {maps.distance_m:g} m, at {maps.speed_km_per_day:g} km a day"
    figure, axes = _raster_map(maps, maps.meeting_rate(), "Meetings", label, "PuRd")
    style: dict[str, Any] = {"ls": "", "marker": "X", "ms": 6, "mfc": "white", "mec": "black", "mew": 0.7}
    spots = maps.hot_spots.geometry[:_MOST_HOT_SPOTS]
    (key,) = axes.plot(spots.x, spots.y, zorder=5, clip_on=False, label="Where a pair\nmeets most", **style)
    _finish(axes, maps, [key])
    return figure


def sureness_picture(maps: FieldMaps, draws: FieldDraws) -> Figure:
    chance = np.where(draws.buffer_chance > 0, draws.buffer_chance, np.nan)
    figure, axes = _raster_map(
        maps, chance, "Uncertainty", "Chance of being a buffer zone", "Blues", draws.pixels.transform
    )
    doubt = np.where(draws.is_used & (draws.dominance < _SURE), 1.0, np.nan)
    bounds = array_bounds(*chance.shape, draws.pixels.transform)
    draw_raster(axes, doubt, bounds, ListedColormap([_DOUBT]), 1, alpha=0.45, zorder=0.9)
    _finish(axes, maps, [Patch(color=_DOUBT, alpha=0.45, linewidth=0, label="Where a border\nmay run (95%)")])
    return figure


def _raster_map(
    maps: FieldMaps,
    values: Floats,
    title: str,
    label: str,
    colours: str,
    of_chances: Affine | None = None,
    on: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Chances lie on pixels of their own."""
    figure, axes = new_map(maps.solution.landscape, f"{title}: {maps.solution.title}", on)
    bounds = array_bounds(*values.shape, of_chances or maps.transform)
    top = 1 if of_chances else float(np.nanquantile(values, 0.995)) or None
    image = draw_raster(axes, values, bounds, colours, top, alpha=0.7, zorder=1)
    bar = colour_bar(axes, image, label, extend="neither" if of_chances else "max", format="%g")
    bar.ax.locator_params(nbins=4 if on else max(int(figure.get_figwidth()) - 1, 2))
    return figure, axes


def _finish(axes: Axes, maps: FieldMaps, key: list[Any], dens: bool = False) -> None:
    packs, colours = maps.solution.packs, pack_colours(maps.solution.packs)
    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(maps.borders.geometry)]
    width = 1.4 if len(packs) < 30 else 0.6
    # White in a dark casing, unlike any barrier, since borders often follow one.
    style: dict[str, Any] = {
        "color": "white",
        "lw": width,
        "path_effects": [withStroke(linewidth=1.9 * width, foreground="0.15")],
    }
    axes.add_collection(LineCollection(lines, zorder=3, **style))
    shared: list[Artist] = [*draw_centres(axes, packs, colours, dens=dens), Line2D([], [], label="Border", **style)]
    add_legend(axes, packs, colours, shared + key, label_points(maps.ranges))
