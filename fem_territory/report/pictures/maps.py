"""The map of territories, and the preview of a mesh."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from ...core.arrays import Floats
from ...landscape.fixes import Fixes
from ...landscape.landscape import Landscape, Pack, den_points
from ...meshing.mesh import Mesh
from ...results.density import Density
from ...results.ranges import HomeRanges
from ...results.scent import NodeFields
from .basemap import BARRIER_KEY, new_map, outline_of
from .colours import pack_colours
from .fonts import add_fallback_fonts

_MOST_FIXES = 20_000
MOST_IN_LEGEND = 12
MOST_LABELLED = 60
_FILL_AND_LINE = {0.5: (0.45, 1.1), 0.95: (0.16, 0.55)}
_CROWDED_FILL_AND_LINE = {0.5: (0.3, 0.9), 0.95: (0.0, 0.35)}


def territory_map(
    ranges: HomeRanges, fixes: Fixes | None, title: str, on: Axes | None = None, *, dens: bool = False
) -> Figure:
    packs = ranges.solution.packs
    figure, axes = new_map(ranges.solution.landscape, title, on)
    colours = pack_colours(packs)
    key = [*draw_ranges(axes, ranges, colours), *draw_centres(axes, packs, colours, dens=dens)]
    if fixes is not None:
        key.append(draw_fixes(axes, fixes, colours))
    add_legend(axes, packs, colours, key, label_points(ranges))
    return figure


def draw_ranges(axes: Axes, ranges: HomeRanges, colours: Floats) -> list[Artist]:
    packs, key = ranges.solution.packs, list[Artist]()
    for column, level in enumerate(ranges.levels):
        opacity, width = (_FILL_AND_LINE if len(packs) <= MOST_IN_LEGEND else _CROWDED_FILL_AND_LINE)[level]
        for outlines, colour in zip(ranges.outlines, colours, strict=True):
            if not outlines[column].is_empty:
                style = {"facecolor": (*colour, opacity), "edgecolor": colour, "linewidth": width}
                outline = outline_of(outlines[column], ranges.grid.pixel_size_m / 10)
                axes.add_artist(PathPatch(outline, zorder=3 - level, **style))
        key.append(Patch(facecolor=(0.3, 0.3, 0.3, opacity), edgecolor="0.3", lw=width, label=f"{level:.0%} range"))
    return key


def scent_map(solution: Density, title: str) -> Figure:
    figure, axes = new_map(solution.landscape, title)
    mesh, total = solution.mesh, NodeFields(solution).scent.sum(axis=0)
    levels = MaxNLocator(8).tick_values(0, float(np.quantile(total, 0.995)))
    style: dict[str, Any] = {"cmap": "YlOrBr", "alpha": 0.7, "extend": "max", "antialiased": False, "zorder": 0.5}
    bands = axes.tricontourf(
        Triangulation(mesh.nodes[:, 0], mesh.nodes[:, 1], mesh.linear_triangles), total, levels=levels, **style
    )
    axes.set_rasterization_zorder(1)  # on rough ground the bands' outlines would make a huge SVG
    bar = figure.colorbar(bands, cax=axes.inset_axes((1.03, 0.45, 0.03, 0.55)))
    bar.set_label("Scent of all packs (1/km²)", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return figure


def mesh_preview(landscape: Landscape, packs: tuple[Pack, ...], mesh: Mesh, title: str) -> Figure:
    figure, axes = new_map(landscape, title)
    width = float(np.clip(25 / math.sqrt(len(mesh.points)), 0.05, 0.6))
    axes.triplot(*mesh.points.T, mesh.triangles, color="#1b3a57", linewidth=width)
    colours = pack_colours(packs)
    add_legend(axes, packs, colours, draw_centres(axes, packs, colours, dens=True))
    return figure


def is_median(pack: Pack) -> bool:
    """Say whether the median of the pack's fixes stands in for a den that was not given."""
    return pack.den_source == "fixes"


def draw_centres(axes: Axes, packs: tuple[Pack, ...], colours: Floats, *, dens: bool = False) -> list[Artist]:
    """Mark the medians of fixes, and the dens only on request, since a figure may be published. Return their key."""
    size, key = 130 if len(packs) <= MOST_IN_LEGEND else 60, list[Artist]()
    medians = np.array(list(map(is_median, packs)))
    for label, marker, scale, is_drawn in (("Den", "*", 1, ~medians & dens), ("Median of fixes", "P", 0.5, medians)):
        if is_drawn.any():
            x, y = den_points(packs)[is_drawn].T
            style: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.6, "zorder": 6, "clip_on": False}
            axes.scatter(x, y, s=scale * size, c=colours[is_drawn], marker=marker, **style)
            key.append(
                Line2D([], [], ls="", marker=marker, ms=10 * scale**0.5, mfc="0.6", mec="black", mew=0.6, label=label)
            )
    return key


def label_points(ranges: HomeRanges) -> dict[str, tuple[float, float]]:
    """Find a point within each pack's widest range, so that its name marks no den."""
    widest = zip(ranges.solution.pack_names, (outlines[-1] for outlines in ranges.outlines), strict=True)
    return {name: outline.point_on_surface().coords[0] for name, outline in widest if not outline.is_empty}


def draw_fixes(axes: Axes, fixes: Fixes, colours: Floats) -> Artist:
    step = math.ceil(len(fixes) / _MOST_FIXES)
    x, y = fixes.points[::step].T
    size = float(np.clip(8000 / len(x), 1.5, 9))
    rim = size / 35 if size > 3 else 0  # PDF viewers widen a thinner one, until it hides the dot
    palette, of_pack = np.unique(0.85 * colours, axis=0, return_inverse=True)
    for index, colour in enumerate(palette):  # dots of one colour are drawn once, and stamped
        own = of_pack[fixes.pack[::step]] == index
        axes.scatter(x[own], y[own], s=size, color=colour, edgecolors="white", lw=rim, zorder=5)
    label = "Fix" if step == 1 else f"Fix (1 in {step} shown)"
    return Line2D([], [], ls="", marker="o", ms=3.5, mfc="0.3", mec="white", mew=0.3, label=label)


def add_legend(
    axes: Axes,
    packs: tuple[Pack, ...],
    colours: Floats,
    key: list[Artist],
    labels_at: Mapping[str, tuple[float, float]] | None = None,
) -> None:
    """Name a few packs in the legend, and many on the map: at `labels_at`, or else beside their dens."""
    key = [*key, *(line for line in axes.lines if line.get_gid() == BARRIER_KEY)]
    if len(packs) <= MOST_IN_LEGEND:
        named = [Patch(color=colour, label=pack.name) for pack, colour in zip(packs, colours, strict=True)]
        key = [*named, Patch(visible=False, label=" "), *key]
    elif len(packs) <= MOST_LABELLED:
        halo = [withStroke(linewidth=1.5, foreground="white")]
        for name, point in ({pack.name: pack.den for pack in packs} if labels_at is None else labels_at).items():
            text = axes.annotate(name, point, (0, 4.5), textcoords="offset points", ha="center", fontsize=5.5)
            text.set(path_effects=halo, parse_math=False, zorder=5.5)
    legend = axes.legend(handles=key, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    for label in legend.get_texts():
        label.set_parse_math(False)
    add_fallback_fonts(axes)
