"""How to solve. This file loads no MPI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..meshing.quadrature import MAX_POINTS


@dataclass(frozen=True)
class SolverSettings:
    assembly: Literal["edges", "form"] = "edges"
    petsc_options: Mapping[str, str] = field(default_factory=dict)
    max_quadrature_points: int = MAX_POINTS
    multigrid_from: float = 3_000  # vertices; smaller meshes are factored
    mesh_tolerance: float | None = None  # in log u, where the meshes are made to meet one
    uses_windows: bool = True  # where the model confines the packs, each is solved on its own ground
    splits_packs: bool = True  # or else every rank takes a part of the mesh, for all the packs
