"""Loading large simulated inputs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from rasterio.windows import Window

from .measure import Row, isolated, seconds

STUDY = """
[landscape]
dem = "dem.tif"
bounds = [500000, 4900000, 510000, 4910000]
[fixes]
file = "fixes.csv"
[mesh]
size = 200
[models.terrain]
terms = ["avoidance", "terrain"]
parameters = { beta = 2, m = 0, alpha_z = 0.003 }
"""


def _write(folder: Path, fixes: int, pixels: int) -> Path:
    """Six packs with times and no dens, on a square DEM that has a small void."""
    rng = np.random.default_rng(0)
    pack = rng.integers(6, size=fixes)
    x, y = (np.array([pack % 3 / 3 + 1 / 6, pack // 3 / 2 + 1 / 4]) + rng.normal(0, 0.03, (2, fixes))).clip(0, 1)
    times = np.datetime64("2000-01-01T00:00:00") + 600 * np.arange(fixes)
    table = {
        "pack": np.char.add("pack ", pack.astype(str)),
        "x": 5e5 + 1e4 * x,
        "y": 4.9e6 + 1e4 * y,
        "timestamp": times,
    }
    pd.DataFrame(table).to_csv(folder / "fixes.csv", index=False, float_format="%.2f")
    grid, waves = Affine(1e4 / pixels, 0, 5e5, 0, -1e4 / pixels, 4.91e6), np.sin(np.arange(pixels) * 20 / pixels)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", pixels, pixels, 1, "EPSG:32612", grid, "float32") as dem:
        for top in range(0, pixels, 500):
            strip = (1000 + 200 * np.outer(waves[top : top + 500], waves)).astype(np.float32)
            strip[:2, :2] = np.nan if top == 0 else strip[:2, :2]
            dem.write(strip, 1, window=Window(0, top, pixels, len(strip)))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def load(path: str, repeats: int) -> dict[str, Any]:
    from fem_territory import Study

    read_csv = seconds(lambda: pd.read_csv(Path(path).with_name("fixes.csv")), repeats)
    return {"seconds": seconds(lambda: Study.load(path), repeats), "read_csv": read_csv}


def solve(path: str) -> dict[str, Any]:
    from fem_territory import Study

    study = Study.load(path)
    study.solve(output=Path(path).parent)
    return {"expected_mb": study.check()["cost"]["memory_mb"]}


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        few, many = (isolated(load, str(_write(Path(name), count, 100)), 3) for count in (100_000, 1_000_000))
        yield Row("Loading a million fixes", many["seconds"], "s")
        yield Row("That over `pandas.read_csv` alone", many["seconds"] / many["read_csv"], most=3)
        yield Row("That over a tenth of the fixes", many["seconds"] / few["seconds"], most=12)
        small, large = (isolated(load, str(_write(Path(name), 600, side)), 2) for side in (3162, 10_000))
        yield Row("Loading a 10,000 x 10,000 DEM", large["seconds"], "s")
        yield Row("That over a tenth of the pixels", large["seconds"] / small["seconds"], most=12)
        whole = isolated(solve, str(Path(name, "study.toml")))
        yield Row("Peak memory of a whole `solve` on that DEM", whole["mb"], "MB", most=2000)
        yield Row("What `check` expected, over that", whole["expected_mb"] / whole["mb"])
