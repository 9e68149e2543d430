"""What was stored in any released format still opens whole."""

import pytest

import fem_territory as ft
from fem_territory.inference import fit
from fem_territory.results import store
from tests.support import ROOT


@pytest.mark.parametrize("version", range(1, max(store.FORMAT_VERSION, fit.FORMAT_VERSION) + 1))
def test_a_stored_study_solution_and_fit_agree(version, tmp_path):
    folder = ROOT / "tests/stored" / str(version)
    stored = ft.compare([folder], tmp_path).best
    assert (stored.k, stored.n_fixes) == (7, 24)
    assert ft.score(ft.Solution.load(folder), folder / "fixes.csv").log_likelihood == pytest.approx(
        stored.log_likelihood
    )
    again = ft.Study.load(folder / "study.toml").solve(parameters=stored.parameters)
    assert ft.score(again, folder / "fixes.csv").log_likelihood == pytest.approx(stored.log_likelihood, abs=0.2)
