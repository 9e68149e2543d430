"""From the potentials that depend on place and pack to values at each mesh's vertices.

A smooth one is taken at the vertex. A field of pixels varies within a triangle, so it takes local means as the
habitat does: that of its exponential, weighted by the rest of the pack's density, and the geometric one for the
conductance. They are sums over the field's own pixels, so each pack costs only its own ground.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.caching import remembered
from ..landscape.landscape import Landscape
from ..landscape.window import Window
from ..meshing.mesh import NestedMeshes
from ..meshing.quadratic import QuadraticMesh
from ..model.model import Model
from ..model.site import SampledSite
from ..model.term import Term
from ..results.own_scale import OwnPoints
from .space import Space

_LEAST_LOG = -300.0
_FEWEST_PIXELS = 0.5  # under a hat, for a mean


class AtVertices(NamedTuple):
    potential: Floats
    log_mobility: Floats


class PlacePotentials:
    def __init__(
        self,
        landscape: Landscape,
        model: Model,
        meshes: NestedMeshes,
        spaces: Sequence[Space],
        sites: Sequence[Sequence[SampledSite]],
    ) -> None:
        """`sites` are the vertices on each mesh of each of this rank's packs."""
        self._landscape, self._model, self._meshes = landscape, model, meshes
        self._spaces, self._sites = spaces, sites
        self._smooth = [term for term in model.place_terms if np.isinf(term.grain_m)]
        self._fields = [term for term in model.place_terms if np.isfinite(term.grain_m)]
        self._means: dict[tuple[str, str], list[AtVertices]] = {}
        self._latest: dict[object, AtVertices] = {}

    def sample(self, level: int, values: Mapping[str, float], packs: Sequence[str]) -> AtVertices:
        """What they add to the packs' potential and log mobility, on one mesh. The latest are remembered."""
        model = self._model
        own = (values[model.key(name, pack)] for term in self._smooth for name in term.parameters for pack in packs)

        def of_all() -> AtVertices:
            rows = (self._of_pack(level, values, row, pack) for row, pack in enumerate(packs))
            return AtVertices(*map(np.array, zip(*rows, strict=True)))

        return remembered(self._latest, (level % len(self._spaces), *own), of_all, len(self._spaces))

    def _of_pack(self, level: int, values: Mapping[str, float], row: int, pack: str) -> AtVertices:
        site = self._sites[level][row]
        potential, log_mobility = np.zeros((2, len(site.points)))
        for term in self._smooth:
            potential += self._model.place_potential(term, site, values, pack)
        for term in self._fields:
            if term.window and (window := term.window(pack, {})):
                if (term.name, pack) not in self._means:  # the weights at the first values serve for any near them
                    self._means[term.name, pack] = self._local_means(term, window, values, row, pack)
                means = self._means[term.name, pack]
                potential += means[level].potential
                log_mobility += means[level].log_mobility
        return AtVertices(potential, log_mobility)

    def _local_means(
        self, term: Term, window: Window, values: Mapping[str, float], row: int, pack: str
    ) -> list[AtVertices]:
        """On every mesh. A vertex whose hat holds no pixel takes the field where it stands."""
        model, mesh = self._model, QuadraticMesh.over(self._meshes)
        pixels = OwnPoints.of(self._landscape, mesh, window).pixels
        site = pixels.site
        field = np.asarray(model.place_potential(term, site, values, pack))
        rest = np.zeros(len(field)) + pixels.habitat_potential(model, values, pack)
        rest += sum(model.place_potential(smooth, site, values, pack) for smooth in self._smooth)
        use = np.exp(np.maximum(rest - rest.max(initial=-np.inf), _LEAST_LOG))
        hats = mesh.linear_interpolation(site.points)
        integrals = (
            self._meshes.restricted(each @ hats) for each in (use, use * np.exp(field), np.ones(len(use)), field)
        )
        found = []
        for space, sites, *sums in zip(self._spaces, self._sites, *integrals, strict=True):
            without, with_field, count, summed_field = (each[space.vertices_of(row)] for each in sums)
            potential = np.zeros(len(count)) + model.place_potential(term, sites[row], values, pack)
            log_mobility, is_seen = np.zeros(len(count)), count > _FEWEST_PIXELS
            potential[is_seen] = np.log(with_field[is_seen] / without[is_seen])
            log_mobility[is_seen] = summed_field[is_seen] / count[is_seen] - potential[is_seen]
            found.append(AtVertices(potential, log_mobility))
        return found
