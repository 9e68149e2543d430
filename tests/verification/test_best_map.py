"""The best map solves the PDE, and every figure of a pack is of that map. All tracks are simulated."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio

import fem_territory as ft
from fem_territory.analysis.fit.best_map import wanted_map
from fem_territory.analysis.fit.refits import as_fitted, refit
from fem_territory.results.ranges import Ranking
from fem_territory.study.meshes import KeptMeshes
from fem_territory.studyfile.definition import read_definition
from synthetic import midpoint_grid, on_map, write_study
from synthetic.known_ranges import walk
from synthetic.ranges import write_tracks
from synthetic.selecting import write_selecting
from tests.support import launch, read_json

STUDY = """[landscape]
crs = "EPSG:32612"
bounds = [490000, 4890000, 520000, 4920000]
[fixes]
file = "fixes.csv"
[fit]
territoriality = false
"""
# With no change at all, nothing would be solved.
SAME = "[scenarios.same]\nhorizon_days = 0\nlayers.elevation = { scale = 1 }\n"
SOLVING_AGAIN = """
import sys, numpy as np, fem_territory as ft
from synthetic import midpoint_grid, on_map
study, best = ft.Study.load(sys.argv[1]), ft.Solution.load(sys.argv[2])
again, points = study.predict("same", best), on_map(midpoint_grid(200)).T
assert again.familiarity.keys() == best.familiarity.keys() == set(best.pack_names)
assert again.diagnostics.newton_iterations > 0
for name in best.pack_names:
    stored, solved = (np.exp(each.log_density(name, *points)) for each in (best, again))
    assert np.abs(stored - solved).sum() / stored.sum() / 2 < 0.01
