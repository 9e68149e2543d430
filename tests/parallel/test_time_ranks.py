"""A run in time, and the eigenvalues, are the same on two ranks as on one."""

import json
import sys

import pytest

import fem_territory as ft
from tests.cli.test_evolve import study_in
from tests.support import launch, product, read_json


def test_a_run_is_the_same_with_the_packs_split_and_then_the_mesh(cli, tmp_path):
    """Three packs are shared out, and the one that the scenario leaves has its mesh split."""
    study = study_in(tmp_path, "[scenarios.flood]", '[scenarios.flood]\nremove = ["Beech", "Cherry"]')
    arguments = (
        "evolve",
        study,
        "--scenario",
        "flood",
        "--start",
        "dens",
        "--at",
        0.02,
        "--scent-rate",
        20,
        "--frames",
        2,
    )
    cli(*arguments, "-o", tmp_path / "1")
    done = product(*arguments, "-o", tmp_path / "2", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Ash") == 1
    one, two = (tmp_path / ranks / "flood/evolution" for ranks in "12")
    assert ft.Solution.load(two).shapes == pytest.approx(ft.Solution.load(one).shapes, abs=1e-8)
    serial, parallel = read_json(one / "summary.json"), read_json(two / "summary.json")
    assert (parallel["ranks"], parallel["steps"]) == (2, serial["steps"])
    assert parallel["settling_time"] == pytest.approx(serial["settling_time"], rel=1e-7)
    assert parallel["mass_error"] < 1e-10


@pytest.mark.parametrize("ranks", [2, 3])
def test_stability_is_the_same_with_two_packs_shared_out_or_their_mesh_split(ranks, cli, tmp_path):
    study = study_in(tmp_path, "Cherry = { den = [505000, 4907800] }\n", "", "size = 1000", "size = 2000")
    arguments = ("stability", study, "--scent-rate", 20, "--starts", 1, "--json")
    done = product(*arguments, ranks=ranks)
    assert done.returncode == 0, done.stderr
    serial, parallel = json.loads(cli(*arguments).out), json.loads(done.stdout)
    for key in ("eigenvalues", "starts"):
        for one, other in zip(serial[key], parallel[key], strict=True):
            assert other == pytest.approx(one, rel=1e-6)


def test_blow_up_ends_every_rank_with_3(tmp_path):
    study = study_in(tmp_path, "m = 0.05", "m = 9", "size = 1000", "size = 2000")
    command = (sys.executable, "-m", "fem_territory", "evolve", study, "-o", tmp_path, "--start", "uniform")
    done = launch("sh", "-c", '"$@"; echo "exit=$?"', "sh", *command, ranks=2, timeout=200)
    assert done.stdout.split() == ["exit=3"] * 2
    assert done.stderr.count("Scent blows up") == 1
