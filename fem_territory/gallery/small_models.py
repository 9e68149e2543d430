"""Pictures of the small movement models."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ..core.progress import log
from ..movement import game, moving_borders, territorial_walk, two_packs
from ..movement.borders.model import reach_of
from ..movement.line.fluctuations import borders, simulated_states
from ..movement.line.lattice import Lattice
from . import border_charts, two_pack_charts


def steady_picture(beta: float, m: float) -> Figure:
    state, betas = two_packs.steady_state(beta, m), min(max(2 * beta, 10), 1e6) * np.linspace(0, 1, 80) ** 3
    thresholds = np.array([betas, list(map(two_packs.blow_up_threshold, betas))])
    return two_pack_charts.steady_chart(state.x, (state.u, state.v, state.p, state.q), beta, m, thresholds)


def course_picture(course: two_packs.Course, beta: float, m: float, method: str) -> Figure:
    end, title = two_packs.steady_state(beta, m), f"Two packs in time ({method}): beta = {beta:g}, m = {m:g}"
    profiles = (course.u, course.v, course.p, course.q)
    return two_pack_charts.course_chart(title, course.x, course.times, profiles, np.array([end.x, end.u, end.p]))


def fluctuations_picture(found: two_packs.Fluctuations, beta: float, m: float) -> Figure:
    title = f"Packs of few animals: beta = {beta:g}, m = {m:g}"
    return two_pack_charts.fluctuation_chart(
        title, found.x, found.mean[2:], found.sd[2:], found.animals, found.border_sd
    )


def _few_animals() -> Figure:
    lattice, drawn, times = Lattice(5, 0, 10, 40, 0.5), 50, np.linspace(1.5, 7, 56)
    found = two_packs.fluctuations(lattice.beta, lattice.m, drawn, sites=lattice.sites)
    states = {count: simulated_states(lattice, found.mean, count, 40, times, 0) for count in (2, 5, 15, drawn, 200)}
    figure = fluctuations_picture(found, lattice.beta, lattice.m)
    figure.suptitle(f"{figure.get_suptitle()}. Lines are the expansion, and dots a simulation", fontsize=11)
    sds = {count: float(borders(each).std()) for count, each in states.items()}
    two_pack_charts.add_simulations(figure, found.x, np.concatenate(states[drawn])[:, 2:], sds)
    return figure


def walk_picture(found: territorial_walk.BorderMovement, animals: int, sites_per_animal: float, seed: int) -> Figure:
    owners = territorial_walk.simulate(
        float(np.clip(found.z[-1], 0.01, 100)),
        animals=animals,
        sites_per_animal=sites_per_animal,
        lifetimes=100,
        seed=seed,
    ).owners
    fall = None if found.prefactor is None or found.decay is None else (found.prefactor, found.decay)
    return border_charts.walk_chart(owners, found.z, found.lags, found.msd, found.mobility, found.mobility_error, fall)


def borders_picture(model: moving_borders.Borders, days: list[float]) -> Figure:
    times = np.geomspace(min(*days, model.width**2 / model.diffusion / 200), max(days), 100)
    x = reach_of(model, max(days))
    densities = {day: model.density(x, day) for day in days}
    return border_charts.model_chart(x, densities, times, model.msd(times), replace(model, k=0).msd(times))


def fit_picture(track: moving_borders.Track, fit: moving_borders.BorderFit) -> Figure:
    return border_charts.fit_chart(track.animal, track.days, track.points_km, fit.lags, fit.msd, fit.fitted_msd)


def game_picture(beta: float, psi: float, cost: float, m: float) -> Figure:
    log.info("Drawing the best responses")
    highest = min(max(2 * beta, 2), 40)
    rivals, own = np.union1d(np.linspace(0, 1, 12) ** 2 * highest, beta), np.linspace(0, highest, 60)
    responses = np.array([rivals, [game.best_response(rival, psi=psi, cost=cost, m=m) for rival in rivals]])
    payoffs = np.array([own, [game.payoff(each, beta, psi=psi, cost=cost, m=m) for each in own]])
    state, title = two_packs.steady_state(beta, m), f"The territorial game: psi = {psi:g}, cost = {cost:g}, m = {m:g}"
    return two_pack_charts.game_chart(title, beta, responses, payoffs, (state.x, state.u, state.v))


def _example_fit() -> Figure:
    points = moving_borders.Borders(1, 2, 0.02, 1).simulate(4380, 1 / 12)[0]
    track = moving_borders.Track("simulated", np.arange(len(points)) / 12, points, ())
    return fit_picture(track, moving_borders.fit(track.days, points, bootstrap=20))


PICTURES: dict[str, Callable[[], Figure]] = {
    "two-packs": lambda: steady_picture(5, 0.8),
    "two-packs-in-time": lambda: course_picture(
        two_packs.evolve(5, 0.8, (0.01, 0.05, 0.15, 1), method="lattice"), 5, 0.8, "lattice"
    ),
    "few-animals": _few_animals,
    "territorial-walk": lambda: walk_picture(territorial_walk.measure_borders(cores=1), 16, 100, 0),
    "moving-borders": lambda: borders_picture(moving_borders.Borders(1, 2, 0.02, 1), [0.05, 1, 30, 365]),
    "moving-borders-fit": _example_fit,
    "game": lambda: game_picture(game.stable_strategy(1, 2, 0.3).beta, 1, 2, 0.3),
}
