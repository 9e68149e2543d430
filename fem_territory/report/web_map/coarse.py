"""The map of a copy for sharing."""

import json
import math
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...core.errors import InputError
from ..basemap import new_map
from ..colours import pack_colours
from ..maps import MOST_IN_LEGEND, add_legend
from .folders import MapFolder

_OPACITIES = {"50% range": 0.6, "95% range": 0.22}


def cell_size_m(folder: MapFolder, asked_m: float | None) -> float:
    """By default, about four cells cover a typical pack's core."""
    packs = json.loads((folder.path / "summary.json").read_bytes())["packs"].values()
    usual_m = float(f"{500 * math.sqrt(median(pack['area_50_km2'] for pack in packs)):.1g}")
    if asked_m and asked_m < usual_m / 4:
        raise InputError(
            f"Cells of {asked_m:g} m would show where the dens are. --cell-size is in metres: give at least "
            f"{usual_m / 4:g}, or leave it out for {usual_m:g}."
        )
    return asked_m or usual_m


def coarse_map(folder: MapFolder, cell_m: float) -> Figure:
    solution = folder.solution
    figure, axes = new_map(solution.landscape, "Territories, in coarse cells")
    colours, limits = pack_colours(solution.packs), {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for name, surface in folder.surfaces(cell_m=cell_m).items():
        (west, north), (height, width) = surface.north_west, np.multiply(surface.values.shape, surface.pixel_m)
        image = np.tile([*colours[solution.pack_names.index(name)], 0], (*surface.values.shape, 1))
        image[..., 3] = np.select([surface.values >= bound for bound in surface.bounds], list(_OPACITIES.values()))
        axes.imshow(image, extent=(west, west + width, north - height, north), interpolation="nearest", zorder=1)
    axes.set(**limits)
    key = [Patch(facecolor=(0.3, 0.3, 0.3, opacity), label=label) for label, opacity in _OPACITIES.items()]
    is_few = len(solution.packs) <= MOST_IN_LEGEND  # more would be named at their dens
    add_legend(axes, solution.packs if is_few else (), colours if is_few else colours[:0], list(key))
    return figure
