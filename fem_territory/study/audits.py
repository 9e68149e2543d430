"""Refits on request: of resampled fixes, and within a wider boundary."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import NoSolutionError
from ..core.parallel import rank_count, shared_out
from ..core.progress import log
from ..inference.dependence import Blocks
from ..inference.maximise import Optimum
from ..inference.search import Memory
from ..results.ranges import range_areas_km2
from .estimating import estimator_for
from .models import StatedModel
from .workspace import Workspace

_BATCH = 16  # replicates a rank, between checkpoints


def bootstrap(workspace: Workspace, stated: StatedModel, best: Optimum, count: int, remember: Memory) -> dict[str, Any]:
    """Percentile intervals from resampled blocks. Each rank refits whole replicates, each with its own seed."""
    blocks, seed = Blocks.of(workspace.fixes), workspace.file.keys.fit.seed
    estimates: list[list[float] | None] = []
    with estimator_for(workspace, stated, is_alone=True) as estimator:
        start = None  # the same for every replicate, so that it does not matter which rank takes it
        with suppress(NoSolutionError):
            estimator.refit(np.ones(len(workspace.fixes)), best)
            start = estimator.objective.state

        def replicate(first: int, offset: int) -> list[float] | None:
            weights = blocks.resampled(np.random.default_rng([seed, 1, first + offset]))
            estimator.objective.start_from(start)
            try:
                return estimator.refit(weights, best).theta.tolist()
            except NoSolutionError:
                return None

        while (done := len(estimates)) < count:
            log.info("Bootstrap of %s: %d of %d", stated.model.name, done, count)
            work = partial(shared_out, partial(replicate, done), min(_BATCH * rank_count(), count - done))
            estimates += remember(f"bootstrap from {done}", list, work)
    keys, fitted = estimator.parametrisation.keys, [each for each in estimates[:count] if each is not None]
    ends = np.quantile(fitted, [0.025, 0.975], axis=0).T.tolist() if fitted else [[None, None]] * len(keys)
    return {
        "replicates": count,
        "failed": count - len(fitted),
        "blocks": len(blocks.pack),
        "intervals": dict(zip(keys, ends, strict=True)),
    }


def refit_wider(
    workspace: Workspace, wider: Workspace, stated: StatedModel, values: dict[str, float]
) -> dict[str, Any]:
    """The fit in a wider study area. Values are carried there, and reported, in physical units."""
    model, names = stated.model, workspace.inputs.pack_names
    log.info("Refitting %s within a wider boundary", model.name)
    narrow_m, wide_m = workspace.inputs.landscape.length_m, wider.inputs.landscape.length_m
    carried = values | model.physical(values, names, 1000 * narrow_m / wide_m)
    with estimator_for(wider, replace(stated, values=carried)) as estimator:
        best = estimator.search(starts=1).best
        estimator.objective.value(best.theta)
        areas = range_areas_km2(estimator.objective.solution())
    found = estimator.parametrisation.values(best.theta)
    return {
        "area_km2": wider.inputs.landscape.area_km2,
        "log_likelihood": best.value,
        "aic": estimator.candidate(best, np.ones(len(best.theta)), best.value).aic,
        "physical_parameters": found | model.physical(found, names, wide_m),
        "area_95_km2": dict(zip(names, areas[:, 1].tolist(), strict=True)),
    }
