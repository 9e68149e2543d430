"""`stability`: whether animals would reach the steady state."""

from typing import Any

from ..analysis.time.clock import Clock
from ..analysis.time.schedule import Era
from ..analysis.time.stability import assess_stability
from ..core.checks import require_option
from ..core.version import __version__
from ..studyfile.definition import Definition
from ..studyfile.scenarios import read_scenario
from .meshes import KeptMeshes
from .source import Source, first_problem

FORMAT_VERSION = 1


def study_stability(
    definition: Definition,
    kept: KeptMeshes,
    model: str | None,
    clock: Clock,
    *,
    source: Source | None,
    scenario: str | None,
    starts: int,
) -> dict[str, Any]:
    require_option("--starts", starts, 0, 100)
    first = first_problem(definition, kept, model, source)
    if scenario is None:
        era = Era.meshed(first, definition.numerics if source else kept.for_solving())
    else:
        era = Era.after(read_scenario(definition, scenario, first), first, definition.numerics)
    found = assess_stability(era, clock, starts, definition.file.keys.fit.seed)
    leading = found.eigenvalues[0].real
    return {
        "format_version": FORMAT_VERSION,
        "written_by": f"fem-territory {__version__}",
        "model": era.problem.model.name,
        "parameters": dict(era.problem.values),
        "scenario": scenario,
        **clock.summary(),
        "stable": leading < 0,
        "eigenvalues": [{"real": each.real, "imaginary": abs(each.imag)} for each in found.eigenvalues],
        "eigenvalue_error": found.eigenvalue_error,
        **clock.both("relaxation_time", -1 / leading if leading < 0 else None),
        "starts": [
            {"start": name, "outcome": run.outcome, "reason": run.reason, "share_to_move": run.share_to_move}
            | clock.both("end_time", run.time)
            for name, run in found.runs.items()
        ],
        "all_starts_agree": all(run.outcome == "same" for run in found.runs.values()) if found.runs else None,
        "warnings": found.warnings,
    }
