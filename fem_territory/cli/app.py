"""The application, and the arguments that its commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fem_territory as ft

from .help import GroupedCommands

app = typer.Typer(
    cls=GroupedCommands,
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


def raise_failures(failures: Iterable[object]) -> None:
    if messages := list(map(str, failures)):
        raise ft.NoSolutionError("\n".join(messages))
