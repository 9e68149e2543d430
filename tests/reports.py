"""Small reports of each kind, from simulated studies. Each function fills a folder, whose `out` then has the page."""

import json
import shutil

import numpy as np

import fem_territory as ft
from synthetic import fix_rows, on_map, write_rows, write_study
from tests.support import ROOT, read_json

NAME = "</script><b>x"
_QUICK = "[fit]\nstarts = 1\nterritoriality = false\n"
_HOMING = '[models.alone]\nterms = ["homing"]\n'


def _study(folder, more, rows, *edits, has_dens=True):
    path = write_study(folder, "size = 400", "size = 900", *edits)
    start = path.read_text().partition("[models.all]" if has_dens else "[packs]")[0]
    path.write_text(start + ("" if has_dens else "[mesh]\nsize = 900\n") + _QUICK + more)
    write_rows(folder / "fixes.csv", rows)
    return ft.Study.load(path)


def periods(folder):
    """Two models of two periods, with field maps and a scenario. One pack has an awkward name."""
    more = f"""{_HOMING}
[periods]
winter = {{ where = {{ season = "winter" }} }}
summer = {{ where = {{ season = "summer" }} }}
[scenarios.loss]
remove = ["Beech"]
[models.all]
terms = ["avoidance", "homing"]
per_period = ["kappa"]
fixed = {{ m = 0, beta = 1 }}
"""
    rows = [
        (NAME if pack == "Ash" else pack, x, y, season)
        for seed, season in enumerate(("winter", "summer"))
        for pack, x, y in fix_rows(20, seed)
    ]
    study, out = _study(folder, more, [("pack", "x", "y", "season"), *rows], "Ash =", f'"{NAME}" ='), folder / "out"
    study.fit(output=out)
    for period in ("winter", "summer"):
        ft.field_maps(ft.Solution.load(out / "all" / period), out / "all" / period / "maps")
    study.predict("loss", out / "all/summer", out)


def one_pack(folder):
    """With a chart of selection."""
    more = '[models.alone]\nterms = ["homing", "terrain", "prey"]\n'
    _study(folder, more, [("pack", "x", "y"), *fix_rows()[:40]], has_dens=False).fit(output=folder / "out")


def many_in_groups(folder):
    """Fourteen animals of two sexes."""
    rng = np.random.default_rng(0)
    centres = [(0.2 + 0.2 * (at % 4), 0.2 + 0.2 * (at // 4)) for at in range(14)]
    rows = [
        (f"Animal {at + 1}", *on_map(rng.normal(centre, 0.045)).round(1).tolist(), "fm"[at % 2])
        for at, centre in enumerate(centres)
        for _ in range(15)
    ]
    edits = '"fixes.csv"', '"fixes.csv"\ngroup = "sex"'
    study = _study(
        folder, _HOMING + 'per_group = ["kappa"]\n', [("pack", "x", "y", "sex"), *rows], *edits, has_dens=False
    )
    study.fit(output=folder / "out")


def in_a_corner(folder):
    """Two small ranges in a large study area."""
    rng, centres = np.random.default_rng(0), {"Ash": (0.2, 0.2), "Beech": (0.3, 0.25)}
    rows = [(name, *on_map(rng.normal(at, 0.02)).round(1).tolist()) for name, at in centres.items() for _ in range(30)]
    _study(folder, '[models.alone]\nterms = ["bowl"]\n', [("pack", "x", "y"), *rows], has_dens=False).fit(
        output=folder / "out"
    )


def places_and_barriers(folder):
    river = {"type": "LineString", "coordinates": on_map([(0.55, 0), (0.5, 0.5), (0.8, 1)]).tolist()}
    (folder / "river.geojson").write_text(
        json.dumps(river | {"crs": {"type": "name", "properties": {"name": "EPSG:32612"}}})
    )
    more = _HOMING + '[barriers.river]\nfile = "river.geojson"\nreluctance = 1\n[places]\ntraps = { suggest = 3 }\n'
    study = _study(folder, more, [("pack", "x", "y"), *fix_rows(20)])
    study.fit(output=folder / "out")
    study.places(folder / "out/alone", folder / "out")


def analysed(folder):
    """What `analyse` stored in 0.1.0. Its field maps are made again as they were: in the leading model's folder."""
    shutil.copytree(ROOT / "tests/stored/analysed-0.1.0", folder, dirs_exist_ok=True)
    maps = folder / "out/ranges/maps"
    stored = read_json(maps / "field_maps.json")
    ft.field_maps(ft.Solution.load(maps.parent), maps)
    (maps / "field_maps.json").write_text(json.dumps(stored))
    ft.write_report(folder / "out")


KINDS = {
    make.__name__: make for make in (periods, one_pack, many_in_groups, in_a_corner, places_and_barriers, analysed)
}
