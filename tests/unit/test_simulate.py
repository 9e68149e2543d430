import numpy as np
from scipy.stats import chisquare

from fem_territory.inference.simulate import FixSampler
from synthetic import ORIGIN, SIDE, midpoint_grid, scaled_log_density


def test_simulated_fixes_follow_the_density(solved):
    points = (FixSampler(solved.solution).draw(0, 40_000, np.random.default_rng(0)) - ORIGIN) / SIDE
    counts = np.histogram2d(points[:, 1], points[:, 0], 8, [(0, 1), (0, 1)])[0].ravel()
    density = np.exp(scaled_log_density(solved.solution, midpoint_grid(320))[0])
    expected = density.reshape(8, 40, 8, 40).sum(axis=(1, 3)).ravel()
    assert chisquare(counts, expected * counts.sum() / expected.sum()).pvalue > 0.01
