"""`evolve` and `stability`, as a user meets them."""

import json
import math
import runpy
import subprocess
import sys
import time
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from PIL import Image

import fem_territory as ft
from fem_territory.outputs.evolution import time_within
from synthetic import write_study
from tests.support import ROOT, read_json, read_rows

SCENARIOS = """\
size = 1000

[scenarios.nothing]
[scenarios.swap]
remove = ["Cherry"]
add = { "<Elm & Co>" = { den = [503000, 4908000] } }
[scenarios.flood]
flood = [[507000, 4899000], [511000, 4899000], [511000, 4911000], [507000, 4911000]]
[scenarios."../up"]
"""
ONE_FREE_PACK = (
    *("Beech = { den = [507500, 4903500] }\nCherry = { den = [505000, 4907800] }\n", ""),
    *('["avoidance", "terrain", "prey", "homing"]', '["homing"]'),
    *("beta = 2, m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5", "kappa = 0"),
)


def study_in(folder, *edits):
    return write_study(folder, "size = 400", SCENARIOS, *edits)


def series(folder):
    """Each frame's arrays, by its time."""
    entries = ElementTree.parse(folder / "territories.pvd").iter("DataSet")
    return {float(each.get("timestep")): meshio.read(folder / each.get("file")).point_data for each in entries}


def column(folder, pack, name):
    return np.array([float(row[name]) for row in read_rows(folder / "history.csv") if row["pack"] == pack])


def test_a_run_from_the_dens_settles_in_the_solution_and_leaves_that_alone(cli, solved, tmp_path):
    done = cli("evolve", solved.study, "--from", solved.folder, "-o", tmp_path, "--frames", 8, "--json")
    summary, folder = json.loads(done.out), tmp_path / "all/evolution"
    assert done.code == 0
    assert summary == read_json(folder / "summary.json")
    assert summary["mass_error"] < 1e-10 < summary["settling_time"] < summary["end_time"]
    assert summary["lowest_density"] > 0
    frames = series(folder)
    assert 5 <= len(frames) == summary["frames"] == Image.open(folder / "animation.gif").n_frames <= 10
    assert np.ptp(np.diff(list(frames)[:-1])) == 0
    steady = meshio.read(solved.folder / "territories.vtu").point_data
    assert frames[max(frames)]["density_Ash"] == pytest.approx(steady["density_Ash"], rel=0.01)
    assert ft.Solution.load(folder).shapes == pytest.approx(solved.solution.shapes, abs=0.01)
    is_settled = np.max([column(folder, name, "share_to_move") for name in summary["packs"]], axis=0) < 0.01
    assert list(is_settled) == [when > summary["settling_time"] for when in frames]
    assert sorted(path.name for path in folder.glob(".*")) == [".fem-territory-files"]
    with pytest.raises(ft.InputError, match="a moment of a run in time"):
        ft.Study.load(study_in(tmp_path)).predict("nothing", folder)


def test_a_stored_solution_on_another_mesh_is_a_start_that_stays(cli, solved, tmp_path):
    options = ("--start", solved.folder, "--size", 600, "--until", 0.01, "--frames", 2)
    assert cli("evolve", solved.study, "-o", tmp_path, *options).code == 0
    assert read_json(tmp_path / "all/evolution/summary.json")["settling_time"] == 0


def test_a_scenario_that_changes_nothing_changes_nothing(cli, tmp_path):
    common = (
        study_in(tmp_path),
        "-o",
        tmp_path,
        "--until",
        0.1,
        "--frames",
        2,
        "--scent-rate",
        20,
        "--tolerance",
        1e-3,
    )
    cli("evolve", *common, "--start", "uniform")
    cli("evolve", *common, "--start", "uniform", "--scenario", "nothing", "--at", 0.03)
    plain, changed = (series(tmp_path / name / "evolution") for name in ("all", "nothing"))
    assert list(changed) == [0, 0.03, 0.05, 0.1]
    for name in ("density_Ash", "scent_Beech"):
        assert changed[0.1][name] == pytest.approx(plain[0.1][name], rel=1e-3)
        assert changed[0.03][name] != pytest.approx(plain[0.1][name], rel=0.1)


