"""The whole of `analyse` on many simulated packs of 200 fixes, on one core. It takes over half an hour."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from .job import cost_of, growth, simulated
from .measure import Row


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        studies = {packs: simulated(Path(scratch), packs, 200) for packs in (25, 100, 150, 250, 1000)}
        yield Row("The output and checkpoints of 150 packs", cost_of(studies[150]).disk_mb, "MB", most=200)
        yield from growth("250 packs, over 25", studies[25], studies[250], 12)
        yield from growth("1,000 packs, over 100", studies[100], studies[1000], 12, 8000)
