"""Figures: as files for a paper, and as pictures within the page."""

import base64
import io
import math
import re
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from ...inference.fit import Fit
from ...landscape.fixes import Fixes
from ...results.ranges import HomeRanges
from .basemap import save
from .charts import profile_chart
from .maps import scent_map, territory_map
from .use_maps import use_map

FIGURES = "figures"
_SVG_DPI, _PDF_DPI = 110, 200  # of the relief within them
_PICTURE_PIXELS = 1100
_MOST_SVG_BYTES = 150_000  # a larger figure goes in the page as pixels
_BUDGET_BYTES = 5_000_000  # for all of a page's pictures in pixels
_JPEG = re.compile(r'(?<= src=")data:image/jpeg;base64,([^"]*)')


def territories_figure(ranges: HomeRanges, fixes: Fixes | None) -> Figure:
    return territory_map(ranges, fixes, f"Territories: {ranges.solution.title}")


def write_figures(folder: Path, ranges: HomeRanges, fixes: Fixes | None, fit: Fit | None) -> None:
    """Of a fitted model, or with no `fit`, of the best map."""
    solution, territories = ranges.solution, territories_figure(ranges, fixes)
    if fit is None:
        export(territories, folder, "territories")
        return
    figures = {"territories": territories}
    if solution.model.uses_dens:
        figures["scent"] = scent_map(solution, f"Scent: {fit.name}")
    if fixes:
        figures["use"] = use_map(ranges, fixes)
    if fit.profiles:
        figures["profiles"] = profile_chart(fit)
    (folder / FIGURES).mkdir(exist_ok=True)
    for name, figure in figures.items():
        save(figure, folder / FIGURES / f"{name}.svg", _SVG_DPI)


def write_pdf(figure: Figure, folder: Path, name: str) -> None:
    """Write figures/NAME.pdf."""
    (folder / FIGURES).mkdir(exist_ok=True)
    save(figure, folder / FIGURES / f"{name}.pdf", _PDF_DPI)


def export(figure: Figure, folder: Path, name: str) -> Path:
    """Write figures/NAME.pdf and figures/NAME.svg, and return the latter."""
    write_pdf(figure, folder, name)
    save(figure, path := folder / FIGURES / f"{name}.svg", _SVG_DPI)
    return path


def figure_address(figure: Figure, svg: Path | None = None) -> str:
    """For an <img>. `svg` is the same figure, where that is already saved."""
    if svg and svg.stat().st_size <= _MOST_SVG_BYTES:
        return picture_address(svg)
    save(figure, memory := io.BytesIO(), dpi=130)
    return picture_address(memory)


def picture_address(source: Path | io.BytesIO) -> str:
    """For an <img>: an SVG file as it is, or any other picture reduced."""
    if isinstance(source, Path) and source.suffix == ".svg":
        return _data_address("image/svg+xml", source.read_bytes())
    with Image.open(source) as picture:
        opaque = picture.convert("RGB")  # which is quicker to reduce
    opaque.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS), reducing_gap=1)
    return image_address(opaque)


def with_pictures_within_budget(bodies: list[str]) -> list[str]:
    """Many periods or scenarios make each picture smaller, and not the page larger. The files keep their size."""
    size = sum(len(found) for body in bodies for found in _JPEG.findall(body))
    if size <= _BUDGET_BYTES:
        return bodies

    def reduced(found: re.Match[str]) -> str:
        with Image.open(io.BytesIO(base64.b64decode(found[1]))) as picture:
            side = math.ceil(max(picture.size) * 0.9 * math.sqrt(_BUDGET_BYTES / size))
            picture.thumbnail((side, side))
            return image_address(picture)

    return [_JPEG.sub(reduced, body) for body in bodies]


def image_address(image: Image.Image) -> str:
    image.save(memory := io.BytesIO(), "JPEG", quality=85, subsampling=0)
    return _data_address("image/jpeg", memory.getvalue())


def _data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
