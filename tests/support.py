"""Ways to run the product, and to read what it wrote."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def launch(*command, ranks=1, timeout=500, **options):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run([*launcher, *map(str, command)], capture_output=True, text=True, timeout=timeout, **options)


def product(*arguments, **options):
    """The command line, in a process of its own."""
    return launch(sys.executable, "-m", "fem_territory", *arguments, **options)


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def read_rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def real_data():
    folder = Path(os.environ.get("FEM_TERRITORY_DATA", "nowhere"))
    if not folder.is_dir():
        pytest.skip("FEM_TERRITORY_DATA does not name the folder of real data sets")
    return folder
