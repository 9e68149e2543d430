"""The examples run, and find the values that their simulated fixes were drawn with."""

import runpy

import pytest

import fem_territory as ft
from tests.support import ROOT


def run(example, folder):
    return runpy.run_path(str(ROOT / "examples" / example / "run.py"))["main"](folder)


@pytest.mark.slow
def test_the_street_gangs_reluctance_is_recovered(tmp_path):
    best, open_city = run("street_gangs", tmp_path).fits
    assert (best.name, best.k) == ("freeways", 3)
    assert open_city.aic - best.aic > 100
    low, high = best.intervals["b_freeways"]
    assert 1 < low < 1.5 < high < 2
    assert "were built into the mesh as barriers" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_term_of_ones_own_is_recovered_and_beats_the_built_in_one(tmp_path):
    best, linear = run("own_term", tmp_path).fits
    assert (best.name, best.k) == ("fading", 4)
    assert linear.aic - best.aic > 100
    for name, true in (("strength", 2.5), ("reach_m", 800)):
        low, high = best.intervals[name]
        assert 0.7 * true < low < true < high < 1.3 * true
    stored = ft.score(ft.Solution.load(tmp_path / "out/fading"), tmp_path / "simulated_fixes.csv")
    assert stored.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-3)
