from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy.signal import lfilter
from scipy.stats import chi2, gaussian_kde, t

from fem_territory import NoSolutionError
from fem_territory.inference.fit import Candidate
from fem_territory.inference.hypotheses.ratio_tests import is_nested, ratio_test
from fem_territory.inference.kde import Kde, cross_validated_kde, polygon_area_km2
from fem_territory.inference.likelihood.protocol import Unknown
from fem_territory.inference.optimiser.maximise import Stop, maximise
from fem_territory.inference.uncertainty.blocks import Blocks, correlation
from fem_territory.inference.uncertainty.sandwich import Sandwich
from fem_territory.inference.validation import contiguous_folds
from fem_territory.landscape.fixes import Fixes
from synthetic import midpoint_grid


def autoregressive(count, memory, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(count, 2)), axis=0)


def timed(points, times=None):
    count = len(points)
    return Fixes(
        ("a",), np.zeros(count, int), points, np.arange(count), times=np.arange(count) if times is None else times
    )


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_correlation_time_of_an_autoregressive_track(memory):
    assert correlation(autoregressive(50_000, memory)).time == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


def test_sandwich_and_bootstrap_give_the_variance_of_an_autocorrelated_mean():
    track, rng = autoregressive(40_000, 0.8), np.random.default_rng(1)
    blocks, precision = Blocks.of(timed(track)), 1 / track.var(axis=0)
    sandwich = Sandwich.from_blocks(
        "xy", np.diag(len(track) * precision), (track - track.mean(axis=0)) * precision, blocks
    )
    assert sandwich.inflation == pytest.approx(9, rel=0.2)
    assert sandwich.penalty == pytest.approx(18, rel=0.2)
    means = [blocks.resampled(rng) @ track / len(track) for _ in range(4000)]
    assert np.var(means, axis=0) == pytest.approx(np.diag(sandwich.covariance.matrix), rel=0.2)


