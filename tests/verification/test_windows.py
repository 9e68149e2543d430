"""Packs that are solved on their own ground, against the same packs on the whole mesh."""

import numpy as np
import pytest
import shapely

from fem_territory.core import sparse_rows
from fem_territory.model import bowl
from fem_territory.model.keys import pack_key
from fem_territory.results.ranges import highest_density_regions
from synthetic import (
    landscape_of,
    likelihood_for,
    midpoint_grid,
    on_map,
    packs_at,
    patches,
    simulated_fixes,
    solve,
    solver_for,
    solver_of,
)
from tests.support import taylor_orders

PACKS = packs_at(midpoint_grid(5) + np.random.default_rng(0).uniform(-0.05, 0.05, (25, 2)))
SCENT, CROWDING = {"beta": 1.5, "m": 0.005}, {"gamma": 0.15, "reach_m": 200.0}


def bowls(radius_m=450.0, roundness=1.0):
    rng, values = np.random.default_rng(1), {}
    for pack in PACKS:
        own = (*pack.den, radius_m * rng.uniform(0.8, 1.2), *rng.uniform(-0.2, 0.2, 2), roundness)
        values |= {pack_key(name, pack.name): value for name, value in zip(bowl.PARAMETERS, own, strict=True)}
    return values


def share_of_mesh(solver):
    space = solver.levels[-1].equations.space
    return space.owned / space.vertex_count


def largest_gap(landscape, values, size_m=330):
    """In log density, within each pack's 99% range. Beside it is the share of the mesh that a window holds."""
    with solver_for(landscape, PACKS, values, size_m) as solver:
        windowed, share = solver.solve(values), share_of_mesh(solver)
    with solver_for(landscape, PACKS, values, meshes=solver.meshes, uses_windows=False) as solver:
        whole = solver.solve(values)
        assert share_of_mesh(solver) == 1
    places, gaps = whole.locate(whole.mesh.nodes), []
    for pack in range(len(PACKS)):
        wanted, found = (each.log_at(places, pack) for each in (whole, windowed))
        (edge,), _ = highest_density_regions(wanted, whole.mesh.node_areas_km2, [0.99])
        gaps.append(np.abs(found - wanted)[wanted >= edge].max())
    assert np.ptp(whole.shapes, axis=1).min() > 0.5, "the neighbours must matter"
    return max(gaps), share


@pytest.mark.parametrize(
    "others",
    [SCENT, CROWDING, SCENT | CROWDING | {"alpha_r": 0.5}, CROWDING | {"kappa": 5.0}],
    ids=" ".join,
)
def test_windows_give_the_whole_meshs_densities(others):
    gap, share = largest_gap(landscape_of(h=patches), bowls() | others)
    assert gap < 1e-3
    assert share < 0.5


@pytest.mark.parametrize("others", [SCENT, CROWDING], ids=" ".join)
def test_sparse_fields_give_the_densities_and_the_error_of_dense_ones(others, monkeypatch):
    dense = solve(landscape_of(h=patches), PACKS, bowls() | others | {"alpha_r": 0.5}, 150)
    monkeypatch.setattr(sparse_rows, "MOST_DENSE", 0)
    sparse = solve(dense.landscape, PACKS, dense.parameters, 150)
    assert (type(dense.shapes), type(sparse.shapes)) == (np.ndarray, sparse_rows.SparseRows)
    assert np.abs(np.asarray(sparse.shapes) - dense.shapes).max() < 1e-6
    assert sparse.diagnostics.error_estimate == pytest.approx(dense.diagnostics.error_estimate, rel=1e-3)


def test_a_window_reaches_round_a_lake():
    lake = shapely.LineString(on_map([(0.33, 0.2), (0.35, 0.45)])).buffer(100)
    area = shapely.box(*on_map([(0, 0), (1, 1)]).ravel()) - lake
    assert largest_gap(landscape_of(area=area), bowls(350.0) | CROWDING)[0] < 1e-3


def test_windows_grow_where_other_terms_push_a_pack_out_of_them():
    landscape, values = landscape_of(h=lambda x, y: 60 * x), bowls(300.0, 0.5) | CROWDING
    assert largest_gap(landscape, values | {"alpha_r": 0.25})[0] < 1e-3


@pytest.mark.parametrize(("others", "most_dense"), [(SCENT, 0), (CROWDING, np.inf)], ids=["scent", "crowding"])
def test_the_gradient_within_windows_has_a_remainder_of_second_order(others, most_dense, monkeypatch):
    monkeypatch.setattr(sparse_rows, "MOST_DENSE", most_dense)
    monkeypatch.setattr("fem_territory.fem.forward._VALUE_TOLERANCE", 0)
    landscape, values = landscape_of(), bowls(300.0) | others
    with solver_for(landscape, PACKS, values, 330) as solver:
        fixes = simulated_fixes(solver.solve(values), 40, seed=0)
    fixes.points[0] = on_map((0.9, 0.9))  # beyond its pack's window
    with likelihood_for(landscape, PACKS, values, fixes, 330, fixed=set(others) & {"m", "reach_m"}) as likelihood:
        assert share_of_mesh(solver_of(likelihood)) < 0.5
        start = likelihood.parametrisation.start
        theta = np.array([others.get(key, at) for key, at in zip(likelihood.parametrisation.keys, start, strict=True)])
        assert taylor_orders(likelihood, theta) == pytest.approx(2, abs=0.15)
