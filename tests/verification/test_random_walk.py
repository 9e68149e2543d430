"""The free walk's exact results, and its three methods against each other."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import gamma, kv

from fem_territory import InputError
from fem_territory.movement.random_walk import RandomWalk

DELTA, TAU = 0.7, 3.0
each_dimension = pytest.mark.parametrize("dimensions", [1, 2])


def everywhere(density, dimensions):
    return quad(lambda r: density(r) * (2 if dimensions == 1 else 2 * np.pi * r), 0, np.inf)[0]


def radii(spread, dimensions):
    return np.abs(spread.axis) if dimensions == 1 else np.hypot(spread.axis[:, None], spread.axis)


@pytest.mark.parametrize(("dimensions", "peak", "constant"), [(1, DELTA / 2, 1), (2, DELTA**2 / (2 * np.pi), 3 / 2)])
def test_normaliser_and_diffusion_constant(dimensions, peak, constant):
    walk = RandomWalk(DELTA, TAU, dimensions)
    assert walk.kernel(0) == pytest.approx(peak)
    assert everywhere(walk.kernel, dimensions) == pytest.approx(1)
    assert walk.diffusion_constant == pytest.approx(constant / (DELTA**2 * TAU))
    variance = everywhere(lambda r: r**2 * walk.kernel(r), dimensions)
    assert walk.diffusion_constant == pytest.approx(variance / (2 * dimensions * TAU))


def test_lengths_in_the_plane_are_gamma_and_not_exponential():
    lengths = np.linalg.norm(np.diff(RandomWalk(DELTA).simulate(20_000, seed=1)[0], axis=0), axis=1)
    assert stats.kstest(lengths, stats.gamma(2, scale=1 / DELTA).cdf).pvalue > 0.01
    assert stats.kstest(lengths, stats.expon(scale=lengths.mean()).cdf).pvalue < 1e-10


@pytest.mark.parametrize(("dimensions", "factor"), [(1, 2), (2, 6)])
def test_mean_squared_displacement_by_every_method(dimensions, factor):
    walk, exact = RandomWalk(DELTA, TAU, dimensions), factor * 30 / DELTA**2
    squares, spread = (walk.simulate(30, 20_000, seed=2)[:, -1] ** 2).sum(axis=1), walk.master_equation(30)
    assert walk.mean_squared_displacement(30) == pytest.approx(exact)
    assert squares.mean() == pytest.approx(exact, abs=3 * stats.sem(squares))
    assert np.average(radii(spread, dimensions) ** 2, weights=spread.density) == pytest.approx(exact, rel=1e-4)
    assert everywhere(lambda r: r**2 * walk.limit(r, 30 * TAU), dimensions) == pytest.approx(exact)


@each_dimension
@pytest.mark.parametrize("steps", [1, 4])
def test_master_equation_matches_the_bessel_function_that_solves_it(dimensions, steps):
    spread = RandomWalk(DELTA, TAU, dimensions).master_equation(steps)
    scaled, power = DELTA * radii(spread, dimensions), steps * (dimensions + 1) / 2
    off_cusp, order = (scaled > 0) & (scaled < 12), power - dimensions / 2
    exact = 2 * (scaled[off_cusp] / 2) ** order * kv(order, scaled[off_cusp]) / gamma(power)
    assert spread.density[off_cusp] == pytest.approx(exact * (DELTA**2 / (4 * np.pi)) ** (dimensions / 2), rel=3e-4)


@each_dimension
def test_the_limit_has_unit_mass_and_its_mean_over_time_is_right(dimensions):
    walk = RandomWalk(DELTA, TAU, dimensions)
    assert everywhere(lambda r: walk.limit(r, 50), dimensions) == pytest.approx(1)
    assert everywhere(lambda r: walk.mean_use_limit(r, 50), dimensions) == pytest.approx(1)
    for distance in (0.5, 4, 20):
        mean = quad(lambda time, r=distance: walk.limit(r, time), 0, 50, points=[0.1])[0] / 50
        assert walk.mean_use_limit(distance, 50) == pytest.approx(mean)


@each_dimension
def test_the_master_equation_nears_its_limit_as_one_over_the_steps(dimensions):
    walk, errors = RandomWalk(DELTA, TAU, dimensions), []
    for steps in (25, 100):
        spread = walk.master_equation(steps)
        distance = radii(spread, dimensions)
        away = distance > 0.5 * walk.mean_squared_displacement(steps) ** 0.5
        pairs = [
            (spread.density, walk.limit(distance, steps * TAU)),
            (spread.mean_use[away], walk.mean_use_limit(distance[away], steps * TAU)),
        ]
        errors.append([np.abs(found - limit).sum() / limit.sum() for found, limit in pairs])
    assert np.divide(*errors) == pytest.approx([4, 4], rel=0.1)
    assert max(errors[1]) < 0.015


@each_dimension
def test_simulation_follows_the_master_equation_where_the_limit_fails(dimensions):
    walk, rng = RandomWalk(DELTA, TAU, dimensions), np.random.default_rng(3)
    paths, spread = walk.simulate(3, 40_000, seed=3)[:, 1:, 0], walk.master_equation(3)
    edges = spread.axis + (spread.axis[1] - spread.axis[0]) / 2
    for x, density in ((paths[:, -1], spread.density), (rng.permuted(paths, axis=1)[:, 0], spread.mean_use)):
        cumulative = np.cumsum(density.reshape(len(edges), -1).sum(axis=1)) / density.sum()
        assert stats.kstest(x, lambda at, c=cumulative: np.interp(at, edges, c)).pvalue > 0.01
    assert stats.kstest(paths[:, -1], stats.norm(0, (6 * TAU * walk.diffusion_constant) ** 0.5).cdf).pvalue < 1e-3


def test_a_kernel_narrower_than_a_pixel_is_refused():
    with pytest.raises(InputError, match="narrower than a pixel"):
        RandomWalk(delta=2).master_equation(10, pixel=0.6)
