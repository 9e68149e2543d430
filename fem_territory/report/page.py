"""The report: one page that needs no network and runs no script, with its figures and tables beside it."""

import base64
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from ..core.text_files import write_csv
from ..inference.comparison import Comparison
from ..inference.fit import Fit
from ..landscape.fixes import Fixes
from ..results.ranges import HomeRanges
from .basemap import save
from .charts import profile_chart, ranking_chart
from .maps import scent_map, territory_map
from .methods import methods_paragraph
from .tables import MEASURES, comparison_tables, forecast_verdicts, validation_tables
from .use_maps import use_map
from .verdicts import doubts, verdicts

_FIGURES = "figures"
_SVG_DPI = 110  # of the relief within them
_PICTURE_PIXELS = 1100

Forecasts = Mapping[Path, Mapping[str, Any]]  # by the folder that holds their maps


def write_figures(folder: Path, ranges: HomeRanges, fixes: Fixes | None, fit: Fit | None) -> None:
    solution = ranges.solution
    figures = {"territories": territory_map(ranges, fixes, f"Territories: {solution.title}")}
    if fit and solution.model.uses_dens:
        figures["scent"] = scent_map(solution, f"Scent: {fit.name}")
    if fit and fixes:
        figures["use"] = use_map(ranges, fixes)
    if fit and fit.profiles:
        figures["profiles"] = profile_chart(fit)
    (folder / _FIGURES).mkdir()
    for name, figure in figures.items():
        save(figure, folder / _FIGURES / f"{name}.svg", _SVG_DPI)


def write_page(
    path: Path, comparison: Comparison, folders: Mapping[str, Path], validation: Mapping[str, Any], forecasts: Forecasts
) -> None:
    """`folders` holds the figures of each fit, and of the best map."""
    tables, ranking = comparison_tables(comparison), path.parent / _FIGURES / "ranking.svg"
    for folder in (_FIGURES, "tables"):
        (path.parent / folder).mkdir()
    for name, rows in tables.items():
        write_csv(path.parent / "tables" / f"{name}.csv", list(rows[0]), (row.values() for row in rows))
    save(ranking_chart(comparison), ranking)

    _render(
        path,
        "report.html",
        forecasts=[_shown(folder, each, comparison.fits) for folder, each in forecasts.items()],
        comparison=comparison,
        record=comparison.best.record,
        tables=tables | (validation_tables(validation) if validation else {}),
        validation=validation,
        ranking_figure=_embedded(ranking),
        figures={
            name: {found.stem: _embedded(found) for found in (folder / _FIGURES).glob("*.svg")}
            for name, folder in folders.items()
        },
        verdicts=verdicts(comparison, validation),
        doubts=doubts(comparison, validation),
        methods=methods_paragraph(comparison, validation),
    )


def write_forecasts_page(path: Path, forecasts: Forecasts) -> None:
    _render(path, "forecasts.html", forecasts=[_shown(folder, each, ()) for folder, each in forecasts.items()])


def _render(path: Path, template: str, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": _number, "p_value": _p_value, "signed": _signed}
    path.write_text(environment.get_template(template).render(content, measures=MEASURES), encoding="utf-8")


def _shown(folder: Path, forecast: Mapping[str, Any], fits: Iterable[Fit]) -> dict[str, Any]:
    """A forecast with what the page adds to it."""
    values = forecast["parameters_before"].items()
    is_outdated = any(fit.name == forecast["model"] and not values <= fit.parameters.items() for fit in fits)
    pictures = [folder / name for name in ("before.png", "after.png", "difference.png")]
    pictures += sorted((folder / _FIGURES).glob("difference-*.png"))
    return {
        **forecast,
        "is_outdated": is_outdated,
        "verdicts": forecast_verdicts(forecast),
        "pictures": {path.stem: _reduced(path) for path in pictures if path.is_file()},
    }


def _reduced(path: Path) -> str:
    memory = io.BytesIO()
    with Image.open(path) as picture:
        picture.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS))
        picture.convert("RGB").save(memory, "JPEG", quality=88, subsampling=0)
    return "data:image/jpeg;base64," + base64.b64encode(memory.getvalue()).decode()


def _embedded(path: Path) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(path.read_bytes()).decode()


def _number(value: float | None, decimals: int | None = None) -> str:
    """Three significant figures, or a fixed number of decimals."""
    if value is None:
        return "\N{EN DASH}"
    if decimals is None and abs(value) >= 999.5:
        decimals = 0
    return (f"{value:.3g}" if decimals is None else f"{value:,.{decimals}f}").replace("-", "\N{MINUS SIGN}")


def _signed(value: float | None, decimals: int | None = None) -> str:
    return "+" * (value is not None and value > 0) + _number(value, decimals)


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.2g}"
