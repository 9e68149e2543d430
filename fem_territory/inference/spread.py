"""Giving a density the uncertainty of the fit that it came from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..results.density import Density, Places
from ..results.spread import Response, Spread
from .objective import Slopes

D = TypeVar("D", bound=Density)
_NEGLIGIBLE, _HUGE = 1e-3, 1e3  # changes in log density, for one standard error


def with_spread(
    density: D, slopes: Slopes, keys: Sequence[str], covariance: Floats, quantile: float, first_row: int = 0
) -> D:
    """`keys` name the estimates as the density does. Its packs stand in `slopes` from `first_row` on."""
    if not len(keys):
        return density
    errors, nodes, packs = np.sqrt(np.diag(covariance)), Places.nodes(density.landscape, density.mesh), {}
    for row, name in enumerate(density.pack_names, first_row):
        columns = slopes.columns[row]
        whole = slopes.log_density_slopes[row] * errors[columns, None]
        matters = np.abs(whole).max(axis=1, initial=0) > _NEGLIGIBLE
        columns, whole = columns[matters], whole[matters]
        steps = [(keys[column], errors[column]) for column in columns]
        rest = whole - nodes.potential_slopes(density.model, density.parameters, name, steps)
        rest -= np.median(rest, axis=1, keepdims=True)  # a constant is normalised away
        is_level = np.abs(rest).max(initial=0) < _NEGLIGIBLE
        packs[name] = Response(columns, np.clip(rest[:, :0] if is_level else rest, -_HUGE, _HUGE).astype(np.float16))
    return replace(density, spread=Spread(tuple(keys), errors, covariance / np.outer(errors, errors), quantile, packs))
