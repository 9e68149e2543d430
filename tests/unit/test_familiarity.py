"""Familiarity as a factor, the uncertainty of a map's figures, and the tuned KDE. All tracks are simulated."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from fem_territory.inference.familiarity.blur import blurred
from fem_territory.inference.familiarity.crossings import crossings
from fem_territory.inference.familiarity.factor import Smoothing, factor_of, learn
from fem_territory.inference.familiarity.ground import Ground
from fem_territory.inference.familiarity.levels import COUNT, Expected
from fem_territory.inference.familiarity.measures import measure_ranges
from fem_territory.inference.familiarity.scale import Scale, precision_m
from fem_territory.inference.familiarity.stacking import Unseen, stacked_weights
from fem_territory.inference.familiarity.variation import Error, variation
from fem_territory.inference.tuned_kde import tuned_kdes
from fem_territory.landscape.bins import Bins
from fem_territory.landscape.window import Window
from synthetic.known_ranges import TrueRange, as_fixes, mapped, measured, river, true_sharing, walk

WINDOW = Window(np.array([[0.0, 0.0], [2000.0, 1500.0]]), (200, 150))


def track(seed, shape="ellipse", crossed=300, count=300, **where):
    return TrueRange(shape, **where).fixes(walk(np.random.default_rng(seed), crossed, count))


@pytest.mark.parametrize("width", [15, 40, 150])
def test_a_blur_is_gaussian(width):
    field = Bins(WINDOW, np.array([[903.0, 711.0], [30.0, 700.0]])).shares(np.array([3.0, 1.0]))
    exact = gaussian_filter(field, width / 10, mode="constant")
    assert np.abs(blurred(field, WINDOW, width) - exact).sum() < 0.04


@given(st.floats(10, 1990), st.floats(10, 1490))
def test_binning_keeps_a_fix_where_it_was(x, y):
    shares = Bins(WINDOW, np.array([[x, y]])).shares(np.ones(1))
    assert shares.ravel() @ WINDOW.centres == pytest.approx([x, y], abs=0.01)


@settings(max_examples=15, deadline=None)
@given(st.floats(0, 6.3), st.floats(1, 3))
def test_a_lattice_is_found_at_any_bearing(angle, oblong):
    points, steps = track(0), np.array([400, 400 * oblong])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    assert precision_m((np.rint(points / steps) * steps) @ turn) == pytest.approx(steps[1])


def test_fixes_repeated_at_a_den_are_no_lattice():
    assert precision_m(np.vstack([track(0), np.zeros((200, 2))])) == 0


def test_the_potential_fades_at_the_edge_and_brings_the_map_nearer_the_truth():
    truth = TrueRange("crescent")
    mechanism, best, smoothing = mapped(as_fixes([truth.fixes(walk(np.random.default_rng(1), 600, 600))]))
    own = best.familiarity[0]
    window, psi = own.window, np.log(own.factor)
    assert not np.r_[psi[0], psi[-1], psi[:, 0], psi[:, -1]].any()
    assert own.potential(window.bounds[:1] - 5) == 0
    assert pickle.loads(pickle.dumps(smoothing)) == smoothing
    ground, true = Ground(window, best), truth.density(window.centres).reshape(window.shape) * window.pixel_km2
    alone, familiar = (np.abs(ground.shares(each, 0) - true).sum() for each in (mechanism, best))
    assert familiar < 0.8 * alone


@pytest.mark.parametrize(("strays", "least", "most"), [(0, 0, 0.005), (6, 0.015, 0.03)])
def test_the_mechanism_leaves_no_island_beyond_the_window_unless_fixes_lie_there(strays, least, most):
    points = track(2)
    mechanism = mapped(as_fixes([points * (8, 1)]))[0]  # far too long
    points[:strays] += (80_000, 0)
    own, log_mass, _ = learn(points, np.ones(300), mechanism, 0, Smoothing(tuple(np.eye(COUNT)[4])))
    beyond = 1 - Ground(own.window, mechanism).shares(mechanism, 0).sum()
    assert beyond > 0.1
    assert (~own.window.holds(points)).sum() == strays
    assert least < beyond / np.exp(log_mass) < most


def test_weights_count_and_a_fix_of_none_has_no_say():
    points = np.vstack([track(2), track(3, centre_m=12_000)])
    mechanism, _, smoothing = mapped(as_fixes([points]))
    kernels_alone = Smoothing(tuple(np.eye(COUNT)[5]))  # since this mechanism was fitted without the weights
    found = learn(points, np.repeat([1.6, 0.4], 300), mechanism, 0, kernels_alone).familiarity
    window = found.window
    use = Ground(window, mechanism).shares(mechanism, 0).ravel() * found.factor.ravel()
    assert use[window.centres[:, 0] < 6_000].sum() / use.sum() == pytest.approx(0.8, abs=0.01)
    masked = learn(points, np.repeat([1.0, 0.0], 300), mechanism, 0, smoothing[0])
    alone = learn(points[:300], np.ones(300), mechanism, 0, smoothing[0])
    assert np.array_equal(masked.familiarity.factor, alone.familiarity.factor)


def test_familiarity_does_not_rush_onto_a_removed_neighbours_ground():
    points = track(4, count=1200, crossed=1200)
    points = points[points[:, 0] < 1000]
    mechanism, _, smoothing = mapped(as_fixes([track(4, count=1200, crossed=1200)]))
    scale = Scale.of(points, np.ones(len(points)))
    free = Ground(scale.window, mechanism).expected(mechanism, 0)
    shape = -((scale.window.centres[:, 0] - 1000) / 100).clip(0, 15).reshape(free.shares.shape).astype(np.float32)
    held = free.shares * np.exp(shape)
    loose = replace(smoothing[0], weights=(1 / COUNT,) * COUNT)
    seen = Bins(scale.window, points).shares(np.ones(len(points)))
    after = free.shares * factor_of(seen, Expected(held / held.sum(), shape, free.inside), scale, loose)
    assert after[shape < 0].sum() / after.sum() < free.shares[shape < 0].sum()


def test_a_den_stays_a_den_and_leaves_its_neighbour_alone():
    rng, denning = np.random.default_rng(5), track(5)
    at_den = rng.random(300) < 0.75
    denning[at_den] = rng.normal(0, 15, (at_den.sum(), 2))
    neighbour = track(6, centre_m=20_000)
    den, beside = measured([denning, neighbour]).packs.values()
    assert den.areas[0].km2 < 0.05
    assert 0.5 < den.areas[1].km2 / (50 * np.log(0.2) / np.log(0.05)) < 1.5
    assert beside.areas[1].km2 == pytest.approx(measured([neighbour]).packs[0].areas[1].km2, rel=0.2)


def test_rounded_fixes_make_no_spikes():
    core, whole = measured([np.rint(track(7) / [550, 1110]) * [550, 1110]]).packs[0].areas
    assert (core.km2, whole.km2) == pytest.approx((TrueRange("ellipse").area_50_km2, 50), rel=0.25)


def test_a_river_is_not_an_ellipse():
    points, truth = river(np.random.default_rng(8), 2000)
    assert 1 < measured([points]).packs[0].areas[1].km2 / truth < 2


def test_packs_of_very_few_or_identical_fixes_get_finite_figures():
    tracks = [track(9), track(10, count=5, centre_m=2000), np.full((40, 2), 500.0)]
    assert set(mapped(as_fixes(tracks))[2]) == {0, 2}
    found = measured(tracks)
    assert found.packs[2].areas is None
    assert np.isfinite([each.interval for each in found.overlaps.values()]).all()


def test_stacking_finds_a_known_mixture():
    rng = np.random.default_rng(11)
    values = rng.normal(size=3000) * np.where(rng.random(3000) < 0.7, 1, 5)
    densities = np.array([np.exp(-((values / width) ** 2) / 2) / width for width in (1, 5)])
    assert stacked_weights([Unseen(densities, np.ones(3000), 1.0)])[0] == pytest.approx([0.7, 0.3], abs=0.03)


@pytest.mark.parametrize("crossed", [30, 120])
def test_crossings_are_counted(crossed):
    found = [crossings(track(seed, crossed=crossed, count=720)) for seed in range(20)]
    assert np.median(found) == pytest.approx(crossed, rel=0.2)


def test_a_track_that_only_drifts_has_no_area():
    drift = np.outer(np.arange(300), [10.0, 3.0]) + np.random.default_rng(12).normal(0, 20, (300, 2))
    assert measured([drift]).packs[0].areas is None


def test_the_rows_give_the_known_error_of_a_range_centre():
    """The mean of an Ornstein-Uhlenbeck track has the variance 2 σ² / crossings."""
    variances = []
    for seed in range(8):
        points = track(seed, crossed=60)
        mechanism, best, smoothing = mapped(as_fixes([points]))
        rows, ground = (
            variation(points, np.ones(300), mechanism, 0, smoothing[0]),
            Ground(best.familiarity[0].window, best),
        )
        slopes = ground.shares(best, 0).ravel() * (ground.window.centres[:, 0] - points[:, 0].mean())
        variances.append(Error.of([rows.of_sum(ground.window.centres, slopes)]).size ** 2)
    assert np.mean(variances) == pytest.approx(2 * 1.3**2 * 50e6 / (-2 * np.pi * np.log(0.05)) / 60, rel=0.3)


def test_figures_hold_the_truth_and_only_neighbours_are_paired():
    truths = [TrueRange("ellipse"), TrueRange("crescent", centre_m=4000j), TrueRange("ellipse", centre_m=50_000)]
    rng = np.random.default_rng(13)
    found = measured([each.fixes(walk(rng, 120)) for each in truths])
    overlaps, exclusive = true_sharing(truths[:2])
    assert list(found.overlaps) == [(0, 1)]
    for share, truth in ((found.overlaps[0, 1], overlaps[0, 1]), (found.packs[0].exclusive, exclusive[0])):
        assert truth - 0.25 < share.interval[0] < truth < share.interval[1] < truth + 0.25
    for pack in found.packs.values():
        low, high = pack.areas[1].factors
        assert low < min(1, 50 / pack.areas[1].km2) <= max(1, 50 / pack.areas[1].km2) < high < 2 * low


def test_the_overlap_is_that_of_the_maps_and_periods_do_not_meet():
    fixes, weights = as_fixes([track(14), track(15, area_95_km2=4, centre_m=3000)]), np.ones(600)
    mechanism, best, smoothing = mapped(fixes)
    rows = {pack: variation(fixes.of(pack), np.ones(300), mechanism, pack, smoothing[pack]) for pack in (0, 1)}
    ground = Ground(Window(np.array([[-12e3, -12e3], [12e3, 12e3]]), (500, 500)), best)
    exact = np.sqrt(ground.shares(best, 0) * ground.shares(best, 1)).sum()
    assert measure_ranges(best, fixes, weights, rows).overlaps[0, 1].value == pytest.approx(exact, abs=0.003)
    assert not measure_ranges(best, fixes, weights, rows, periods=["summer", "winter"]).overlaps


def test_the_tuned_kde_is_a_density_on_the_study_area_and_near_the_truth():
    points = track(16, count=4000, crossed=4000)
    points, area = points[points[:, 0] > 0], shapely.box(0, -20e3, 20e3, 20e3)
    (kde,) = tuned_kdes(as_fixes([points]), np.ones(len(points)), area).values()
    grid = Window(np.reshape(area.bounds, (2, 2)), (200, 400))
    shares = np.exp(kde.log_density(grid.centres)) * grid.pixel_km2
    assert shares.sum() == pytest.approx(1, abs=0.01)
    assert np.abs(shares - 2 * TrueRange("ellipse").density(grid.centres) * grid.pixel_km2).sum() < 0.15
    assert kde.areas_km2[1] == pytest.approx(25, rel=0.15)