def test_scent_outlasts_its_pack_and_a_new_pack_starts_at_its_den(cli, tmp_path):
    options = ("--scenario", "swap", "--at", 4, "--until", 12, "--diffusion", 2, "--scent-days", 10, "--frames", 3)
    done = cli("evolve", study_in(tmp_path), "-o", tmp_path, *options)
    assert "have not settled after 12 days" in done.out
    frames = series(tmp_path / "swap/evolution")
    assert list(frames) == [0, 4, 8, 12]
    before, after = frames[4], frames[12]
    assert not before["density_<Elm & Co>"].any() and not after["density_Cherry"].any()
    assert after["density_<Elm & Co>"].min() > 0
    lingering = after["total_scent"] - sum(after[f"scent_{name}"] for name in ("Ash", "Beech", "<Elm & Co>"))
    assert lingering.max() == pytest.approx(before["scent_Cherry"].max() * math.exp(-0.8), rel=0.05)


def test_days_keep_their_length_through_a_flood(cli, tmp_path):
    """On 7 km by 10, a lone pack's slowest mode is along the 10 km, whatever the area was before."""
    study = study_in(tmp_path, *ONE_FREE_PACK, "size = 1000", "size = 600")
    options = ("--start", "dens", "--at", 0.5, "--until", 20, "--diffusion", 2, "--frames", 4, "--tolerance", 3e-4)
    summary = json.loads(cli("evolve", study, "-o", tmp_path, "--scenario", "flood", *options, "--json").out)
    assert summary["mass_error"] < 1e-10
    assert summary["time_unit_days"] == pytest.approx(50)
    shares = column(tmp_path / "flood/evolution", "Ash", "share_to_move")
    assert np.log(shares[-2] / shares[-1]) / 5 == pytest.approx(2 * math.pi**2 / 100, rel=0.02)
    # The mode's amplitude is 2 cos(0.3 pi) from a point, and the share to move is that over pi.
    assert shares[-1] == pytest.approx(2 * math.cos(0.3 * math.pi) / math.pi * math.exp(-0.4 * math.pi**2), rel=0.05)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(cli, tmp_path):
    options = ["--scenario", "swap", "--start", "dens", "--at", "0.001", "--scent-rate", "20", "--frames", "4"]
    arguments = ["evolve", study_in(tmp_path), *options, "--tolerance", "2e-3", "-o"]
    progress = tmp_path / "killed/swap/evolution/.fem-territory-progress/progress.npz"

    def is_past_the_scenario():
        with progress.open("rb") as file:
            return json.loads(np.load(file)["header"].tobytes())["progress"]["era"] == 1

    with subprocess.Popen([sys.executable, "-m", "fem_territory", *arguments, tmp_path / "killed"]) as process:
        while process.poll() is None and not (progress.exists() and is_past_the_scenario()):
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -9
    assert "Resuming from" in cli(*arguments, tmp_path / "killed").err
    assert "Resuming from" not in cli(*arguments, tmp_path / "whole").err
    resumed, whole = (tmp_path / name / "swap/evolution" for name in ("killed", "whole"))
    assert read_rows(resumed / "history.csv") == read_rows(whole / "history.csv")
    assert np.array_equal(ft.Solution.load(resumed).shapes, ft.Solution.load(whole).shapes)


