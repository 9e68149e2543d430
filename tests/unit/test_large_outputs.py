"""Many packs are mapped on their own ground alone, and large layers are shared. Neither changes an answer."""

import shutil
from dataclasses import replace

import meshio
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.ndimage import zoom

import fem_territory as ft
from fem_territory.core.atomic import replace_files, run_folder_of
from fem_territory.exports.vtu import write_vtu
from fem_territory.landscape.derived_layers import slope_of
from fem_territory.landscape.window import Window
from fem_territory.model.familiarity import Familiarity
from fem_territory.model.terms import find_term
from fem_territory.outputs.field_maps import write_field_maps
from fem_territory.report.pictures.colours import pack_colours
from fem_territory.results import archives, field_draws, grounds
from fem_territory.results.grid import DensityGrid
from fem_territory.results.provenance import source_digest
from fem_territory.results.store import write_solution
from fem_territory.results.variation import Variation
from synthetic import midpoint_grid, on_map
from synthetic.many_packs import many_bowls


def exports_of(solution, path):
    write_vtu(path, solution, pack_colours(solution.packs))
    maps = ft.field_maps(solution)
    return {
        "density": solution.density().values,
        "nodes": meshio.read(path).point_data,
        "rasters": [maps.scent, maps.meeting_rate()],
        "leader": maps.zones()[0],
        "borders": maps.borders.set_index(["pack", "other"])["length_km"],
        "spots": maps.hot_spots.set_index(["pack", "other"]).sort_index(),
    }


def test_own_grounds_give_the_maps_of_the_whole_area(monkeypatch, tmp_path):
    monkeypatch.setattr("fem_territory.results.grid.DEFAULT_MAX_PIXELS", 10_000)
    monkeypatch.setattr("fem_territory.results.density._RANKED_POINTS", 30_000)
    solution = many_bowls(36)
    own = exports_of(solution, tmp_path / "own.vtu")
    monkeypatch.setattr(grounds, "MOST_MAPPED_WHOLE", 36)
    whole = exports_of(solution, tmp_path / "whole.vtu")
    assert (own["density"] == 0).mean() > 0.4 > (whole["density"] == 0).mean()
    moved = np.abs(own["density"] - whole["density"]).sum(axis=(1, 2)) / whole["density"].sum(axis=(1, 2))
    assert moved.max() < 2 * grounds.LEFT_OUT
    for name in (name for name in whole["nodes"] if name.startswith(("density", "scent"))):
        assert own["nodes"][name] == pytest.approx(whole["nodes"][name], abs=1e-4 * whole["nodes"][name].max())
    assert (own["nodes"]["dominant_pack"] == whole["nodes"]["dominant_pack"]).all()
    for found, expected in zip(own["rasters"], whole["rasters"], strict=True):
        assert np.nanmax(np.abs(found - expected)) < 1e-3 * np.nanmax(expected)
    assert np.array_equal(own["leader"], whole["leader"], equal_nan=True)
    assert own["borders"].to_dict() == pytest.approx(whole["borders"].to_dict(), rel=1e-3)
    assert list(own["spots"].geometry) == list(whole["spots"].geometry)
    assert own["spots"]["overlap_per_km2"].to_dict() == pytest.approx(whole["spots"]["overlap_per_km2"].to_dict(), 1e-3)


def with_familiarity(solution, pixels):
    """Smooth random fields and errors, in a window about each den."""
    rng, reach = np.random.default_rng(1), solution.landscape.length_m / np.sqrt(len(solution.packs))
    fields, variations = {}, {}
    for pack in solution.packs:
        bounds = np.add(pack.den, [[-reach], [reach]])
        factor = np.exp(np.pad(zoom(rng.normal(0, 0.5, (8, 8)), (pixels - 2) / 8, order=1), 1))
        fields[pack.name] = Familiarity(Window(bounds, factor.shape), factor, 0.5)
        variations[pack.name] = Variation(Window(bounds, (8, 8)), rng.normal(0, 0.1, (6, 8, 8)))
    return replace(solution, model=solution.model.with_familiarity(fields), variations=variations)


