"""A small simulated study on disk, and the writers of its files."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray

from .landscapes import hill, on_map, patches, sampled

DENS = {"Ash": (0.25, 0.3), "Beech": (0.75, 0.35), "Cherry": (0.5, 0.78)}
STUDY = """\
[landscape]
dem = "dem.tif"
bounds = [500000, 4900000, 510000, 4910000]

[layers]
prey = { file = "prey.tif" }

[fixes]
file = "fixes.csv"

[packs]
Ash = { den = [502500, 4903000] }
Beech = { den = [507500, 4903500] }
Cherry = { den = [505000, 4907800] }

[mesh]
size = 400

[models.all]
terms = ["avoidance", "terrain", "prey", "homing"]
parameters = { beta = 2, m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5 }
"""


def write_raster(path: Path, values: NDArray, grid: Affine, crs: Any = "EPSG:32612", **profile: Any) -> Path:
    bands = values.reshape(-1, *values.shape[-2:])
    count, rows, columns = bands.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, count, crs, grid, bands.dtype, **profile) as raster:
        raster.write(bands)
    return path


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> Path:
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def fix_rows(per_pack: int = 40, seed: int = 1) -> list[tuple[str, float, float]]:
    rng = np.random.default_rng(seed)
    return [
        (name, *on_map(np.clip(rng.normal(den, 0.1), 0.01, 0.99)).round(1).tolist())
        for name, den in DENS.items()
        for _ in range(per_pack)
    ]


def write_study(folder: Path, *edits: str) -> Path:
    """Three packs on a hill. `edits` are pairs of old and new text for the study file."""
    folder.mkdir(exist_ok=True)
    write_raster(folder / "dem.tif", *sampled(hill, 40))
    write_raster(folder / "prey.tif", *sampled(patches, 25))
    write_rows(folder / "fixes.csv", [("pack", "x", "y"), *fix_rows()])
    text = STUDY
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"
