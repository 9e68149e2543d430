"""Every export is read back with another library, and checked against the solution."""

import geopandas
import gmsh
import meshio
import numpy as np
import pytest
import pyvista
import rasterio
import shapely
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import fem_territory as ft
from fem_territory.meshing.mesh import signed_areas
from synthetic import DENS, hill, on_map, write_rows, write_study
from tests.support import ROOT, launch, read_json, read_rows


def test_stored_solution_is_the_one_that_was_solved(solved):
    stored, x, y = ft.Solution.load(solved.folder), *on_map([[0.1, 0.9], [0.5, 0.5]]).T
    assert stored.packs == solved.solution.packs
    assert stored.parameters == solved.solution.parameters
    assert (stored.log_density("Ash", x, y) == solved.solution.log_density("Ash", x, y)).all()
    assert np.isnan(stored.log_density("Ash", 0, 0))


def test_vtu_is_draped_and_holds_density_and_scent(solved):
    surface = pyvista.read(solved.folder / "territories.vtu")
    x, y, z = surface.points.T
    assert z == pytest.approx(hill((x - 500_000) / 1e4, (y - 4_900_000) / 1e4), abs=3.5)
    density, scent = (100 * np.array([surface[f"{kind}_{name}"] for name in DENS]) for kind in ("density", "scent"))
    assert density[1] == pytest.approx(100 * np.exp(solved.solution.log_density("Beech", x, y)), rel=1e-9)
    assert scent == pytest.approx((1 + 0.05 * (scent.sum(axis=0) - scent)) * density, rel=1e-9)


@pytest.mark.parametrize("pixel_size", [None, 70, 3000])
def test_density_raster_sums_to_one(pixel_size, solved, tmp_path):
    folder = solved.folder
    if pixel_size:
        ft.Study.load(write_study(tmp_path, "[mesh]", f"[output]\npixel_size = {pixel_size}\n[mesh]")).solve(
            None, tmp_path
        )
        folder = tmp_path / "all"
    with rasterio.open(folder / "density.tif") as raster:
        assert (raster.crs.to_epsg(), raster.descriptions) == (32612, tuple(DENS))
        assert raster.res[0] == pytest.approx(pixel_size or raster.res[1])
        masses = raster.read().astype(float) * np.prod(raster.res) / 1e6
    assert masses.sum(axis=(1, 2)) == pytest.approx(1, abs=1e-6)
    if pixel_size == 3000:  # a large pixel holds the mass in it, not the density at its centre
        x, y = np.meshgrid(500_015 + 30 * np.arange(100), 4_901_015 + 30 * np.arange(100))
        assert masses[0, 2, 0] == pytest.approx(9 * np.exp(solved.solution.log_density("Ash", x, y)).mean(), rel=2e-3)


def test_ranges_hold_their_share_of_the_mass(solved):
    ranges, summary = geopandas.read_file(solved.folder / "ranges.gpkg"), read_json(solved.folder / "summary.json")
    assert ranges.crs.to_epsg() == 32612
    assert len(ranges) == 6
    x, y = np.meshgrid(500_020 + 40 * np.arange(250), 4_900_020 + 40 * np.arange(250))
    for row in ranges.itertuples():
        inside = shapely.contains_xy(row.geometry, x, y)
        mass = np.exp(solved.solution.log_density(row.pack, x[inside], y[inside])).sum() * 0.04**2
        assert mass == pytest.approx(row.level, abs=0.005)
        assert row.geometry.area / 1e6 == pytest.approx(row.area_km2, rel=0.01)
        assert row.area_km2 == summary["packs"][row.pack][f"area_{100 * row.level:.0f}_km2"]


def test_a_uniform_density_has_ranges_of_its_share_of_the_area(tmp_path):
    study = write_study(tmp_path, '"avoidance", "terrain", "prey", "homing"', "", "parameters", "# parameters")
    ranges = ft.Study.load(study).solve().home_ranges(0.3)
    assert (ranges.area / 1e6).to_numpy() == pytest.approx(30, rel=0.01)


