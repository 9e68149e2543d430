"""How long do packs take to move into a vacant territory, in a simulated valley? python run.py FOLDER

The packs diffuse at 5 km² a day, and their scent lasts three weeks. The middle pack dies on day 20, and its scent
holds the neighbours off for a while longer.
"""
# ruff: noqa: T201

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

CHANGE = ["--scenario", "middle_gone", "--diffusion", "5", "--scent-days", "21"]


def write_valley(folder: Path) -> None:
    x_km, y_km = np.meshgrid(np.arange(0.25, 40, 0.5), np.arange(29.75, 0, -0.5))
    floor_km = 15 + 3 * np.sin(x_km / 7)
    height_m = 1400 - 600 * np.exp(-(((y_km - floor_km) / 9) ** 2)) + 40 * np.sin(x_km / 1.5) * np.cos(y_km / 2)
    grid = Affine(500, 0, 500_000, 0, -500, 4_930_000)
    with rasterio.open(folder / "valley.tif", "w", "GTiff", 80, 60, 1, "EPSG:32612", grid, "float64") as dem:
        dem.write(height_m, 1)


def fem_territory(*arguments: object) -> dict:
    command = [sys.executable, "-m", "fem_territory", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main(folder: Path) -> tuple[dict, dict]:
    folder.mkdir(parents=True, exist_ok=True)
    write_valley(folder)
    study = shutil.copy(Path(__file__).with_name("valley.toml"), folder)
    run = fem_territory("evolve", study, "-o", folder / "out", *CHANGE, "--at", 20, "--frames", 20)
    state = fem_territory("stability", study, *CHANGE, "--starts", 2)
    for name, pack in run["packs"].items():
        print(f"{name} settles in {pack['settling_time_days']:.0f} days, on {pack['area_95_km2']:.0f} km².")
    print(f"The last of the change shrinks e-fold every {state['relaxation_time_days']:.0f} days.")
    print(f"See {run['folder']}/animation.gif.")
    return run, state


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/settling"))
