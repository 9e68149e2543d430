"""What should not matter does not, and damaged input never ends in a traceback."""

import shutil
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

import fem_territory as ft
from synthetic import DENS, STUDY, fix_rows, hill, on_map, patches, sampled, write_raster, write_rows, write_study

PACK_LINES = STUDY[STUDY.index("Ash =") : STUDY.index("\n[mesh]")]


def scores(study):
    return ft.score(ft.Study.load(study).solve(), study.parent / "fixes.csv").log_density


@pytest.fixture(scope="module")
def clean(solved):
    return ft.score(solved.solution, solved.fixes).log_density


@settings(max_examples=4)
@given(st.floats(-2e5, 2e5), st.floats(-3e6, 3e6))
def test_moving_the_whole_study(clean, east, north):
    with tempfile.TemporaryDirectory() as name:
        folder, shift = Path(name), np.array([east, north])
        packs = "".join(f"{pack} = {{ den = {(on_map(den) + shift).tolist()} }}\n" for pack, den in DENS.items())
        bounds = (on_map([(0, 0), (1, 1)]) + shift).ravel().tolist()
        study = write_study(folder, PACK_LINES, packs, "[500000, 4900000, 510000, 4910000]", str(bounds))
        for file, (values, grid) in (("dem.tif", sampled(hill, 40)), ("prey.tif", sampled(patches, 25))):
            write_raster(folder / file, values, Affine.translation(east, north) @ grid)
        write_rows(
            folder / "fixes.csv", [("pack", "x", "y"), *((pack, x + east, y + north) for pack, x, y in fix_rows())]
        )
        assert scores(study) == pytest.approx(clean, abs=0.01)


@settings(max_examples=4)
@given(st.floats(-112, -110), st.floats(-180, 180))
def test_working_in_another_crs(clean, longitude, turn):
    """An oblique Mercator whose grid is turned, with the scale that UTM has here."""

    crs = f"+proj=omerc +lat_0=44.3 +lonc={longitude} +alpha=89 +gamma={turn} +k=0.9996 +datum=WGS84 +units=m"
    with tempfile.TemporaryDirectory() as name:
        folder, move = Path(name), Transformer.from_crs(32612, crs, always_xy=True).transform
        geopandas.GeoSeries([shapely.box(5e5, 4.9e6, 5.1e5, 4.91e6)], crs=32612).to_file(folder / "park.gpkg")
        packs = "".join(f"{pack} = {{ den = {list(map(float, move(*on_map(den))))} }}\n" for pack, den in DENS.items())
        outline = ("bounds = [500000, 4900000, 510000, 4910000]", f'boundary = "park.gpkg"\ncrs = "{crs}"')
        study = write_study(folder, PACK_LINES, packs, *outline, '"fixes.csv"', '"fixes.csv"\ncrs = 32612')
        found = ft.score(ft.Study.load(study).solve(), folder / "fixes.csv", crs=32612)
        assert found.log_density == pytest.approx(clean, abs=0.01)


@settings(max_examples=4)
@given(st.permutations(range(120)), st.permutations(PACK_LINES.splitlines(keepends=True)))
def test_reordering_rows_and_packs(clean, rows, packs):
    with tempfile.TemporaryDirectory() as name:
        study = write_study(Path(name), PACK_LINES, "".join(packs))
        write_rows(study.parent / "fixes.csv", [("pack", "x", "y"), *(fix_rows()[row] for row in rows)])
        assert scores(study) == pytest.approx(clean[rows], abs=1e-7)


SCRAPS = [
    b"",
    b'"',
    b"\n",
    b",",
    b";",
    b"\0",
    b"\xff",
    b"[",
    b"=",
    b"-",
    b"9e99",
    b"nan",
    b".",
    b"\\",
    b"0",
    b"{}",
    b" ",
]
damage = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 20, 10**6]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=3,
)


def damaged(content, wounds):
    for place, length, scrap in wounds:
        at = int(place * len(content))
        content = content[:at] + scrap + content[at + length :]
    return content


@pytest.mark.parametrize("name", ["study.toml", "fixes.csv", "dem.tif"])
@settings(max_examples=150)
@given(wounds=damage)
def test_a_damaged_file_loads_or_is_refused_in_plain_words(name, solved, wounds):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(solved.study.parent, folder, ignore=shutil.ignore_patterns("out"), dirs_exist_ok=True)
        path = Path(folder, name)
        content = path.read_bytes()
        path.write_bytes(damaged(content[:700], wounds) + content[700:] * (wounds[0][1] < 10**6))
        try:
            assert ft.Study.load(Path(folder, "study.toml")).check()["area_km2"] > 0
        except ft.InputError as error:
            assert folder in str(error)
