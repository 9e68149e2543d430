"""Evaluation points: located once on the mesh and the rasters, for any pack and any values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.caching import remembered
from ..landscape.landscape import Landscape
from ..meshing.quadratic import QuadraticMesh
from ..meshing.quadrature import Quadrature
from ..model.keys import Values
from ..model.model import Model
from ..model.site import SampledSite
from ..model.term import Field, Term

_STEP = 1e-5  # of a finite difference, as a share of the change that is asked for


@dataclass(frozen=True, eq=False)
class Places:
    site: SampledSite
    interpolate: Callable[[Floats], Floats]  # from the mesh's nodes
    to_nodes: Callable[[Floats], Floats]  # its transpose
    _potentials: dict[object, Field] = field(default_factory=dict, init=False)
    _designs: dict[str, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def anywhere(cls, landscape: Landscape, mesh: QuadraticMesh, points: Floats) -> "Places":
        """A point off the mesh takes the nearest value on it."""
        matrix = cache(lambda: mesh.interpolation(points))

        def interpolate(nodal: Floats) -> Floats:
            is_level = nodal.ndim == 1 and nodal.min() == nodal.max()  # as under potentials alone
            return np.full(len(points), nodal[0]) if is_level else matrix() @ nodal

        return cls(SampledSite(landscape.layers, points), interpolate, lambda weights: weights @ matrix())

    @classmethod
    def nodes(cls, landscape: Landscape, mesh: QuadraticMesh) -> "Places":
        return cls(SampledSite(landscape.layers, mesh.nodes), np.asarray, np.asarray)

    @classmethod
    def quadrature(cls, landscape: Landscape, quadrature: Quadrature) -> "Places":
        return cls(SampledSite(landscape.layers, quadrature.points), quadrature.interpolate, quadrature.spread)

    def at_some_nodes(self, nodes: Ints) -> "Places":
        """Of places that are the mesh's nodes. They go by number, since those on a barrier's two sides coincide."""
        count = len(self.site.points)
        return Places(self.site.some(nodes), lambda nodal: nodal[nodes], lambda each: np.bincount(nodes, each, count))

    def log_density(self, model: Model, values: Values, pack: str, shape: Floats) -> Floats:
        """The PDE's part of log density, a smooth quadratic field, plus the model's potential.

        So the density has the rasters' detail however coarse the mesh.
        """
        log_density = self.interpolate(shape) + self.habitat_potential(model, values, pack)
        for term in model.place_terms:
            log_density += model.place_potential(term, self.site, values, pack)
        return log_density

    def habitat_potential(self, model: Model, values: Values, pack: str) -> Field:
        """The potential of the terms that read layers. The latest two are remembered, for packs that share them."""
        key = tuple(term.function for term in model.terms if not term.reads_place), model.habitat_values(values, pack)
        return remembered(self._potentials, key, lambda: model.movement(self.site, values, pack).potential, 2)

    def design_matrix(self, term: Term) -> Floats:
        """The Jacobian of a linear term's potential: a row for each parameter."""
        if term.name not in self._designs:
            zeros = dict.fromkeys(term.parameters, 0.0)
            rows = [term.movement(self.site, zeros | {name: 1.0}).potential for name in term.parameters]
            self._designs[term.name] = np.array(rows).reshape(len(rows), len(self.site.points))
        return self._designs[term.name]

    def potential_changes(self, model: Model, values: Values, pack: str, steps: Mapping[str, float]) -> Floats:
        """What the potential gains by a step in each of some values, to first order.

        A user's own term is stored for one set of values alone, so it is left out.
        """
        rows, row_of = np.zeros((len(steps), len(self.site.points))), {key: row for row, key in enumerate(steps)}
        site = self.site.of(pack)
        for term in (term for term in model.terms if term.may_set_potential and not term.origin):
            own = model.values_of(term, values, pack)
            moved = {name: key for name in own if (key := model.key(name, pack)) in steps}
            here = term.movement(site, own).potential if moved else 0.0
            for name, key in moved.items():
                there = term.movement(site, own | {name: own[name] + _STEP * steps[key]}).potential
                rows[row_of[key]] += (there - here) / _STEP
        return rows
