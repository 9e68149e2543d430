"""What a page's sections are made from. Each is a function from a `Page` to `Section`s, listed in `page.py`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from markupsafe import escape
from matplotlib.figure import Figure

from ..core.text_files import write_csv
from ..inference.comparison import Comparison
from ..inference.fit import Fit
from ..inference.map_measures import MapMeasures
from ..inference.validation import BEST, Validation
from ..model.keys import Stay
from .leader import leader, measures_of
from .pictures.figures import export, figure_address
from .tables import Rows
from .web_map.folders import MapFolder
from .wording.nouns import reworded, stays_of

TABLES = "tables"

Summaries = Mapping[Path, Mapping[str, Any]]


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    template: str  # of what goes beneath the title; it is given `content`, and the page as `page`
    content: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    label: str | None = None  # in the list of contents: by default the title, and "" for no entry
    is_shareable: bool = False  # nothing in it shows or names a fix, a den or a range's centre
    is_answer: bool = False  # short, and among the first


@dataclass(frozen=True)
class Sharing:
    """Asks for a copy that is safe to hand on."""

    cell_m: float | None = None  # of its map; by default, it follows from the spread of the fixes


@dataclass(frozen=True, kw_only=True)
class Page:
    beside: Path  # takes the page and its new files, which then move up into `home`
    derived: Summaries  # by their files: the forecasts, places and field maps that were made from the page's models
    folders: Mapping[str, Path] = field(default_factory=dict)  # of each fit, and of the best map
    maps: Mapping[str, Mapping[str, MapFolder]] = field(default_factory=dict)  # of those, by period
    sharing: Sharing | None = None
    tables: dict[str, Rows] = field(default_factory=dict)  # those exported so far

    @property
    def home(self) -> Path:
        """The folder in which the page will lie."""
        return self.beside.parent

    @property
    def forecasts(self) -> Summaries:
        """By the folder that holds their maps."""
        return {path.parent: summary for path, summary in self.derived.items() if "scenario" in summary}

    def reworded(self, text: str) -> str:
        """Put text or HTML in the words that suit the study."""
        return text

    def figure(self, name: str, figure: Figure) -> str:
        """Export it as PDF and SVG, and return its address for the macro `picture`. `name` must suit a file."""
        return figure_address(figure, None if self.sharing else export(figure, self.beside, name))

    def table(self, name: str, rows: Rows) -> Rows:
        """Export it as CSV, and return it."""
        if rows and not self.sharing:
            self.tables[name] = rows
            (self.beside / TABLES).mkdir(exist_ok=True)
            write_csv(self.beside / TABLES / f"{name}.csv", list(rows[0]), (row.values() for row in rows))
        return rows


@dataclass(frozen=True, kw_only=True)
class Report(Page):
    """A page of fits."""

    comparison: Comparison
    validation: Validation | None

    @property
    def leader(self) -> Fit:
        """The model that the answers come from."""
        return leader(self.comparison, self.validation)

    @property
    def measures(self) -> MapMeasures | None:
        """Those of the best map, which every figure of a pack then comes from."""
        return measures_of(self.validation)

    @property
    def figures(self) -> MapMeasures | Fit:
        """Whichever holds the answers' contrasts and population."""
        return self.measures or self.leader

    @property
    def stays(self) -> dict[str, Stay]:
        """The leader's packs, each as a pack and its period."""
        return stays_of(self.leader)

    @property
    def pack_names(self) -> list[str]:
        return list(dict.fromkeys(stay.pack for stay in self.stays.values()))

    @property
    def n_packs(self) -> int:
        return len(self.pack_names)

    def reworded(self, text: str) -> str:
        return reworded(text, self.leader, lambda name: str(escape(name)))

    @property
    def record(self) -> Mapping[str, Any]:
        return self.comparison.best.record

    @property
    def has_best_map(self) -> bool:
        return BEST in self.folders
