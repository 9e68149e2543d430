"""From raw simulated files to the answers."""

import logging
import re
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from matplotlib.image import imread

import fem_territory as ft
from fem_territory.core.manifest import MANIFEST, Manifest
from synthetic.ranges import crescent, neighbours, write_tracks
from tests.support import product, read_json

CRS = "EPSG:32612"
STUDY = f"""
[landscape]
crs = "{CRS}"
bounds = [493000, 4893000, 511000, 4907000]
[fixes]
file = "fixes.csv"
[mesh]
size = 1500
"""


def crescents(folder, packs=2, count=200):
    return write_tracks(folder / "fixes.csv", neighbours(crescent, 1, packs, count))


def study_in(folder, packs=2, text=""):
    crescents(folder, packs)
    (folder / "study.toml").write_text(STUDY + text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """Two packs, one with a fix at the office, a failed fix, and a third pack with too few."""
    folder = tmp_path_factory.mktemp("raw")
    with crescents(folder).open("a") as file:
        file.write("p0,700000,4500000,2019-12-01T00:00:00\np0,,,2019-12-02T00:00:00\n")
        file.writelines(f"brief,50100{at},490100{at},2020-01-01T0{at}:00:00\n" for at in range(4))
    done = product("analyse", folder / "fixes.csv", "--crs", CRS, "-o", folder / "out", cores=2)
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(
        fixes=folder / "fixes.csv", out=folder / "out", done=done, answers=read_json(folder / "out/answers.json")
    )


def test_what_would_ruin_the_job_is_set_aside_and_counted(raw):
    assert {name: pack["n_fixes"] for name, pack in raw.answers["packs"].items()} == {"p0": 200, "p1": 200}
    warnings = " ".join(raw.answers["warnings"])
    assert 'Set aside (travel without a range): "p0" from 2019-12-01 to 2019-12-01 (1 fix)' in warnings
    assert 'too few fixes were set aside: "brief" (4)' in warnings
    found = ft.Study.load(raw.out / "study.toml").check()
    assert (found["fixes"]["used"], sum(found["fixes"]["dropped"].values())) == (400, 6)


def test_the_terminal_shows_progress_and_ends_with_the_answers(raw):
    assert re.search(r"\d+% done", raw.done.stderr)
    assert all(verdict in " ".join(raw.done.stdout.split()) for verdict in raw.answers["verdicts"])


def test_familiarity_mends_a_misfit_and_the_score_without_it_is_shown(raw):
    held_out, weight = raw.answers["held_out"], raw.answers["familiarity_weight"]
    assert held_out["score"] > held_out["model_alone"] + 0.1
    assert 0.5 < weight < 1
    assert 0.88 < held_out["inside_95"] < 0.99
    assert "Without that, the model is worse than the KDE" in (raw.out / "report.html").read_text(encoding="utf-8")
    assert "log_likelihood" not in read_json(raw.out / "best/summary.json")


def test_the_mixture_is_a_density_and_its_exports_agree_with_it(raw):
    best = ft.Solution.load(raw.out / "best")
    with rasterio.open(raw.out / "best/density.tif") as raster:
        exported, pixel_km2 = raster.read(1), np.prod(raster.res) / 1e6
        x, y = raster.xy(*np.indices(exported.shape).reshape(2, -1))
    density = np.nan_to_num(np.exp(best.log_density("p0", x, y)))
    assert density.sum() * pixel_km2 == pytest.approx(1, abs=0.01)
    assert np.abs(exported.ravel() - density).sum() * pixel_km2 < 0.03
    outline = geopandas.read_file(raw.out / "best/ranges.gpkg").query("pack == 'p0' and level == 0.95").geometry.item()
    assert density[shapely.contains_xy(outline, x, y)].sum() * pixel_km2 == pytest.approx(0.95, abs=0.01)


def test_candidates_are_sketched_and_drawn_in_full_on_request(raw, cli, tmp_path, full_pictures):
    out = shutil.copytree(raw.out, tmp_path / "out")
    model = out / raw.answers["best"]
    assert max(imread(model / "map.png").shape) < 1000 < max(imread(out / "best/map.png").shape)
    assert not (model / "figures").exists()
    before = {path: path.read_bytes() for path in model.iterdir() if path.name not in ("map.png", MANIFEST)}
    rates = (out / "best/maps/meetings.csv").read_bytes()
    assert (out / "best/figures/territories.pdf").is_file()
    assert not list(out.glob("best/maps/*.pdf"))
    assert cli("report", out, "--figures").code == 0
    assert (out / "best/figures/territories.svg").is_file()
    assert sorted(path.stem for path in out.glob("best/maps/*.pdf")) == ["meetings", "scent", "sureness"]
    assert (out / "best/maps/meetings.csv").read_bytes() == rates
    assert max(imread(model / "map.png").shape) > 1500
    assert "<!-- Fix -->" in (model / "figures/territories.svg").read_text()
    assert "Seen against expected use" in (out / "report.html").read_text()
    assert {path: path.read_bytes() for path in before} == before
    assert "figures/use.svg" in Manifest.of(model).groups["results"]  # so a rerun leaves no stale figure


def test_no_likelihood_ratio_is_offered_beside_the_verdict_on_avoidance(raw):
    comparison = read_json(raw.out / "comparison.json")
    assert sorted(test["alternative"] for test in comparison["tests"]) == ["crowding", "territories"]
    assert raw.answers["territoriality"]["p_value"] == comparison["territoriality"]["p_value"] > 0.05
    assert "Likelihood-ratio tests" not in (raw.out / "report.html").read_text(encoding="utf-8")


def test_the_meeting_maps_take_their_speed_from_the_tracks(raw):
    speeds = raw.answers["territoriality"]["by_period"][0]["speeds_km_per_day"]
    (summary,) = raw.out.glob("*/maps/field_maps.json")
    assert read_json(summary)["speed_km_per_day"] == pytest.approx(sum(speeds.values()) / len(speeds), rel=0.05)


@pytest.mark.slow
def test_two_ranks_on_the_written_study_agree_with_workers_on_the_raw_file(raw, tmp_path):
    done = product("analyse", raw.out / "study.toml", "-o", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    again = read_json(tmp_path / "answers.json")
    assert again["held_out"]["score"] == pytest.approx(raw.answers["held_out"]["score"], abs=1e-3)
    assert again["familiarity_weight"] == pytest.approx(raw.answers["familiarity_weight"], abs=1e-3)


def test_an_edited_study_is_never_replaced(cli, raw, tmp_path):
    text = (raw.out / "study.toml").read_text(encoding="utf-8").replace("size = ", "size = 1")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    done = cli("analyse", raw.fixes, "--crs", CRS, "-o", tmp_path)
    assert (done.code, "has your edits" in done.err) == (2, True)
    assert (tmp_path / "study.toml").read_text(encoding="utf-8") == text


@pytest.mark.parametrize(
    ("flags", "dates", "named"),
    [((), "13/01/2020", "--crs"), (("--crs", CRS), "02/01/2020", "--date-order"), (("--layer", "x"), "", "--layer")],
)
def test_a_doubt_names_the_flag_that_settles_it(flags, dates, named, cli, tmp_path):
    pd.read_csv(crescents(tmp_path)).assign(timestamp=dates).to_csv(tmp_path / "fixes.csv", index=False)
    done = cli("analyse", tmp_path / "fixes.csv", *flags, "-o", tmp_path / "out")
    assert (done.code, named in done.err) == (2, True)


def test_animals_tracked_in_different_years_are_not_neighbours(tmp_path):
    study = study_in(tmp_path, text='[models.ranges]\nterms = ["bowl"]')
    table = pd.read_csv(tmp_path / "fixes.csv", parse_dates=["timestamp"])
    table.loc[table["pack"] == "p1", "timestamp"] += pd.Timedelta(days=640)
    table.to_csv(tmp_path / "fixes.csv", index=False)
    test = ft.Study.load(study).fit().territoriality
    assert (test["p_value"], "no two packs were tracked at the same time" in test["statement"]) == (1, True)


@pytest.mark.slow
def test_a_killed_analysis_resumes(tmp_path, caplog):
    study = study_in(tmp_path, packs=1)
    command = [sys.executable, "-m", "fem_territory", "analyse", study, "-o", tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Learning familiarity" in line)
        process.send_signal(signal.SIGKILL)
    with caplog.at_level(logging.INFO, "fem_territory"):
        found = ft.analyse(ft.Study.load(study), output=tmp_path / "out")
    assert ("Resuming" in caplog.text, "Validating: fold" in caplog.text) == (True, False)
    assert found.answers == read_json(tmp_path / "out/answers.json")
    assert not list(tmp_path.rglob("*progress*"))
