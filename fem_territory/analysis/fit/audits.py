"""Refits on request: of resampled fixes, and within a wider boundary."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.errors import NoSolutionError
from ...core.parallel import rank_count
from ...core.pool import pool_map
from ...core.progress import log
from ...core.stages import Stages
from ...inference.optimiser.effort import REFIT
from ...inference.optimiser.search import maximise_or_retreat
from ...inference.uncertainty.blocks import Blocks
from ...inference.uncertainty.bootstrap import percentile_intervals
from ...inference.uncertainty.estimate import Estimate
from ...landscape.landscape import Landscape
from ...model.keys import DEN_PARAMETERS
from ...results.ranges import range_areas_km2
from ..numerics import Numerics, start_petsc
from ..problem import Problem
from .densities import density_of
from .fitter import fitter_for

_BATCH = 4  # replicates that share a solver
_BATCHES = 4  # for each rank, between checkpoints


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
    fitted: Problem, numerics: Numerics, estimate: Estimate, count: int, seed: int, stages: Stages
) -> Bootstrap:
    """Intervals from refits to each pack's blocks of time, drawn with replacement. Each replicate has its own seed."""
    start_petsc()
    job, estimates = partial(_replicates, fitted, numerics, estimate, seed), list[list[float] | None]()
    while len(estimates) < count:
        done = len(estimates)
        log.info("Bootstrap of %s: %d of %d", fitted.model.name, done, count)
        numbers = range(done, min(done + _BATCH * _BATCHES * max(rank_count(), 2), count))
        batches = [numbers[first : first + _BATCH] for first in range(0, len(numbers), _BATCH)]
        work = partial(pool_map, job, batches, is_light=numerics.is_light(fitted))
        estimates += [each for batch in stages(f"bootstrap from {done}", list, work) for each in batch]
    found = [each for each in estimates[:count] if each is not None]
    blocks = len(Blocks.of(fitted.observed).pack)
    return Bootstrap(count, count - len(found), blocks, percentile_intervals(estimate, np.array(found)))


def _replicates(
    fitted: Problem, numerics: Numerics, estimate: Estimate, seed: int, numbers: range
) -> list[list[float] | None]:
    """The estimates of each replicate, or None where it has no steady state. Dens from the fixes are found again."""
    fixes, best = fitted.observed, estimate.best
    found: list[list[float] | None] = [None] * len(numbers)
    with fitter_for(fitted, numerics) as fitter:
        for at, number in enumerate(numbers):
            draws = Blocks.of(fixes).resampled(np.random.default_rng([seed, 1, number]))
            resampled = fitted.with_fixes(fixes.weighted(fixes.weights * draws))
            dens = {
                fitted.model.key(axis, pack.name): coordinate
                for pack in resampled.packs
                for axis, coordinate in zip(DEN_PARAMETERS, pack.den, strict=True)
            }
            likelihood = fitter.likelihood.weighted(resampled.observed.weights).with_known(dens, fitted.model)
            with suppress(NoSolutionError):
                found[at] = maximise_or_retreat(likelihood, best.theta, best.curvature, REFIT).theta.tolist()
    return found


def refit_wider(fitted: Problem, wider: Landscape, numerics: Numerics) -> WiderFit:
    """The fit in a wider study area, which `numerics` meshes. Values are carried there in physical units."""
    model, names, values = fitted.model, fitted.pack_names, fitted.values
    log.info("Refitting %s within a wider boundary", model.name)
    carried = {**values, **model.physical(values, names, 1000 * fitted.landscape.length_m / wider.length_m)}
    problem = replace(fitted, landscape=wider, values=carried).with_gap_layers()
    with fitter_for(problem, numerics) as fitter:
        best = fitter.search().best
        areas = range_areas_km2(density_of(problem, numerics, fitter.likelihood.evaluate(best.theta)))
    found = fitter.parameters(best)
    physical = found | model.physical(found, names, wider.length_m)
    whole_ranges = dict(zip(names, areas[:, 1].tolist(), strict=True))
    return WiderFit(wider.area_km2, best.value, 2 * fitter.k - 2 * best.value, physical, whole_ranges)
