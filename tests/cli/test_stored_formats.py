"""What was stored in any released format still opens whole."""

import html
import json
import shutil

import numpy as np
import pytest

import fem_territory as ft
from fem_territory.inference import fit
from fem_territory.outputs.report_folder import stored_validation
from fem_territory.results import store
from tests.support import ROOT, read_json, read_rows

SIZES = {1: (7, 24), 2: (7, 24), 3: (14, 60), 4: (14, 60), 5: (14, 60)}  # k, and the fixes


@pytest.mark.parametrize("version", range(1, max(store.FORMAT_VERSION, fit.FORMAT_VERSION) + 1))
def test_a_stored_study_solution_and_fit_agree(version, tmp_path):
    folder = ROOT / "tests/stored" / str(version)
    stored = ft.compare([folder], tmp_path).best
    assert (stored.k, stored.n_fixes) == SIZES[version]
    assert ft.score(ft.Solution.load(folder), folder / "fixes.csv").log_likelihood == pytest.approx(
        stored.log_likelihood
    )
    again = ft.Study.load(folder / "study.toml").solve(parameters=stored.parameters)
    assert ft.score(again, folder / "fixes.csv").log_likelihood == pytest.approx(stored.log_likelihood, abs=0.2)


def test_a_stored_sparse_covariance_is_that_of_its_fit():
    folder = ROOT / "tests/stored/5"
    of_fit, of_solution = ft.Fit.load(folder), ft.Solution.load(folder).spread.covariance
    assert isinstance(of_fit.covariance, dict)
    assert np.asarray(of_solution.matrix) == pytest.approx(np.asarray(of_fit.uncertainty.matrix))
    assert of_solution.standard_errors == pytest.approx([of_fit.standard_errors[key] for key in of_fit.estimated])


def test_a_stored_validation_keeps_the_best_maps_figures():
    measures = stored_validation(ROOT / "tests/stored/4").predictor.measures
    assert sum(pack.n_fixes for pack in measures.packs.values()) == 60
    assert all(pack.area_95_interval[0] < pack.area_95_km2 for pack in measures.packs.values())


@pytest.mark.parametrize("version", ["3", "4"], ids=["a mixture", "familiarity as a potential"])
def test_a_stored_best_map_gives_the_densities_that_it_gave(version):
    folder = ROOT / "tests/stored" / version
    found = ft.score(ft.Solution.load(folder / "best"), folder / "fixes.csv").log_density
    assert found == pytest.approx(np.loadtxt(folder / "best/log_density.txt"), abs=1e-5)


def test_a_stored_period_keeps_its_groups_and_its_uncertainty():
    folder = ROOT / "tests/stored/3/periods"
    joint, winter = ft.Fit.load(folder), ft.Solution.load(folder / "winter")
    assert (joint.periods, winter.period) == (["summer", "winter"], "winter")
    assert winter.parameters["kappa[f]"] == joint.parameters["kappa[f]"]
    assert {each["between"] for each in joint.contrasts} == {"periods", "groups"}
    rates = ft.field_maps(winter).meetings[["meetings_per_day", "meetings_low", "meetings_high"]]
    assert rates.to_numpy()[0] == pytest.approx(np.loadtxt(folder / "winter/meetings.txt"), rel=0.05)


@pytest.fixture
def analysed(tmp_path, monkeypatch):
    """A simulated study with a scenario, and those files of its `analyse` in 0.1.0 that later commands read."""
    shutil.copytree(ROOT / "tests/stored/analysed-0.1.0", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "out"


def test_a_stored_analysis_gives_its_whole_report(cli, analysed):
    answers, scores = read_json(analysed / "answers.json"), read_json(analysed / "validation.json")["scores"]
    ranking, leader = read_json(analysed / "comparison.json"), read_json(analysed / answers["best"] / "fit.json")
    for _ in range(2):  # the second time from the comparison as today's format has it
        done = cli("report", analysed)
        assert (done.code, "left over" in done.err) == (0, False), done.err
        page = html.unescape((analysed / "report.html").read_text(encoding="utf-8"))
        stored = [*ranking["warnings"], *leader["warnings"], answers["territoriality"]["statement"]]
        for words in (*stored, *answers["forecasts"]["loss"], "The best map is", "Borders, buffer zones", *scores):
            assert words in page
        again = read_json(analysed / "comparison.json")
        assert all(again[part] == ranking[part] for part in ("warnings", "territoriality", "best", "failed"))
        areas = {row["pack"]: float(row["area_95_km2"]) for row in read_rows(analysed / "tables/home_ranges.csv")}
        assert areas == pytest.approx({name: pack["area_95_km2"] for name, pack in answers["packs"].items()})


def test_a_stored_analysis_serves_the_other_commands(cli, analysed):
    folders = [analysed / row["name"] for row in read_json(analysed / "comparison.json")["models"]]
    for folder in folders:
        stored, loaded = read_json(folder / "fit.json"), ft.Fit.load(folder)
        assert loaded.warnings == stored["warnings"]
        assert [each["sentence"] for each in loaded.selection] == [each["sentence"] for each in stored["selection"]]
        scored = json.loads(cli("likelihood", folder, "fixes.csv", "--json").out)
        assert scored["log_likelihood"] == pytest.approx(stored["log_likelihood"])
    assert cli("compare", *folders, "-o", "ranking").code == 0
    assert cli("maps", analysed / "best", "-o", "maps").code == 0

    stored = read_json(analysed / "loss/forecast.json")
    done = cli("predict", "study.toml", "--scenario", "loss", "--from", analysed / stored["model"], "-o", "again")
    assert done.code == 0, done.err
    for name, pack in read_json("again/loss/forecast.json")["packs"].items():
        assert pack["area_95_km2"]["after"] == pytest.approx(stored["packs"][name]["area_95_km2"]["after"], rel=1e-3)
