"""Simulated studies with periods and with groups."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import fem_territory as ft

from .studies import write_study

STATED = '"prey", "homing"]\nparameters = { beta = 2, m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5 }'
SLOPES = {"summer": 0.004, "autumn": 0.001, "winter": 0.001}  # alpha_z. Cherry is absent in winter
QUICKLY = "[fit]\nstarts = 1\nterritoriality = false\n"


def true_seasons(folder: Path, prey: float = 0.0, size_m: float = 250) -> dict[str, ft.Solution]:
    """Each is solved as a study of its own. With `prey`, the packs follow a layer that the fits will leave out."""
    found = {}
    for season, slope in SLOPES.items():
        absent = ("Cherry = { den = [505000, 4907800] }\n", "") * (season == "winter")
        study = ft.Study.load(write_study(folder / season, *absent), mesh_size_m=size_m)
        found[season] = study.solve(parameters={"m": 0, "alpha_z": slope, "alpha_r": prey, "kappa": 3})
    return found


def write_seasons(
    folder: Path, truths: Mapping[str, ft.Solution], count: int, seed: int, *edits: str, memory: float | None = None
) -> Path:
    """Each season is a year of its own. `memory` is the number of fixes in a relaxation time."""
    periods = "".join(f'{season} = {{ where = {{ season = "{season}" }} }}\n' for season in truths)
    model = '"homing"]\nper_period = ["alpha_z"]\nfixed = { m = 0 }'
    path = write_study(
        folder, STATED, model, "[mesh]", f"{QUICKLY}[periods]\n{periods}[mesh]", "= 400", "= 900", *edits
    )
    tables = []
    for at, (season, truth) in enumerate(truths.items()):
        table = ft.simulate(truth, count, seed=len(truths) * seed + at, fixes_per_relaxation=memory)
        if memory:
            table["timestamp"] = pd.to_datetime(table["timestamp"]) + pd.DateOffset(years=at)
        tables.append(table.assign(season=season))
    pd.concat(tables).to_csv(folder / "fixes.csv", index=False)
    return path
