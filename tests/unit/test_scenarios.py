"""What a scenario makes of a landscape, its packs and a model's values, before anything is solved."""

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import fem_territory as ft
from fem_territory.landscape.landscape import relative_sizes
from fem_territory.studyfile.definition import read_definition
from fem_territory.studyfile.scenarios import read_scenario
from synthetic import UTM, on_map, patches, sampled, write_raster, write_study

WEST = "[[499000, 4899000], [504000, 4899000], [504000, 4911000], [499000, 4911000]]"
CORNER = "[[508000, 4908000], [511000, 4908000], [511000, 4911000], [508000, 4911000]]"
SIZES = ("4903000] }", "4903000], size = 4 }", "4903500] }", "4903500], size = 6 }", "7800] }", "7800], size = 11 }")
OWN_KAPPA = ("kappa = 1.5", "kappa = { Ash = 1, Beech = 2, Cherry = 6 }")
PROBES = on_map([(0.1, 0.5), (0.35, 0.9), (0.45, 0.2), (0.9, 0.6)])  # the first two are in WEST


def changed(folder, scenario, *edits, values=None):
    definition = read_definition(write_study(folder, "[mesh]", f"[scenarios.s]\n{scenario}\n[mesh]", *edits))
    before = definition.problems["all"].with_values(values or {})
    change = read_scenario(definition, "s", before)
    return before, change, change.after


def test_packs_that_stay_mark_as_they_did(tmp_path):
    scenario = 'remove = [" cherry"]\nresize = { Beech = 14 }\nadd = { Elm = { den = [501000, 4909000] } }'
    _, change, after = changed(tmp_path, scenario, *SIZES)
    assert after.pack_names == ("Ash", "Beech", "Elm")
    assert relative_sizes(after.packs) == pytest.approx([4 / 7, 2, 1])
    assert not change.keeps_mesh


def test_own_values_go_with_their_packs_and_a_new_pack_takes_the_mean(tmp_path):
    scenario = """remove = "Ash"
        add.Elm = { den = [501000, 4909000] }
        add.Fir = { den = [509000, 4909000], parameters = { kappa = 9 } }"""
    *_, after = changed(tmp_path, scenario, *OWN_KAPPA)
    own = {key: value for key, value in after.values.items() if "[" in key}
    assert own == {"kappa[Beech]": 2, "kappa[Cherry]": 6, "kappa[Elm]": 3, "kappa[Fir]": 9}
    assert after.fixes.dropped == {"pack not in the scenario": 40}


def test_a_fitted_den_stays_unless_it_is_moved(tmp_path):
    fitted = {"den_x[Ash]": 502000.0, "den_x[Beech]": 507000.0}
    *_, after = changed(tmp_path, "move = { Beech = [508000, 4901000] }", values=fitted)
    assert [pack.den for pack in after.packs[:2]] == [(502000, 4903000), (508000, 4901000)]
    assert [key for key in after.values if key.startswith("den")] == ["den_x[Ash]"]


def test_a_flood_keeps_the_physical_values(tmp_path):
    before, change, after = changed(tmp_path, f"flood = {CORNER}", *OWN_KAPPA)
    assert after.landscape.area_km2 == pytest.approx(96)
    assert after.values["m"] == pytest.approx(0.05 / 0.96)
    assert not change.keeps_mesh

    @given(st.lists(st.floats(0, 1e3), min_size=7, max_size=7))
    def check(numbers):
        values, model = dict(zip(after.values, numbers, strict=True)), after.model
        physical = model.physical(change.carry(values), after.pack_names, after.landscape.length_m)
        assert physical == pytest.approx(model.physical(values, after.pack_names, before.landscape.length_m))

    check()


@pytest.mark.parametrize(
    ("change", "factors", "added"),
    [
        (f"scale = 0.25, inside = {WEST}", [0.25, 0.25, 1, 1], 0),
        ('scale = 0.25, inside = "west.gpkg"', [0.25, 0.25, 1, 1], 0),
        ("scale = 2", 2, 0),
        (f"value = 7, inside = {WEST}", [0, 0, 1, 1], [7, 7, 0, 0]),
        (f'file = "more.tif", inside = {WEST}', 1, [3, 3, 0, 0]),
        ('file = "more.tif"', 1, 3),
    ],
)
def test_a_layer_changes_inside_the_polygon_alone(tmp_path, change, factors, added):
    west = geopandas.GeoSeries([shapely.box(499000, 4899000, 504000, 4911000)], crs=UTM)
    west.to_crs(4326).to_file(tmp_path / "west.gpkg")
    write_raster(tmp_path / "more.tif", *sampled(lambda x, y: patches(x, y) + 3, 25))
    before, scenario, after = changed(tmp_path, f"layers.prey = {{ {change} }}")
    old = before.landscape.layers["prey"].sample(PROBES)
    assert after.landscape.layers["prey"].sample(PROBES) == pytest.approx(old * factors + added, abs=1e-5)
    assert scenario.keeps_mesh


