"""Street gangs divided by freeways, in a simulated city: python run.py FOLDER

Graffiti stands for scent, and a gang's corner for its den. Incidents are drawn from a model in which the gangs are
reluctant to cross the freeways, and a fit then finds that reluctance from the incidents alone.
"""
# ruff: noqa: T201

import sys
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from affine import Affine

import fem_territory as ft

CRS, CORNER = "EPSG:32611", np.array([380_000, 3_760_000])
LINES_KM = [
    ("freeway", [(2.5, -0.1), (2.7, 2.2), (2.6, 3.6), (3.0, 5.1)]),
    ("freeway", [(-0.1, 2.6), (2.7, 2.2), (4.2, 2.4), (6.1, 3.1)]),
    ("river", [(4.6 + 0.2 * np.sin(2.5 * y), y) for y in np.linspace(-0.1, 5.1, 60)]),
]


def write_city(folder: Path) -> None:
    grid = Affine(1000, 0, CORNER[0], 0, -1000, CORNER[1] + 5000)
    with rasterio.open(folder / "flat.tif", "w", "GTiff", 6, 5, 1, CRS, grid, "float32") as dem:
        dem.write(np.zeros((5, 6), "float32"), 1)
    lines = [{"kind": kind, "geometry": shapely.LineString(CORNER + 1000 * np.array(km))} for kind, km in LINES_KM]
    geopandas.GeoDataFrame(lines, crs=CRS).to_file(folder / "lines.gpkg")


def main(folder: Path) -> ft.Comparison:
    folder.mkdir(parents=True, exist_ok=True)
    write_city(folder)
    study, city = folder / "study.toml", Path(__file__).with_name("city.toml").read_text(encoding="utf-8")
    study.write_text(city, encoding="utf-8")
    truth = ft.Study.load(study, mesh_size_m=100).solve("freeways")
    ft.simulate(truth, 300, seed=1, output=folder / "simulated_incidents.csv")

    study.write_text(city + '\n[fixes]\nfile = "simulated_incidents.csv"\n', encoding="utf-8")
    ranking = ft.Study.load(study).fit(output=folder / "out")
    low, high = ranking.best.intervals["b_freeways"]
    print(ranking)
    print(f"Reluctance at freeways: {ranking.best.parameters['b_freeways']:.2f} ({low:.2f} to {high:.2f}). True: 1.5.")
    print(f"See {folder / 'out/report.html'}.")
    return ranking


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/street_gangs"))
