import json
import sys

import numpy as np
import pytest
from pyproj import Transformer

import fem_territory as ft
from synthetic import fix_rows, write_rows
from tests.support import launch, read_json, read_rows


def test_total_by_pack_and_by_fix_agree_with_the_summary(cli, solved, tmp_path):
    done = cli("likelihood", solved.folder, solved.fixes, "--json", "--per-fix", tmp_path / "scored.csv")
    score, rows = json.loads(done.out), read_rows(tmp_path / "scored.csv")
    assert score["log_likelihood"] == pytest.approx(read_json(solved.folder / "summary.json")["log_likelihood"])
    assert [(row["pack"], float(row["x"]), float(row["y"])) for row in rows] == fix_rows()
    ash = [float(row["log_density"]) for row in rows if row["pack"] == "Ash"]
    assert score["packs"]["Ash"] == {"n_fixes": 40, "log_likelihood": pytest.approx(sum(ash))}
    assert ash[0] == solved.solution.log_density(*fix_rows()[0])


def test_needs_neither_dolfinx_nor_mpi(solved):
    script = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "ufl", "basix", "petsc4py", "mpi4py", "gmsh"]))
from fem_territory.cli import main
main()
"""
    done = launch(sys.executable, "-c", script, "likelihood", solved.folder, solved.fixes, "--json")
    assert json.loads(done.stdout)["n_fixes"] == 120
    done = launch(sys.executable, "-c", script, "solve", solved.study, "-o", solved.study.parent / "unused")
    assert (done.returncode, "conda-forge" in done.stderr) == (2, True)


def test_longitude_and_latitude_are_projected(solved, tmp_path):
    to_degrees = Transformer.from_crs(32612, 4326, always_xy=True).transform
    rows = [(*to_degrees(x, y)[::-1], f" {name.upper()}") for name, x, y in fix_rows()]
    in_degrees = ft.score(solved.solution, write_rows(tmp_path / "fixes.csv", [("Lat", "Long", "Pack"), *rows]))
    assert in_degrees.log_density == pytest.approx(ft.score(solved.solution, solved.fixes).log_density, abs=1e-7)


def test_fixes_on_vertices_edges_and_the_outline_count_once(solved, tmp_path):
    nodes = solved.solution.mesh.nodes
    rows = [("Ash", *point) for point in [*nodes.tolist(), (500_000, 4_900_000), (510_000, 4_905_432)]]
    score = ft.score(solved.solution, write_rows(tmp_path / "fixes.csv", [("pack", "x", "y"), *rows]))
    assert score.n_fixes == len(nodes) + 2
    assert np.isfinite(score.log_density).all()


@pytest.mark.parametrize(
    ("row", "message", "reason"),
    [
        (("Ash", 499_999, 4_905_000), "row 3: the fix of", "outside the study area"),
        (
            ("Asch", 505_000, 4_905_000),
            'row 3: the solution has no pack "Asch". Did you mean "Ash"',
            "pack not in the study",
        ),
    ],
)
def test_an_unscorable_row_is_named_or_skipped(row, message, reason, cli, solved, tmp_path):
    fixes = write_rows(tmp_path / "fixes.csv", [("pack", "x", "y"), fix_rows()[0], row, fix_rows()[1]])
    refused = cli("likelihood", solved.folder, fixes, "--json")
    assert (refused.code, refused.out) == (2, "")
    assert message in refused.err
    done = cli("likelihood", solved.folder, fixes, "--json", "--skip-unscorable", "--per-fix", tmp_path / "out.csv")
    assert json.loads(done.out)["dropped"] == {reason: 1}
    assert [bool(row["log_density"]) for row in read_rows(tmp_path / "out.csv")] == [True, False, True]


def test_missing_damaged_and_newer_solutions(cli, solved, tmp_path):
    assert str(solved.folder) in cli("likelihood", solved.folder.parent, solved.fixes).err
    (tmp_path / "solution.npz").write_bytes((solved.folder / "solution.npz").read_bytes()[:5000])
    assert "damaged" in cli("likelihood", tmp_path, solved.fixes).err
    header = json.dumps({"format_version": 99, "written_by": "fem-territory 9"}).encode()
    np.savez(tmp_path / "solution.npz", header=np.frombuffer(header, np.uint8))
    assert "newer format" in cli("likelihood", tmp_path, solved.fixes).err
