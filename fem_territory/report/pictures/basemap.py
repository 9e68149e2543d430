"""What every map shares: shaded relief, the outline, axes in kilometres and a scale bar."""

import io
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter

from ...core.arrays import Floats
from ...landscape.barriers import lines_in
from ...landscape.landscape import Landscape
from ...results.contours import thinned
from .fonts import add_fallback_fonts
from .rasters import draw_raster

BARRIER_KEY = "barrier"  # marks the lines that a legend should show

_RELIEF_PIXELS = 800
_SHADES_A_PIXEL = 3  # along each side of a pixel of the DEM; more would show nothing new
_MAP_INCHES = 6.0
_OPTIONS: dict[str, dict[str, Any]] = {
    ".png": {"pil_kwargs": {"compress_level": 2}},
    ".svg": {"metadata": {"Date": None}},
    ".pdf": {"metadata": {"CreationDate": None}},
}
# Journals refuse the default fonts, Type 3. Rasters that are kept apart have few colours, and so are quick to encode.
_VECTOR_STYLE: dict[Any, Any] = {"pdf.fonttype": 42, "image.composite_image": False}
_BARRIER_STYLES = (("#1a1a1a", "-"), ("#0b4f9e", "-"), ("#7a3b00", "--"), ("#1a1a1a", ":"))


def outline_of(shape: shapely.Geometry, tolerance_m: float = 0.0) -> Outline:
    """A polygon or several, with their holes, as one path that strays from them by at most the tolerance."""
    rings = thinned(shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape))), tolerance_m)
    return Outline.make_compound_path(*(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings))


def new_map(landscape: Landscape, title: str, on: Axes | None = None) -> tuple[Figure, Axes]:
    west, south, east, north = landscape.area.bounds
    longer = max(east - west, north - south)
    width, height = (max(_MAP_INCHES * side / longer, 1.5) for side in (east - west, north - south))
    axes = on or Figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    figure = axes.get_figure(root=True)
    assert figure is not None
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    system = f", {landscape.crs.name}" if landscape.crs.name != "unknown" else ""
    axes.set_xlabel(f"Easting (km{system})", fontsize=9, parse_math=False)
    axes.set_ylabel("Northing (km)", fontsize=9)
    axes.tick_params(labelsize=8)
    for axis, inches in zip((axes.xaxis, axes.yaxis), (width, height), strict=True):
        axis.set_major_locator(MaxNLocator(max(round(inches), 2), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:.8g}"))
    draw_relief(axes, landscape)
    draw_barriers(axes, landscape)
    draw_scale_bar(axes, east - west, longer)
    return figure, axes


def colour_bar(axes: Axes, image: AxesImage, label: str, **style: Any) -> Colorbar:
    """Beneath a map: in the room that a layout leaves, or else outside a figure that `save` will crop."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    if axes.get_subplotspec():
        style |= {"ax": axes, "shrink": 0.8, "aspect": 35}
    else:
        style |= {"cax": axes.inset_axes((0, -0.75 / figure.get_figheight(), 1, 0.13 / figure.get_figheight()))}
    bar = figure.colorbar(image, orientation="horizontal", **style)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return bar


def save(figure: Figure, path: Path | io.BytesIO, dpi: int = 300) -> None:
    """Save as PNG, SVG or PDF, cropped to what is drawn."""
    save_as(figure, [path], dpi)


def save_with_pdf(figure: Figure, path: Path, dpi: int = 200) -> None:
    """As pixels, and beside that for a paper."""
    save_as(figure, [path, path.with_suffix(".pdf")], dpi)


def save_as(figure: Figure, paths: Sequence[Path | io.BytesIO], dpi: int) -> None:
    """`save` to several files, with one layout."""
    add_fallback_fonts(figure)
    box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer()).padded(0.1)  # "tight" would draw it all twice
    for path in paths:
        options = _OPTIONS[path.suffix if isinstance(path, Path) and path.suffix in _OPTIONS else ".png"]
        with rc_context(_VECTOR_STYLE):
            figure.savefig(path, dpi=dpi, bbox_inches=box, facecolor="white", **options)


@lru_cache(maxsize=2)
def relief(landscape: Landscape, pixels: int = _RELIEF_PIXELS) -> Floats:
    """Shading from 0 to 1 over the study area's bounds, with this many pixels along the longer side."""
    step_m = max(_sides_m(landscape)) / pixels
    shading = Image.fromarray(_shading(landscape, max(step_m, landscape.elevation.pixel_size_m / _SHADES_A_PIXEL)))
    return np.asarray(shading.resize(_counts(landscape, step_m), Image.Resampling.BILINEAR))


@lru_cache(maxsize=1)
def _shading(landscape: Landscape, step_m: float) -> NDArray[np.float32]:
    (west, south, east, north), (columns, rows) = landscape.area.bounds, _counts(landscape, step_m)
    across, down = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
    x, y = np.meshgrid(west + across * (east - west), north - down * (north - south))
    height = landscape.elevation.sample(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    # Slopes over a whole pixel of the DEM hide the creases between pixels.
    height = gaussian_filter(height, 0.4 * landscape.elevation.pixel_size_m / step_m, mode="nearest")
    southward, eastward = (slope.astype(np.float32) for slope in np.gradient(height, step_m))
    to_east, to_north, up = LightSource(azdeg=315, altdeg=45).direction.tolist()
    light = (up - to_east * eastward + to_north * southward) / np.sqrt(1 + eastward**2 + southward**2)
    gain = 0.09 / max(float(light.std()), 0.03)
    return np.clip(0.86 + gain * (light - light.mean()), 0.45, 1)


def _sides_m(landscape: Landscape) -> tuple[float, float]:
    west, south, east, north = landscape.area.bounds
    return east - west, north - south


def _counts(landscape: Landscape, step_m: float) -> tuple[int, int]:
    """Of columns and rows."""
    columns, rows = (max(round(side / step_m), 2) for side in _sides_m(landscape))
    return columns, rows


def draw_relief(axes: Axes, landscape: Landscape) -> None:
    image = draw_raster(axes, relief(landscape), landscape.area.bounds, "gray", 1)
    border = PathPatch(outline_of(landscape.area), facecolor="none", edgecolor="0.2", linewidth=0.8, zorder=4)
    image.set_clip_path(axes.add_patch(border))


def draw_barriers(axes: Axes, landscape: Landscape) -> None:
    for barrier, (colour, dashes) in zip(landscape.barriers, cycle(_BARRIER_STYLES)):
        lines = lines_in(shapely.intersection(barrier.closed_lines, landscape.area))
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.0, "zorder": 5.2}
        axes.add_collection(LineCollection(list(map(shapely.get_coordinates, lines)), **style), autolim=False)
        axes.plot([], [], **style, label=barrier.name, gid=BARRIER_KEY, scalex=False, scaley=False)


def draw_scale_bar(axes: Axes, width_m: float, longer_m: float) -> None:
    decade = 10 ** math.floor(math.log10(width_m / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width_m / 4)
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    bar = AnchoredSizeBar(
        axes.transData, length, label, "lower left", pad=0.4, borderpad=0.6, sep=3, size_vertical=longer_m / 200
    )
    bar.txt_label.get_children()[0].set(fontsize=8)
    bar.patch.set(alpha=0.8, linewidth=0)
    bar.set_zorder(10)
    axes.add_artist(bar)
    axes.annotate(
        "N",
        xy=(0.96, 0.985),
        xycoords="axes fraction",
        xytext=(0, -26),
        textcoords="offset points",
        ha="center",
        fontsize=9,
        arrowprops={"arrowstyle": "-|>", "color": "black"},
        zorder=10,
    )
