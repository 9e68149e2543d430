"""Damaged inputs and stored results: each must be read or refused, with no traceback and no hang.

To repeat some of the trials, give their numbers: python -m benchmarks.damage 17 4021
"""

import gc
import gzip
import logging
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import chdir, suppress
from pathlib import Path
from random import Random

import geopandas
import netCDF4
import pandas as pd
import rasterio
import rasterio.shutil

import fem_territory as ft

from .commands import command, write_small_study
from .measure import Row
from .mutations import mutated

_TRIALS, _PATIENCE_S, _CAP_BYTES = 10_000, 60, 5 << 30
_FORMS = {
    "fixes.csv": (
        "fixes.csv.gz",
        "fixes.zip",
        "fixes.gpkg",
        "fixes.geojson",
        "fixes.gpx",
        "fixes.kml",
        "fixes.xlsx",
        "wkt.csv",
        "dmy.csv",
    ),
    "dem.tif": ("dem.asc", "dem.nc", "dem.zip"),
}
_CHECK, _REPORT = "check study.toml --json", "report out"
# The file, the command that reads it, and its share of the trials. Those that write a report cost 50 times the others.
_TARGETS = (
    ("study.toml", _CHECK, 150),
    ("fixes.csv", _CHECK, 100),
    *((name, _CHECK, 30) for name in ("dem.tif", "prey.tif", "blocks.geojson")),
    *((form, f"check {form}.toml --json", 25) for forms in _FORMS.values() for form in forms),
    ("mesh.msh", "check mesh.msh.toml --json", 25),
    ("out/near/solution.npz", "likelihood out/near fixes.csv", 100),
    ("out/best/solution.npz", "simulate out/best -n 5 -o new/fixes.csv", 50),
    ("out/near/fit.json", "rank", 130),
    (".fem-territory-files", "simulate out/near -n 5 -o simulated.csv", 10),
    ("out/near/fit.json", "compare out/near -o new", 10),
    ("out/near/fit.json", "predict study.toml --from out/near --scenario gone -o new", 3),
    ("out/near/solution.npz", "maps out/near -o new", 3),
    ("out/steps/near/summary.json", "run-steps study.toml --from out/steps/near -n 2 -o new", 6),
    *(
        (f"out/{name}", _REPORT, 2)
        for name in (
            "comparison.json",
            "validation.json",
            "gone/forecast.json",
            "places/places.json",
            "near/summary.json",
        )
    ),
)


class _Hang(BaseException):
    pass


def _give_up(*_: object) -> None:
    raise _Hang


def _write_forms() -> None:
    """The same fixes and DEM in each format, with a study for each."""
    table = pd.read_csv("fixes.csv", parse_dates=["timestamp"])
    points = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y), crs=32612)
    degrees = points.drop(columns=["x", "y"]).to_crs(4326)
    for name in ("fixes.gpkg", "fixes.geojson"):
        degrees.to_file(name)
    degrees.rename(columns={"pack": "name", "timestamp": "time"}).to_file("fixes.gpx", driver="GPX")
    degrees.rename(columns={"pack": "Name"}).to_file("fixes.kml", driver="LIBKML")
    degrees.to_csv("wkt.csv", index=False)
    table.assign(utm_zone="12T", lc="3").to_csv("dmy.csv", sep=";", decimal=",", date_format="%d %b %Y %H:%M")
    geopandas.GeoDataFrame(table.astype(str), geometry=[None] * len(table), crs=4326).to_file(
        "fixes.xlsx", driver="XLSX"
    )
    Path("fixes.csv.gz").write_bytes(gzip.compress(Path("fixes.csv").read_bytes(), mtime=0))
    rasterio.shutil.copy("dem.tif", "dem.asc", driver="AAIGrid", decimal_precision=1)
    for name in _FORMS:
        with zipfile.ZipFile(Path(name).with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(name)
    with rasterio.open("dem.tif") as dem, netCDF4.Dataset("dem.nc", "w", format="NETCDF3_CLASSIC") as file:
        rows, columns = range(dem.height), range(dem.width)
        for axis, centres in (("y", [dem.xy(at, 0)[1] for at in rows]), ("x", [dem.xy(0, at)[0] for at in columns])):
            file.createDimension(axis, len(centres))
            file.createVariable(axis, "f8", [axis])[:] = centres
        file.createVariable("z", "f4", ["y", "x"])[:] = dem.read(1)
        file["z"].epsg_code = "EPSG:32612"
    text = Path("study.toml").read_text()
    for name, forms in _FORMS.items():
        for form in forms:
            Path(f"{form}.toml").write_text(text.replace(name, form))
    Path("mesh.msh.toml").write_text(text.replace("size = 1200", 'file = "mesh.msh"'))


def _outcome(line: str) -> str:
    if line == "rank":
        with suppress(ft.InputError):
            ft.compare(["out/near"]).as_dict()
            return "read"
        return "refused"
    code, printed = command(line)
    return "out of memory" if "not enough memory" in printed else "refused" if code else "read"


def _trial(number: int) -> str:
    rng = Random(number)
    ((name, line, _),) = rng.choices(_TARGETS, [share for *_, share in _TARGETS])
    whole = Path(name).read_bytes()
    Path(name).write_bytes(mutated(name, whole, rng))
    signal.setitimer(signal.ITIMER_PROF, _PATIENCE_S)
    try:
        return _outcome(line)
    except (Exception, _Hang) as error:
        print(f"Trial {number}, of {name}:", *traceback.format_exception(error, limit=-4), file=sys.stderr)
        return "hang" if isinstance(error, _Hang) else "traceback"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        Path(name).write_bytes(whole)
        shutil.rmtree("new", ignore_errors=True)
        if number % 100 == 0:  # a command counts on its exit to free what it held, which would add up to the cap
            gc.collect()
        if line == _REPORT:
            shutil.copytree("whole", "out", dirs_exist_ok=True)


def run(numbers: Iterable[int] = range(_TRIALS)) -> Iterator[Row]:
    signal.signal(signal.SIGPROF, _give_up)
    uncapped = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, uncapped[1]))
    logging.getLogger("fem_territory").addHandler(logging.NullHandler())
    with tempfile.TemporaryDirectory() as name, chdir(write_small_study(Path(name)).parent):
        _write_forms()
        first = ("analyse study.toml -o out", "fit-steps study.toml -o out", "mesh study.toml -o .")
        for line in dict.fromkeys([*first, *(line for _, line, share in _TARGETS if share >= 10)]):
            assert _outcome(line) == "read", command(line)[1]
        shutil.copytree("out", "whole")
        outcomes = Counter(map(_trial, numbers))
    resource.setrlimit(resource.RLIMIT_AS, uncapped)
    yield Row("Damaged files tried", outcomes.total())
    yield Row("Those that were refused with a message", outcomes["refused"])
    yield Row("Those that asked for over 5 GB, and said so", outcomes["out of memory"])
    yield Row("Tracebacks", outcomes["traceback"], most=0)
    yield Row("Hangs", outcomes["hang"], most=0)


if __name__ == "__main__":
    print(*run(map(int, sys.argv[1:])), sep="\n")
