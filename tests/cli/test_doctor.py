"""`doctor` on a sound machine, and on ones that are broken on purpose."""

import json
import os
import shutil
import sys

import pytest

from fem_territory.core import form_cache
from tests.support import launch, product

TRIAL = "from fem_territory.fem.compiler import compile_trial; compile_trial()"


def examined(**variables):
    done = product("doctor", "--json", env=os.environ | {name: str(value) for name, value in variables.items()})
    report = json.loads(done.stdout)
    assert (done.returncode, "Traceback" in done.stderr) == (0 if report["ok"] else 1, False)
    assert all(check["remedy"] for check in report["checks"] if check["status"] in ("warning", "fault"))
    return {check["check"]: check for check in report["checks"] if check["status"] != "ok"}, report["ok"]


def test_a_sound_machine_passes_under_its_launcher(tmp_path):
    done = product("doctor", ranks=2, env=os.environ | {"FEM_TERRITORY_CACHE": str(tmp_path)})
    assert done.returncode == 0, done.stdout
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["ok"] * 8
    assert "this job's 2 ranks" in done.stdout


@pytest.mark.slow
def test_a_stale_lock_is_only_a_warning(tmp_path):
    (tmp_path / "libffcx_forms_0.c").touch()
    troubles, is_sound = examined(FEM_TERRITORY_CACHE=tmp_path)
    assert (list(troubles), is_sound) == (["locks"], True)
    assert "1 stale lock" in troubles["locks"]["found"]


def test_a_broken_compiler_a_foreign_launcher_and_a_held_lock_are_found(tmp_path):
    (tmp_path / "mpirun").write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    (tmp_path / "mpirun").chmod(0o755)
    with form_cache.alone_in(tmp_path):
        troubles, is_sound = examined(CC="false", PATH=f"{tmp_path}:{os.environ['PATH']}", FEM_TERRITORY_CACHE=tmp_path)
    statuses = {name: check["status"] for name, check in troubles.items()}
    assert (statuses, is_sound) == ({"mpi": "fault", "compiler": "fault", "locks": "warning"}, False)
    assert "separate copies" in troubles["mpi"]["found"]
    assert not form_cache.is_locked(tmp_path)


def test_it_works_without_the_solver_or_a_cache(tmp_path):
    for package in ("dolfinx", "petsc4py", "mpi4py"):
        (tmp_path / f"{package}.py").write_text(f"raise ModuleNotFoundError('No module named {package}')")
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    troubles, _ = examined(PYTHONPATH=path, FEM_TERRITORY_CACHE=tmp_path / "dolfinx.py")
    statuses = {name: check["status"] for name, check in troubles.items()}
    assert statuses == {"solver": "fault", "mpi": "fault", "compiler": "skipped", "form cache": "warning"}
    assert "No module named dolfinx" in troubles["solver"]["found"]


@pytest.mark.slow
def test_a_read_only_cache_needs_no_compiler_and_a_damaged_one_mends_itself(tmp_path):
    def trial(cache, **variables):
        return launch(sys.executable, "-c", TRIAL, env=os.environ | {"FEM_TERRITORY_CACHE": str(cache)} | variables)

    assert trial(tmp_path / "own").returncode == 0
    shared = shutil.copytree(tmp_path / "own", tmp_path / "shared", ignore=shutil.ignore_patterns("lock"))
    (shared / "lock").mkdir()  # which not even root can open for writing
    assert trial(shared, CC="false").returncode == 0

    (library,) = tmp_path.glob("own/*.so")
    library.write_bytes(b"")
    assert trial(tmp_path / "own").returncode == 0
    assert library.stat().st_size > 0
