"""The command line in this process, and a small simulated study that suits every command."""

import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import geopandas
import shapely

from fem_territory.cli import main
from fem_territory.movement.step_selection import Ground, StepModel, Walkers
from synthetic import DENS, ORIGIN, STUDY, on_map, patches, sampled, write_study

MODELS = """\
[fit]
starts = 1
territoriality = false

[models.near]
terms = ["homing", "prey"]
parameters = { kappa = 5, alpha_r = 0.5 }

[scenarios.gone]
remove = ["Ash"]

[places.blocks]
file = "blocks.geojson"

[steps]
kernel = "exponential"
pixel_size = 500
models.near = { terms = ["homing"] }
"""


def command(line: str) -> tuple[int, str]:
    """Its exit code, and all that it printed. What would be a traceback is raised."""
    os.environ["FEM_TERRITORY_CORES"] = "1"
    sys.argv, printed = ["fem-territory", *line.split()], io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        try:
            main()
        except SystemExit as stopped:
            return int(stopped.code or 0), printed.getvalue()
    return 0, printed.getvalue()


def write_small_study(folder: Path) -> Path:
    study = write_study(folder, STUDY[STUDY.index("[models") :], MODELS, "size = 400", "size = 1200")
    ground = Ground({"prey": sampled(patches, 50)[0][3:-3, 3:-3]}, 200, west=ORIGIN[0], south=ORIGIN[1])
    dens = {name: on_map(den) for name, den in DENS.items()}
    walkers = Walkers(ground, StepModel("", ["homing"], "exponential"), {"delta": 2.0, "kappa": 0.8}, dens)
    walkers.simulate(40, seed=1)[["pack", "x", "y", "timestamp"]].round({"x": 1, "y": 1}).to_csv(
        folder / "fixes.csv", index=False
    )
    blocks = [shapely.Point(den).buffer(900, quad_segs=2) for den in dens.values()]
    geopandas.GeoDataFrame({"name": list("abc")}, geometry=blocks, crs=32612).to_file(folder / "blocks.geojson")
    return study
