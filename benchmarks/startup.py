"""What a new user waits for."""

import subprocess
import tempfile
from collections.abc import Iterator

from .measure import Row, seconds


def _command(*arguments: str) -> None:
    subprocess.run(["./run", "fem-territory", *arguments], capture_output=True, check=True)


def run() -> Iterator[Row]:
    yield Row("`--help`", seconds(lambda: _command("--help"), 3), "s", most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        yield Row("`demo`", seconds(lambda: _command("demo", "-o", folder)), "s", most=60)
