"""A free random walk, by each of three methods."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from ..core.arrays import Floats

_STYLES: dict[str, dict[str, Any]] = {
    "simulation": {"label": "Simulation", "color": "0.35", "marker": "o", "markersize": 2.5, "linestyle": ""},
    "master_equation": {"label": "Master equation", "color": "#0072B2", "linewidth": 1.8},
    "limit": {"label": "Diffusion limit", "color": "#D55E00", "linewidth": 1.2, "linestyle": "--"},
}


def walk_chart(
    times: Floats,
    paths: Floats,
    squared_displacement: Floats,
    distance: Floats,
    density: Mapping[str, Floats],
    mean_use: Mapping[str, Floats],
) -> Figure:
    """`paths` are by walker, step and axis. `squared_displacement` has the simulated row, and then the exact one."""
    figure = Figure(figsize=(9, 7.2))
    figure.subplots_adjust(wspace=0.25, hspace=0.35)
    tracks, growth, final, average = figure.subplots(2, 2).flat
    is_plane = paths.shape[2] == 2
    for path in paths:
        tracks.plot(*(path.T if is_plane else (times, path[:, 0])), linewidth=0.7)
    tracks.plot(0, 0, "k*")
    tracks.set(title="Simulated paths", xlabel="x" if is_plane else "Time", ylabel="y" if is_plane else "x")
    if is_plane:
        tracks.set_aspect("equal", adjustable="datalim")
    every = max(len(times) // 25, 1)
    growth.plot(times[::every], squared_displacement[0, ::every], **_STYLES["simulation"])
    growth.plot(times, squared_displacement[1], **_STYLES["limit"])
    growth.set(title="Mean squared displacement", xlabel="Time")
    for axes, profiles, title in (
        (final, density, "Density at the end"),
        (average, mean_use, "Use, averaged over time"),
    ):
        for method, values in profiles.items():
            axes.plot(distance, values, **_STYLES[method])
        axes.set(title=title, xlabel="Distance from the release", ylim=(0, None))
    average.legend(frameon=False, fontsize=9)
    for axes in figure.axes:
        axes.title.set_fontsize(10)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
