"""Charts of two packs on a line. Profiles are rows of u, v, p and q."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Floats
from .panels import BLUE, GREY, RED, legend, logarithmic, panels, shades

_DENSITY = ("Density", "x", "")


def steady_chart(x: Floats, profiles: Sequence[Floats], beta: float, m: float, thresholds: Floats) -> Figure:
    """`thresholds` has a row of betas, and one of the m at which each blows up."""
    figure, (density, scent, plane) = panels(
        f"Two packs at steady state: beta = {beta:g}, m = {m:g}", _DENSITY, ("Scent", "x", ""), ("Blow-up", "beta", "m")
    )
    _draw_densities(density, x, *profiles[:2])
    _draw_pair(scent, x, profiles[2:], "pq")
    plane.fill_between(thresholds[0], thresholds[1], 1.7, color="0.88")
    plane.plot(*thresholds, color=GREY)
    plane.text(0.5, 0.93, "no steady state", transform=plane.transAxes, ha="center", fontsize=8)
    plane.plot(beta, m, "o", color=BLUE, clip_on=False)
    plane.set(xlim=(0, thresholds[0, -1]), ylim=(0, 1.7))
    return figure


def course_chart(title: str, x: Floats, times: Floats, profiles: Sequence[Floats], steady: Floats) -> Figure:
    """Each profile has a row for each time. `steady` is x, u and p in the end."""
    figure, row = panels(title, ("Density: u, and v faint", "x", ""), ("Scent: p, and q faint", "x", ""))
    for axes, own, other, limit in zip(row, profiles[::2], profiles[1::2], steady[1:], strict=True):
        for index, colour in enumerate(shades(len(times))):
            axes.plot(x, own[index], color=colour, label=f"t = {times[index]:.3g}")
            axes.plot(x, other[index], color=colour, alpha=0.2)
        axes.plot(steady[0], limit, "k--", linewidth=1, label="steady")
        axes.set(xlim=(0, 1), ylim=0)
    legend(row[0])
    figure.set_figwidth(9)
    return figure


def fluctuation_chart(title: str, x: Floats, scents: Floats, sds: Floats, animals: int, border_sd: float) -> Figure:
    """The expansion, for packs of so many animals. `scents` and `sds` each have a row for p and one for q."""
    figure, (scent, spread, border) = panels(
        title,
        (f"Scent of {animals:,} animals, ± 2 SD", "x", ""),
        ("The scent's standard deviation", "x", ""),
        ("The border's standard deviation", "Animals in a pack", ""),
    )
    for mean, sd, colour in zip(scents, sds, (BLUE, RED), strict=True):
        scent.fill_between(x, mean - 2 * sd, mean + 2 * sd, color=colour, alpha=0.15, linewidth=0)
    _draw_pair(scent, x, list(scents), "pq")
    _draw_pair(spread, x, list(sds), "pq")
    counts = np.array([1, max(500, 2 * animals)])
    border.loglog(counts, border_sd * np.sqrt(animals / counts), color=GREY, label="expansion")
    logarithmic(border.xaxis, border.yaxis)
    return figure


def add_simulations(figure: Figure, x: Floats, scents: Floats, border_sds: Mapping[int, float]) -> None:
    """To a `fluctuation_chart`. `scents` are by sample, pack and site, and `border_sds` by the size of a pack."""
    scent, spread, border = figure.axes
    for own, colour in zip(scents.swapaxes(0, 1), (BLUE, RED), strict=True):
        scent.plot(x, own[-1], ".", color=colour, markersize=4)
        spread.plot(x, own.std(axis=0), ".", color=colour, markersize=4)
    border.plot(list(border_sds), list(border_sds.values()), "ko", markersize=4, label="simulation")
    legend(border)


def game_chart(title: str, beta: float, responses: Floats, payoffs: Floats, steady: Sequence[Floats]) -> Figure:
    """`responses` and `payoffs` each have a row of betas and one of values. `steady` is x, u and v."""
    figure, (response, payoff, density) = panels(
        title,
        ("Best response", "The rival's beta", "beta"),
        ("Against the stable strategy", "beta", "Payoff"),
        _DENSITY,
    )
    response.plot(*responses, color=BLUE)
    response.axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle="--")
    response.plot(beta, beta, "o", color=RED)
    payoff.plot(payoffs[0], np.ma.masked_invalid(payoffs[1]), color=BLUE)
    payoff.axvline(beta, color=RED, linewidth=0.8)
    _draw_densities(density, *steady)
    return figure


def _draw_densities(axes: Axes, x: Floats, u: Floats, v: Floats) -> None:
    axes.plot(x, u + v, color=GREY, linestyle="--", label="u + v")
    _draw_pair(axes, x, (u, v), "uv")


def _draw_pair(axes: Axes, x: Floats, pair: Sequence[Floats], names: str) -> None:
    for values, name, colour in zip(pair, names, (BLUE, RED), strict=True):
        axes.plot(x, values, color=colour, label=name)
    axes.set(xlim=(0, 1), ylim=(0, 1.05 * axes.get_ylim()[1]))
    legend(axes)