def test_folds_and_thinning_follow_time_and_not_rows():
    hours = np.random.default_rng(0).permutation(20)
    fixes = timed(np.zeros((20, 2)), 3600.0 * hours)
    assert (contiguous_folds(fixes) == hours // 4).all()
    assert sorted(fixes.thinned(6 * 3600).times / 3600) == [0, 6, 12, 18]
    assert fixes.thinned(6 * 3600).dropped == {"thinned": 16}


def candidate(terms, parameters, estimated, log_likelihood=0.0, freedom=1e12):
    bounds = {key: 0.0 for key in estimated if not key.startswith("alpha")}
    return Candidate(
        name="",
        terms=terms,
        parameters=parameters,
        estimated=estimated,
        lower_bounds=bounds,
        log_likelihood=log_likelihood,
        k=len(estimated),
        inflation=dict.fromkeys(estimated, 1.0),
        freedom=dict.fromkeys(estimated, freedom),
    )


HOMING = candidate(["homing"], {"kappa": 2}, ["kappa"])
EACH = candidate(["homing"], {"kappa[a]": 1, "kappa[b]": 3}, ["kappa[a]", "kappa[b]"], 3)
TERRAIN = candidate(["homing", "terrain"], {"kappa": 2, "alpha_z": 1}, ["kappa", "alpha_z"], 3)
AVOIDING = candidate(["homing", "avoidance"], {"kappa": 2, "beta": 1, "m": 0.1}, ["kappa", "beta"], 3)


def test_nesting():
    assert all(is_nested(HOMING, larger) for larger in (EACH, TERRAIN, AVOIDING))
    assert not any(is_nested(*pair) for pair in ((TERRAIN, HOMING), (EACH, TERRAIN), (TERRAIN, AVOIDING)))
    held = {"kappa[a]": 1, "kappa[b]": 3, "alpha_z": 0.5}
    assert not is_nested(HOMING, candidate(["homing", "terrain"], held, ["kappa[a]", "kappa[b]"]))


def test_nesting_by_pack_and_period():
    by_period, by_both = ["kappa@1", "kappa@2"], ["kappa[a]@1", "kappa[a]@2", "kappa[b]@1", "kappa[b]@2"]
    periods, both = (candidate(["homing"], dict.fromkeys(keys, 1), keys) for keys in (by_period, by_both))
    assert all(is_nested(smaller, both) for smaller in (HOMING, EACH, periods))
    assert not is_nested(periods, candidate(["homing"], both.parameters, by_both[:3]))


def test_a_parameter_on_its_bound_halves_the_p_value():
    assert ratio_test(HOMING, TERRAIN).p_value == pytest.approx(chi2.sf(6, 1))
    assert ratio_test(HOMING, EACH).p_value == pytest.approx(chi2.sf(6, 1))
    assert ratio_test(HOMING, AVOIDING).p_value == pytest.approx(chi2.sf(6, 1) / 2)


def test_with_few_blocks_a_ratio_test_is_students():
    few = candidate(["homing", "terrain"], {"kappa": 2, "alpha_z": 1}, ["kappa", "alpha_z"], 3, freedom=4)
    assert ratio_test(HOMING, few).p_value == pytest.approx(2 * t.sf(np.sqrt(6), 4))


def test_a_kde_is_scotts_renormalised_on_the_area():
    points = np.abs(np.random.default_rng(0).normal(0, 2500, (200, 2))) % 1e4  # crowded into a corner
    kde, grid = Kde(points, shapely.box(0, 0, 1e4, 1e4)), 1e4 * midpoint_grid(150)
    density, plain = np.exp(kde.log_density(grid)), gaussian_kde(points.T)(grid.T)
    assert density == pytest.approx(plain / plain.mean() / 100, rel=3e-3)
    assert density[np.log(density) > kde.bounds[1]].sum() / density.sum() == pytest.approx(0.95, abs=0.005)


def test_a_tuned_bandwidth_beats_scotts_on_clusters():
    rng, area = np.random.default_rng(0), shapely.box(0, 0, 1e4, 1e4)
    points = rng.normal(0, 100, (400, 2)) + np.tile([(2e3, 2e3), (8e3, 3e3), (5e3, 8e3), (3e3, 6e3)], (100, 1))
    tuned, scott = cross_validated_kde(points[:300], area, 4), Kde(points[:300], area)
    assert tuned.log_density(points[300:]).mean() > scott.log_density(points[300:]).mean() + 1


def test_minimum_convex_polygon_leaves_out_the_furthest():
    points = np.array([*np.tile([(0, 0), (0, 1e3), (1e3, 0), (1e3, 1e3)], (10, 1)), (5e4, 0)])
    assert polygon_area_km2(points, 0.95) == pytest.approx(1)


class Walled:
    """A paraboloid whose top, at (2, 1), lies beyond where there is any solution."""

    unknowns, count = (Unknown("risky", 1, 0, is_destabilising=True), Unknown("free", 1)), 100

    has_exact_curvature = False

    def evaluate(self, theta):
        if theta[0] > 1:
            raise NoSolutionError("wall")
        offset = theta - (2, 1)
        return SimpleNamespace(
            value=-50 * offset @ offset, gradient=lambda: -100 * offset, curvature=lambda: 100 * np.eye(2)
        )


def test_a_failed_solve_yields_no_likelihood_and_the_other_unknowns_still_settle():
    found = maximise(Walled(), np.array([0.1, -3.0]))
    assert (found.stop, found.failure) == (Stop.NO_SOLUTION, "wall")
    assert 0.95 < found.theta[0] <= 1
    assert found.theta[1] == pytest.approx(1, abs=2e-3)


def test_a_kde_of_many_fixes_reads_its_grid_and_keeps_its_far_tails():
    rng = np.random.default_rng(1)
    points, held = rng.normal(0, (900, 400), (3000, 2)), np.vstack([rng.normal(0, (900, 400), (2000, 2)), (0, 9000)])
    found = Kde(points, shapely.box(-1e4, -1e4, 1e4, 1e4)).log_density(held)
    assert found == pytest.approx(gaussian_kde(points.T).logpdf(held.T) + np.log(1e6), abs=0.05)
