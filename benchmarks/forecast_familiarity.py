"""Should a forecast carry familiarity? Simulated packs that follow a habitat which no layer shows lose a neighbour.

Each way to forecast is scored against the true density afterwards, beside the mechanism alone.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import fem_territory as ft
from fem_territory.core.arrays import Floats
from fem_territory.inference.validation import floored
from synthetic import SIDE, flat, midpoint_grid, on_map, sampled, write_raster, write_study

from .measure import Row, beside_the_data

STUDIES, FIXES, CELLS = 6, 600, 100
STAYING = ("Ash", "Beech")
TRUTH = """[scenarios.stay]
remove = ["Cherry"]
[scenarios.shift]
remove = ["Cherry"]
move = { Ash = [503400, 4905500], Beech = [506700, 4905500] }
[scenarios.new_habits]
remove = ["Cherry"]
layers = { prey = { file = "later.tif" } }
[mesh]"""
WORLDS = {
    (0.0, "stay"): "the right model",
    (1.0, "stay"): "unseen habitat",
    (1.0, "shift"): "unseen habitat, and dens that move",
    (1.0, "new_habits"): "unseen habitat that changes",
}
_STATED = "m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5 }"


def on_grid(solution: ft.Solution, points: Floats, pack: str) -> Floats:
    density = np.nan_to_num(np.exp(solution.log_density(pack, *points.T)))
    return density / density.sum()


def ways(best: Floats, before: Floats, after: Floats, weight: float) -> dict[str, Floats]:
    """From shares of time in each cell: of the best map, and of the mechanism before and after."""
    kernels, ratio = np.maximum(best - (1 - weight) * before, 0), after / np.maximum(before, 1e-300)
    kept = kernels * np.minimum(ratio, 1)
    found = {
        "kernels as they were": (1 - weight) * after + kernels,
        "the best map times the change": best * np.minimum(ratio, 1e3),
        "kernels that fade where use falls": kept + (1 - kept.sum()) * after,
    }
    return {name: each / each.sum() for name, each in found.items()}


def _world(folder: Path, strength: float, seed: int) -> ft.Study:
    values = f"m = 0, alpha_prey = {strength}, kappa = 8 }}"
    path = write_study(folder, "[mesh]", TRUTH, '"terrain", "prey"', '"habitat:prey"', _STATED, values)
    rng, (pixels, grid) = np.random.default_rng(seed), sampled(flat, 100)
    for name in ("prey.tif", "later.tif"):
        field = gaussian_filter(rng.normal(size=pixels.shape), 3)
        write_raster(folder / name, field / field.std(), grid)
    return ft.Study.load(path)


def _gains(strength: float, seed: int) -> Iterator[tuple[str, str, float]]:
    points, area_km2 = on_map(midpoint_grid(CELLS)), (SIDE / 1000) ** 2
    with TemporaryDirectory() as name:
        world = _world(Path(name, "world"), strength, seed)
        truth = world.solve()
        edits: tuple[str, ...] = (
            '"terrain", "prey", ',
            "",
            _STATED,
            "kappa = 3 }\nfixed = { m = 0 }",
            "size = 400",
            "size = 700",
        )
        edits += "fixes.csv", "tracks.csv"
        path = write_study(Path(name), *edits, "[mesh]", "[fit]\nstarts = 1\nterritoriality = false\n[mesh]")
        ft.simulate(truth, FIXES, seed=seed, fixes_per_relaxation=4, output=path.with_name("tracks.csv"))
        best = ft.analyse(path, output=Path(name, "out")).best
        path.write_text(path.read_text() + '[scenarios.stay]\nremove = ["Cherry"]\n')
        forecast = ft.Study.load(path).predict("stay", best.mechanism())
        for (own, scenario), words in WORLDS.items():
            for pack in STAYING if own == strength and (later := world.predict(scenario, truth)) else ():
                true, *maps = (on_grid(each, points, pack) for each in (later, best, forecast.before, forecast))
                found = ways(*maps, best.familiarity[pack].weight) | {"alone": maps[-1]}
                found["centres that move"] = on_grid(forecast.moving or forecast, points, pack)
                scores = {
                    way: true @ floored(np.log(each * CELLS**2 / area_km2 + 1e-300), area_km2)
                    for way, each in found.items()
                }
                yield from ((words, way, scores[way] - scores["alone"]) for way in found if way != "alone")


def pumas(best: ft.Solution, mechanisms: list[ft.Solution], later: pd.DataFrame) -> Iterator[Row]:
    """`mechanisms` are those before and after. The scores are floored, as held-out ones are."""
    west, south, east, north = best.landscape.area.bounds
    cells = np.stack(np.meshgrid(np.arange(west, east, 150), np.arange(south, north, 150)), -1).reshape(-1, 2) + 75
    for pack, fixes in later.groupby("pack"):
        maps = [on_grid(each, cells, str(pack)) for each in (best, *mechanisms)]
        at = KDTree(cells).query(fixes[["x", "y"]])[1]
        found = ways(maps[0], maps[1], maps[2], best.familiarity[str(pack)].weight)
        alone, *scores = (
            floored(np.log(each[at] / 0.15**2 + 1e-300), best.landscape.area_km2).mean()
            for each in (maps[-1], *found.values())
        )
        for way, score in zip(found, scores, strict=True):
            yield Row(f"On the later fixes of the puma {pack}: the gain of {way}", score - alone, "a fix", digits=2)


def run() -> Iterator[Row]:
    gains: dict[tuple[str, str], list[float]] = {}
    for strength in (0.0, 1.0):
        for seed in range(STUDIES):
            for world, way, gain in _gains(strength, seed):
                gains.setdefault((world, way), []).append(gain)
    for (world, way), each in gains.items():
        yield Row(f"With {world}: the gain of {way} (worst {min(each):+.2f})", float(np.mean(each)), "a fix", digits=2)
    if study := beside_the_data("studies/pumas.toml"):
        with TemporaryDirectory() as out:
            best = ft.analyse(study, output=out).best
            mechanisms = [ft.Solution.load(Path(out, name)) for name in ("scent", "apollo_gone")]
        yield from pumas(best, mechanisms, pd.read_csv(study.parents[1] / "data/olympic_pumas/after.csv"))
