"""An animal between moving borders: formulae against brute force and simulation, and the fit against the truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory import InputError, NoSolutionError
from fem_territory.movement.moving_borders import Borders, fit

ON_A_LINE = Borders(diffusion=1, width=1, k=0.02, gamma=4, dimensions=1)


def test_the_long_run_displacement():
    assert ON_A_LINE.msd(4) == pytest.approx(0.1242, abs=5e-5)
    clock = 50 / np.log(np.e + 50 / 3)
    expected = 0.1 * clock + (4 + 0.2 / 3 * (1 - np.exp(-6 * clock))) / 12
    assert Borders(5, 2, 0.1, 3, t0=3).msd(50) == pytest.approx(2 * expected)


@pytest.mark.parametrize("time", [0.01, 0.07, 0.1, 4])
def test_the_density_is_the_cosine_series_averaged_over_boxes(time):
    clock, x, n = np.sqrt(time), np.array([0, 0.2, -0.45, 0.6]), np.arange(1, 25)[:, None, None]
    normals = np.linspace(-6, 6, 4001), np.linspace(-6, 6, 41)[:, None]
    weights = np.exp(-(normals[0] ** 2 + normals[1] ** 2) / 2)
    width = 1 + np.sqrt(0.01 * (1 - np.exp(-8 * clock))) * normals[1]
    left, wave = np.sqrt(0.02 * clock) * normals[0] - width / 2, n * np.pi / width
    start, expected = np.cos(wave * left) * np.exp(-(wave**2) * time), []
    for at in x:
        series = (1 + 2 * (np.cos(wave * (at - left)) * start).sum(axis=0)) / width
        expected.append(np.average(series * (left < at) * (at < left + width), weights=weights))
    assert ON_A_LINE.density(x, time) == pytest.approx(expected, abs=3e-4)


@given(st.floats(-3.5, 1.5), st.floats(1e-3, 0.05), st.integers(1, 2))
def test_the_density_has_unit_mass_and_the_stated_displacement(log_time, k, dimensions):
    model, time = Borders(0.7, 1.3, k, 3, dimensions), 10**log_time
    x = np.linspace(-1, 1, 201) * 8 * np.sqrt(model.msd(time))
    density = model.density(x, time)
    assert np.trapezoid(density, x) == pytest.approx(1, abs=2e-3)
    assert dimensions * np.trapezoid(x**2 * density, x) == pytest.approx(model.msd(time), rel=5e-3)


def test_a_simulation_of_the_springs_matches_the_earlier_one():
    squares = ON_A_LINE.simulate(2, 4, tracks=10_000, ageing=True)[:, 1] ** 2
    assert squares.mean() == pytest.approx(0.1224, abs=2 * np.hypot(0.0017, squares.std() / 100))


@pytest.mark.parametrize("ageing", [False, True])
def test_simulated_tracks_have_the_density_and_the_displacement(ageing):
    model = Borders(1, 1, 0.02, 4)
    positions = model.simulate(201, 0.02, tracks=4000, ageing=ageing)
    fixes, edges = np.array([1, 4, 20, 200]), np.linspace(-1, 1, 11)
    assert (positions[:, fixes] ** 2).sum(axis=2).mean(axis=0) == pytest.approx(model.msd(0.02 * fixes), rel=0.05)
    shares = model.density(edges[:-1, None] + np.linspace(0.01, 0.19, 10), 4).mean(axis=1) * 0.2
    assert np.histogram(positions[:, -1], edges)[0] / 8000 == pytest.approx(shares, abs=0.012)


@pytest.mark.parametrize(("k", "tolerance"), [(0, 0.01), (0.02, 0.04)])
def test_simulated_tracks_have_the_displacement_by_lag(k, tolerance):
    model, lags = Borders(1, 1, k, 4), np.array([1, 3, 10, 30, 100, 1000, 3000])
    positions = model.simulate(10_000, 0.005, tracks=100)[:, 200:]
    found = [((positions[:, lag:] - positions[:, :-lag]) ** 2).sum(axis=2).mean() for lag in lags]
    assert found == pytest.approx(model.track_msd(0.005 * lags), rel=tolerance)


def test_a_tracks_displacement_hardly_depends_on_gamma():
    same_mean_square = Borders(1, 1, 0.02, 4), Borders(1, np.sqrt(1.01), 0.02)
    tracks = [model.simulate(1000, 0.05, tracks=60)[:, 100:] for model in same_mean_square]
    springy, rigid = ([np.mean((each[:, lag:] - each[:, :-lag]) ** 2) for lag in (1, 4, 20, 100)] for each in tracks)
    assert springy == pytest.approx(rigid, rel=0.03)


@pytest.mark.parametrize(("dimensions", "ageing", "k"), [(2, False, 0.04), (2, True, 0.04), (1, False, 0.03)])
def test_the_fit_recovers_the_parameters_from_tracks_with_gaps(dimensions, ageing, k):
    truth, rng = {"diffusion": 2.0, "width": 3.0, "k": k}, np.random.default_rng(1)
    tracks = Borders(**truth, gamma=4, dimensions=dimensions).simulate(10_000, 0.15, tracks=12, ageing=ageing)
    kept = rng.random(10_000) < 0.8
    kept[0], kept[4000:4700] = True, False
    fits = [fit(0.15 * np.flatnonzero(kept), track[kept], ageing=ageing, bootstrap=20) for track in tracks]
    for (name, value), tolerance in zip(truth.items(), (0.03, 0.03, 0.15), strict=True):
        assert np.mean([each.estimates[name] for each in fits]) == pytest.approx(value, rel=tolerance)
    assert sum(each.intervals["k"][0] < k < each.intervals["k"][1] for each in fits) >= 8


def test_the_fit_does_not_depend_on_units_or_order():
    times, points = 0.03 * np.arange(3000), Borders(1, 1, 0.05).simulate(3000, 0.03)[0]
    first, second = fit(times, points, bootstrap=20), fit(1e9 + 86400 * times[::-1], 1000 * points[::-1], bootstrap=20)
    scales = 1e6 / 86400, 1000, 1e6 / 86400, 1e6 / 86400
    assert list(second.estimates.values()) == pytest.approx(np.multiply([*first.estimates.values()], scales), rel=1e-3)
    assert not first.warnings


def test_tracks_that_cannot_show_the_parameters_get_a_warning():
    times, rng = np.arange(3000), np.random.default_rng(0)
    for points, words in (
        (Borders(1, 1, 0).simulate(3000, 0.03)[0], "does not show that the borders move"),
        (rng.random((3000, 2)), "between fixes"),
        (rng.normal(size=(3000, 2)).cumsum(axis=0), "before the animal has crossed|too fast"),
    ):
        warnings = " ".join(fit(times, points, bootstrap=40).warnings)
        assert any(each in warnings for each in words.split("|"))


def test_impossible_tracks_and_borders_are_refused():
    times, points = np.arange(500.0), np.random.default_rng(0).random((500, 2))
    for arguments, words in (
        ((None, points), "a time for each fix"),
        ((np.where(times == 7, np.nan, times), points), "Fix 8 lacks"),
        ((0 * times, points), "1 distinct times"),
        ((times + 1e6 * (times > 250), points), "without long gaps"),
    ):
        with pytest.raises(InputError, match=words):
            fit(*arguments)
    with pytest.raises(NoSolutionError, match="does not move"):
        fit(times, 0 * points)
    with pytest.raises(InputError, match="could cross"):
        Borders(1, 1, 1, 1)