def test_draws_on_own_grounds_are_those_of_the_whole_area(monkeypatch, tmp_path):
    solution = with_familiarity(many_bowls(20), 42)
    monkeypatch.setattr(field_draws, "_stride", lambda fine: 6)
    own = ft.field_maps(solution)
    write_field_maps(own, tmp_path, pictures=None)
    monkeypatch.setattr(grounds, "MOST_MAPPED_WHOLE", 20)
    whole = ft.field_maps(replace(solution))
    for name in ("dominance", "buffer_chance"):
        assert np.abs(getattr(own.draws, name) - getattr(whole.draws, name)).mean() < 1e-3
    assert whole.draws.dominance.min() < 0.6
    for column in ("meetings_low", "meetings_high"):
        assert own.meetings[column][:20].tolist() == pytest.approx(whole.meetings[column][:20].tolist(), rel=0.01)
    rows = (tmp_path / "meetings.csv").read_text().splitlines()[1:]
    assert len(rows) == (own.meetings["meetings_per_day"] > 0).sum() < len(own.meetings) == 190


def test_a_border_may_run_only_where_some_pack_is_present():
    full = many_bowls(20)
    solution = with_familiarity(replace(full, packs=full.packs[:2], shapes=full.shapes[:2]), 42)
    draws = ft.field_maps(solution).draws
    rows, columns = np.indices(draws.is_used.shape).reshape(2, -1) + 0.5
    x, y = draws.pixels.transform @ (columns, rows)
    to_ranges_m = shapely.distance(solution.home_ranges(0.95).union_all(), shapely.points(x, y))
    assert draws.is_used.ravel()[to_ranges_m == 0].mean() > 0.99
    is_far = to_ranges_m > 0.5 * to_ranges_m.max()
    assert is_far.any()
    assert not draws.is_used.ravel()[is_far].any()


def test_a_pixel_holds_the_mean_of_a_finer_window():
    solution = with_familiarity(many_bowls(9), 202)
    coarse_m = solution.landscape.length_m / 30
    fine = DensityGrid(solution, coarse_m / 20)
    exact = np.exp(fine.log_density(4)).reshape(30, 20, 30, 20).mean(axis=(1, 3))
    exact /= exact.sum() * coarse_m**2 / 1e6
    assert DensityGrid(solution, coarse_m).mean_density(4) == pytest.approx(exact, abs=0.005 * exact.max())


@given(arrays.arrays(st.sampled_from([np.float16, np.float32, np.float64]), arrays.array_shapes(max_dims=3)))
def test_planes_of_bytes_lose_no_bit(values):
    back = archives._from_planes(archives._planes(values))
    assert (back.shape, back.tobytes()) == (values.shape, values.tobytes())


def test_folders_share_a_large_dem_and_each_opens_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(archives, "LARGE_BYTES", 10_000)
    solution = many_bowls(2)
    dem = solution.landscape.elevation
    layers = {"elevation": dem, "slope": slope_of(dem)}
    model = replace(solution.model, terms=(*solution.model.terms, find_term("habitat:slope", layers)))
    values = dict.fromkeys(model.keys(solution.pack_names), 0.1) | dict(solution.parameters)
    solution = replace(solution, landscape=replace(solution.landscape, layers=layers), model=model, parameters=values)

    def store(name):
        with replace_files(tmp_path / "out" / name, "results") as staging:
            write_solution(staging / "solution.npz", solution, run_folder_of(staging))
        (layer,) = (tmp_path / "out" / name).glob("layer-*")
        return layer

    first, second = store("a"), store("b")
    assert first.samefile(second)
    copy = shutil.copytree(tmp_path / "out/b", tmp_path / "copy")
    first.write_bytes(first.read_bytes()[:-100])
    assert not store("c").samefile(first)  # damage does not spread
    shutil.rmtree(tmp_path / "out")
    stored, points = ft.Solution.load(copy), on_map(midpoint_grid(20)).T
    assert np.array_equal(stored.log_density("p1", *points), solution.log_density("p1", *points))
    assert source_digest(stored) == source_digest(solution)
    (copy / first.name).unlink()
    with pytest.raises(ft.InputError, match=f"{first.name} is missing"):
        ft.Solution.load(copy)
