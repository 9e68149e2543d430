"""Small simulated landscapes, in memory and on disk, and ways to run the product on them."""

import csv
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import CRS

from fem_territory.landscape.landscape import Landscape, Pack, den_points
from fem_territory.landscape.raster import Raster
from fem_territory.model.model import Model
from fem_territory.model.terms import TERMS

ROOT = Path(__file__).parents[1]
UTM = CRS.from_epsg(32612)
SIDE = 10_000.0
ORIGIN = np.array([500_000.0, 4_900_000.0])
LOG_AREA = np.log(100.0)  # from densities in 1/km² to those of the scaled equations
SIX_DENS = [(0.2, 0.25), (0.5, 0.2), (0.82, 0.3), (0.25, 0.72), (0.55, 0.6), (0.8, 0.8)]


def on_map(points):
    """From units of SIDE to map coordinates."""
    return ORIGIN + SIDE * np.asarray(points, float)


def flat(x, y):
    return 0 * x


def hill(x, y):
    return 1000 + 400 * np.exp(-((x - 0.45) ** 2 + (y - 0.5) ** 2) / 0.04) + 100 * y


def patches(x, y):
    return 0.5 + 0.5 * np.sin(7 * x + 0.5) * np.cos(9 * y)


def sampled(function, pixels=100, extent=(1, 1)):
    """A function at the pixel centres of a north-up grid with a margin, and the grid."""
    x, y = (np.arange(-3, np.ceil(pixels * side) + 3) + 0.5 for side in extent)
    west, north = on_map([-3 / pixels, (y[-1] + 0.5) / pixels])
    return function(*np.meshgrid(x / pixels, y[::-1] / pixels)), Affine(
        SIDE / pixels, 0, west, 0, -SIDE / pixels, north
    )


def landscape_of(z=flat, h=flat, pixels=100, extent=(1, 1), area=None):
    layers = {name: Raster(*sampled(f, pixels, extent), UTM, UTM) for name, f in (("elevation", z), ("prey", h))}
    return Landscape(UTM, area or shapely.box(*ORIGIN, *on_map(extent)), layers)


def packs_at(dens, sizes=None):
    sizes = sizes or [1.0] * len(dens)
    return tuple(Pack(f"p{i}", tuple(on_map(den).tolist()), sizes[i]) for i, den in enumerate(dens))


def model_for(values):
    """The model whose terms have these parameters."""
    names = {key.partition("[")[0] for key in values}
    terms = tuple(term for term in TERMS.values() if names & set(term.parameters))
    return Model("test", terms, tuple({key.partition("[")[0] for key in values if "[" in key}))


def solver_for(landscape, packs, values, size_m=400, meshes=None, **settings):
    from fem_territory.fem.settings import SolverSettings
    from fem_territory.fem.solver import Solver
    from fem_territory.meshing.generate import mesh_landscape

    meshes = meshes or mesh_landscape(landscape, den_points(packs), size_m)
    return Solver(landscape, packs, model_for(values), meshes, SolverSettings(**settings))


def solve(landscape, packs, values, size_m=400, **settings):
    with solver_for(landscape, packs, values, size_m, **settings) as solver:
        return solver.solve(values)


def simulated_fixes(solution, per_pack, seed):
    from fem_territory.inference.simulate import FixSampler
    from fem_territory.landscape.fixes import Fixes

    sampler, rng, packs = FixSampler(solution), np.random.default_rng(seed), range(len(solution.packs))
    points = np.vstack([sampler.draw(pack, per_pack, rng) for pack in packs])
    return Fixes(solution.pack_names, np.repeat(packs, per_pack), points, np.arange(len(points)))


@contextmanager
def objective_for(landscape, packs, values, fixes, size_m, fixed=(), fit_dens=False):
    """The likelihood of the model that has these parameters. Only the `fixed` ones keep their values."""
    from fem_territory.analysis.fit.estimator import SEARCH_QUADRATURE_POINTS
    from fem_territory.fem.objective import TerritoryObjective
    from fem_territory.inference.unknowns import parametrise

    with solver_for(landscape, packs, values, size_m, max_quadrature_points=SEARCH_QUADRATURE_POINTS) as solver:
        held = {key: values[key] for key in fixed}
        yield TerritoryObjective(
            solver, fixes, parametrise(solver.model, landscape, packs, fixes, held, frozenset(held), fit_dens)
        )


def scaled_log_density(solution, points):
    """log u of the scaled equations, with a row for each pack, at points in units of SIDE."""
    x, y = on_map(points).T
    return np.array([solution.log_density(name, x, y) for name in solution.pack_names]) + LOG_AREA


def midpoint_grid(count):
    axis = (np.arange(count) + 0.5) / count
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def write_raster(path, values, grid, crs="EPSG:32612", **profile):
    bands = values.reshape(-1, *values.shape[-2:])
    count, rows, columns = bands.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, count, crs, grid, bands.dtype, **profile) as raster:
        raster.write(bands)
    return path


def write_rows(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def read_rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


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


def fix_rows(per_pack=40, seed=1):
    rng = np.random.default_rng(seed)
    return [
        (name, *on_map(np.clip(rng.normal(den, 0.1), 0.01, 0.99)).round(1).tolist())
        for name, den in DENS.items()
        for _ in range(per_pack)
    ]


def write_study(folder, *edits):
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


def reference_case(name):
    """A steady state on the unit square, with log u at 40 probes by extrapolated finite volumes, good to 3e-5."""
    return read_json(ROOT / "tests/verification/finite_volume_cases.json")[name]


def write_case(folder, case, mesh, pixels=400):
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


def case_error(solution, case):
    return float(np.abs(scaled_log_density(solution, case["probes"]) - case["log_u"]).max())


def launch(*command, ranks=1, timeout=500, **options):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run([*launcher, *map(str, command)], capture_output=True, text=True, timeout=timeout, **options)


def product(*arguments, **options):
    """The command line, in a process of its own."""
    return launch(sys.executable, "-m", "fem_territory", *arguments, **options)


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def real_data():
    folder = Path(os.environ.get("FEM_TERRITORY_DATA", "nowhere"))
    if not folder.is_dir():
        pytest.skip("FEM_TERRITORY_DATA does not name the folder of real data sets")
    return folder