def test_the_slope_follows_the_elevation(tmp_path):
    edits = '"homing"]', '"homing", "habitat:slope"]'
    *_, after = changed(
        tmp_path, f"layers.elevation = {{ value = 900, inside = {WEST} }}", *edits, values={"alpha_slope": 0}
    )
    assert (after.landscape.layers["slope"].sample(PROBES[[0, 2]]) > 0).tolist() == [False, True]


def test_a_layer_of_fitted_classes_takes_only_those_classes(tmp_path):
    write_raster(tmp_path / "cover.tif", *sampled(lambda x, y: np.where(y > 0.7, 5, 2).astype("uint8"), 20))
    edits = "[layers]", '[layers]\ncover = { file = "cover.tif", classes = "fit" }'
    _, change, after = changed(tmp_path, f"layers.cover = {{ value = 5, inside = {WEST} }}", *edits)
    assert after.landscape.layers["cover"].sample(PROBES).tolist() == [5, 5, 2, 2]
    assert 'does not read "cover"' in change.notes[0]
    for change in ("value = 3", "scale = 2"):
        with pytest.raises(ft.InputError, match="that were fitted: 2, 5"):
            changed(tmp_path, f"layers.cover = {{ {change} }}", *edits)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ('remove = ["Asch"]', 'Did you mean "Ash"'),
        ('remove = ["Ash", "Beech", "Cherry"]', "no pack is left"),
        ('remov = ["Ash"]', 'Did you mean "remove"'),
        ('remove = ["Ash"]\nresize = { Ash = 2 }', "The scenario removes it"),
        ("resize = { Ash = 0 }", "greater than 0"),
        ("move = { Ash = [-111, 44] }", "outside the study area"),
        ("move = { Ash = [nan, 44] }", "finite"),
        ("add.ash = { den = [501000, 4909000] }", "has that name already"),
        ("add.Elm = { den = [501000, 4909000], sise = 2 }", 'Did you mean "size"'),
        ("add.Elm = { den = [501000, 4909000], parameters = { beta = 1 } }", "not among the per_pack"),
        ("layers.pray = { scale = 2 }", 'Did you mean "prey"'),
        ("layers.prey = { scale = 2, value = 1 }", "give one of"),
        ("layers.prey = { scale = 2, inside = { fil = 'a' } }", 'Did you mean "file"'),
        ("layers.prey = { scale = 2, inside = [[500010, 4900010], [500020, 4900010], [500010, 4900020]] }", "400 m"),
        ("flood = [[0, 0], [1, 0], [1, 1]]", "outside the study area"),
        ("flood = [[501000, 4901000], [502000, 4902000]]", "at least 3 points"),
        ("flood = [1, 2, 3, 4]", r"\[\[x, y\]"),
        ('flood = "nowhere.gpkg"', "does not exist"),
        (f"flood = {WEST}", 'covers the den of "Ash"'),
        ("flood = [[0, 0], [1e7, 0], [1e7, 1e7], [0, 1e7]]", "covers the den"),
        ("flood = [[503000, 0], [504000, 0], [504000, 1e7], [503000, 1e7]]", 'cuts "Ash" off'),
    ],
)
def test_a_scenario_that_cannot_happen_is_refused(tmp_path, scenario, message):
    with pytest.raises(ft.InputError, match=message) as refusal:
        changed(tmp_path, scenario)
    assert "[scenarios" in str(refusal.value)


def test_a_class_of_barrier_gains_lines_and_gaps_and_keeps_its_reluctance(tmp_path):
    geopandas.GeoSeries([shapely.LineString(on_map([(0, 0.5), (1, 0.5)]))], crs=UTM).to_file(tmp_path / "old.gpkg")
    geopandas.GeoSeries([shapely.LineString(on_map([(0.9, 0), (0.9, 0.3)]))], crs=UTM).to_file(tmp_path / "new.gpkg")
    edits = "[packs]", '[barriers]\nroad = { file = "old.gpkg", reluctance = 2 }\n[packs]'
    scenario = 'barriers.road = { file = "new.gpkg", gaps = [[505000, 4905000]], gap_width = 100 }'
    _, change, after = changed(tmp_path, scenario, *edits)
    (road,) = after.landscape.barriers
    assert (road.reluctance, sum(line.length for line in road.closed_lines)) == (2, pytest.approx(12_900))
    assert not change.keeps_mesh
    assert changed(tmp_path, "barriers.road = { reluctance = 0 }", *edits)[1].keeps_mesh
    with pytest.raises(ft.InputError, match=r'needs a plain name.* Did you mean "road"'):
        changed(tmp_path, 'barriers.raod = "new.gpkg"', *edits)
