"""The sparse matrices of a fit to many packs, against dense ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_territory as ft
from fem_territory.core import matrices, sparse_rows
from fem_territory.inference.optimiser.box import bounded_step
from synthetic import sampled, write_raster
from synthetic.ranges import neighbours, track, write_tracks


def always_sparse(patch):
    patch.setattr(matrices, "MOST_DENSE", 10)
    patch.setattr(matrices, "_FULLEST", 2)
    patch.setattr(sparse_rows, "MOST_DENSE", 0)


@given(st.integers(0, 10**6))
def test_a_bounded_step_is_the_same_with_either_kind_of_matrix(seed):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(8, 4, 6))
    blocks = [(np.r_[3 * at : 3 * at + 3, 24], root @ root.T) for at, root in enumerate(roots)]
    vectors, gradient, box = rng.normal(size=(25, 2)), rng.normal(0, 5, 25), rng.uniform(0, 1, (2, 25)) * [[-1], [1]]
    dense = matrices.plus_low_rank(matrices.assembled(blocks, 25), vectors, np.array([0.5, 2.0]))
    with pytest.MonkeyPatch.context() as patch:
        always_sparse(patch)
        sparse = matrices.plus_low_rank(matrices.assembled(blocks, 25), vectors, np.array([0.5, 2.0]))
        step, gain = bounded_step(sparse, gradient, *box)
    assert isinstance(sparse, matrices.SparsePlusLowRank)
    assert np.asarray(matrices.from_arrays(matrices.as_arrays(sparse))) == pytest.approx(dense)
    wanted = bounded_step(dense, gradient, *box)
    assert (step, gain) == (pytest.approx(wanted[0], abs=1e-8), pytest.approx(wanted[1]))


@pytest.mark.parametrize(("times", "tolerance"), [("", 0.15), ("time = []", 1e-3)])
def test_a_fit_by_packs_has_the_estimates_and_errors_of_a_dense_one(times, tolerance, tmp_path, monkeypatch):
    write_tracks(tmp_path / "fixes.csv", neighbours(track, 0, 9, 300))
    write_raster(tmp_path / "dem.tif", *sampled(lambda x, y: 100 * np.sin(9 * x) * np.cos(7 * y), 20, (3, 3)))
    (tmp_path / "study.toml").write_text(
        f'[landscape]\ndem = "dem.tif"\n[fixes]\nfile = "fixes.csv"\n{times}\nscreen = false\noutside = "drop"\n'
        '[mesh]\nsize = 1500\n[fit]\nterritoriality = false\n[models.one]\nterms = ["bowl", "hump:elevation"]\n'
    )
    dense = ft.Study.load(tmp_path / "study.toml").fit().best
    always_sparse(monkeypatch)
    sparse = ft.Study.load(tmp_path / "study.toml").fit().best
    assert (type(dense.covariance), type(sparse.covariance)) == (list, dict)
    assert sparse.log_likelihood == pytest.approx(dense.log_likelihood, abs=0.01)
    assert sparse.standard_errors == pytest.approx(dense.standard_errors, rel=tolerance)
    assert sparse.effective_k == pytest.approx(dense.effective_k, rel=tolerance)
    areas = ([pack["area_95_interval_km2"] for pack in fit.packs.values()] for fit in (sparse, dense))
    assert np.array(next(areas)) == pytest.approx(np.array(next(areas)), rel=tolerance)


@pytest.mark.slow
def test_an_analysis_with_sparse_fields_gives_the_same_answers_and_serves_the_other_commands(tmp_path, monkeypatch):
    write_tracks(tmp_path / "fixes.csv", neighbours(track, 0, 4, 150))
    (tmp_path / "study.toml").write_text(
        '[landscape]\ncrs = "EPSG:32612"\nbounds = [480e3, 4880e3, 530e3, 4930e3]\n[fixes]\nfile = "fixes.csv"\n'
        '[mesh]\nsize = 900\n[models.one]\nterms = ["bowl", "avoidance"]\nfixed = { m = 0, beta = 0.2 }\n'
        '[scenarios.gone]\nremove = ["p0"]\n'
    )
    dense = ft.analyse(tmp_path / "study.toml", output=tmp_path / "dense")
    monkeypatch.setattr(sparse_rows, "MOST_DENSE", 0)
    sparse = ft.analyse(tmp_path / "study.toml", output=tmp_path / "sparse")
    assert sparse.answers["held_out"]["score"] == pytest.approx(dense.answers["held_out"]["score"], abs=1e-5)
    assert sparse.answers["forecasts"] == dense.answers["forecasts"]
    for name in ("best", "one"):
        stored = [ft.Solution.load(tmp_path / folder / name) for folder in ("dense", "sparse")]
        assert [type(each.shapes) for each in stored] == [np.ndarray, sparse_rows.SparseRows]
        wanted, found = (ft.field_maps(each).meetings.iloc[:3, 2:].to_numpy() for each in stored)
        assert found == pytest.approx(wanted, rel=0.01)
