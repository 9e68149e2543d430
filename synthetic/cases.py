"""Steady states whose values another method gave."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from fem_territory.results.solution import Solution

from .landscapes import ORIGIN, on_map, sampled
from .solutions import scaled_log_density
from .studies import write_raster

Case = dict[str, Any]

_TEXT = Path(__file__).with_name("finite_volume_cases.json").read_text(encoding="utf-8")
CASE_NAMES = tuple(json.loads(_TEXT))


def reference_case(name: str) -> Case:
    """A steady state on the unit square, with log u at 40 probes by extrapolated finite volumes, good to 3e-5."""
    return json.loads(_TEXT)[name]


def write_case(folder: Path, case: Case, mesh: str, pixels: int = 400) -> Path:
    """A reference case as a study, with these lines in its [mesh]."""
    for layer in "zh":
        write_raster(folder / f"{layer}.tif", *sampled(eval(f"lambda x, y: {case[layer]}", {"np": np}), pixels))
    packs = "".join(f"p{index} = {{ den = {on_map(den).tolist()} }}\n" for index, den in enumerate(case["dens"]))
    values = ", ".join(f"{name} = {case[name]}" for name in ("beta", "m", "alpha_z", "alpha_r"))
    (folder / "case.toml").write_text(
        f'[landscape]\ndem = "z.tif"\nbounds = {[*ORIGIN.tolist(), *on_map((1, 1)).tolist()]}\n'
        f'[layers]\nprey = "h.tif"\n[packs]\n{packs}[mesh]\n{mesh}\n'
        f'[models.case]\nterms = ["avoidance", "terrain", "prey"]\nparameters = {{ {values} }}\n'
    )
    return folder / "case.toml"


def case_error(solution: Solution, case: Case) -> float:
    return float(np.abs(scaled_log_density(solution, case["probes"]) - case["log_u"]).max())
