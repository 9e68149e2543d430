"""The meshes that are asked for, and making them. Every rank makes them together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..core.errors import InputError, needing
from ..core.parallel import on_root
from ..landscape.fixes import Fixes
from ..landscape.landscape import Landscape, den_points
from ..meshing.mesh import Mesh, NestedMeshes
from ..meshing.sizing import SizeGrid, Spot, expected_vertices
from ..model.model import with_dens
from .problem import Problem

_GMSH = "Meshing needs gmsh", "python-gmsh"
_PACKS_TO_A_WINDOW = 40  # about so many reach each vertex, where territories abut


@dataclass(frozen=True, eq=False)
class MeshPlan:
    size_m: float | None = None
    tolerance: float | None = None  # in log u
    own: tuple[Mesh, shapely.Polygon] | None = None  # the user's, with the ground that it covers
    max_vertices: int | None = None
    max_unknowns: int = 20_000_000
    place: str = "[mesh]"  # how an error names it
    size_rule: Callable[[Fixes, Landscape], float] | None = None  # where the size is chosen from the fixes
    spots: tuple[Spot, ...] = ()

    def suited_to(self, problem: Problem) -> "MeshPlan":
        return replace(self, size_m=self.size_rule(problem.observed, problem.landscape)) if self.size_rule else self

    def usual_vertices(self, problem: Problem) -> int:
        """Roughly those of the finest mesh that `make_meshes` would make."""
        if self.own:
            return 4 * len(self.own[0].points)
        return expected_vertices(problem.landscape, den_points(problem.packs), self.size_m)

    def require_few_unknowns(self, problem: Problem) -> None:
        if (unknowns := unknowns_of(problem, self.usual_vertices(problem))) > self.max_unknowns:
            raise InputError(
                f"{self.place} {'file' if self.own else 'size'}: this makes about {unknowns:.2g} unknowns, and the "
                f"limit is {self.max_unknowns:.2g}. Use a coarser mesh (size is in metres), or raise [limits] unknowns."
            )


def unknowns_of(problem: Problem, vertices: int) -> int:
    """Roughly, on a mesh of so many vertices. Many packs that are confined each need only their own ground."""
    packs, has_windows = len(problem.packs), problem.model.confines and not problem.landscape.barriers
    return vertices * (min(packs, _PACKS_TO_A_WINDOW) if has_windows else packs)


def make_meshes(problem: Problem, plan: MeshPlan) -> NestedMeshes:
    """The usual ones, which take no account of a tolerance."""

    def make() -> NestedMeshes:
        with needing(*_GMSH):
            from ..meshing.generate import mesh_landscape

        plan.require_few_unknowns(problem)
        if plan.own:
            mesh, outline = plan.own
            lengths = np.linalg.norm(np.diff(mesh.points[mesh.edges], axis=1), axis=2)
            return NestedMeshes.from_base(mesh, 1, float(f"{np.quantile(lengths, 0.9) / 2:.3g}"), outline)
        return mesh_landscape(problem.landscape, den_points(problem.packs), plan.size_m, plan.spots)

    return on_root(make)


def graded_meshes(problem: Problem, sizes: SizeGrid) -> NestedMeshes:
    def make() -> NestedMeshes:
        with needing(*_GMSH):
            from ..meshing.generate import mesh_graded

        return mesh_graded(problem.landscape, den_points(with_dens(problem.packs, problem.values)), sizes)

    return on_root(make)
