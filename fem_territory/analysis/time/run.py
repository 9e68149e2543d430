"""A run in time: from its start, through a scenario, to its end or until the packs have settled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ...core.arrays import Floats
from ...core.errors import NoSolutionError, counted
from ...core.progress import log
from .schedule import Plan

if TYPE_CHECKING:
    from ...fem.time.dynamics import Dynamics
    from ...fem.time.starts import Departure
    from ...fem.time.stepper import Moment

_FIRST_SPACING = 1e-4
_MOST_STEPS = 2000  # of a run with no stated end


@dataclass
class Progress:
    end: float  # infinite until it is known
    spacing: float = 0.0  # between frames
    era: int = 0
    steps: int = 0
    frames: list[list[Any]] = field(default_factory=list)  # the time and the era of each
    history: list[list[float]] = field(default_factory=list)  # in the last era: a time, and each pack's distance
    warnings: list[str] = field(default_factory=list)


class Keeper(Protocol):
    """Keeps a run as far as it has got, so that it can go on after a kill."""

    def read(self) -> tuple[Progress, dict[str, Floats]] | None: ...

    def is_due(self) -> bool: ...

    def save(self, progress: Progress, moment: Mapping[str, Floats]) -> None: ...

    def add_frame(self, progress: Progress, when: float, arrays: Mapping[str, Floats]) -> None: ...


@dataclass(frozen=True)
class Ending:
    progress: Progress
    time: float
    mass_error: float
    lowest_density: float
    scent_load: float
    failure: str  # why the run stopped early, if it did


class Run:
    """Frames are evenly spaced. Where the end is not known, their spacing doubles whenever there are too many."""

    def __init__(self, plan: Plan, journal: Keeper) -> None:
        self._plan, self._journal = plan, journal
        self._progress, self._saved = journal.read() or (Progress(end=plan.until or math.inf), dict[str, Floats]())

    def to_the_end(self) -> Ending:
        plan, progress = self._plan, self._progress
        earlier: tuple[Moment, Departure] | None = None
        while True:
            era = plan.eras[progress.era]
            with era.dynamics(plan.clock) as dynamics:
                from ...fem.time import starts

                now, failure = self._through_era(dynamics, self._first_moment(dynamics, earlier))
                if failure or self._is_last_era:
                    self._journal.save(progress, dynamics.packed(now))
                    return Ending(progress, now.time, now.mass_error, now.lowest_density, dynamics.load(now), failure)
                wholes = [dynamics.whole(state, position) for position, state in enumerate(now.states)]
                earlier = now, starts.Departure(era.solution(dynamics.shapes(now.states)), wholes)
            progress.era += 1

    @property
    def _is_last_era(self) -> bool:
        return self._progress.era == len(self._plan.eras) - 1

    def _first_moment(self, dynamics: "Dynamics", earlier: "tuple[Moment, Departure] | None") -> "Moment":
        from ...fem.time import starts
        from ...fem.time.stepper import Moment

        plan, progress = self._plan, self._progress
        if earlier is None and self._saved:
            now = dynamics.unpacked(self._saved)
            log.info("Resuming from %s", plan.clock.text(now.time))
            return now
        progress.warnings += dynamics.warnings
        if dynamics.no_steady_state:
            progress.warnings.append(f"There is no steady state to settle in. {dynamics.no_steady_state}")
        if earlier is not None:
            log.info("Applying %s, at %s", plan.scenario, plan.clock.text(plan.at))
            now = Moment.of(plan.at, starts.carried(dynamics, earlier[1]))
            now = replace(now, mass_error=earlier[0].mass_error, lowest_density=earlier[0].lowest_density)
        else:
            packs = counted(len(plan.eras[0].packs), "pack")
            log.info("Evolving %s: %s, from %s", plan.eras[0].problem.model.name, packs, plan.start)
            if plan.start == "steady" and dynamics.no_steady_state:
                raise NoSolutionError(f"There is no steady state to start from. {dynamics.no_steady_state}")
            if plan.stored is not None:
                now = Moment.of(0.0, starts.as_stored(dynamics, plan.stored))
            else:
                now = Moment.of(0.0, starts.NAMED[plan.start](dynamics))
            progress.spacing = plan.until / plan.frames if plan.until else self._first_spacing(dynamics)
            self._add_frame(dynamics, now, now, 0.0)
        self._record(dynamics, now)
        return now

    def _first_spacing(self, dynamics: "Dynamics") -> float:
        """A power of 2 in the user's unit, so that frames fall on round times."""
        unit, speed = self._plan.clock.unit_days or 1, dynamics.ranks.largest(dynamics.levels[-1].speed)
        return 2.0 ** math.floor(math.log2(_FIRST_SPACING * unit / speed)) / unit

    def _through_era(self, dynamics: "Dynamics", now: "Moment") -> "tuple[Moment, str]":
        plan, progress, failure = self._plan, self._progress, ""
        end = progress.end if self._is_last_era else plan.at
        try:
            for after in dynamics.run(now, plan.tolerance, end):
                before, now = now, after
                progress.steps += 1
                log.debug("%s, in %d steps", plan.clock.text(now.time), progress.steps)
                self._record(dynamics, now)
                self._add_frames(dynamics, before, now, end)
                if math.isinf(end) and (
                    dynamics.has_arrived(now) or dynamics.is_at_rest(before, now) or len(progress.history) > _MOST_STEPS
                ):
                    progress.end = now.time
                    break
                if self._journal.is_due():
                    self._journal.save(progress, dynamics.packed(now))
        except NoSolutionError as error:
            failure = str(error)
        if now.time > progress.frames[-1][0]:
            self._add_frame(dynamics, now, now, now.time)
        # A run that comes to rest where the steady solver finds nothing has found an artefact of the mesh.
        return now, failure or (dynamics.no_steady_state if self._is_last_era and plan.until is None else "")

    def _record(self, dynamics: "Dynamics", now: "Moment") -> None:
        if self._is_last_era:
            self._progress.history.append([now.time, *dynamics.distances(now).tolist()])

    def _add_frames(self, dynamics: "Dynamics", before: "Moment", after: "Moment", end: float) -> None:
        plan, progress = self._plan, self._progress
        while plan.until is None and after.time > plan.frames * progress.spacing:
            progress.spacing *= 2
        progress.frames = [
            [when, era]
            for when, era in progress.frames
            if when == plan.at or math.isclose(when, round(when / progress.spacing) * progress.spacing)
        ]
        for when in (np.arange(1, plan.frames + 1) * progress.spacing).tolist():
            if before.time < when <= after.time and not any(math.isclose(when, edge) for edge in (plan.at, end)):
                self._add_frame(dynamics, before, after, when)

    def _add_frame(self, dynamics: "Dynamics", before: "Moment", after: "Moment", when: float) -> None:
        moment = before.toward(after, when)
        finest = dynamics.whole(moment.states[-1])
        arrays = {"shapes": dynamics.shapes(moment.states), "scent": finest.scent, "lingering": finest.lingering[0]}
        self._journal.add_frame(self._progress, when, arrays | {"distances": dynamics.distances(moment)})
