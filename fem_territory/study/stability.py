"""Is the steady state the one that animals would reach? Its eigenvalues, and runs from other starts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import NoSolutionError
from ..core.progress import log
from ..core.version import __version__
from .baseline import Source
from .timing import Clock, Era, require_between
from .workspace import Workspace

if TYPE_CHECKING:
    from ..fem.dynamics import Dynamics
    from ..fem.starts import States

FORMAT_VERSION = 1
_EIGENVALUES = 4
_TOLERANCE = 1e-2  # only the end of each run matters
_MOST_STEPS = 1000


def assess_stability(
    workspace: Workspace, model: str | None, clock: Clock, *, source: Source | None, scenario: str | None, starts: int
) -> dict[str, Any]:
    """`starts` counts the runs: from the dens, from an even spread, and then from random places."""
    require_between("--starts", starts, 0, 100)
    era = Era.first(workspace, model, source)
    era = era if scenario is None else era.after(workspace, scenario)
    with era.dynamics(clock) as dynamics:
        from ..fem.stability import leading_eigenvalues
        from ..fem.starts import NAMED, scattered

        if dynamics.no_steady_state:
            raise NoSolutionError(dynamics.no_steady_state)
        log.info("Finding the eigenvalues of %s", era.model.name)
        *coarser, finest = (
            leading_eigenvalues(*each, _EIGENVALUES) for each in zip(dynamics.levels, dynamics.steady, strict=True)
        )
        cheapest, rng, runs = dynamics.on_one_mesh(0), np.random.default_rng(workspace.file.keys.fit.seed), []
        for name in ["dens", "uniform", *(f"random {number + 1}" for number in range(starts))][:starts]:
            log.info("Running from the start called %s", name)
            states = NAMED[name](cheapest) if name in NAMED else scattered(cheapest, rng)
            runs.append({"start": name} | _outcome(cheapest, states, clock))
        warnings = [*era.workspace.inputs.warnings, *dynamics.warnings]
    leading = finest[0].value
    return {
        "format_version": FORMAT_VERSION,
        "written_by": f"fem-territory {__version__}",
        "model": era.model.name,
        "parameters": era.values,
        "scenario": scenario,
        **clock.summary(),
        "stable": leading.real < 0,
        "eigenvalues": [{"real": each.value.real, "imaginary": abs(each.value.imag)} for each in finest],
        "eigenvalue_error": finest[0].error + abs(leading.real - coarser[0][0].value.real) / 3 if coarser else None,
        **clock.both("relaxation_time", -1 / leading.real if leading.real < 0 else None),
        "starts": runs,
        "all_starts_agree": all(run["outcome"] == "same" for run in runs) if runs else None,
        "warnings": warnings,
    }


def _outcome(dynamics: "Dynamics", states: "States", clock: Clock) -> dict[str, Any]:
    from ..fem.stepper import Moment

    now, outcome, reason = Moment.of(0.0, states), "unsettled", None
    try:
        for _, after in zip(range(_MOST_STEPS), dynamics.run(now, _TOLERANCE), strict=False):
            before, now = now, after
            if (has_arrived := dynamics.has_arrived(now)) or dynamics.is_at_rest(before, now):
                outcome = "same" if has_arrived else "different"
                break
    except NoSolutionError as error:
        outcome, reason = "stopped", str(error)
    distance = float(dynamics.distances(now).max())
    return {"outcome": outcome, "reason": reason, "share_to_move": distance} | clock.both("end_time", now.time)
