"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import fem_territory as ft

from ..core.parallel import on_root

if TYPE_CHECKING:
    from ..study.study import Study

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study file, in TOML.")]
SolutionFolder = Annotated[Path, Argument(metavar="DIR/NAME", help="The folder of a solved model.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write in.")]
ModelName = Annotated[str | None, Option("--model", metavar="NAME", help="Only this model.")]
MeshSize = Annotated[float | None, Option("--size", metavar="METRES", help="Overrides [mesh] size.")]
Petsc = Annotated[str, Option("--petsc", metavar="OPTIONS", help='PETSc options, such as "-snes_monitor".')]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Column = Annotated[str | None, Option(metavar="COLUMN", help="The column's heading, where it is not plain.")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"fem-territory {ft.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Mechanistic territory models on real landscapes. Start with `fem-territory demo`.

    Exit codes: 0 done, 2 bad input, 3 no solution.
    """


@app.command()
def demo(output: Output = Path("demo")) -> None:
    """Write a study on a real DEM, with simulated fixes, and run it."""
    from .terminal import progress, say

    with progress():
        path = ft.write_demo(output)
        study = ft.Study.load(path)
        study.mesh(output)
    _solve(study, None, output)
    say(f"\nThe fixes are simulated, from the model called full. Look at {output / 'full' / 'map.png'}.")
    say(f"To model your own packs, start from a copy of {path}.")


@app.command()
def check(study: StudyPath, as_json: AsJson = False) -> None:
    """Read every input and say what was understood, without solving."""
    from .results import show_check
    from .terminal import progress, show_json

    with progress():
        found = ft.Study.load(study).check()
    (show_json if as_json else show_check)(found)


@app.command()
def mesh(study: StudyPath, output: Output, size: MeshSize = None) -> None:
    """Write the mesh as DIR/mesh.msh, and its preview as DIR/mesh.png."""
    from .terminal import progress, say, show_warnings

    with progress():
        loaded = ft.Study.load(study, mesh_size_m=size)
        vertices = loaded.mesh(output)
    show_warnings(loaded.warnings)
    say(f"{vertices:,} vertices, in {output / 'mesh.msh'}. The preview is {output / 'mesh.png'}.")


@app.command()
def solve(study: StudyPath, output: Output, model: ModelName = None, size: MeshSize = None, petsc: Petsc = "") -> None:
    """Solve each model at the study's values, into DIR/NAME/."""
    from .terminal import progress

    with progress():
        loaded = ft.Study.load(study, mesh_size_m=size, petsc_options=petsc)
    _solve(loaded, model, output)


@app.command()
def likelihood(
    solution: SolutionFolder,
    fixes: Annotated[Path, Argument(metavar="FIXES", help="A table with columns pack, x and y, or lon and lat.")],
    as_json: AsJson = False,
    per_fix: Annotated[Path | None, Option(metavar="OUT.csv", help="Write the rows, with their log density.")] = None,
    pack: Column = None,
    x: Column = None,
    y: Column = None,
    crs: Annotated[str | None, Option(help="The CRS of x and y, where it is not the solution's.")] = None,
    skip_unscorable: Annotated[
        bool, Option("--skip-unscorable", help="Leave out fixes outside the study area, and those of other packs.")
    ] = False,
) -> None:
    """Score fixes against a stored solution."""
    from .results import show_score
    from .terminal import show_json

    score = on_root(
        lambda: ft.score(
            ft.Solution.load(solution),
            fixes,
            pack=pack,
            x=x,
            y=y,
            crs=crs,
            skip_unscorable=skip_unscorable,
            per_fix=per_fix,
        )
    )
    if as_json:
        show_json({key: value for key, value in asdict(score).items() if key != "log_density"})
    else:
        show_score(score)


@app.command()
def view(
    solution: SolutionFolder,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.png", help="Save it, with no window.")
    ] = None,
    exaggeration: Annotated[float, Option(min=0, help="How much to stretch heights.")] = 2.0,
) -> None:
    """Show a solution on its terrain, in 3D."""
    on_root(lambda: ft.view(ft.Solution.load(solution), output, exaggeration))


def _solve(study: "Study", model: str | None, output: Path) -> None:
    from .results import show_solved
    from .terminal import progress

    with progress():
        outcomes = list(study._solve_each(model, output))
    show_solved([outcome for outcome in outcomes if isinstance(outcome, dict)], output)
    if failures := [str(outcome) for outcome in outcomes if isinstance(outcome, ft.NoSolutionError)]:
        raise ft.NoSolutionError("\n".join(failures))
