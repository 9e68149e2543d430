"""The tutorial's files: python make_export.py FOLDER

The ground is real: a part of the Jacksboro fault in Tennessee, which matplotlib ships. The four packs are simulated.
They keep to low ground and avoid each other's scent. Their export has a collar's usual faults.
"""
# ruff: noqa: T201

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from matplotlib.cbook import get_sample_data

import fem_territory as ft

TRUTH = """
[landscape]
dem = "elevation.tif"
bounds = [737000, 4044000, 755000, 4062000]
[packs]
Alder = { den = [742500, 4056500] }
Birch = { den = [749000, 4057000] }
Cedar = { den = [743000, 4049500] }
Dogwood = { den = [749500, 4050500] }
[mesh]
size = 700
[models.truth]
terms = ["avoidance", "homing", "terrain"]
parameters = { beta = 6, m = 0, kappa = 6, alpha_z = 0.004 }
"""


def write_elevation(path: Path) -> None:
    """At a third of the sample's resolution, to be quick."""
    heights = np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))["elevation"][1::3, 1::3]
    grid = Affine(1 / 400, 0, -84.41375, 0, -1 / 400, 36.7329167)
    with rasterio.open(path, "w", "GTiff", *heights.shape[::-1], 1, "EPSG:4326", grid, heights.dtype) as raster:
        raster.write(heights, 1)


def simulated_export() -> pd.DataFrame:
    with TemporaryDirectory() as scratch:
        write_elevation(Path(scratch, "elevation.tif"))
        (study := Path(scratch, "truth.toml")).write_text(TRUTH, encoding="utf-8")
        truth = ft.Study.load(study).solve()
    fixes = ft.simulate(truth, 200, seed=1)
    places = geopandas.points_from_xy(fixes["x"], fixes["y"], crs=truth.landscape.crs).to_crs(4326)
    export = pd.DataFrame(
        {
            "timestamp": pd.Timestamp("2024-04-01 06:00") + pd.to_timedelta(fixes.groupby("pack").cumcount(), "D"),
            "location-long": places.x.round(6),
            "location-lat": places.y.round(6),
            "individual-local-identifier": fixes["pack"],
        }
    )
    export.loc[17::40, ["location-long", "location-lat"]] = np.nan  # no satellites
    export.loc[0, ["location-long", "location-lat"]] = -83.92, 35.96  # a collar's test, at the office
    return export


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "tutorial")
    folder.mkdir(parents=True, exist_ok=True)
    write_elevation(folder / "elevation.tif")
    simulated_export().to_csv(folder / "collars.csv", index=False)
    print(f"{folder} holds elevation.tif, and simulated fixes in collars.csv.")
