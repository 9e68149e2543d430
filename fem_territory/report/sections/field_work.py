"""What managers and field crews ask for: use at their places, and the maps that field work can test."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..figures import picture_address
from ..section import Report, Section

_PICTURES = {
    "scent": "Scent, with the borders and the buffer zones.",
    "sureness": "How sure those are, over 100 draws of the estimates from their errors.",
    "meetings": "Where packs would meet.",
}


def places(report: Report) -> Iterator[Section]:
    folder = report.folders[report.leader.name].parent / "places"
    paths = [folder / period / "places.json" for period in report.leader.periods or [""]]
    if found := [each for path in paths if (each := _current(report, path))]:
        yield Section("places", "Use at your places", "places.html", {"summaries": found}, label="Places")


def field_maps(report: Report) -> Iterator[Section]:
    found = []
    for period in report.leader.periods or [""]:
        folder = report.folders[report.leader.name] / period / "maps"
        if summary := _current(report, folder / "field_maps.json"):
            paths = {folder / f"{name}.png": caption for name, caption in _PICTURES.items()}
            pictures = [(picture_address(path), caption) for path, caption in paths.items() if path.is_file()]
            found.append(summary | {"pictures": pictures})
    if found:
        title = "Borders, buffer zones and meetings"
        yield Section("field-maps", title, "field_maps.html", {"summaries": found}, label="Field maps")


def _current(report: Report, path: Path) -> dict[str, Any] | None:
    """A summary that was made from one of the report's fits, as it now stands."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(path.read_bytes())
        fits = (fit for fit in report.comparison.fits if fit.name == stored["model"])
        if any(set(stored["parameters"].values()) <= set(fit.parameters.values()) for fit in fits):
            return dict(stored) if stored["format_version"] == 1 else None
    return None
