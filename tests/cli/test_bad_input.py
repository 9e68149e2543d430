"""Bad input ends with exit 2 and a message that names the file, the place and the remedy."""

import json
import signal
import sys

import numpy as np
import pytest

from synthetic import STUDY, hill, sampled, write_raster, write_study
from tests.support import launch

BAD_STUDIES = [
    ("[mesh]", "[mesh", "line 16"),
    ("size = 400", "sise = 400", '[mesh] sise: unknown key. Did you mean "size"?'),
    ("[landscape]", "[landscapes]", 'Did you mean "landscape"?'),
    (
        '{ file = "prey.tif" }',
        '{ file = "prey.tif", mising = 0 }',
        '[layers] prey.mising: unknown key. Did you mean "missing"',
    ),
    ("size = 400", "size = -4", "[mesh] size: should be greater than 0"),
    ("size = 400", "size = 0.4", "[mesh] size: this makes about"),
    ("size = 400", "size = nan", "[mesh] size"),
    ("size = 400", 'size = "400 m"', "[mesh] size: should be a valid number"),
    ('"dem.tif"', '"gone.tif"', "[landscape] dem: "),
    ('"dem.tif"', '"fixes.csv"', "[landscape] dem: "),
    ('"dem.tif"', '{ file = "dem.tif", band = 2 }', "has 1 band"),
    ("[500000, 4900000, 510000,", "[510000, 4900000, 500000,", "[landscape] bounds: write them as [west, south"),
    ("510000, 4910000]", "515000, 4910000]", "does not reach"),
    ("[500000, 4900000, 510000, 4910000]", "[-111, 44, -110, 45]", "covers little or none"),
    ("[landscape]", '[landscape]\ncrs = "EPSG:4326"', "not projected in metres"),
    ("[landscape]", '[landscape]\ncrs = "UTM"', "[landscape] crs"),
    ("[502500, 4903000]", "[4903000, 502500]", "[packs] Ash.den: (4903000, 502500) is outside"),
    ("[502500, 4903000]", "[502500]", "[packs] Ash.den"),
    ("4903000] }", "4903000], size = 3 }", "give every pack a size"),
    ("Ash = { den = [502500, 4903000] }", "Asch = {}", 'no den and no fixes. Did you mean "Ash"?'),
    ('file = "fixes.csv"', 'file = "fixes.csv"\nx = "east"', 'no column "east" ([fixes] x)'),
    ('file = "fixes.csv"', 'file = "fixes.csv"\ncrs = 4326', "fixes.csv, row 2"),
    ("510000, 4910000]", "508000, 4910000]", 'set outside = "drop"'),
    ('"homing"]', '"homming"]', 'Did you mean "homing"?'),
    ('prey = { file = "prey.tif" }', "", '"prey" needs a layer'),
    ("beta = 2,", "beta = -2,", "[models.all] parameters.beta: should be at least 0"),
    ("beta = 2,", "beta = true,", "should be a number"),
    (
        "beta = 2,",
        "",
        'no value for "beta". Give each one there, or estimate them from the fixes with `fem-territory fit`',
    ),
    ("kappa = 1.5", "kappa = { Ash = 1, Beech = 2 }", 'no value for "kappa[Cherry]"'),
    (', "homing"]', "]", 'Add "homing" to its terms'),
    ("[models.all]", '[models."../up"]', "becomes its folder's"),
    ("[mesh]", "[output]\npixel_size = 0.01\n[mesh]", "[output] pixel_size"),
]


@pytest.mark.parametrize(("old", "new", "message"), BAD_STUDIES, ids=[new for _, new, _ in BAD_STUDIES])
def test_bad_study(old, new, message, cli, tmp_path):
    done = cli("solve", write_study(tmp_path, old, new), "-o", tmp_path / "out")
    assert done.code == 2
    assert message in done.err
    assert str(tmp_path) in done.err.partition("Error: ")[2]
    assert not (tmp_path / "out").exists()


def test_unknown_model_and_missing_study(cli, solved, tmp_path):
    assert 'Did you mean "all"' in cli("solve", solved.study, "--model", "al", "-o", tmp_path).err
    assert cli("solve", tmp_path / "none.toml", "-o", tmp_path).code == 2


def test_a_bad_cell_is_named_by_its_row(cli, tmp_path):
    study = write_study(tmp_path)
    (tmp_path / "fixes.csv").write_text("pack,x,y\nAsh,502000,4902000\n\nAsh,5o2000,4902000\n")
    assert 'fixes.csv, row 4: "5o2000" in column "x"' in cli("check", study).err


@pytest.mark.parametrize("nodata", [np.nan, -32768.0])
def test_small_voids_are_filled_and_large_ones_refused(nodata, cli, tmp_path):
    study, (values, grid) = write_study(tmp_path), sampled(hill, 40)
    clean = json.loads(cli("check", study, "--json").out)
    values[10:12, 10:12] = nodata
    write_raster(tmp_path / "dem.tif", values, grid, nodata=nodata)
    filled = json.loads(cli("check", study, "--json").out)
    assert filled["elevation_m"] == clean["elevation_m"]
    assert "4 pixel(s) with no value were filled" in filled["warnings"][0]
    values[10:20, 10:20] = nodata
    write_raster(tmp_path / "dem.tif", values, grid, nodata=nodata)
    assert "no value on 6.2% of the study area" in cli("check", study).err


@pytest.mark.parametrize(("term", "value"), [("homing", "kappa = 1000"), ("terrain", "alpha_z = 3")])
def test_a_model_with_no_avoidance_is_not_told_to_lower_beta(cli, tmp_path, term, value):
    model = f'[models.one]\nterms = ["{term}"]\nparameters = {{ {value} }}\n'
    done = cli("solve", write_study(tmp_path, STUDY[STUDY.index("[models") :], model), "-o", tmp_path)
    assert (done.code, "too steep" in done.err, "beta" in done.err) == (3, True, False)


@pytest.mark.parametrize("module", ["difflib", "typer", "numpy"])
def test_ctrl_c_while_a_library_loads_is_quiet(tmp_path, module):
    (tmp_path / "fem-territory").write_text(
        "import os, sys\n"
        f"sys.addaudithook(lambda event, on: event == 'import' and on[0] == {module!r} and os.kill(os.getpid(), 2))\n"
        "from fem_territory.cli import main\nmain()"
    )
    command, heeding = (sys.executable, tmp_path / "fem-territory", "check", "study.toml"), (2, signal.SIG_DFL)
    done = launch(*command, preexec_fn=lambda: signal.signal(*heeding))
    assert (done.returncode, done.stderr) == (130, "")
