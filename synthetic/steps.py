"""Simulated grounds and tracks for the models of steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2, chisquare

from fem_territory.core.arrays import Floats
from fem_territory.inference.fit import Fit
from fem_territory.model.keys import Values
from fem_territory.movement.step_selection import Ground, SpaceUse, StepModel, Steps, Walkers, fit_steps, regular_steps

from .landscapes import Surface

SIDE_M = 6000
MIDDLE = {"Ash": (3000.0, 3000.0)}
NEIGHBOURS = {"Ash": (2400.0, 3000.0), "Beech": (3600.0, 3000.0)}
MARKS: dict[str, Any] = {"memory_hours": 20, "mark_radius_m": 400}


def food(x: Floats, y: Floats) -> Floats:
    return np.sin(x / 500 + 0.5) * np.cos(y / 400)


def ground_with(pixels: int, layer: Surface = food, **options: Any) -> Ground:
    axis = (np.arange(pixels) + 0.5) * SIDE_M / pixels
    return Ground({"food": layer(*np.meshgrid(axis, axis[::-1]))}, SIDE_M / pixels, **options)


def simulated_studies(walkers: Walkers, steps: int, runs: int, seed: int) -> list[Steps]:
    return [regular_steps(run) for _, run in walkers.simulate(steps, runs=runs, seed=seed).groupby("run")]


def p_values_without_an_effect(terms: Sequence[str], studies: int, steps: int, seed: int) -> dict[str, Floats]:
    """For each term, those of its likelihood-ratio test, on tracks that it plays no part in."""
    ground, null = ground_with(24), StepModel("null", (), "exponential")
    dens = NEIGHBOURS if "avoidance" in terms else MIDDLE
    models = [null, *(StepModel(term, [term], "exponential", **MARKS) for term in terms)]
    tracks = simulated_studies(Walkers(ground, null, {"delta": 2.5}, dens), steps, studies, seed)
    tests = [test for each in tracks for test in fit_steps(ground, each, models, dens).tests]
    return {term: np.array([test["p_value"] for test in tests if test["alternative"] == term]) for term in terms}


def misfit(points: Floats, use: SpaceUse, pack: str, blocks: int = 6) -> float:
    """The p-value of Pearson's test that independent points follow a map."""
    masses = use.density[use.pack_names.index(pack)][::-1].T
    expected = masses.reshape(blocks, len(masses) // blocks, blocks, -1).sum(axis=(1, 3)).ravel()
    seen = np.histogram2d(points[:, 0], points[:, 1], blocks, [(0, SIDE_M)] * 2)[0].ravel()
    expected *= len(points) / expected.sum()
    group = np.where(expected < 10, expected.argmax(), np.arange(len(seen)))  # rare blocks join the fullest
    seen, expected = (np.bincount(group, each)[np.unique(group)] for each in (seen, expected))
    return chisquare(seen, expected).pvalue


def recovery(fit: Fit, truth: Values) -> float:
    """The p-value of Wald's joint test that the true values are those estimated."""
    error = np.array([fit.parameters[key] - truth[key] for key in fit.estimated])
    return chi2(len(truth)).sf(error @ np.linalg.solve(np.asarray(fit.uncertainty.matrix), error))