@pytest.mark.parametrize("scent", [(), ("--scent-rate", 100)])
def test_blow_up_is_exit_3_with_the_run_so_far_kept(scent, cli, tmp_path):
    study = study_in(tmp_path, "beta = 2, m = 0.05", "beta = 0.01, m = 0.9")
    done = cli("evolve", study, "-o", tmp_path, "--until", 5, "--frames", 2, *scent)
    assert done.code == 3
    assert "Scent blows up" in done.err and "evolution-stopped" in done.err
    assert not (tmp_path / "all/evolution").exists()
    summary, frames = (
        read_json(tmp_path / "all/evolution-stopped/summary.json"),
        series(tmp_path / "all/evolution-stopped"),
    )
    assert summary["max_scent_load"] >= 0.99 and summary["stopped"] and not summary["settled"]
    assert 0 < max(frames) == pytest.approx(summary["end_time"])
    assert cli("stability", study).code == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--until", "nan"), "--until"),
        (("--until", "-1"), "--until"),
        (("--until", "inf"), "--until"),
        (("--diffusion", "0"), "--diffusion"),
        (("--scent-days", "7"), "needs --diffusion"),
        (("--scent-rate", "-2"), "scent's rate"),
        (("--scent-rate", "2", "--scent-days", "7", "--diffusion", "1"), "one of them"),
        (("--frames", "100000"), "--frames"),
        (("--tolerance", "0"), "--tolerance"),
        (("--at", "1"), "--scenario"),
        (("--scenario", "swap", "--at", "2", "--until", "1"), "later than --at"),
        (("--scenario", "swop"), 'Did you mean "swap"'),
        (("--scenario", "../up"), "folder"),
        (("--start", "den"), '"dens"'),
        (("--from", "nowhere"), "nowhere"),
    ],
)
def test_bad_options_are_refused(options, words, cli, tmp_path):
    done = cli("evolve", study_in(tmp_path), "-o", tmp_path / "out", *options)
    assert (done.code, words in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


def test_inexact_factors_are_refused(cli, tmp_path):
    study = study_in(tmp_path, "[mesh]", '[solver]\npetsc_options = "-pack_pc_type ilu"\n[mesh]')
    done = cli("evolve", study, "-o", tmp_path / "out")
    assert (done.code, "-pack_pc_type" in done.err) == (2, True), done.err


def test_settling_is_the_last_time_that_the_limit_is_passed():
    times = np.array([5.0, 6, 7, 8, 9])
    assert time_within(times, np.array([1, 1e-3, 0.1, 1e-3, 1e-4]), 0.01) == pytest.approx(2.5)
    assert time_within(times, np.full(5, 1e-3), 0.01) == 0
    assert time_within(times, np.array([1, 1e-3, 1e-3, 1e-3, 0.1]), 0.01) is None


def test_stability_gives_the_exact_relaxation_time_in_days(cli, tmp_path):
    found = json.loads(
        cli("stability", study_in(tmp_path, *ONE_FREE_PACK), "--diffusion", 2, "--starts", 3, "--json").out
    )
    exact = -(math.pi**2)
    assert found["relaxation_time_days"] == pytest.approx(-50 / exact, rel=0.01)
    assert abs(found["eigenvalues"][0]["real"] - exact) == pytest.approx(found["eigenvalue_error"], rel=0.2)
    assert found["stable"] and found["all_starts_agree"]
    assert [run["start"] for run in found["starts"]] == ["dens", "uniform", "random 1"]


def test_stability_says_which_start_does_not_get_there(cli, tmp_path):
    """Spread evenly, three packs have no finite scent at m = 0.55. Apart, they have."""
    done = cli(
        "stability",
        study_in(tmp_path, "beta = 2, m = 0.05", "beta = 10, m = 0.55", "kappa = 1.5", "kappa = 15"),
        "--starts",
        2,
    )
    lines = {line.split()[0]: line for line in done.out.splitlines() if line}
    assert "is stable" in done.out and "Scent blows up" in done.out
    assert "the same state" in lines["dens"] and "stopped" in lines["uniform"]


@pytest.mark.slow
def test_the_settling_example(tmp_path):
    run, state = runpy.run_path(ROOT / "examples/settling/run.py")["main"](tmp_path)
    assert run["settling_time_days"] == pytest.approx(75.7, rel=0.02)  # as on a mesh three times finer
    folder = tmp_path / "out/middle_gone/evolution"
    days, shares = (column(folder, "North", name) for name in ("time_days", "share_to_move"))
    slope = np.polyfit(days[days > 130], np.log(shares[days > 130]), 1)[0]
    assert -1 / slope == pytest.approx(state["relaxation_time_days"], rel=0.1)
