import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest

import fem_territory as ft
from synthetic import DENS, STUDY, fix_rows, on_map, write_study
from tests.support import ROOT, launch, product, read_json

PACKS = STUDY[STUDY.index("[packs]") : STUDY.index("[mesh]")]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_loads_no_numerical_library():
    done = launch(sys.executable, "-X", "importtime", "-m", "fem_territory", "--help")
    assert "likelihood" in done.stdout
    assert "numpy" not in done.stderr


def test_run_passes_on_output_and_exit_code_from_any_folder(tmp_path):
    done = launch(ROOT / "run", "sh", "-c", "pwd -P; echo $PROJ_NETWORK; exit 7", cwd=tmp_path)
    assert (done.returncode, done.stdout.split(), done.stderr) == (7, [str(tmp_path.resolve()), "OFF"], "")


@pytest.mark.slow
def test_the_wheel_works_away_from_the_source(solved, tmp_path):
    built = launch(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = "import sys, fem_territory as ft; print(ft.__file__, ft.Study.load(sys.argv[1]).solve())"
    assert launch(sys.executable, "-c", script, solved.study, cwd=tmp_path / "site").stdout.startswith(str(tmp_path))


def test_a_least_study_finds_its_packs_dens_and_area_and_says_so(cli, tmp_path):
    study = write_study(tmp_path, PACKS, "", "bounds = [500000, 4900000, 510000, 4910000]", "", "size = 400", "")
    assert "taken from the fixes" in cli("solve", study, "-o", tmp_path).err
    summary = read_json(tmp_path / "all/summary.json")
    assert any("widened by" in warning for warning in summary["warnings"])
    for name, den in DENS.items():
        assert summary["packs"][name]["den_source"] == "fixes"
        assert np.linalg.norm(summary["packs"][name]["den"] - on_map(den)) < 500


def test_check_counts_every_row(cli, tmp_path):
    study = write_study(tmp_path, 'file = "fixes.csv"', 'file = "fixes.csv"\noutside = "drop"')
    with (tmp_path / "fixes.csv").open("a") as file:
        file.write("Ash,,\nOak,505000,4905000\nAsh,1,1\n,505000,4905000\n")
    found = json.loads(cli("check", study, "--json").out)
    reasons = ("no coordinates", "no pack name", "pack not in the study", "outside the study area")
    assert found["fixes"].pop("mean_xy") == pytest.approx(np.mean([row[1:] for row in fix_rows()], axis=0))
    assert found["fixes"] == {"read": 124, "used": 120, "dropped": dict.fromkeys(reasons, 1)}
    assert (found["crs"], found["area_km2"]) == ("EPSG:32612", 100)
    assert "120 used of 124" in cli("check", study).out


def test_a_failed_run_leaves_earlier_results_whole_and_solves_the_other_models(cli, solved, tmp_path):
    shutil.copytree(solved.folder, tmp_path / "all")
    before = contents(tmp_path / "all")
    other = 'kappa = 1.5 }\n[models.other]\nterms = ["homing"]\nparameters = { kappa = 3 }'
    done = cli(
        "solve", write_study(tmp_path, "m = 0.05", "m = 9", "kappa = 1.5 }", other), "-o", tmp_path, "--size", 900
    )
    assert done.code == 3
    assert "[models.all]: Scent blows up" in done.err
    assert contents(tmp_path / "all") == before
    assert read_json(tmp_path / "other/summary.json")["mesh_size_m"] == 900


def test_a_full_disk_leaves_earlier_results_whole(solved, tmp_path):
    shutil.copytree(solved.folder, tmp_path / "all")
    before = contents(tmp_path / "all")
    script = """
import resource, signal
from fem_territory.cli import main
import fem_territory.fem.solver
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))  # the map is larger
main()
"""
    done = launch(sys.executable, "-c", script, "solve", solved.study, "-o", tmp_path, "--size", 800)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "cannot write" in done.stderr
    assert contents(tmp_path / "all") == before


def test_a_rerun_replaces_its_own_files_and_no_others(cli, solved, tmp_path):
    shutil.copytree(solved.folder, tmp_path / "all")
    (tmp_path / "all/notes.txt").write_text("mine")
    ft.Study.load(solved.study).solve(output=tmp_path, parameters={"beta": 1})
    assert ft.Solution.load(tmp_path / "all").parameters["beta"] == 1
    assert (tmp_path / "all/notes.txt").read_text() == "mine"

    (tmp_path / "foreign/all").mkdir(parents=True)
    (tmp_path / "foreign/all/map.png").write_text("mine")
    assert "did not write it" in cli("solve", solved.study, "-o", tmp_path / "foreign").err
    assert contents(tmp_path / "foreign/all") == {"map.png": b"mine"}


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["killed compile", "no cache folder"])
def test_compiling_survives(trouble, solved, tmp_path):
    from fem_territory.core.form_cache import cache_folder

    cache = tmp_path / "cache"
    if trouble == "killed compile":
        cache.mkdir()
        for source in cache_folder().glob("*.c"):
            (cache / source.name).touch()
    else:
        cache.touch()
    environment = os.environ | {"FEM_TERRITORY_CACHE": str(cache)}
    done = product("solve", solved.study, "-o", tmp_path, "--size", 1000, env=environment)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("stage", "number"), [("Solving", signal.SIGINT), ("Writing", signal.SIGINT), ("Writing", signal.SIGKILL)]
)
def test_ctrl_c_or_a_kill_leaves_earlier_results_whole(stage, number, solved, tmp_path):
    shutil.copytree(solved.folder, tmp_path / "all")
    before = contents(tmp_path / "all")
    command = [sys.executable, "-m", "fem_territory", "solve", solved.study, "-o", tmp_path, "--size", "120"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith(stage))
        while stage == "Writing" and process.poll() is None and not list(tmp_path.glob("all/.*/*.vtu")):
            time.sleep(0.01)
        time.sleep(0.2)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode in (130, -signal.SIGKILL)
    assert {name: (tmp_path / "all" / name).read_bytes() for name in before} == before
    ft.Study.load(solved.study, mesh_size_m=2000).solve(output=tmp_path)  # which clears away what a kill left
    assert contents(tmp_path / "all").keys() == before.keys()
