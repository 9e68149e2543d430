"""How problems are to be solved: on which meshes, and with which settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.errors import NoSolutionError, needing
from ..core.parallel import abort_on_surprise, is_launched
from ..core.progress import Stopwatch
from ..core.teams import side_by_side
from ..core.workers import on_workers
from ..fem.settings import SolverSettings
from ..meshing.mesh import NestedMeshes
from .meshes import MeshPlan, make_meshes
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

    def is_light(self, problem: Problem) -> bool:
        """Whether a laptop has the memory to solve it on every core at once."""
        vertices = len(self.made.finest.points) if self.made else self.plan.usual_vertices(problem)
        return self.plan.tolerance is None and vertices * len(problem.packs) <= _MOST_LIGHT_UNKNOWNS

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
            with Solver(problem.landscape, problem.packs, problem.model, self.meshes, settings, stopwatch) as solver:
                yield solver


def start_petsc() -> None:
    """All ranks must do it together."""
    with abort_on_surprise(), needing(*_DOLFINX):
        import_module("..fem.solver", __package__)


def in_teams(work: Callable[[range], list[T]], count: int, packs: int) -> list[T]:
    """Jobs that solve. Ranks take packs first, and those that are left over take other jobs."""
    start_petsc()
    return side_by_side(work, count, packs)


def or_failure(job: Callable[[Problem], T], problem: Problem) -> T | NoSolutionError:
    """A problem that has no solution is named in its error, and does not stop the others."""
    try:
        with problem.naming():
            return job(problem)
    except NoSolutionError as error:
        return error


def each_or_failure(
    job: Callable[[Problem], T], problems: Sequence[Problem], can_fork: bool = False
) -> list[T | NoSolutionError]:
    if can_fork and not is_launched():
        start_petsc()
        return on_workers(lambda index: or_failure(job, problems[~index]), len(problems))[::-1]  # larger ones come last
    return in_teams(
        lambda share: [or_failure(job, problems[index]) for index in share], len(problems), len(problems[0].packs)
    )
