import os
import sys
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure

import fem_territory as ft
from fem_territory.cli import main
from synthetic import write_study

os.environ.setdefault("FEM_TERRITORY_CORES", "1")  # the tests already run side by side
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of some 200 processes would compile the package again
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_SAVE_IN_FULL = Figure.savefig


@pytest.fixture(scope="session", autouse=True)
def coarse_pictures():
    """Pixels cost more than solving. A test that looks at them asks for `full_pictures`."""
    with patch.object(Figure, "savefig", lambda *given, **options: _SAVE_IN_FULL(*given, **options | {"dpi": 50})):
        yield


@pytest.fixture
def full_pictures(monkeypatch):
    monkeypatch.setattr(Figure, "savefig", _SAVE_IN_FULL)


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command line, run in this process. An exception that would be a traceback fails the test."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fem-territory", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """The small study, solved once. Tests must leave its files as they are."""
    study = write_study(tmp_path_factory.mktemp("solved"))
    with patch.object(Figure, "savefig", _SAVE_IN_FULL):
        solution = ft.Study.load(study).solve(output=study.parent / "out")
    return SimpleNamespace(
        study=study, fixes=study.parent / "fixes.csv", folder=study.parent / "out/all", solution=solution
    )
