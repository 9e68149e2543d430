"""How problems are to be solved: on which meshes, and with which settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.errors import NoSolutionError, needing
from ..core.parallel import abort_on_surprise
from ..core.progress import Stopwatch
from ..core.teams import side_by_side
from ..fem.settings import SolverSettings
from ..meshing.mesh import NestedMeshes
from .meshes import MeshPlan, make_meshes
from .problem import Problem

if TYPE_CHECKING:
    from ..fem.solver import Solver

T = TypeVar("T")
_DOLFINX = "Solving needs DOLFINx, PETSc and MPI", "fenics-dolfinx"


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


def in_teams(work: Callable[[range], list[T]], count: int, packs: int) -> list[T]:
    """Jobs that solve. Ranks take packs first, and those that are left over take other jobs."""
    with abort_on_surprise(), needing(*_DOLFINX):
        import_module("..fem.solver", __package__)  # starts PETSc, which all ranks must do together
    return side_by_side(work, count, packs)


def each_or_failure(job: Callable[[Problem], T], problems: Sequence[Problem]) -> list[T | NoSolutionError]:
    """A problem that has no solution is named in its error, and does not stop the others."""

    def attempt(index: int) -> T | NoSolutionError:
        try:
            with problems[index].naming():
                return job(problems[index])
        except NoSolutionError as error:
            return error

    return in_teams(lambda share: list(map(attempt, share)), len(problems), len(problems[0].packs))
