"""How problems are to be solved: on which meshes, and with which settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.errors import NoSolutionError, needing
from ..core.parallel import abort_on_surprise, is_launched
from ..core.pool import pool_run
from ..core.progress import Stopwatch, quietly
from ..fem.settings import SolverSettings
from ..meshing.mesh import NestedMeshes
from .meshes import MeshPlan, make_meshes, unknowns_of
from .problem import Problem

if TYPE_CHECKING:
    from ..fem.solver import Solver

T = TypeVar("T")
_DOLFINX = "Solving needs DOLFINx, PETSc and MPI", "fenics-dolfinx"
_MOST_LIGHT_UNKNOWNS = 400_000


@dataclass(frozen=True, eq=False)
class Numerics:
    plan: MeshPlan
    settings: SolverSettings = field(default_factory=SolverSettings)
    made: NestedMeshes | None = None
    seconds: Mapping[str, float] = field(default_factory=dict)  # that reading and meshing took

    @property
    def meshes(self) -> NestedMeshes:
        assert self.made is not None, "call meshed() first"
        return self.made

    def meshed(self, problem: Problem) -> "Numerics":
        """With the usual meshes, unless it has some. Every rank calls it together, before any splitting into teams."""
        if self.made is not None:
            return self
        stopwatch = self.stopwatch()
        with stopwatch.stage("mesh", "Meshing"):
            meshes = make_meshes(problem, self.plan)
        return replace(self, made=meshes, seconds=stopwatch.seconds)

    def on(self, meshes: NestedMeshes) -> "Numerics":
        return replace(self, made=meshes)

    def under(self, plan: MeshPlan) -> "Numerics":
        return replace(self, plan=plan, made=None)

    def remeshed(self, whole: Problem, part: Problem) -> "Numerics":
        """For a `part` of the fixes: the meshes that it would be given by itself, which may be those of the whole."""
        plan = self.plan.suited_to(part)
        if part.packs == whole.packs and plan.size_m == self.plan.size_m:
            return self
        with quietly():
            return self.under(plan).meshed(part)

    def run(self, jobs: Sequence[Callable[[], T]], like: Problem) -> list[T]:
        """Run jobs that solve problems like this one, side by side. Ranks share a job only where it is large."""
        start_petsc()
        is_light = self.is_light(like)
        return pool_run(jobs, ranks_each=1 if is_light else len(like.packs), is_light=is_light)

    def is_light(self, problem: Problem) -> bool:
        """Whether a laptop has the memory to solve it on every core at once."""
        vertices = len(self.made.finest.points) if self.made else self.plan.usual_vertices(problem)
        return self.plan.tolerance is None and unknowns_of(problem, vertices) <= _MOST_LIGHT_UNKNOWNS

    def stopwatch(self) -> Stopwatch:
        """One job's clock, which starts with the time already spent."""
        return Stopwatch(self.seconds)

    @contextmanager
    def solver(self, problem: Problem, stopwatch: Stopwatch | None = None, **changes: Any) -> Iterator["Solver"]:
        """`changes` override the settings."""
        with abort_on_surprise():
            with needing(*_DOLFINX):
                from ..fem.solver import Solver

            settings = replace(self.settings, mesh_tolerance=self.plan.tolerance, **changes)
            given = problem.landscape, problem.packs, problem.model, self.meshes
            with Solver(*given, settings, stopwatch, problem.values) as solver:
                yield solver


def start_petsc() -> None:
    """All ranks must do it together."""
    with abort_on_surprise(), needing(*_DOLFINX):
        import_module("..fem.solver", __package__)
        if is_launched():  # a rank that loaded SLEPc by itself would wait for the others as it ended
            import_module("slepc4py.SLEPc")


def or_failure(job: Callable[[Problem], T], problem: Problem) -> T | NoSolutionError:
    """A problem that has no solution is named in its error, and does not stop the others."""
    try:
        with problem.naming():
            return job(problem)
    except NoSolutionError as error:
        return error
