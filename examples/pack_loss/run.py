"""What the neighbours do when a pack is lost, in a simulated valley: python run.py FOLDER

A model is fitted to simulated fixes from before the loss. Its forecast is then scored on simulated fixes from after
the loss, which the fit never saw, and set beside the truth.
"""
# ruff: noqa: T201

import sys
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

import fem_territory as ft

WITH_FIXES = """\
later_fixes = "simulated_later_fixes.csv"

[fixes]
file = "simulated_fixes.csv"
"""


def write_valley(folder: Path) -> None:
    x_km, y_km = np.meshgrid(np.arange(0.25, 30, 0.5), np.arange(23.75, 0, -0.5))
    height = 900 + 3 * (y_km - 12 - 3 * np.sin(x_km / 5)) ** 2 + 60 * np.sin(x_km / 2) * np.cos(y_km / 2.5)
    prey = 1 + 0.6 * np.sin(x_km / 3.5 + 2) * np.cos(y_km / 4)
    grid = Affine(500, 0, 500_000, 0, -500, 4_924_000)
    for name, values in (("simulated_dem.tif", height), ("simulated_prey.tif", prey)):
        with rasterio.open(folder / name, "w", "GTiff", 60, 48, 1, "EPSG:32612", grid, "float64") as raster:
            raster.write(values, 1)


def main(folder: Path) -> tuple[dict, dict]:
    """The changes that are forecast, and the true ones."""
    folder.mkdir(parents=True, exist_ok=True)
    write_valley(folder)
    path, valley = folder / "study.toml", Path(__file__).with_name("valley.toml").read_text(encoding="utf-8")
    path.write_text(valley, encoding="utf-8")
    world = ft.Study.load(path, mesh_size_m=600)
    truth = world.predict("middle_gone", world.solve())
    ft.simulate(truth.before, 300, seed=1, output=folder / "simulated_fixes.csv")
    ft.simulate(truth, 150, seed=2, output=folder / "simulated_later_fixes.csv")

    path.write_text(valley + WITH_FIXES, encoding="utf-8")
    study = ft.Study.load(path)
    ranking = study.fit(output=folder / "out")
    after = study.predict("middle_gone", ranking.best, output=folder / "out")

    for name in after.pack_names:
        area, true = (each.changes["packs"][name]["area_95_km2"] for each in (after, truth))
        interval = "{:.0f} to {:.0f}".format(*area["change_interval"])
        print(f"The 95% range of {name} grows by {area['change']:.0f} km² ({interval}). True: {true['change']:.0f}.")
    print(f"On the later fixes the forecast beats no change by {after.changes['score']['gain']:.3f} in log density.")
    print(f"See {folder / 'out/report.html'}. To add the fire:")
    print(f"fem-territory predict {path} --from {folder / 'out/full'} --scenario fire -o {folder / 'out'}")
    return after.changes, truth.changes


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/pack_loss"))
