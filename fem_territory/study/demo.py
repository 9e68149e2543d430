"""A study to try the product on: a real DEM, with simulated prey and fixes."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
from affine import Affine
from matplotlib.cbook import get_sample_data
from scipy.ndimage import gaussian_filter

from ..core.arrays import Floats
from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError
from ..core.manifest import Manifest
from ..core.parallel import on_root
from ..core.progress import log, quietly
from ..core.text_files import write_csv
from ..inference.simulate import FixSampler
from ..landscape.crs import WGS84, transform
from ..results.solution import Solution
from .study import Study

_SEED = 2006
_FIXES_PER_PACK = 150
_DEM_GRID = Affine(1 / 1200, 0, -84.41375, 0, -1 / 1200, 36.7329167)
_FILES = ("study.toml", "elevation.tif", "simulated_prey.tif", "simulated_fixes.csv")

_FIXES_SECTION = """\
[fixes]
file = "simulated_fixes.csv"    # columns pack, lon and lat, which are found unaided

"""
_STUDY = f"""\
# Six packs on the Jacksboro fault in Tennessee.
# The DEM is real: it is the sample that matplotlib ships. The packs, the prey and the fixes are simulated.

[landscape]
dem = "elevation.tif"           # in degrees, so the working CRS is the local UTM zone, EPSG:32616
bounds = [732500, 4038500, 760000, 4067500]

[layers]
prey = {{ file = "simulated_prey.tif" }}

{_FIXES_SECTION}[packs]
Alder = {{ den = [738200, 4061800], size = 6 }}
Birch = {{ den = [747600, 4062300], size = 5 }}
Cedar = {{ den = [755600, 4057200], size = 8 }}
Dogwood = {{ den = [737800, 4046300], size = 7 }}
Elm = {{ den = [745300, 4053000], size = 4 }}
Fir = {{ den = [752800, 4044300], size = 6 }}

[mesh]
size = 900                      # metres; with no size, one is chosen from the dens and the terrain

[fit]
starts = 1                      # to be quick; the default is 3

[models.avoidance]
terms = ["avoidance"]
parameters = {{ beta = 2.5 }}     # values for `solve`, and starts for `fit`, which needs none
fixed = {{ m = 0 }}

[models.terrain]
terms = ["avoidance", "terrain"]
parameters = {{ beta = 2.5, alpha_z = 0.003 }}
fixed = {{ m = 0 }}

[models.full]                   # the fixes were drawn from this model, at these values, on a finer mesh
terms = ["avoidance", "terrain", "prey"]
parameters = {{ beta = 2.5, m = 0.06, alpha_z = 0.003, alpha_r = 1.2 }}
"""


def write_demo(folder: str | os.PathLike[str]) -> Path:
    """Write the demo's study and its inputs in a folder, and return the study file's path."""
    target = Path(folder)
    on_root(lambda: _require_room(target))
    log.info("Simulating the demo's fixes")
    with TemporaryDirectory() as name, quietly():  # only rank 0 reads it
        scratch = Path(name)
        on_root(lambda: _write_landscape(scratch, _STUDY.replace(_FIXES_SECTION, "")))
        truth = Study.load(scratch / "study.toml", mesh_size_m=400).solve("full")
    on_root(lambda: _write_inputs(target, truth))
    return target / "study.toml"


def _require_room(folder: Path) -> None:
    check_destination(folder, _FILES, "demo")
    manifest = Manifest.of(folder)
    for name in _FILES:
        if name in manifest.stamps and (folder / name).exists() and not manifest.is_as_written(name):
            raise InputError(
                f"{folder / name} has your edits. To use them, run: fem-territory analyse {folder / _FILES[0]} "
                f"-o {folder}\nTo start again, remove it or choose another output folder."
            )


def _write_inputs(folder: Path, truth: Solution) -> None:
    sampler, rng = FixSampler(truth), np.random.default_rng(_SEED)
    rows = [
        (name, f"{lon:.6f}", f"{lat:.6f}")
        for pack, name in enumerate(truth.pack_names)
        for lon, lat in transform(sampler.draw(pack, _FIXES_PER_PACK, rng), truth.landscape.crs, WGS84)
    ]
    with replace_files(folder, "demo") as staging:
        _write_landscape(staging, _STUDY)
        write_csv(staging / "simulated_fixes.csv", ("pack", "lon", "lat"), rows)


def _write_landscape(folder: Path, study: str) -> None:
    elevation = np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)))["elevation"]
    patches = gaussian_filter(np.random.default_rng(_SEED).normal(size=elevation.shape), 16)
    prey = 1 / (1 + np.exp(-1.5 * patches / patches.std()))
    _write_raster(folder / "elevation.tif", elevation)
    _write_raster(folder / "simulated_prey.tif", prey.astype(np.float32))
    (folder / "study.toml").write_text(study, encoding="utf-8")


def _write_raster(path: Path, values: Floats) -> None:
    rows, columns = values.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, 1, "EPSG:4326", _DEM_GRID, values.dtype, compress="deflate"
    ) as raster:
        raster.write(values, 1)
