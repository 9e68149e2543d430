"""A run in time, and the eigenvalues, are the same on two ranks as on one."""

import sys

import pytest

import fem_territory as ft
from tests.cli.test_evolve import study_in
from tests.support import launch, product, read_json


@pytest.mark.slow
def test_a_run_is_the_same_with_the_packs_split_and_then_the_mesh(cli, tmp_path):
    """Three packs are shared out, and the one that the scenario leaves has its mesh split."""
    study = study_in(tmp_path, "[scenarios.flood]", '[scenarios.flood]\nremove = ["Beech", "Cherry"]')
    arguments = ("evolve", study, "--scenario", "flood", "--start", "uniform", "--at", 0.002, "--until", 0.004)
    arguments += ("--scent-rate", 20, "--frames", 2, "--tolerance", 0.02)
    cli(*arguments, "-o", tmp_path / "1")
    done = product(*arguments, "-o", tmp_path / "2", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Ash") == 1
    one, two = (tmp_path / ranks / "flood/evolution" for ranks in "12")
    assert ft.Solution.load(two).shapes == pytest.approx(ft.Solution.load(one).shapes, abs=1e-8)
    serial, parallel = read_json(one / "summary.json"), read_json(two / "summary.json")
    assert (parallel["ranks"], parallel["steps"]) == (2, serial["steps"])
    assert parallel["mass_error"] < 1e-10


@pytest.mark.parametrize("split", ["packs", "mesh"])
def test_steps_checkpoints_and_eigenvalues_of_coupled_packs_do_not_depend_on_the_split(split):
    script = """
import sys
from tests.verification.test_time import *

def results(saved=None, **options):
    with rough(20, 2500, **options) as both:
        dynamics = both.on_one_mesh(-1)
        saved = saved or dynamics.packed(at_time(dynamics, starts.spread_evenly(dynamics), 0.01, 1e-2))
        *_, last = dynamics.run(dynamics.unpacked(saved), 1e-2, 0.03)
        (leading,) = leading_eigenvalues(dynamics.levels[0], dynamics.steady[0], 1)
        return saved, np.prod(dynamics.levels[0].shape), dynamics.packed(last), leading.value

saved, all_unknowns, *serial = results(is_alone=True)
_, own_unknowns, *parallel = results(saved, splits_packs=sys.argv[1] == "packs")
assert own_unknowns < 0.7 * all_unknowns
for name in ("density_0", "scent_0"):
    assert parallel[0][name] == pytest.approx(serial[0][name], rel=1e-8)
assert parallel[1] == pytest.approx(serial[1], rel=1e-7)
"""
    done = launch(sys.executable, "-c", script, split, ranks=2, timeout=400)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_blow_up_ends_every_rank_with_3(tmp_path):
    study = study_in(tmp_path, "m = 0.05", "m = 9", "size = 1000", "size = 2500")
    command = (sys.executable, "-m", "fem_territory", "evolve", study, "-o", tmp_path, "--start", "uniform")
    done = launch("sh", "-c", '"$@"; echo "exit=$?"', "sh", *command, ranks=2, timeout=300)
    assert done.stdout.split() == ["exit=3"] * 2
    assert done.stderr.count("Scent blows up") == 1
