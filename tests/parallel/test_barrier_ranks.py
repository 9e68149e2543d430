"""Barriers, saturation and a user's own term give one answer on any number of ranks."""

import pickle
import sys

import pytest

from synthetic import SIX_DENS, hill, landscape_of, packs_at, patches
from tests.cli.test_own_terms import TERMS, study_with
from tests.support import launch
from tests.verification.test_barriers import EVERYTHING, TANGLE, fitted_barrier_solver, with_barrier

# Two packs have a rank each, and a lone one splits the mesh.
CASES = [(2, "edges"), (1, "edges"), (1, "form")]


def shapes(packs, assembly):
    landscape, values = with_barrier(landscape_of(hill, patches, 20), *TANGLE), EVERYTHING | {"kappa": 15.0}
    with fitted_barrier_solver(landscape, packs_at(SIX_DENS[:packs]), values, 800, assembly=assembly) as solver:
        space = solver.levels[-1].equations.space
        borrowed = space.comm.allreduce(len(space.global_rows) - len(space.dofs))
        return solver.solve(values).shapes, borrowed


def test_twins_on_different_ranks_give_the_serial_answer(tmp_path):
    script = f"""
import pathlib, pickle
from fem_territory.core.parallel import is_root
from tests.parallel.test_barrier_ranks import CASES, shapes
results = [shapes(*case) for case in CASES]
if is_root():
    pathlib.Path({str(tmp_path / "results")!r}).write_bytes(pickle.dumps(results))
"""
    done = launch(sys.executable, "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    for case, (parallel, borrowed) in zip(CASES, pickle.loads((tmp_path / "results").read_bytes()), strict=True):
        assert (borrowed > 0) == (case[0] == 1)
        assert parallel == pytest.approx(shapes(*case)[0], abs=1e-6)


def test_a_term_that_fails_for_one_ranks_pack_ends_every_rank(tmp_path):
    code = TERMS.replace("    richness =", "    assert power < 3, 'too steep'\n    richness =")
    study = study_with(tmp_path, code, "power = 1", "power = { Ash = 1, Beech = 1, Cherry = 4 }")
    command = sys.executable, "-m", "fem_territory", "solve", study, "-o", tmp_path
    done = launch("sh", "-c", '"$@"; echo "exit=$?"', "sh", *command, ranks=2, timeout=200)
    assert done.stdout.split() == ["exit=2"] * 2
    assert done.stderr.count("mine.py, line 6: AssertionError: too steep") == 1
