"""Cross-validation. A fold is the same problems with fewer fixes.

Its dens, its mesh, its unknowns and their starts, and its choice of model all come from the training fixes alone.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Bools
from ...core.errors import NoSolutionError
from ...core.stages import Arrays
from ...inference.validation import BEST, Predicted, predict
from ..numerics import Numerics, or_failure
from ..problem import Problem
from .best_map import choose_model, wanted_map
from .refits import Refit, refit


@dataclass(frozen=True, eq=False)
class Fold:
    """What each method predicted of one fold's fixes."""

    predictions: dict[str, Predicted]
    failed: dict[str, str] = field(default_factory=dict)  # the models that had no fit, and why
    chosen: str | None = None  # the model of its best map

    def as_arrays(self) -> Arrays:
        header = {"methods": list(self.predictions), "failed": self.failed, "chosen": self.chosen}
        return {
            "header": np.array(json.dumps(header)),
            "log_density": np.array([each.log_density for each in self.predictions.values()]),
            "inside": np.array([each.inside for each in self.predictions.values()]),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Fold":
        header = json.loads(arrays["header"].item())
        predictions = map(Predicted, arrays["log_density"], arrays["inside"])
        return cls(dict(zip(header["methods"], predictions, strict=True)), header["failed"], header["chosen"])


def fit_fold(problems: Sequence[Problem], numerics: Numerics, is_held_out: Bools) -> list[Refit | NoSolutionError]:
    """Fit each model without these fixes. The problems differ only in their models."""
    training = problems[0].observed.without(is_held_out, "held out")
    smaller = [problem.with_fixes(training) for problem in problems]
    numerics = numerics.remeshed(problems[0], smaller[0])
    found: list[Refit | NoSolutionError] = []
    for problem in smaller:
        found.append(or_failure(lambda each: refit(each, numerics), _started_from(problem, found)))
    return found


def _started_from(problem: Problem, earlier: Sequence[Refit | NoSolutionError]) -> Problem:
    """A search of confined packs is first made without the PDE, which an earlier model may have done for it.

    Any other model's optimum could lead it to a worse one than it finds by itself.
    """
    potentials = {term.name for term in problem.model.terms if not (term.pulls or term.needs_pde)}
    for other in (each.problem for each in earlier if isinstance(each, Refit)):
        if other.model.confines and {term.name for term in other.model.terms} == potentials:
            return replace(problem, values={**other.values, **problem.values})
    return problem


def score_fold(problems: Sequence[Problem], numerics: Numerics, is_held_out: Bools, has_best_map: bool = False) -> Fold:
    """Predict these fixes by each model, fitted without them, and on request by the best map of those fits."""
    held_out = problems[0].observed.without(~is_held_out, "not held out")
    outcomes = dict(zip((each.model.name for each in problems), fit_fold(problems, numerics, is_held_out), strict=True))
    fits = {name: each for name, each in outcomes.items() if isinstance(each, Refit)}
    failed = {name: str(each) for name, each in outcomes.items() if isinstance(each, NoSolutionError)}
    predictions = {name: predict(each.density, each.problem.observed, held_out) for name, each in fits.items()}
    if not (has_best_map and fits):
        return Fold(predictions, failed)
    chosen = fits[choose_model(fits)]
    best, bounds = wanted_map(chosen)
    predictions[BEST] = predict(best, chosen.problem.observed, held_out, bounds)
    return Fold(predictions, failed, chosen.problem.model.name)
