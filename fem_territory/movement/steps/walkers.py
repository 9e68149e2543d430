"""Animals that move by a model of steps: where they settle, how they get there, and the tracks that they leave."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.checks import require_count, require_number, require_step_seed
from ...core.errors import InputError, NoSolutionError, listed
from ...core.progress import log
from .blur import blurred
from .ground import Ground
from .kernels import Kernel
from .master import MasterEquation
from .model import Design, Point, StepModel, kept_share
from .sampler import StepSampler
from .use import SpaceUse

MOST_STEPS = 1_000_000
_MOST_FIXES = 5_000_000
_MOST_SWEEPS = 1000
_STRENGTHENING = 1.3  # of the coupling, in each sweep
_LONGEST_LEAP = 20.0
_SETTLED = 1e-7  # the mass that a sweep may still move
_FADED = 1e-6
_MOST_PAIRS = 2_000_000  # of places and marks, at once


def resolution_warnings(ground: Ground, mean_m: float, whose: str) -> list[str]:
    """A grid cannot tell where steps go that are shorter than its pixels."""
    fact = f"{whose} average {mean_m:.3g} m, and a pixel is {ground.pixel_size_m:.3g} m"
    if mean_m < ground.pixel_size_m:
        raise InputError(f"{fact}: the kernel is narrower than a pixel. Use smaller pixels, or a longer interval.")
    return [f"{fact}: the kernel is barely resolved. Use smaller pixels."] * (mean_m < 2 * ground.pixel_size_m)


class Walkers:
    """An animal for each of `dens`, which is also where it starts unless `starts` says otherwise.

    `parameters` are by name, and an animal's own value is named like "kappa[F53]".
    """

    def __init__(
        self,
        ground: Ground,
        model: StepModel,
        parameters: Mapping[str, float],
        dens: Mapping[str, Point],
        interval_hours: float = 1.0,
    ) -> None:
        require_number("interval_hours", interval_hours, most=1e5)
        if not dens:
            raise InputError("Name at least one animal, with its den.")
        self.ground, self.model, self.parameters = ground, model, dict(parameters)
        self.dens, self.interval_hours = dict(dens), interval_hours
        self._design = design = Design(model, ground, dens)
        wanted = {key: name for pack in dens for key, name in zip(design.keys(pack), design.names, strict=True)}
        if set(wanted) != set(parameters):
            raise InputError(f'"{model.name}" takes the parameters {listed(wanted, 30)}, not {listed(parameters, 30)}.')
        for key, name in wanted.items():
            require_number(key, parameters[key], 1e-9 if name in design.kernel_names else -1e9)
        self._values = [[float(parameters[key]) for key in design.keys(pack)] for pack in dens]
        self._kernels = [Kernel(model.kernel, tuple(own[: len(design.kernel_names)])) for own in self._values]
        self._kept = kept_share(model, interval_hours)

    def __repr__(self) -> str:
        return f"<Walkers {self.model.name!r}: {len(self.dens)} animals, {self.parameters}>"

    def steady_state(self) -> SpaceUse:
        """Coupled animals take turns to settle among the others' marks, which start at their dens.

        The coupling is brought in by degrees. At full strength, the first to settle would take all the ground.
        """
        equations, log_weights = self._equations(), self._log_weights()
        alone = np.array([each.steady(own) for each, own in zip(equations, log_weights, strict=True)])
        if not self._design.is_coupled:
            return self._use(alone)
        masses = self._released(None)
        marks = np.array([self._marks(own) for own in masses])
        felt = max(abs(own[-1]) for own in self._values) * float(self._marks(alone.sum(axis=0)).max())
        share, change = 1 / max(felt, 1), np.zeros(marks.shape)
        for _ in range(_MOST_SWEEPS):
            earlier_masses, earlier_marks = masses.copy(), marks.copy()
            for pack, equation in enumerate(equations):
                masses[pack] = equation.steady(self._among(share * marks, pack, log_weights[pack]))
                marks[pack] = self._marks(masses[pack])
            log.debug("%.2g of the mass moved", moved := np.abs(masses - earlier_masses).sum(axis=(1, 2)).max())
            if share < 1:
                share = min(_STRENGTHENING * share, 1)
            elif moved < _SETTLED:
                return self._use(masses)
            elif leap := _sweeps_to_skip(change, change := marks - earlier_marks):
                marks, change = np.maximum(marks + leap * change, 0), 0 * change
        raise NoSolutionError(f'The animals of "{self.model.name}" do not settle. Follow their course in time instead.')

    def course(self, steps: Sequence[int], starts: Mapping[str, Point] | None = None) -> list[SpaceUse]:
        """Where the animals may be after each of these numbers of steps, by their master equations."""
        for count in steps:
            require_count("A number of steps", count, 0, MOST_STEPS)
        states = zip(range(max(steps, default=0) + 1), self._states(starts), strict=False)
        found = {count: self._use(masses) for count, masses in states if count in steps}
        return [found[count] for count in steps]

    def simulate(
        self, steps: int, *, runs: int = 1, seed: int = 0, starts: Mapping[str, Point] | None = None
    ) -> pd.DataFrame:
        """A table of run, pack, x, y and timestamp. Runs are independent, and all animals step at once."""
        require_count("The number of steps", steps, 1, min(MOST_STEPS, _MOST_FIXES // len(self.dens)))
        require_count("The number of runs", runs, 1, _MOST_FIXES // (steps * len(self.dens)))
        require_step_seed(seed)
        rng, paths = np.random.default_rng(seed), np.empty((runs, len(self.dens), steps + 1, 2))
        paths[:, :, 0] = self._starts(starts)
        samplers = [StepSampler(self.ground, *own) for own in zip(self._kernels, self._log_weights(), strict=True)]
        for step in range(steps):
            log.debug("Step %d", step + 1)
            for pack, sampler in enumerate(samplers):
                further = partial(self._log_share, paths, step, pack) if self._design.is_coupled else None
                paths[:, pack, step + 1] = sampler.draw(paths[:, pack, step], rng, further)
        run, packs, count = np.indices(paths.shape[:3]).reshape(3, -1)
        times = np.datetime64("2000-01-01", "ms") + np.rint(3.6e6 * self.interval_hours * count).astype(int)
        (x, y), names = paths.reshape(-1, 2).T, np.array(list(self.dens))[packs]
        return pd.DataFrame({"run": run + 1, "pack": names, "x": x, "y": y, "timestamp": times})

    def _log_share(self, paths: Floats, step: int, pack: int, runs: Ints, places: Floats) -> Floats:
        """log C at places of these runs, less the most that it can be."""
        ages = np.arange(min(step, math.log(_FADED) // math.log(self._kept) if self._kept else 0) + 1, dtype=int)
        radius_m, coupling = self._design.mark_radius_m, self._values[pack][-1]
        strengths = (1 - self._kept) * self._kept**ages / (2 * np.pi * (radius_m / 1000) ** 2)
        marks, size = np.zeros(len(runs)), max(_MOST_PAIRS // len(ages), 1)
        for other in set(range(len(self.dens))) - {pack}:
            recent = paths[:, other, step - ages[-1] : step + 1]
            for part in (slice(first, first + size) for first in range(0, len(runs), size)):
                x, y = (recent[runs[part], :, axis] - places[part, axis, None] for axis in (0, 1))
                marks[part] += np.exp((x * x + y * y) / (-2 * radius_m**2)) @ strengths[::-1]
        return -coupling * marks + min(coupling, 0) * strengths.sum() * (len(self.dens) - 1)

    def _states(self, starts: Mapping[str, Point] | None) -> Iterator[Floats]:
        equations, log_weights, masses = self._equations(), self._log_weights(), self._released(starts)
        marks, weighted = np.zeros(masses.shape), list(map(MasterEquation.weighted, equations, log_weights))
        for step in range(1, MOST_STEPS + 2):
            yield masses
            log.debug("Step %d", step)
            if self._design.is_coupled:
                marks = self._kept * marks + (1 - self._kept) * np.array([self._marks(own) for own in masses])
                weighted = [each.weighted(self._among(marks, i, log_weights[i])) for i, each in enumerate(equations)]
            masses = np.array([each.stepped(masses[i], *weighted[i]) for i, each in enumerate(equations)])

    def _equations(self) -> list[MasterEquation]:
        for name, kernel in zip(self.dens, self._kernels, strict=True):
            resolution_warnings(self.ground, 1000 * kernel.mean_km, f'The steps of "{name}"')
        equations = {kernel: MasterEquation(self.ground, kernel) for kernel in set(self._kernels)}
        return [equations[kernel] for kernel in self._kernels]

    def _log_weights(self) -> list[Floats]:
        design = self._design
        return [
            design.log_weights(design.covariates(pack), own) for pack, own in zip(self.dens, self._values, strict=True)
        ]

    def _marks(self, masses: Floats) -> Floats:
        return blurred(masses, self._design.mark_radius_m / self.ground.pixel_size_m) / self.ground.pixel_km**2

    def _among(self, marks: Floats, pack: int, log_weights: Floats) -> Floats:
        return log_weights - self._values[pack][-1] * (marks.sum(axis=0) - marks[pack])

    def _starts(self, starts: Mapping[str, Point] | None) -> Floats:
        places = {**self.dens, **(starts or {})}
        if len(places) > len(self.dens) or any(np.shape(place) != (2,) for place in places.values()):
            raise InputError(f"Give each start as (x, y), for some of {listed(self.dens)}.")
        self.ground.require_inside(points := np.array(list(places.values()), float), "A start")
        return points

    def _released(self, starts: Mapping[str, Point] | None) -> Floats:
        masses = np.array([self.ground.scattered(point[None]) * self.ground.cover for point in self._starts(starts)])
        return masses / masses.sum(axis=(1, 2), keepdims=True)

    def _use(self, masses: Floats) -> SpaceUse:
        return SpaceUse(self.ground, self.dens, masses)


def _sweeps_to_skip(earlier: Floats, change: Floats) -> float:
    """Borders creep. Where changes shrink along one line, sum their series: that cannot lead to an unstable state."""
    along, before, now = np.vdot(earlier, change), np.vdot(earlier, earlier), np.vdot(change, change)
    if not (0 < along < before and along**2 > 0.998 * before * now):
        return 0.0
    return min(float(along / (before - along)), _LONGEST_LEAP)
