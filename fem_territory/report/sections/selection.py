"""What the packs select, in a sentence for each layer."""

from collections.abc import Iterator

from ...inference.fit import Fit
from ..preferences import preferences
from ..section import Report, Section

_HABITAT = ("terrain", "prey", "habitat", "hump", "barrier")


def what_is_selected(report: Report) -> Iterator[Section]:
    fit = report.leader
    content = {
        "sentences": preferences(fit, report.folders[fit.name]) if _has_habitat(fit) else [],
        "was_tried": any(map(_has_habitat, report.comparison.fits)),
    }
    yield Section(
        "selects", "What do they select?", "selects.html", content, label="", is_shareable=True, is_answer=True
    )


def _has_habitat(fit: Fit) -> bool:
    return any(term.partition(":")[0] in _HABITAT for term in fit.terms)
