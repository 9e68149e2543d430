"""The interactive map, with a still one for print and for a browser that runs no scripts."""

from collections.abc import Iterator

from ...inference.validation import BEST
from ..figures import picture_address
from ..section import Page, Report, Section
from ..web_map.atlas import Atlas
from ..web_map.coarse import cell_size_m, coarse_map
from ..web_map.folders import MapFolder, period_folders

MAP = "map"


def interactive_map(page: Page) -> Iterator[Section]:
    names = list(page.folders)
    mechanisms = {}
    if isinstance(page, Report):
        mechanisms = period_folders(page.folders[page.leader.name])
        names.sort(key=lambda name: (name != BEST, name != page.leader.name))
    views = [
        (
            "Best map" if name == BEST else name,
            period,
            MapFolder(folder, mechanisms.get(period) if name == BEST else None),
        )
        for name in names
        for period, folder in period_folders(page.folders[name]).items()
    ]
    scenarios = [(each, MapFolder(folder)) for folder, each in page.forecasts.items() if MapFolder.is_forecast(folder)]
    if not views and not scenarios:
        return
    first = [(period, folder) for name, period, folder in views if name == views[0][0]]
    main = views[0][2] if views else scenarios[0][1]
    cell_m = cell_size_m(main, page.sharing.cell_m) if page.sharing else None
    atlas = Atlas(views, scenarios, cell_m)
    stills = {
        period: page.figure(MAP, coarse_map(folder, cell_m)) if cell_m else picture_address(folder.path / "map.png")
        for period, folder in first
        if cell_m or (folder.path / "map.png").is_file()
    }
    yield Section(MAP, "The map", "map.html", {"data": atlas.data, "stills": stills}, label="Map", is_shareable=True)
