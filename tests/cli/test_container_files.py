"""The scripts in docker/, with stand-ins for the programs that they call. `docker/check` itself tests the image."""

import os
import re

import pytest

from tests.support import ROOT, launch

DOCKER = ROOT / "docker"


@pytest.fixture
def standing_in(tmp_path):
    """Puts a program on PATH that notes its arguments, and fails where they hold $FAIL."""

    def install(name):
        program = tmp_path / "bin" / name
        program.parent.mkdir(exist_ok=True)
        program.write_text('#!/bin/sh\necho "$*" >>"$0.log"\ncase "$*" in *"${FAIL:-never}"*) exit 9 ;; esac\n')
        program.chmod(0o755)
        return os.environ | {"PATH": f"{program.parent}:{os.environ['PATH']}"}, program.with_suffix(".log")

    return install


def test_both_recipes_set_the_same_environment():
    dockerfile, definition = ((DOCKER / name).read_text() for name in ("Dockerfile", "apptainer.def"))
    docker = dict(re.findall(r"^(?:ENV| +) (\w+)=(\S+)", re.sub(r"[{}]", "", dockerfile), re.MULTILINE))
    apptainer = dict(re.findall(r'export (\w+)="?([^"\s]+)', definition))
    del docker["PATH"]
    assert "FEM_TERRITORY_CACHE" in docker
    assert docker.items() <= apptainer.items()


def test_check_uses_an_engine_that_answers_and_fails_with_it(standing_in, tmp_path):
    environment, log = standing_in("docker")
    done = launch(DOCKER / "check", tmp_path / "out", env=environment | {"FAIL": "mpirun -n 2"})
    assert (done.returncode, "passed" in done.stderr) == (9, False)
    assert [line.split()[0] for line in log.read_text().splitlines()] == ["info", "build", *["run"] * 4]


def test_check_leaves_other_peoples_results_alone(standing_in, tmp_path):
    (tmp_path / "demo").mkdir()
    done = launch(DOCKER / "check", tmp_path, env=standing_in("docker")[0])
    assert (done.returncode, "did not write it" in done.stderr) == (2, True)


def test_the_entry_point_gives_a_homeless_user_a_home(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path / "nowhere"), "TMPDIR": str(tmp_path)}
    assert launch(DOCKER / "entrypoint", "sh", "-c", 'touch "$HOME/file"', env=environment).returncode == 0
    assert launch(DOCKER / "entrypoint", "--version", env=environment).stdout.startswith("fem-territory")
