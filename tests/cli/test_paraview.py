"""The files for ParaView, read with pyvista, and drawn by ParaView itself where it is installed."""

import os
import shutil
import sys

import numpy as np
import pytest
import pyvista
import shapely
from matplotlib.image import imread
from matplotlib.tri import LinearTriInterpolator, Triangulation

import fem_territory as ft
from synthetic import DENS, fix_rows, on_map, write_study
from tests.support import launch, read_json

COLOURS = [(0, 114, 178), (213, 94, 0), (0, 158, 115)]
ODD_NAME = '<b>&"é $\\x$'
XVFB = ["xvfb-run", "-a", "-s", "-screen 0 1280x1024x24 -noreset"]  # ParaView connects twice; Xvfb would reset between


def pvbatch(*arguments):
    program = shutil.which(os.environ.get("FEM_TERRITORY_PVBATCH") or "pvbatch")
    if program is None:
        pytest.skip("ParaView's pvbatch is neither on PATH nor named by FEM_TERRITORY_PVBATCH")
    screen = XVFB if sys.platform == "linux" and not os.environ.get("DISPLAY") else []
    if screen and not shutil.which("xvfb-run"):
        pytest.skip("ParaView needs a screen, or xvfb-run")
    return launch(*screen, program, *arguments, timeout=200)


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    study = write_study(folder, "Ash =", f"'{ODD_NAME}' =", '[fixes]\nfile = "fixes.csv"', "", "400", "1000")
    ft.Study.load(study).solve(output=folder)
    return folder / "all"


@pytest.mark.parametrize("name", ["dens", "fixes", "ranges"])
def test_overlays_lie_on_the_surface_in_their_packs_colours(name, solved):
    surface, overlay = (pyvista.read(solved.folder / file) for file in ("territories.vtu", f"{name}.vtp"))
    triangles = Triangulation(*surface.points[:, :2].T, surface.cells.reshape(-1, 4)[:, 1:])
    inside = np.clip(overlay.points[:, :2], on_map([1e-9, 1e-9]), on_map([1 - 1e-9, 1 - 1e-9]))
    heights = LinearTriInterpolator(triangles, surface.points[:, 2])(*inside.T).filled(np.nan)
    assert overlay.points[:, 2] == pytest.approx(heights, abs=1e-4)
    assert (overlay["pack"] == np.array(list(DENS))[overlay["pack_index"]]).all()
    assert (overlay["colour"] == np.array(COLOURS)[overlay["pack_index"]]).all()


def test_overlays_are_the_dens_fixes_and_ranges(solved):
    dens, fixes, ranges = (pyvista.read(solved.folder / f"{name}.vtp") for name in ("dens", "fixes", "ranges"))
    assert (dens.points[:, :2] == on_map(list(DENS.values()))).all()
    assert sorted(zip(fixes["pack"], *fixes.points[:, :2].T, strict=True)) == sorted(fix_rows())
    assert (dens.n_verts, fixes.n_verts) == (3, 120)
    regions = {(name, level): shapely.Polygon() for name in DENS for level in (0.5, 0.95)}
    for line in ranges.cell:
        first = line.point_ids[0]
        regions[ranges["pack"][first], ranges["level"][first]] ^= shapely.Polygon(line.points[:, :2])
    packs = read_json(solved.folder / "summary.json")["packs"]
    for (name, level), region in regions.items():
        assert region.area / 1e6 == pytest.approx(packs[name][f"area_{100 * level:.0f}_km2"], rel=0.02)


def test_names_stay_text_and_no_fixes_make_no_file(oddly_named):
    assert pyvista.read(oddly_named / "dens.vtp")["pack"][0] == ODD_NAME
    assert not (oddly_named / "fixes.vtp").exists()


def test_paraview_draws_each_pack_in_its_place_and_every_overlay(solved, tmp_path):
    folder = shutil.copytree(solved.folder, tmp_path / "moved here")
    done = pvbatch(folder / "paraview_view.py")
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    pixels = imread(folder / "paraview.png")[..., :3]
    middles = []
    for channel in (2, 0, 1):  # Ash is blue, Beech orange and Cherry green
        is_its = pixels[..., channel] > np.delete(pixels, channel, axis=2).max(axis=2) + 0.08
        assert is_its.mean() > 0.02
        middles.append(np.argwhere(is_its).mean(axis=0))
    ash, beech, cherry = middles
    assert ash[1] < cherry[1] < beech[1]
    assert cherry[0] < min(ash[0], beech[0])

    (folder / "fixes.vtp").unlink()
    assert pvbatch(folder / "paraview_view.py", tmp_path / "bare.png").returncode == 0
    changed = np.abs(imread(tmp_path / "bare.png")[..., :3] - pixels).max(axis=2) > 0.05
    assert 25 < changed.sum() / 120 < 100  # each fix is a dot 8 pixels wide


def test_paraview_reads_what_ranks_write_together_and_refuses_a_file_cut_short(solved, tmp_path):
    assert pvbatch(solved.folder / "paraview_view.py", tmp_path / "alone.png").returncode == 0
    script = """
import sys, fem_territory as ft
from fem_territory.outputs import model_folder
model_folder.SHARED_FROM_UNKNOWNS = 0
ft.Study.load(sys.argv[1]).solve(output=sys.argv[2])
"""
    assert launch(sys.executable, "-c", script, solved.study, tmp_path, ranks=3).returncode == 0
    done = pvbatch(tmp_path / "all/paraview_view.py", tmp_path / "together.png")
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    assert np.abs(imread(tmp_path / "together.png") - imread(tmp_path / "alone.png")).mean() < 1e-4

    surface = tmp_path / "all/territories.vtu"
    surface.write_bytes(surface.read_bytes()[:5000])
    refused = pvbatch(tmp_path / "all/paraview_view.py")
    assert (refused.returncode != 0, "could not read" in refused.stdout + refused.stderr) == (True, True)


def test_paraview_colours_by_a_named_array(oddly_named, tmp_path):
    script = oddly_named / "paraview_view.py"
    done = pvbatch(script, tmp_path / "scent.png", "--array", "scent_Beech")
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    red, _, blue = np.moveaxis(imread(tmp_path / "scent.png")[..., :3], 2, 0)
    assert (blue > red + 0.2).mean() > 0.1  # most ground has little of its scent
    refused = pvbatch(script, "--array", "scent_Oak")
    assert refused.returncode != 0
    assert "scent_Beech" in refused.stdout + refused.stderr
