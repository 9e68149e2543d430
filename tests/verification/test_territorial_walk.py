"""The territorial random walk, against its rules as plainly written, a free walk and an earlier trial."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory import NoSolutionError
from fem_territory.movement.moving_borders import fit
from fem_territory.movement.territorial_walk import measure_borders, simulate

MOVES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


@pytest.fixture(scope="module")
def curve():
    return measure_borders((1, 2, 4, 6, 8, 10), cores=1)


@given(st.integers(1, 7), st.integers(3, 6), st.integers(1, 30), st.integers(0, 99))
def test_the_compiled_loop_follows_the_rules_step_for_step(animals, side, lifetime, seed):
    from fem_territory.movement.marking.kernel import advance

    rng, steps = np.random.default_rng(seed), 120
    at, draws = rng.integers(side, size=(animals, 2)), rng.integers(12, size=(steps, animals), dtype=np.uint8)
    tracks, windows = np.zeros((steps, animals, 2), np.int32), np.zeros((steps, animals, 3, 2), np.int64)
    walkers = np.hstack([at, at]).astype(np.int32)
    advance(np.zeros((side, side, 3), np.int32), walkers, draws, 0, lifetime, windows, tracks, 1)

    marked = defaultdict(dict)

    def is_foreign(site, animal, now):
        return any(other != animal and now - then < lifetime for other, then in marked[tuple(site % side)].items())

    for now in range(steps):
        assert (tracks[now] == at).all()
        for animal, site in enumerate(at):
            marked[tuple(site % side)][animal] = now
            moves = list(MOVES)
            if is_foreign(site, animal, now):
                moves = [move for move in MOVES if not is_foreign(site + move, animal, now)]
            if moves:
                site += moves[draws[now, animal] % len(moves)]


def test_borders_are_the_reach_of_the_live_marks():
    walk = simulate(3, animals=5, sites_per_animal=45, lifetimes=6, fix_every=1)
    assert (walk.z, walk.lifetime_steps) == (3, 135)
    by_lifetime = walk.tracks.reshape(6, 135, 5, 2)
    assert (walk.borders == np.stack([by_lifetime.min(axis=1), by_lifetime.max(axis=1)], axis=2)).all()
    assert walk.centres == pytest.approx(by_lifetime.mean(axis=1))
    owners = np.full((15, 15), -1)
    for step, animal in np.ndindex(135, 5):
        owners[tuple(by_lifetime[-1, step, animal] % 15)] = animal
    assert (walk.owners == owners).all()


def test_a_lone_animal_diffuses_freely():
    free = measure_borders([8], animals=1, sites_per_animal=16, lifetimes=20_000, cores=1)
    assert (free.mobility[0], free.centre_mobility[0]) == pytest.approx((1, 1), abs=0.04)
    assert free.exponent[0] > 1
    assert free.late_exponent[0] == pytest.approx(1, abs=0.04)


def test_mobility_falls_exponentially_in_z(curve):
    for mobility in curve.centre_mobility[:5], curve.mobility[:5]:
        line = np.polyfit(curve.z[:5], np.log(mobility), 1)
        assert line[0] == pytest.approx(-0.42, abs=0.02)
        assert np.log(mobility) == pytest.approx(np.polyval(line, curve.z[:5]), abs=0.15)
    assert curve.prefactor * np.exp(-curve.decay * curve.z) == pytest.approx(curve.mobility, rel=0.2)


def test_borders_of_firm_territories_are_subdiffusive(curve):
    assert (curve.exponent[curve.z >= 6] < 0.95).all()
    assert (np.diff(curve.exponent) < 0).all()


def test_densities_a_factor_of_four_apart_share_a_curve(curve):
    sparse = measure_borders((1, 2, 4, 6), sites_per_animal=400, lifetimes=500, cores=1)
    assert (np.abs(sparse.centre_mobility / curve.centre_mobility[:4] - 1) < 0.07).all()


@pytest.mark.parametrize("z", [1.5, 5, 9])
def test_the_curve_gives_back_the_scents_lifetime(curve, z):
    other = measure_borders([z], animals=25, sites_per_animal=64, replicates=2, seed=1, cores=1)
    spacing_km, step_days = 0.05, 0.002
    diffusion, density = spacing_km**2 / (4 * step_days), 1 / (64 * spacing_km**2)
    days = curve.scent_lifetime(diffusion, other.mobility[0] * diffusion, density)
    assert days == pytest.approx(z * 64 * step_days, rel=0.1)


def test_single_tracks_give_the_scents_lifetime_roughly(curve):
    walk = simulate(8, sites_per_animal=400, lifetimes=400, fix_every=40)
    times, lifetimes = 40.0 * np.arange(len(walk.tracks)), []
    for animal in range(3):
        found = fit(times, walk.tracks[:, animal], bootstrap=20).estimates
        lifetimes.append(curve.scent_lifetime(found["diffusion"], found["border_diffusion"], 1 / 400))
    assert np.median(lifetimes) == pytest.approx(walk.lifetime_steps, rel=0.35)


@pytest.mark.parametrize(("mobility", "words"), [(0.9, "lower Z"), (1e-4, "higher Z")])
def test_the_curve_is_never_extrapolated(curve, mobility, words):
    with pytest.raises(NoSolutionError, match=words):
        curve.scent_lifetime(1, mobility, 1)


def test_a_run_depends_only_on_its_seed_and_z():
    settings = {"animals": 9, "sites_per_animal": 25, "lifetimes": 200}
    alone, shared = measure_borders([4], cores=1, **settings), measure_borders([4, 1, 4], cores=3, **settings)
    assert (alone.msd[0] == shared.msd[1]).all()
    assert (alone.msd != measure_borders([4], seed=1, **settings).msd).all()
