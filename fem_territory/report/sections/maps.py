"""The interactive map, with a still one for print and for a browser that runs no scripts; or the map to share."""

from collections.abc import Iterator

from ...inference.validation import BEST
from ..pictures.figures import picture_address
from ..section import Page, Report, Section
from ..shared_map import cell_size_m, coarse_outlines, drawing
from ..web_map.atlas import BEST_MAP, Atlas
from ..web_map.folders import MapFolder

MAP = "map"


def interactive_map(page: Page) -> Iterator[Section]:
    if page.sharing:
        return
    views = [
        (BEST_MAP if name == BEST else name, period, folder)
        for name in _offered(page)
        for period, folder in page.maps[name].items()
    ]
    scenarios = [(each, MapFolder.load(path)) for path, each in page.forecasts.items() if MapFolder.is_forecast(path)]
    if not views and not scenarios:
        return
    first = [(period, folder.path) for name, period, folder in views if name == views[0][0]]
    if views and views[0][0] == BEST_MAP and views[0][1]:  # one picture shows its periods side by side
        first = [("", first[0][1].parent)]
    pictures = {period: path / "map.png" for period, path in first}
    stills = {period: (picture_address(path), path) for period, path in pictures.items() if path.is_file()}
    yield Section(MAP, "The map", "map.html", {"data": Atlas(views, scenarios).data, "stills": stills}, label="Map")


def _offered(page: Page) -> list[str]:
    """List the best map alone, since every answer comes from it; without one, each model, the leader first."""
    if page.maps.get(BEST):
        return [BEST]
    leader = page.leader.name if isinstance(page, Report) else None
    return sorted(page.maps, key=lambda name: name != leader)


def map_to_share(report: Report) -> Iterator[Section]:
    folders = report.maps[BEST if report.has_best_map else report.leader.name]
    if not report.sharing or not folders:
        return
    cell_m = max(cell_size_m(folder, report.sharing.cell_m) for folder in folders.values())
    drawings = {
        period: drawing(coarse_outlines(folder, cell_m), folder.solution.landscape, cell_m)
        for period, folder in folders.items()
    }
    content = {"drawings": drawings, "cell": f"{cell_m:g} m" if cell_m < 1000 else f"{cell_m / 1000:g} km"}
    yield Section("outlines", "The map", "shared_map.html", content, label="Map", is_shareable=True)
