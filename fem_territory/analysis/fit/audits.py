"""Refits on request: of resampled fixes, and within a wider boundary."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import NoSolutionError
from ...core.parallel import rank_count, shared_out
from ...core.progress import log
from ...inference.dependence import Blocks
from ...inference.maximise import Optimum
from ...inference.search import Memory
from ...landscape.landscape import Landscape
from ...results.ranges import range_areas_km2
from ..numerics import Numerics
from ..problem import Problem
from .factory import estimator_for

_BATCH = 16  # replicates a rank, between checkpoints


@dataclass(frozen=True)
class Bootstrap:
    replicates: int
    failed: int
    blocks: int
    intervals: dict[str, list[float | None]]


@dataclass(frozen=True)
class WiderFit:
    area_km2: float
    log_likelihood: float
    aic: float
    physical_parameters: dict[str, float]
    area_95_km2: dict[str, float]


def bootstrap(
    problem: Problem, numerics: Numerics, best: Optimum, count: int, seed: int, remember: Memory
) -> Bootstrap:
    """Percentile intervals from resampled blocks. Each rank refits whole replicates, each with its own seed."""
    blocks = Blocks.of(problem.observed)
    estimates: list[list[float] | None] = []
    with estimator_for(problem, numerics, is_alone=True) as estimator:
        shapes, start = estimator.objective.shapes, None  # every replicate starts alike, whichever rank takes it
        with suppress(NoSolutionError):
            estimator.refit(np.ones(len(problem.observed)), best)
            start = shapes.state if shapes else None

        def replicate(first: int, offset: int) -> list[float] | None:
            weights = blocks.resampled(np.random.default_rng([seed, 1, first + offset]))
            if shapes:
                shapes.start_from(start)
            try:
                return estimator.refit(weights, best).theta.tolist()
            except NoSolutionError:
                return None

        while (done := len(estimates)) < count:
            log.info("Bootstrap of %s: %d of %d", problem.model.name, done, count)
            work = partial(shared_out, partial(replicate, done), min(_BATCH * rank_count(), count - done))
            estimates += remember(f"bootstrap from {done}", list, work)
    ends: list[Any]
    keys, fitted = estimator.parametrisation.keys, [each for each in estimates[:count] if each is not None]
    ends = np.quantile(fitted, [0.025, 0.975], axis=0).T.tolist() if fitted else [[None, None]] * len(keys)
    return Bootstrap(count, count - len(fitted), len(blocks.pack), dict(zip(keys, ends, strict=True)))


def refit_wider(fitted: Problem, wider: Landscape, numerics: Numerics) -> WiderFit:
    """The fit in a wider study area, which `numerics` meshes. Values are carried there in physical units."""
    model, names, values = fitted.model, fitted.pack_names, fitted.values
    log.info("Refitting %s within a wider boundary", model.name)
    carried = {**values, **model.physical(values, names, 1000 * fitted.landscape.length_m / wider.length_m)}
    problem = replace(fitted, landscape=wider, values=carried)
    with estimator_for(problem, numerics) as estimator:
        best = estimator.search().best
        areas = range_areas_km2(estimator.solution(best.theta))
    found = estimator.parametrisation.values(best.theta)
    aic = estimator.candidate(best, np.ones(len(best.theta)), best.value).aic
    physical = found | model.physical(found, names, wider.length_m)
    return WiderFit(wider.area_km2, best.value, aic, physical, dict(zip(names, areas[:, 1].tolist(), strict=True)))
