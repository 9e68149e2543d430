"""A fitted model of steps, as its folder's summary holds it."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.version import __version__
from ..landscape.crs import crs_name
from ..landscape.landscape import ELEVATION
from ..movement.steps.model import StepModel, layers_of
from ..movement.steps.walkers import Walkers
from .step_inputs import affordable_ground, naming, with_layers
from .workspace import Workspace

SUMMARY = "summary.json"
FORMAT_VERSION = 1


def stored_form(walkers: Walkers) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "written_by": f"fem-territory {__version__}",
        "step_model": asdict(walkers.model),
        "parameters": walkers.parameters,
        "dens": walkers.dens,
        "interval_hours": walkers.interval_hours,
        "crs": crs_name(walkers.ground.crs),
        "pixel_size_m": walkers.ground.pixel_size_m,
        "aligned_with": next(iter(walkers.ground.layers)),
    }


def load_walkers(workspace: Workspace, folder: Path, maps_each: int) -> Walkers:
    """On the study's landscape as it is now, which need not be the one that the steps were fitted on."""
    path, remedy = folder / SUMMARY, "Name a model's folder that `fem-territory fit-steps` wrote, as DIR/steps/NAME."
    if not path.is_file():
        raise InputError(f"{folder} holds no {SUMMARY}. {remedy}")
    try:
        stored = json.loads(path.read_bytes())
        with naming(str(path)):
            model = StepModel(**stored["step_model"])
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is in a newer format. Upgrade fem-territory to read it.")
        if stored["crs"] != crs_name(workspace.inputs.landscape.crs):
            raise InputError(f"{path} was fitted in {stored['crs']}. Set that as [landscape] crs in the study.")
        landscape, first = with_layers(workspace, layers_of(model)), stored["aligned_with"]
        names = list(dict.fromkeys([first if first in landscape.layers else ELEVATION, *layers_of(model)]))
        ground = affordable_ground(workspace, landscape, names, stored["pixel_size_m"], maps_each * len(stored["dens"]))
        with naming(str(path)):
            return Walkers(ground, model, stored["parameters"], stored["dens"], stored["interval_hours"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, ArithmeticError):
        raise InputError(f"{path} is damaged, or is no fit of steps. {remedy}") from None
