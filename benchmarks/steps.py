"""Step selection on simulated tracks: its speed and memory, the size of its tests, and its intervals' coverage."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.stats import binom

from fem_territory.movement.step_selection import Ground, StepModel, Walkers, fit_steps, regular_steps
from fem_territory.movement.steps.normaliser import Normaliser
from synthetic.steps import MARKS, NEIGHBOURS, ground_with, p_values_without_an_effect, simulated_studies

from .measure import Row, isolated

PIXELS, PIXEL_M, STEPS = 1000, 30, 10_000
SAMPLED = 10  # steps of each evaluation that are also summed directly
TRUTH = {"delta": 4.0, "alpha_food": 0.5, "kappa": 1.0}


def four_models() -> dict[str, float]:
    """Direct sums would take many minutes, so they are timed on a few steps of each evaluation, and scaled up."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(PIXELS, PIXELS)), 8)
    ground, den = Ground({"food": noise / noise.std()}, PIXEL_M), {"Ash": (15_000.0, 15_000.0)}
    models = [
        StepModel("+".join(terms), terms, "exponential", centre=(12_000, 18_000))
        for terms in ((), ("habitat:food",), ("centre",), ("habitat:food", "centre"))
    ]
    truth = {"delta": 3.0, "alpha_food": 0.4, "beta": 0.05}
    steps = regular_steps(Walkers(ground, models[-1], truth, den).simulate(STEPS))
    by_fft, direct = Normaliser.sums, Counter[str]()

    def both_ways(normaliser: Normaliser) -> np.ndarray:
        sums, start = by_fft(normaliser), time.perf_counter()
        for step in range(0, STEPS, STEPS // SAMPLED):
            assert np.isclose(normaliser.directly(step)[0], sums[step, 0], rtol=1e-6, atol=0)
        direct["seconds"] += time.perf_counter() - start
        return sums

    start = time.perf_counter()
    with patch.object(Normaliser, "sums", both_ways):
        assert fit_steps(ground, steps, models).best.name.startswith("habitat")
    return {"seconds": time.perf_counter() - start - direct["seconds"], "direct": direct["seconds"] * STEPS / SAMPLED}


def _covered(terms: list[str], truth: dict[str, float], studies: int, steps: int) -> dict[str, np.ndarray]:
    """The tracks come from a grid three times finer than the one that they are fitted on."""
    model = StepModel("true", terms, "exponential", **MARKS)
    tracks = simulated_studies(Walkers(ground_with(108), model, truth, NEIGHBOURS), steps, studies, seed=1)
    fits = [fit_steps(ground_with(36), each, [model], NEIGHBOURS).best for each in tracks]
    ends = {key: np.array([fit.intervals[key] for fit in fits], float).T for key in truth}  # NaN where open
    return {key: ~((low > truth[key]) | (high < truth[key])) for key, (low, high) in ends.items()}


def _share(measure: str, hits: np.ndarray, chance: float) -> Row:
    """The target is what chance allows 99 times in 100."""
    least, most = (round(100 * count / len(hits), 1) for count in binom.interval(0.99, len(hits), chance))
    return Row(f"{measure}, in {len(hits)} studies", 100 * hits.mean(), "%", least, most)


def run() -> Iterator[Row]:
    found = isolated(four_models)
    yield Row(f"Four models of {STEPS:,} steps on {PIXELS:,} x {PIXELS:,} pixels", found["seconds"], "s", most=30)
    yield Row("Their peak memory", found["mb"], "MB", most=1000)
    yield Row("Direct sums within the kernel's reach, over that time", found["direct"] / found["seconds"], "x", 20)

    terms = ["habitat:food", "homing"]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        nulls = [
            pool.submit(p_values_without_an_effect, *each, 0) for each in ((["avoidance"], 160, 80), (terms, 500, 200))
        ]
        covered = {
            "alone": pool.submit(_covered, terms, TRUTH, 200, 200),
            "coupled": pool.submit(_covered, [*terms, "avoidance"], TRUTH | {"coupling": 5.0}, 40, 100),
        }
        for term, p_values in (each for null in nulls for each in null.result().items()):
            yield _share(f"Tests of {term} that reject a true null at 5%", p_values < 0.05, 0.05)
        for kind, hits in covered.items():
            for key, each in hits.result().items():
                yield _share(f"Coverage of {key}, {kind}", each, 0.95)
