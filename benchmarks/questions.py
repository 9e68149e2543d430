"""Seasons, groups and places: how often their intervals hold the truth in simulated studies, and what periods cost."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import geopandas
import numpy as np
import pandas as pd
import shapely

import fem_territory as ft
from synthetic import ORIGIN, UTM
from synthetic.ranges import MISFITTING, neighbours, write_tracks
from synthetic.seasons import QUICKLY, SLOPES, true_seasons, write_seasons

from .measure import Row

STUDIES, FIXES, MEMORY, CONE_M = 100, 300, 2, 1500
MEMBERS, SPREAD, SCALES = 4, 0.25, {"female": 0.6, "male": 0.9}  # of each group; of log size within it
_FLAT = f'[landscape]\ncrs = "EPSG:32612"\n[fixes]\nfile = "fixes.csv"\n{QUICKLY}'


def _holds(interval: list[float], true: float) -> bool:
    return interval[0] <= true <= interval[1]


def _contrast(fit: ft.Fit, measure: str, first: str, second: str) -> dict:
    return next(
        each for each in fit.contrasts if (each["measure"], each["first"], each["second"]) == (measure, first, second)
    )


def seasons(folder: Path) -> Iterator[Row]:
    truths, fits = true_seasons(folder), []
    for seed in range(STUDIES):
        fits.append(ft.Study.load(write_seasons(folder, truths, FIXES, seed, memory=MEMORY)).fit().best)
    for season in ("summer", "winter"):
        key, true = f"alpha_z@{season}", SLOPES[season]
        yield Row(f"The mean estimate of {key}, over its true value", np.mean([f.parameters[key] for f in fits]) / true)
        yield Row(
            f"Coverage of {key} in {STUDIES} studies",
            100 * np.mean([_holds(f.intervals[key], true) for f in fits]),
            "%",
            90,
        )
    changes = [_contrast(fit, "alpha_z", "summer", "winter")["interval"] for fit in fits]
    covered = [_holds(each, SLOPES["winter"] - SLOPES["summer"]) for each in changes]
    yield Row("Coverage of its change", 100 * np.mean(covered), "%", 90)
    alarms = [_contrast(fit, "alpha_z", "autumn", "winter")["p_value"] < 0.05 for fit in fits]
    yield Row("A true lack of change, rejected", 100 * np.mean(alarms), "%", most=8)


def wrong_seasons(folder: Path) -> Iterator[Row]:
    truths = true_seasons(folder, prey=0.8)
    del truths["summer"]
    studies = (write_seasons(folder, truths, FIXES, seed, memory=MEMORY) for seed in range(STUDIES // 2))
    alarms = [_contrast(ft.Study.load(each).fit().best, "alpha_z", "autumn", "winter")["p_value"] for each in studies]
    yield Row(f"That in {len(alarms)} studies whose model lacks the prey", 100 * np.mean(np.less(alarms, 0.05)), "%")


def periods_cost(folder: Path) -> Iterator[Row]:
    summer, times = true_seasons(folder)["summer"], []
    for count in (1, 1, 4):  # the first loads the libraries
        path = write_seasons(folder, {"p0": summer}, FIXES, 0, "= 900", "= 400")
        one = pd.read_csv(folder / "fixes.csv")
        pd.concat(one.assign(season=f"p{at}") for at in range(count)).to_csv(folder / "fixes.csv", index=False)
        lines = "".join(f'p{at} = {{ where = {{ season = "p{at}" }} }}\n' for at in range(1, count))
        path.write_text(path.read_text().replace("[periods]\n", f"[periods]\n{lines}"))
        start = process_time()
        ft.Study.load(path).fit(output=folder / f"out{len(times)}")
        times.append(process_time() - start)
    yield Row(
        "The time of `fit` for four periods over that for one, with the same fixes in each", times[2] / times[1], most=5
    )


def _grouped(folder: Path, size_m: float, model: str) -> Iterator[tuple[int, np.random.Generator, np.ndarray]]:
    """Writes the study. For each seed, the packs' sizes: their group's, times a factor of their own."""
    sexes = np.resize(list(SCALES), 2 * MEMBERS)
    packs = "".join(f'p{at} = {{ group = "{sex}" }}\n' for at, sex in enumerate(sexes))
    (folder / "study.toml").write_text(f"{_FLAT}[mesh]\nsize = {size_m}\n[packs]\n{packs}[models.one]\n{model}")
    for seed in range(STUDIES):
        rng = np.random.default_rng(seed)
        yield seed, rng, np.array([SCALES[sex] for sex in sexes]) * np.exp(SPREAD * rng.normal(size=len(sexes)))


def group_ranges(folder: Path) -> Iterator[Row]:
    """Of shapes that no model fits."""
    hits = []
    for seed, _, sizes in _grouped(folder, 1500, 'terms = ["bowl"]'):
        tracks = neighbours(MISFITTING[seed % len(MISFITTING)], seed, len(sizes), FIXES)
        scaled = [size * track + (1 - size) * track.mean(axis=0) for track, size in zip(tracks, sizes, strict=True)]
        write_tracks(folder / "fixes.csv", scaled)
        area = _contrast(ft.Study.load(folder / "study.toml").fit().best, "area_95_km2", *SCALES)
        hits.append(_holds(area["interval"], (SCALES["male"] / SCALES["female"]) ** 2))
    yield Row(f"Coverage of the ratio of two groups' ranges, in {STUDIES} studies", 100 * np.mean(hits), "%", 90)


def group_values(folder: Path) -> Iterator[Row]:
    """Each pack's log density is a cone, whose mean distance is 2 / kappa. So a group's kappa is a harmonic mean."""
    hits, (female, male) = [], (1000 / (CONE_M * scale * np.exp(SPREAD**2 / 2)) for scale in SCALES.values())
    for _, rng, sizes in _grouped(folder, 1000, 'terms = ["homing"]\nper_group = ["kappa"]'):
        offsets = rng.gamma(2, CONE_M * sizes, (FIXES, len(sizes))) * np.exp(
            2j * np.pi * rng.random((FIXES, len(sizes)))
        )
        write_tracks(folder / "fixes.csv", [ORIGIN + np.column_stack([each.real, each.imag]) for each in offsets.T])
        fit = ft.Study.load(folder / "study.toml").fit().best
        per_km = np.multiply(_contrast(fit, "kappa", *SCALES)["interval"], fit.physical["kappa[male]"]["factor"])
        hits.append(_holds(per_km.tolist(), male - female))
    yield Row(f"Coverage of the difference in their kappa, in {STUDIES} studies", 100 * np.mean(hits), "%", 90)


def places(folder: Path) -> Iterator[Row]:
    """Blocks of 1.5 km, and the ground within 100 m of their corners. The truth is a very long track."""
    corners = ORIGIN + 1500 * np.indices((10, 7)).reshape(2, -1).T - 2250
    shapes = {"blocks": shapely.box(*corners.T, *(corners + 1500).T), "sites": shapely.points(corners)}
    for name, each in shapes.items():
        geopandas.GeoDataFrame(geometry=each, crs=UTM).to_file(folder / f"{name}.gpkg")
    text = '[places]\nblocks = "blocks.gpkg"\nsites = "sites.gpkg"\n[models.own]\nterms = ["bowl"]\n'
    (path := folder / "study.toml").write_text(f"{_FLAT}[mesh]\nsize = 1500\n{text}")
    hits: dict[tuple[str, str], list[bool]] = {}
    for seed, shape in enumerate(MISFITTING):
        write_tracks(folder / "fixes.csv", neighbours(shape, seed))
        ft.analyse(path, output=(out := folder / f"out{seed}"))
        trees = [shapely.STRtree(shapely.points(track)) for track in neighbours(shape, seed, count=200_000)]
        for source, words in (("best", "the best map"), ("own", "a wrong model alone")):
            for name, table in ft.Study.load(path).places(out / source).items():
                grounds = shapely.buffer(shapes[name], 100 * (name == "sites"))
                counts = [np.bincount(tree.query(grounds, "intersects")[0], minlength=len(grounds)) for tree in trees]
                true = np.transpose(counts).ravel() / 200_000
                is_used = np.maximum(true, table["share"]) > (0.01 if name == "blocks" else 2e-4)
                for kind, low, high in ((words, "low", "high"), ("the fixes alone", "seen_low", "seen_high")):
                    hits.setdefault((name, kind), []).extend(((table[low] <= true) & (true <= table[high]))[is_used])
    for (name, kind), each in hits.items():
        yield Row(f"Coverage of use at {name} by {kind}", 100 * np.mean(each), "%")


def run() -> Iterator[Row]:
    for part in (periods_cost, places, seasons, wrong_seasons, group_ranges, group_values):
        with TemporaryDirectory() as folder:
            yield from part(Path(folder))
