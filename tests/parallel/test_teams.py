"""Ranks beyond the packs: split meshes, jobs side by side, and shared writing."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista

import fem_territory as ft
from synthetic import write_study
from tests.support import launch, product, read_json

ONE_PACK = ("Cherry = { den = [505000, 4907800] }\n", "", "Beech = { den = [507500, 4903500] }\n", "")
TWO_MODELS = (
    '[models.all]\nterms = ["avoidance", "terrain", "prey", "homing"]\n'
    "parameters = { beta = 2, m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5 }",
    '[models.home]\nterms = ["homing"]\nparameters = { kappa = 5 }\n'
    '[models.hill]\nterms = ["homing", "terrain"]\nparameters = { kappa = 5, alpha_z = 0.001 }\n[fit]\nstarts = 1',
)


def on_ranks(script, *arguments, ranks=2):
    done = launch(sys.executable, "-c", script, *arguments, ranks=ranks)
    assert done.returncode == 0, done.stderr


def test_multigrid_on_a_split_mesh_gives_the_serial_tails():
    on_ranks("""
import numpy as np
from synthetic import *
values, shapes = {"beta": 15, "m": 0.05, "kappa": 20}, []
for settings in {"splits_packs": False, "multigrid_from": 0}, {"is_alone": True}:
    with solver_for(landscape_of(), packs_at(SIX_DENS[::5]), values, 160, **settings) as solver:
        shapes.append(solver.solve(values).shapes)
        assert solver.levels[-1].equations.blocks.is_cycling
assert np.ptp(shapes[1]) > 25 and np.abs(shapes[0] - shapes[1]).max() < 1e-6
""")


def test_teams_hand_every_rank_all_results_or_the_error():
    script = """
import pytest
from fem_territory import InputError
from fem_territory.core.parallel import on_root, rank_count
from fem_territory.core.pool import pool_map

def size(index):
    return on_root(lambda: (index, rank_count()))

def fail(index):
    if index == 1:
        raise InputError("planted")

assert pool_map(size, range(4)) == [(0, 1), (1, 1), (2, 1), (3, 1)]
assert pool_map(size, range(2)) == [(0, 2), (1, 1)]
assert pool_map(size, range(2), ranks_each=2) == [(0, 3), (1, 3)]
with pytest.raises(InputError, match="planted"):
    pool_map(fail, range(3))
assert on_root(lambda: pool_map(abs, [-1, -2, -3])) == [1, 2, 3]
assert rank_count() == 3
"""
    on_ranks(script, ranks=3)


def test_the_job_ends_though_only_one_team_needed_eigenvalues():
    script = """
from importlib import import_module
from fem_territory.analysis.numerics import start_petsc
from fem_territory.core.parallel import job_rank
start_petsc()
if job_rank() == 1:
    import_module("slepc4py.SLEPc")
"""
    assert launch(sys.executable, "-c", script, ranks=2, timeout=60).returncode == 0


@pytest.mark.slow
def test_models_and_folds_side_by_side_give_the_serial_results(tmp_path):
    study = write_study(tmp_path, *ONE_PACK, *TWO_MODELS, "size = 400", "size = 800")
    script = """
import sys, fem_territory as ft
study = ft.Study.load(sys.argv[1])
study.fit(output=sys.argv[2])
study.validate("hill", sys.argv[2])
"""
    on_ranks(script, study, tmp_path / "out")
    serial = ft.Study.load(study)
    for fit in serial.fit().fits:
        summary = read_json(tmp_path / "out" / fit.name / "summary.json")
        assert summary["ranks"] == 1
        assert summary["log_likelihood"] == pytest.approx(fit.log_likelihood, abs=1e-6)
    scores = read_json(tmp_path / "out/validation.json")["scores"]
    assert scores == pytest.approx(serial.validate("hill")["scores"], abs=1e-4)
    assert not list((tmp_path / "out").glob(".*progress*"))


@pytest.mark.slow
def test_a_tolerance_gives_one_mesh_on_any_number_of_ranks(tmp_path):
    study = write_study(tmp_path, "size = 400", "tolerance = 0.0005")
    assert product("solve", study, "-o", tmp_path, ranks=2).returncode == 0
    parallel, serial = ft.Solution.load(tmp_path / "all"), ft.Study.load(study).solve()
    assert len(serial.mesh.nodes) > 2500  # more than the first mesh has
    assert parallel.shapes == pytest.approx(serial.shapes, abs=1e-7)


def test_ranks_that_write_together_write_what_one_does(solved, tmp_path):
    script = """
import sys, fem_territory as ft
from fem_territory.outputs import model_folder
model_folder.SHARED_FROM_UNKNOWNS = 0
ft.Study.load(sys.argv[1]).solve(output=sys.argv[2])
"""
    on_ranks(script, solved.study, tmp_path)
    folders = tmp_path / "all", solved.folder
    assert [path.name for path in tmp_path.iterdir()] == ["all"]
    assert len({tuple(sorted(path.name for path in folder.iterdir())) for folder in folders}) == 1
    assert ElementTree.parse(tmp_path / "all/territories.vtu").find("AppendedData") is None  # or ParaView 5.11 fails
    together, alone = (pyvista.read(folder / "territories.vtu") for folder in folders)
    assert np.array_equal(together.points, alone.points)
    assert np.array_equal(together.cells, alone.cells)
    assert together.array_names == alone.array_names
    for name in alone.array_names:
        assert together[name] == pytest.approx(alone[name], rel=1e-6), name
    areas = [[pack["area_95_km2"] for pack in read_json(each / "summary.json")["packs"].values()] for each in folders]
    assert areas[0] == pytest.approx(areas[1])