"""


def bells(rng, centres_m, spreads_m, crossings=100, count=300):
    pairs = zip(centres_m, spreads_m, strict=True)
    return [np.add(centre, (500_000, 4_900_000)) + spread * walk(rng, crossings, count).T for centre, spread in pairs]


def bell_area_km2(spread_m):
    return -2 * np.pi * np.log(0.05) * (spread_m / 1000) ** 2


def study_of(folder, tracks, text=""):
    write_tracks(folder / "fixes.csv", tracks)
    (folder / "study.toml").write_text(STUDY + text)
    return folder / "study.toml"


def analysed(folder, tracks, text=""):
    study = study_of(folder, tracks, text + '[models.ranges]\nterms = ["bowl"]\n')
    return ft.analyse(study, output=folder / "out").answers


@pytest.fixture(scope="module")
def neighbours(tmp_path_factory):
    """Three packs that avoid each other's scent, each with a favourite spot that the model lacks."""
    folder, rng = tmp_path_factory.mktemp("best"), np.random.default_rng(0)
    study = write_study(folder, "size = 400", "size = 800")
    truth, points = ft.Study.load(study).solve(), on_map(midpoint_grid(200))
    rows = []
    for pack in truth.packs:
        use = np.exp(truth.log_density(pack.name, *points.T))
        use *= 1 + 8 * np.exp(-((points - pack.den - 600) ** 2).sum(axis=1) / 2 / 250**2)
        chosen = points[rng.choice(len(points), 250, p=use / use.sum())] + rng.uniform(-24, 24, (250, 2))
        rows += [(pack.name, *point) for point in chosen]
    pd.DataFrame(rows, columns=["pack", "x", "y"]).to_csv(folder / "fixes.csv", index=False)
    text = (
        study.read_text().partition("[models.all]")[0]
        + '[models.all]\nterms = ["avoidance", "homing"]\nfixed = { m = 0 }\n'
    )
    study.write_text(text + "[fit]\nstarts = 1\nterritoriality = false\n" + SAME)
    return SimpleNamespace(study=study, out=folder / "out", found=ft.analyse(study, output=folder / "out"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_solving_the_pde_again_returns_the_stored_map(neighbours, ranks):
    done = launch(sys.executable, "-c", SOLVING_AGAIN, neighbours.study, neighbours.out / "best", ranks=ranks)
    assert done.returncode == 0, done.stderr


def test_familiarity_finds_the_spots_and_stays_out_of_the_likelihood(neighbours):
    best, model = neighbours.found.best, ft.Solution.load(neighbours.out / "all")
    for pack in best.packs:
        spot = np.add(pack.den, 600)
        assert best.log_density(pack.name, *spot) > model.log_density(pack.name, *spot) + 0.5
    assert not model.familiarity
    assert ft.score(model, neighbours.study.with_name("fixes.csv")).log_likelihood == pytest.approx(
        neighbours.found.comparison.best.log_likelihood
    )


def test_the_best_map_needs_no_second_solve_from_cold(neighbours, monkeypatch):
    def fail(*_):
        raise ft.NoSolutionError("planted")

    monkeypatch.setattr("fem_territory.fem.forward.SteadyPde.solve", fail)
    definition, model = read_definition(neighbours.study), ft.Solution.load(neighbours.out / "all")
    problem = replace(definition.problems["all"], values=model.parameters)
    fit = as_fitted(problem, KeptMeshes(definition).usual(), [model])
    assert fit.density.shapes == pytest.approx(model.shapes, abs=0.01)


def test_an_analysis_forecasts_a_scenario_by_its_name_or_its_keys(neighbours):
    found, den = neighbours.found, neighbours.found.best.packs[2].den
    gone = found.predict({"remove": ["Cherry"], "horizon_days": 0})
    assert gone.pack_names == ("Ash", "Beech")
    assert gone.log_density("Ash", *den) > found.best.log_density("Ash", *den) + 0.3
    assert found.predict("same").log_density("Ash", *den) == pytest.approx(
        found.best.log_density("Ash", *den), abs=0.01
    )
    with pytest.raises(ft.InputError, match="remove"):
        found.predict({"remvoe": ["Cherry"]})


def test_the_answers_are_those_of_the_exported_map(neighbours):
    answers, folder = neighbours.found.answers, neighbours.out / "best"
    for row in geopandas.read_file(folder / "ranges.gpkg").itertuples():
        pack, level = answers["packs"][row.pack], round(100 * row.level)
        low, high = pack[f"area_{level}_interval"]
        assert low < pack[f"area_{level}_km2"] == pytest.approx(row.geometry.area / 1e6, rel=0.01)
        assert pack[f"area_{level}_km2"] < high
    with rasterio.open(folder / "density.tif") as raster:
        use = dict(
            zip(raster.descriptions, (band / band.sum() for band in raster.read(masked=True).filled(0)), strict=True)
        )
    assert len(answers["pairs"]) == 3
    for pair in answers["pairs"]:
        assert pair["overlap"] == pytest.approx(np.sqrt(use[pair["packs"][0]] * use[pair["packs"][1]]).sum(), abs=0.01)
        assert 0 < pair["overlap_interval"][0] < pair["overlap"] < pair["overlap_interval"][1]


def test_the_stored_map_gives_the_same_field_maps_with_their_intervals(neighbours, tmp_path):
    ft.field_maps(ft.Solution.load(neighbours.out / "best"), tmp_path)
    stored = read_json(neighbours.out / "best/maps/field_maps.json")
    assert read_json(tmp_path / "field_maps.json") == stored
    assert all(pair["meetings_low"] < pair["meetings_per_day"] < pair["meetings_high"] for pair in stored["meetings"])


def test_a_small_range_beside_a_large_one_has_its_own_area_and_outline(tmp_path):
    spreads = [2_500, 15, 15]
    answers = analysed(tmp_path, bells(np.random.default_rng(1), [(5e3, 5e3), (12e3, 9e3), (12.2e3, 9e3)], spreads))
    outlines = geopandas.read_file(tmp_path / "out/best/ranges.gpkg").query("level == 0.95").set_index("pack").area
    for name, spread in zip(answers["packs"], spreads, strict=True):
        assert answers["packs"][name]["area_95_km2"] == pytest.approx(bell_area_km2(spread), rel=0.35)
        assert answers["packs"][name]["area_95_km2"] == pytest.approx(outlines[name] / 1e6, rel=0.01)


def test_a_short_track_has_no_area_and_two_packs_have_no_mean(tmp_path):
    rng = np.random.default_rng(2)
    tracks = bells(rng, [(0, 0), (9e3, 0)], [1000] * 2) + bells(rng, [(5e3, 9e3)], [1000], crossings=0.3)
    answers = analysed(tmp_path, tracks)
    short = answers["packs"]["p2"]
    assert (short["area_95_km2"], short["area_95_interval"]) == (None, None)
    assert f'The area of "p2" is unknown: its track, with about {short["crossings"]:.1f} crossings' in str(
        answers["warnings"]
    )
    assert [(each["n_packs"], each["mean_interval"]) for each in answers["population"]] == [(2, None)] * 2
    assert "too few packs" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_range_that_grows_ninefold_is_seen_to_under_a_stated_bowl(tmp_path):
    early, late = bells(np.random.default_rng(3), [(5e3, 5e3)] * 2, [600, 1800], count=240)
    periods = "[periods]\nearly = [2020-01-01, 2020-01-10]\nlate = [2020-01-11, 2020-01-20]\n"
    contrasts = analysed(tmp_path, [np.vstack([early, late])], text=periods)["contrasts"]
    (change,) = (each for each in contrasts if each["measure"] == "area_95_km2")
    assert 1 < change["interval"][0] < 9 < change["interval"][1]
    assert change["change"] == pytest.approx(9, rel=0.5)


def test_one_odd_track_does_not_move_the_other_maps(tmp_path):
    def areas_km2(tracks):
        definition = read_definition(study_of(tmp_path, tracks)).with_candidates()
        best = wanted_map(refit(definition.problems["ranges"], KeptMeshes(definition).usual())).solution
        return [Ranking(best).of(pack).areas_km2[1] for pack in range(3)]

    rng = np.random.default_rng(4)
    usual = bells(rng, [(0, 0), (8e3, 0), (0, 8e3), (8e3, 8e3)], [1000] * 4)
    at_a_den = np.where(rng.random((300, 1)) < 0.8, rng.normal((508_000, 4_908_000), 10, (300, 2)), usual[3])
    assert areas_km2([*usual[:3], at_a_den]) == pytest.approx(areas_km2(usual), rel=0.08)


def test_a_den_stays_a_den_and_does_not_shrink_the_rest_of_the_range(tmp_path):
    rng = np.random.default_rng(6)
    (roaming,) = bells(rng, [(5e3, 5e3)], [1500], crossings=600, count=600)
    track = np.where(rng.random((600, 1)) < 0.75, rng.normal((505_000, 4_905_000), 15, (600, 2)), roaming)
    definition = read_definition(study_of(tmp_path, [track])).with_candidates()
    best = wanted_map(refit(definition.problems["ranges"], KeptMeshes(definition).usual())).solution
    core, whole = Ranking(best).of(0).areas_km2
    assert core < 0.01
    assert whole == pytest.approx(-2 * np.pi * np.log(0.05 / 0.25) * 1.5**2, rel=0.3)


def test_each_pack_has_its_own_selection_and_the_population_a_wider_interval(tmp_path):
    strengths = np.array([-0.5, 0.4, 0.9, 1.4])
    study = write_selecting(tmp_path, np.random.default_rng(0), strengths, [1500] * 4)
    (curve,) = ft.Study.load(study).fit().best.selection
    among, width = curve["among_packs"], np.ptp(curve["among_packs"]["span"])
    assert np.log([each["times"] for each in among["packs"].values()]) / width == pytest.approx(strengths, abs=0.3)
    low, high = np.log(among["population"]["interval"]) / width
    assert (high - low) / 2 == pytest.approx(3.18 * strengths.std(ddof=1) / 2, rel=0.3)  # Student's, on the strengths
    assert "of these 4 packs together" in curve["sentence"]


@pytest.mark.parametrize(("gap_m", "words"), [(4_500, "keep to separate ground"), (500, "share most of their ground")])
def test_the_first_answer_says_whether_they_keep_to_separate_ground(tmp_path, gap_m, words):
    answers = analysed(tmp_path, bells(np.random.default_rng(5), [(0, 0), (gap_m, 0)], [1000] * 2))
    assert answers["verdicts"][0].startswith(f"The packs {words}:")
    low, high = answers["pairs"][0]["overlap_interval"]
    assert low < np.exp(-((gap_m / 1000) ** 2) / 8) < high
