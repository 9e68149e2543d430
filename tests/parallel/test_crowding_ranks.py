"""Crowding picks the same one of its steady states on any number of ranks."""

import pickle
import sys

import pytest

from synthetic import SIX_DENS, hill, landscape_of, packs_at, solve
from tests.support import launch

VALUES = {"gamma": 1.5, "reach_m": 1200.0, "alpha_z": 0.001}


def outcome(splits_packs):
    found = solve(landscape_of(hill, pixels=20), packs_at(SIX_DENS[1:5]), VALUES, 600, splits_packs=splits_packs)
    return found.shapes, found.warnings


def test_shared_packs_and_a_split_mesh_give_the_serial_answer(tmp_path):
    script = f"""
import pathlib, pickle
from fem_territory.core.parallel import is_root
from tests.parallel.test_crowding_ranks import outcome
results = [outcome(True), outcome(False)]
if is_root():
    pathlib.Path({str(tmp_path / "results")!r}).write_bytes(pickle.dumps(results))
"""
    done = launch(sys.executable, "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    shapes, warnings = outcome(True)
    assert any("several stable states" in warning for warning in warnings)
    for parallel, told in pickle.loads((tmp_path / "results").read_bytes()):
        assert parallel == pytest.approx(shapes, abs=1e-6)
        assert told == warnings
