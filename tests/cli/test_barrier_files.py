"""Barriers as a study names them."""

import geopandas
import pytest
import shapely

import fem_territory as ft
from fem_territory.results.store import write_solution
from synthetic import on_map, write_study

SECTION = '[barriers.river]\nfile = "lines.gpkg"\nwhere = { kind = "river" }\nreluctance = 1.5\n'
RIVER, ROAD = (shapely.LineString(on_map(line)) for line in ([(0.6, -1), (0.6, 2)], [(0, 0.5), (1, 0.6)]))


def study_with(folder, *edits):
    features = {"kind": ["road", None, "river"], "code": [1.0, 7.0, 2.0], "geometry": [ROAD, None, RIVER]}
    geopandas.GeoDataFrame(features, crs=32612).to_crs(4326).to_file(folder / "lines.gpkg")
    pen = shapely.box(*on_map((0.55, 0.2)), *on_map((0.65, 0.3)))
    geopandas.GeoSeries([pen], crs=32612).to_file(folder / "pen.shp")
    geopandas.GeoSeries(shapely.points(on_map([(0.602, 0.2), (0.1, 0.1)])), crs=32612).to_file(folder / "points.shp")
    return write_study(folder, "[mesh]", f"{SECTION}[mesh]", "size = 400", "size = 900", *edits)


def read(folder, *edits):
    found = ft.Study.load(study_with(folder, *edits)).check()
    return 1000 * found["barriers_km"]["river"], found["warnings"]


@pytest.mark.parametrize(
    ("old", "new", "length_m"),
    [
        ('kind = "river"', "code = 2", 10_000),
        ('kind = "river"', 'code = ["1", 2]', 10_000 + ROAD.length),
        ('"lines.gpkg"\nwhere = { kind = "river" }', '"pen.shp"', 4000),
        ("reluctance", 'gaps = "pen.shp"\nreluctance', 9000),
        ("reluctance", "gaps = [[506020, 4905000], [506000, 4908000]]\ngap_width = 50\nreluctance", 9900),
    ],
)
def test_lines_are_chosen_projected_and_cut(old, new, length_m, tmp_path):
    assert read(tmp_path, old, new)[0] == pytest.approx(length_m, abs=0.1)


def test_a_stray_gap_and_a_den_on_the_line_are_pointed_out(tmp_path):
    gaps = "reluctance", 'gaps = "points.shp"\ngap_width = 40\nreluctance'
    length_m, warnings = read(tmp_path, *gaps, "[507500, 4903500]", "[506000, 4903500]")
    assert length_m == pytest.approx(9960, abs=0.1)
    assert "1 of them do not lie on the barrier" in warnings[0]
    assert 'The den of "Beech" lies on a line of "river"' in warnings[1]


def test_a_reluctance_is_the_same_in_the_section_or_in_the_model_and_is_stored(tmp_path):
    rate = "reluctance", 'gaps = "pen.shp"\ncrossing_rate = 0.5\nreluctance'
    in_section = ft.Study.load(study_with(tmp_path, *rate)).solve()
    edits = "reluctance = 1.5\n", "", '"homing"', '"homing", "barrier:river"', "beta = 2", "b_river = 1.5, beta = 2"
    assert ft.Study.load(study_with(tmp_path, *rate, *edits)).solve().shapes == pytest.approx(in_section.shapes)
    write_solution(tmp_path / "solution.npz", in_section)
    stored = ft.Solution.load(tmp_path)
    assert stored.landscape.barriers == in_section.landscape.barriers
    west, east = stored.log_density("Ash", [505_999.9, 506_000.1], 4_908_000)
    assert 1 < west - east < 2


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (["lines.gpkg", "gone.gpkg"], "does not exist"),
        (['"lines.gpkg"\nwhere = { kind = "river" }', '"points.shp"'], "holds no lines"),
        (['"lines.gpkg"', '"lines.gpkg"\ncrs = 32612'], "enters the study area"),
        (['kind = "river"', 'knid = "river"'], 'Did you mean "kind"'),
        (['kind = "river"', 'kind = "River"'], 'Did you mean "river"'),
        (['kind = "river"', 'kind = "river", code = 1'], "all of these at once"),
        (["reluctance = 1.5", "reluctance = -1"], "[barriers.river] reluctance"),
        (["reluctance = 1.5", "reluctance = 1e3"], "[barriers.river] reluctance"),
        (["reluctance = 1.5", "reluctence = 1"], 'Did you mean "reluctance"'),
        (["reluctance", "crossing_rate = 0\nreluctance"], "crossing_rate"),
        (["reluctance = 1.5", ""], "no model fits one"),
        (["reluctance", "gaps = [[506000, 4905000]]\nreluctance"], "Add gap_width"),
        (["reluctance", "gaps = [[5, 4]]\ngap_width = 9\nreluctance"], "none of them lies on the barrier"),
        (["reluctance", "gaps = 3\nreluctance"], "[[x, y]"),
        (['"homing"', '"homing", "barrier:river"'], "gives every model its reluctance"),
        (['"homing"', '"homing", "barrier:rivers"'], 'Did you mean "barrier:river"'),
        (["barriers.river", 'barriers."a[1]"'], "in its name"),
    ],
)
def test_a_bad_barrier_is_refused_with_its_remedy(edits, words, cli, tmp_path):
    done = cli("solve", study_with(tmp_path, *edits), "-o", tmp_path / "out")
    assert done.code == 2
    assert words in done.err
