"""Giving a density the uncertainty of the fit that it came from."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...meshing.quadratic import QuadraticMesh
from ...results.covariance import Covariance
from ...results.density import Density
from ...results.points import Places
from ...results.spread import Response, Spread
from ..likelihood.fixes import Linearisation

D = TypeVar("D", bound=Density)
_NEGLIGIBLE, _HUGE = 1e-3, 1e3  # changes in log density, for one standard error


def with_spread(
    density: D, linear: Linearisation, covariance: Covariance, first_row: int = 0, mesh: QuadraticMesh | None = None
) -> D:
    """`covariance` names the estimates as the density does. Its packs stand in `linear` from `first_row` on.

    `mesh` is that of `linear`, where it is not the density's own.
    """
    if not covariance.keys:
        return density
    nodes, spread = Places.nodes(density.landscape, mesh or density.mesh), Spread(covariance, {})
    own_nodes = mesh and Places.anywhere(density.landscape, mesh, density.mesh.nodes)
    packs = {}
    for row, name in enumerate(density.pack_names, first_row):
        own, _, columns, jacobian = linear.packs[row]
        whole, is_everywhere = jacobian * covariance.standard_errors[columns, None], len(own) == len(nodes.site.points)
        matters = np.abs(whole).max(axis=1, initial=0) > _NEGLIGIBLE
        columns, whole, places = columns[matters], whole[matters], nodes if is_everywhere else nodes.at_some_nodes(own)
        rest = whole - places.potential_changes(density.model, density.parameters, name, spread.steps(columns))
        rest -= np.median(rest, axis=1, keepdims=True)  # a constant is normalised away
        response = Response(columns, rest, None if is_everywhere else own)
        if own_nodes:
            response = Response(columns, np.asarray(own_nodes.interpolate(response.on_all(len(nodes.site.points)).T).T))
        if np.abs(response.shapes).max(initial=0) < _NEGLIGIBLE:
            response = Response(columns, rest[:, :0])
        packs[name] = response._replace(shapes=np.clip(response.shapes, -_HUGE, _HUGE).astype(np.float16))
    return replace(density, spread=replace(spread, packs=packs))
