"""A model fitted once more, for its density alone: to a fold, or to resampled fixes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.progress import Stopwatch
from ...inference.likelihood.forward import LinearisedPde
from ...inference.likelihood.periods import JointLikelihood
from ...inference.optimiser.effort import of_fold
from ...inference.optimiser.jackknife import without_each_group
from ...inference.uncertainty.blocks import Blocks
from ...inference.validation import contiguous_folds
from ...results.solution import Solution
from ..numerics import Numerics
from ..problem import Problem
from .densities import density_of
from .fitter import ROUGH, Fitter, fitter_for, settled_on_a_mesh


@dataclass(frozen=True, eq=False)
class Refit:
    problem: Problem  # with its best values
    numerics: Numerics
    density: Solution
    surrogate: JointLikelihood  # with the PDE linearised about those values
    theta: Floats

    @classmethod
    def at(cls, fitter: Fitter, theta: Floats) -> "Refit":
        evaluation = fitter.likelihood.evaluate(theta)
        density = density_of(fitter.problem, fitter.numerics, evaluation)
        return cls(fitter.fitted(theta), fitter.numerics, density, evaluation.linearised(), theta)

    @cached_property
    def blocks(self) -> Ints:
        """Each fix's stretch of time."""
        return contiguous_folds(self.problem.observed)

    @cached_property
    def without_each_block(self) -> dict[int, Solution]:
        """The density without each stretch of time, by a Newton step from the optimum.

        That is close enough to choose among models and to tune familiarity. It is never used to score either.
        """
        likelihood, steps = self.surrogate, without_each_group(self.surrogate.evaluate(self.theta), self.blocks)
        return {block: density_of(self.problem, self.numerics, likelihood.evaluate(at)) for block, at in steps.items()}


def refit(problem: Problem, numerics: Numerics) -> Refit:
    """Fit a problem from its own start. Collective: every rank must call it."""
    problem, numerics, _ = settled_on_a_mesh(problem, numerics, 1, 0, Stopwatch())
    fixes = problem.observed
    effort = of_fold(inflation=len(fixes) / np.sum([*Blocks.of(fixes).effective_fixes.values()]))
    with fitter_for(problem, numerics, precision=ROUGH) as fitter:
        return Refit.at(fitter, fitter.search(effort=effort).best.theta)


def as_fitted(problem: Problem, numerics: Numerics, solutions: Sequence[Solution]) -> Refit:
    """The same of a problem whose values are already its best, with the PDE's part held at each period's solution.

    It solves nothing, since a steady state near its limits may not be found again from cold. Collective: every rank
    must call it.
    """
    with fitter_for(problem, numerics, precision=ROUGH) as fitter:
        theta, held = fitter.parametrisation.start, []
        for period, own in zip(fitter.likelihood.periods, solutions, strict=True):
            forward = LinearisedPde(own.mesh, range(len(own.packs)), theta[period.columns], own.shapes, {})
            held.append(replace(period.likelihood, forward=forward))
        return Refit.at(replace(fitter, likelihood=fitter.likelihood.over(held)), theta)
