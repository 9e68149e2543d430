"""A term of your own, fitted to simulated fixes and compared with a built-in one: python run.py FOLDER"""
# ruff: noqa: T201

import sys
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from affine import Affine

import fem_territory as ft

CRS, CORNER = "EPSG:32612", np.array([500_000, 4_900_000])
ROADS_KM = [[(0, 6.5), (4, 5), (8, 6.5), (12, 5.5)], [(4, 5), (5.5, 2), (5, 0)]]
TRUTH = {"beta": 1.0, "kappa": 4.0, "strength": 2.5, "reach_m": 800.0}


def write_valley(folder: Path) -> None:
    grid = Affine(200, 0, CORNER[0], 0, -200, CORNER[1] + 12_000)
    with rasterio.open(folder / "elevation.tif", "w", "GTiff", 60, 60, 1, CRS, grid, "float32") as dem:
        dem.write(1000 + 0.3 * (np.indices((60, 60), "float32")[0] - 30) ** 2, 1)
    roads = [shapely.LineString(CORNER + 1000 * np.array(km)) for km in ROADS_KM]
    geopandas.GeoSeries(roads, crs=CRS).to_file(folder / "roads.gpkg")


def main(folder: Path) -> ft.Comparison:
    folder.mkdir(parents=True, exist_ok=True)
    write_valley(folder)
    (folder / "terms.py").write_bytes(Path(__file__).with_name("terms.py").read_bytes())
    study, valley = folder / "study.toml", Path(__file__).with_name("valley.toml").read_text(encoding="utf-8")
    study.write_text(valley, encoding="utf-8")
    truth = ft.Study.load(study, mesh_size_m=200).solve("fading", parameters=TRUTH)
    ft.simulate(truth, 800, seed=1, output=folder / "simulated_fixes.csv")

    study.write_text(valley + '\n[fixes]\nfile = "simulated_fixes.csv"\n', encoding="utf-8")
    ranking = ft.Study.load(study).fit(output=folder / "out")
    print(ranking)
    for name, true in TRUTH.items():
        low, high = ranking.best.intervals[name]
        print(f"{name}: {ranking.best.parameters[name]:.3g} ({low:.3g} to {high:.3g}). True: {true:g}.")
    print(f"See {folder / 'out/report.html'}.")
    return ranking


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/own_term"))
