"""A study's model as something to maximise."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats
from ..core.progress import Stopwatch
from ..inference.fit import Candidate
from ..inference.maximise import Optimum
from ..inference.search import Memory, Search, climb_from, no_memory, search
from ..inference.uncertainty import Spread, spread_at
from ..inference.unknowns import Parametrisation, parametrise
from ..landscape.fixes import central_place
from ..model.model import DEN_PARAMETERS, pack_key
from .adapting import solve_as_asked
from .models import StatedModel
from .workspace import Workspace

if TYPE_CHECKING:
    from ..fem.objective import TerritoryObjective

# The search integrates on fewer points than the result does. That moves the estimates far less than their errors.
SEARCH_QUADRATURE_POINTS = 150_000
_REFIT_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class Estimator:
    workspace: Workspace
    stated: StatedModel
    parametrisation: Parametrisation
    objective: "TerritoryObjective"
    cheaper: "TerritoryObjective"  # on the next coarser meshes, where there are any

    def search(self, remember: Memory = no_memory, starts: int | None = None) -> Search:
        keys = self.workspace.file.keys.fit
        return search(self.objective, self.cheaper, self.parametrisation, starts or keys.starts, keys.seed, remember)

    def refit(self, weights: Floats, near: Optimum) -> Optimum:
        """The optimum with each fix counted this many times. Dens that came from the fixes are found again."""
        fixes = self.workspace.fixes
        dens: dict[str, float] = {}
        for index, pack in enumerate(self.workspace.inputs.packs):
            own = fixes.pack == index
            if pack.den_source == "fixes" and weights[own].any():
                points = np.repeat(fixes.points[own], weights[own].astype(int), axis=0)
                den = central_place(points, self.workspace.inputs.landscape.area)
                dens |= {pack_key(axis, pack.name): at for axis, at in zip(DEN_PARAMETERS, den, strict=True)}
        self.objective.weights = weights
        self.objective.parametrisation = replace(self.parametrisation, known={**self.parametrisation.known, **dens})
        curvature = near.curvature * weights.mean()
        return climb_from(self.objective, self.parametrisation, near.theta, curvature, _REFIT_TOLERANCE)

    def spread(self, best: Optimum) -> Spread:
        return spread_at(self.objective, best, self.workspace.fixes)

    @property
    def dens_from_fixes(self) -> int:
        """How many coordinates of dens came from the fixes without being among the unknowns."""
        if self.stated.fit_dens or not self.stated.model.uses_dens:
            return 0
        return 2 * sum(pack.den_source == "fixes" for pack in self.workspace.inputs.packs)

    def candidate(self, best: Optimum, inflation: Floats, log_likelihood: float) -> Candidate:
        unknowns, keys = self.parametrisation.unknowns, self.parametrisation.keys
        values = self.parametrisation.values(best.theta)
        order = dict.fromkeys([*self.stated.model.keys(self.workspace.inputs.pack_names), *values])
        return Candidate(
            name=self.stated.model.name,
            terms=[term.name for term in self.stated.model.terms],
            parameters={key: values[key] for key in order},
            estimated=keys,
            lower_bounds={unknown.key: float(unknown.low) for unknown in unknowns if np.isfinite(unknown.low)},
            log_likelihood=log_likelihood,
            k=len(keys) + self.dens_from_fixes,
            inflation=dict(zip(keys, inflation.tolist(), strict=True)),
        )


@contextmanager
def estimator_for(
    workspace: Workspace, stated: StatedModel, stopwatch: Stopwatch | None = None, is_alone: bool = False
) -> Iterator[Estimator]:
    """With `is_alone`, each rank gets an estimator of its own, with no cheaper twin."""
    inputs, fixes, meshes = workspace.inputs, workspace.fixes, workspace.meshes
    parametrisation = parametrise(
        stated.model, inputs.landscape, inputs.packs, fixes, stated.values, stated.fixed, stated.fit_dens
    )
    hierarchies = [meshes] if is_alone or len(meshes.levels) < 3 else [meshes, meshes.coarser()]
    settings = {"max_quadrature_points": SEARCH_QUADRATURE_POINTS, "is_alone": is_alone}
    with ExitStack() as stack:
        solvers = [
            stack.enter_context(workspace.solver(stated.model, stopwatch or Stopwatch(), each, **settings))
            for each in hierarchies
        ]
        from ..fem.objective import TerritoryObjective

        objectives = [TerritoryObjective(solver, fixes, parametrisation) for solver in solvers]
        yield Estimator(workspace, stated, parametrisation, objectives[0], objectives[-1])


def settled_on_a_mesh(
    workspace: Workspace, stated: StatedModel, stopwatch: Stopwatch | None = None, remember: Memory = no_memory
) -> tuple[Workspace, StatedModel, Search | None]:
    """A fit needs one mesh throughout. Given a tolerance, search on the usual mesh, and make one for the best values.

    Returns the study on that mesh, the model starting from those values, and the search if there was one.
    """
    if workspace.tolerance is None:
        return workspace, stated, None
    stopwatch = stopwatch or Stopwatch()
    with estimator_for(workspace, stated, stopwatch) as estimator:
        rough = estimator.search(lambda key, kind, work: remember(f"first {key}", kind, work))
    values = estimator.parametrisation.values(rough.best.theta)
    meshes = solve_as_asked(workspace, stated.model, values, stopwatch)[1]
    return workspace.on(meshes), replace(stated, values=values), rough
