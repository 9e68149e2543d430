"""What every command that writes a study's results runs within."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from ..core.runs import writing
from ..studyfile.definition import Definition

P = ParamSpec("P")
T = TypeVar("T")


def writes(command: Callable[Concatenate[Definition, P], T]) -> Callable[Concatenate[Definition, P], T]:
    """The folders that it claims are its own until it returns, and it cannot replace the study's files."""

    @wraps(command)
    def run(definition: Definition, /, *arguments: P.args, **options: P.kwargs) -> T:
        with writing([definition.file.path, *definition.file.input_paths]):
            return command(definition, *arguments, **options)

    return run
