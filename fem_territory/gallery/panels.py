"""Rows of small charts, for the movement models."""

from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

BLUE, RED, GREY = "#0072B2", "#D55E00", "0.35"
_GALLERY_WIDTH = 1100  # pixels


def panels(title: str, *labels: tuple[str, str, str]) -> tuple[Figure, list[Axes]]:
    """A panel for each heading, x label and y label."""
    figure = Figure(figsize=(3.5 * len(labels), 3.4), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    row = list(figure.subplots(1, len(labels), squeeze=False)[0])
    for axes, (heading, x_label, y_label) in zip(row, labels, strict=True):
        axes.set_title(heading, fontsize=10)
        axes.set_xlabel(x_label, fontsize=9)
        axes.set_ylabel(y_label, fontsize=9)
        axes.tick_params(which="both", labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def legend(*panels: Axes) -> None:
    for axes in panels:
        axes.legend(fontsize=8, frameon=False)


def logarithmic(*axes: Axis) -> None:
    """Label logarithmic axes with plain numbers."""
    for axis in axes:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def shades(count: int) -> list[tuple[float, ...]]:
    """Colours for an ordered set of lines."""
    return [colormaps["viridis"](0.85 * index / max(count - 1, 1)) for index in range(count)]


def save_small(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which is light enough to keep with the docs."""
    figure.savefig(path, dpi=_GALLERY_WIDTH / figure.get_figwidth(), facecolor="white", bbox_inches="tight")
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)
