"""Charts of territories whose borders move."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..core.arrays import Floats, Ints
from .panels import BLUE, GREY, RED, legend, logarithmic, panels, shades


def walk_chart(
    owners: Ints,
    z: Floats,
    lags: Floats,
    msd: Floats,
    mobility: Floats,
    errors: Floats,
    fall: tuple[float, float] | None,
) -> Figure:
    """`owners` is the lattice at the last Z. `fall` is the prefactor and the decay of the fitted exponential."""
    figure, (lattice, spread, curve) = panels(
        "Territorial random walk (simulated)",
        (f"Live marks at Z = {z[-1]:.3g}", "Sites", ""),
        ("Falling means subdiffusive", "Lag, in lifetimes of a mark", "A border's MSD / 2Dt"),
        ("Mobility of the borders", "Z = 4 D rho T", "Their diffusion constant / D"),
    )
    colours = np.ma.masked_where(owners < 0, owners % 20).T
    lattice.imshow(colours, colormaps["tab20"], vmin=-0.5, vmax=19.5, origin="lower", interpolation="nearest")
    for value, row, colour in zip(z, msd, shades(len(z)), strict=True):
        relative = row / (lags * value / 2)
        spread.loglog(lags, relative, "o-", color=colour, markersize=3)
        spread.annotate(f"Z = {value:.3g}", (lags[-1], relative[-1]), (5, -3), textcoords="offset points", fontsize=8)
    curve.errorbar(z, mobility, 2 * errors, fmt="o", color=BLUE, markersize=4, label="measured, ± 2 SE")
    if fall is not None:
        curve.plot(z, fall[0] * np.exp(-fall[1] * z), color=RED, label=f"{fall[0]:.2f} exp(-{fall[1]:.2f} Z)")
    curve.set_yscale("log")
    logarithmic(spread.xaxis, spread.yaxis, curve.yaxis)
    legend(curve)
    return figure


def model_chart(x: Floats, densities: Mapping[float, Floats], times: Floats, msd: Floats, fixed_msd: Floats) -> Figure:
    figure, (density, spread) = panels(
        "An animal between moving borders",
        ("Density along one axis", "x (km)", "1/km"),
        ("Mean squared displacement from the centre", "Days", "km²"),
    )
    for (time, values), colour in zip(densities.items(), shades(len(densities)), strict=True):
        density.plot(x, values, color=colour, label=f"day {time:.3g}")
    spread.loglog(times, msd, color=BLUE, label="moving borders")
    spread.loglog(times, fixed_msd, color=GREY, linestyle="--", label="fixed borders")
    logarithmic(spread.xaxis, spread.yaxis)
    legend(density, spread)
    figure.set_figwidth(9)
    return figure


def fit_chart(animal: str, days: Floats, points_km: Floats, lags: Floats, msd: Floats, fitted: Floats) -> Figure:
    figure, (track, spread) = panels(
        f"Moving borders fitted to a track: {animal}",
        ("Fixes", "km east of their mean", "km north"),
        ("Mean squared displacement", "Lag (days)", "km²"),
    )
    east, north = (points_km - points_km.mean(axis=0)).T
    dots = track.scatter(east, north, c=days, s=2, linewidths=0, rasterized=True)
    track.set_aspect("equal", "datalim")
    bar = figure.colorbar(dots)
    bar.set_label("Day", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    spread.loglog(lags, msd, "o", color=BLUE, markersize=4, label="track")
    spread.loglog(lags, fitted, color=RED, label="fit")
    logarithmic(spread.xaxis, spread.yaxis)
    legend(spread)
    figure.set_figwidth(9)
    return figure