def test_summary(solved):
    summary = read_json(solved.folder / "summary.json")
    assert summary["converged"] is True
    assert (summary["area_km2"], summary["n_fixes"], summary["warnings"]) == (100, 120, [])
    assert summary["vertices"] == pyvista.read(solved.folder / "territories.vtu").n_points
    assert min(summary["newton_iterations"], summary["seconds"]["solve"], summary["max_scent_load"]) > 0
    physical = {name: entry["value"] for name, entry in summary["physical_parameters"].items()}
    assert physical == pytest.approx({"beta": 20, "m": 5, "alpha_z": 0.003, "alpha_r": 0.8, "kappa": 0.15})


def test_map_shows_each_packs_colour(solved):
    pixels = imread(solved.folder / "map.png")[..., :3]
    assert min(pixels.shape[:2]) > 1500
    for colour in ("#0072B2", "#D55E00", "#009E73"):
        assert (np.abs(pixels[:, : pixels.shape[1] * 3 // 4] - to_rgb(colour)).max(axis=2) < 0.02).sum() > 2000


def test_3d_view_renders_the_packs(solved, tmp_path):
    done = launch("fem-territory", "view", solved.folder, "-o", tmp_path / "view.png")
    assert done.returncode == 0, done.stderr
    pixels = imread(tmp_path / "view.png")[..., :3]
    for channel in range(3):  # the three packs are orange, green and blue
        others = np.delete(pixels, channel, axis=2).max(axis=2)
        assert (pixels[..., channel] > others + 0.05).mean() > 0.01


def test_mesh_is_read_back_by_gmsh_and_meshio(cli, solved, tmp_path):
    assert cli("mesh", solved.study, "-o", tmp_path).code == 0
    mesh = meshio.read(tmp_path / "mesh.msh")
    assert signed_areas(mesh.points, mesh.cells_dict["triangle"]).sum() == pytest.approx(1e8)
    assert mesh.points[:, :2] == pytest.approx(solved.solution.mesh.nodes, abs=1e-6)
    assert mesh.point_data["elevation_m"].max() == pytest.approx(1450, abs=10)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.open(str(tmp_path / "mesh.msh"))
        assert len(gmsh.model.mesh.getNodes()[0]) == len(mesh.points)
    finally:
        gmsh.finalize()
    assert imread(tmp_path / "mesh.png").std() > 0.05


@pytest.mark.parametrize("path", sorted((ROOT / "meshes").glob("*.msh")), ids=lambda path: path.name)
def test_shipped_meshes_cover_the_demo(path):
    mesh = meshio.read(path)
    assert signed_areas(mesh.points, mesh.cells_dict["triangle"]).sum() == pytest.approx(797.5e6)


def test_pack_names_stay_text_in_every_export(cli, tmp_path):
    name, formula = '<b>&"=1+1 $\\é$', "=SUM(A1)"
    study = write_study(tmp_path, "Ash =", f"'{name}' =", "Beech =", f"'{formula}' =")
    assert cli("solve", study, "-o", tmp_path).code == 0
    assert f"density_{name}" in pyvista.read(tmp_path / "all/territories.vtu").point_data
    assert name in set(geopandas.read_file(tmp_path / "all/ranges.gpkg")["pack"])
    fixes = write_rows(tmp_path / "odd.csv", [("pack", "x", "y"), (name, 505e3, 4905e3), (formula, 505e3, 4905e3)])
    assert name in cli("likelihood", tmp_path / "all", fixes, "--per-fix", tmp_path / "scored.csv").out
    assert [row["pack"] for row in read_rows(tmp_path / "scored.csv")] == [name, "'" + formula]
    assert list(ft.score(ft.Solution.load(tmp_path / "all"), tmp_path / "scored.csv").packs) == [name, formula]
