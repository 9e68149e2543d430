"""How time and memory grow with the vertices, the packs and the number of solves, on one core."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from synthetic import landscape_of, packs_at, solver_for

from .measure import Row, beside_the_data, isolated, peak_mb, seconds
from .solve import CASES, SIX_DENS

SIX_VALUES = {"beta": 3.0, "m": 0.1}


def crowd(packs: int) -> tuple[np.ndarray, dict[str, float]]:
    """Dens on a shaken lattice, and values that make each range as crisp as six packs' are."""
    columns = math.ceil(math.sqrt(packs))
    rows = math.ceil(packs / columns)
    lattice = np.array([((i + 0.5) / columns, (j + 0.5) / rows) for i in range(columns) for j in range(rows)])
    dens = lattice[:packs] + np.random.default_rng(0).uniform(-0.2, 0.2, (packs, 2)) / columns
    return dens, {"beta": 7 / math.sqrt(packs), "m": 0.4 / packs}


def cold(packs: int, size_m: float, repeats: int = 1, splits_packs: bool = True) -> dict[str, Any]:
    dens, values = (SIX_DENS, SIX_VALUES) if packs == 6 else crowd(packs)
    times = []
    for _ in range(repeats):
        with solver_for(landscape_of(), packs_at(dens), values, size_m, splits_packs=splits_packs) as solver:
            solver.solve(values)
            times.append(solver.stopwatch.seconds["solve"])
    finest = solver.levels[-1]
    return {"seconds": min(times), "vertices": len(solver.mesh.nodes), "iterations": finest.krylov_iterations}


def packs_on_one_mesh() -> dict[str, Any]:
    meshes, times = None, {}
    for packs in (50, 5):
        dens, values = crowd(packs)
        times[packs] = math.inf
        for _ in range(3):
            with solver_for(landscape_of(), packs_at(dens), values, 85, meshes=meshes) as solver:
                solver.solve(values)
            meshes, times[packs] = solver.meshes, min(times[packs], solver.stopwatch.seconds["solve"])
    return {"seconds": times[50], "ratio": times[50] / times[5], "vertices": len(solver.mesh.nodes)}


def prototype(packs: int, cells_across: int, folder: str) -> dict[str, Any]:
    """Started from its own solution on a mesh half as fine, as we are."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, folder)
    from territory import Territory, unit_square

    dens, values = crowd(packs)
    theta, meshes = (values["beta"], values["m"], 0, 0), (unit_square(k / cells_across, dens) for k in (2, 1))
    coarse, fine = (Territory(mesh, dens, lambda x: 0 * x[0], lambda x: 0 * x[0]) for mesh in meshes)
    interpolation = coarse.interpolation(fine.X[:2].T)

    def solve() -> None:
        fine.x.array[:] = np.exp(interpolation @ np.log(coarse.solve(theta)).T).T.ravel()
        fine.theta = np.array(theta, float)
        fine.solve(theta)

    return {"seconds": seconds(solve), "vertices": fine.N}


def one_pack_gone() -> dict[str, Any]:
    dens, beta, m, size_m = CASES[20]
    landscape, packs, values = landscape_of(), packs_at(dens), {"beta": beta, "m": m}
    with solver_for(landscape, packs, values, size_m) as solver:
        before, meshes = solver.solve(values), solver.meshes

    def solve_seconds(chosen: tuple[Any, ...], start: Any) -> float:
        with solver_for(landscape, chosen, values, meshes=meshes) as solver:
            solver.solve(values, start)
            return solver.stopwatch.seconds["solve"]

    pairs = [(solve_seconds(packs[:9] + packs[10:], before), solve_seconds(packs, None)) for _ in range(5)]
    warm, from_nothing = np.min(pairs, axis=0)
    return {"ratio": warm / from_nothing}


def many_solves(count: int) -> dict[str, Any]:
    """Each on a solver of its own, as a script that calls `Study.solve` in a loop would make them."""
    landscape, packs, meshes, held_mb = landscape_of(), packs_at(SIX_DENS[:3]), None, []
    for index in range(count):
        values = {"beta": 2 + math.sin(index), "m": 0.05}
        with solver_for(landscape, packs, values, 500, meshes=meshes, multigrid_from=0) as solver:
            solver.solve(values)
        meshes = solver.meshes
        held_mb.append(peak_mb("VmRSS"))
    return {"growth": max(held_mb[100:]) / held_mb[99] - 1}


def run() -> Iterator[Row]:
    large = isolated(cold, 49, 85)
    yield Row(f"49 packs, {49 * large['vertices']:,} unknowns", large["seconds"], "s")
    yield Row("Its peak memory", large["mb"], "MB", most=2000)
    if folder := beside_the_data("prototype"):
        plain = isolated(prototype, 49, 128, str(folder))
        ratio = plain["seconds"] / large["seconds"]
        yield Row(f"The prototype, on {49 * plain['vertices']:,} unknowns, over ours", ratio, least=3)

    few, many = isolated(cold, 6, 125, 3), isolated(cold, 6, 42, 3)
    measure = f"6 packs on {many['vertices']:,} vertices, over {few['vertices']:,}"
    yield Row(measure, many["seconds"] / few["seconds"], most=15)
    many, few = isolated(packs_on_one_mesh), isolated(cold, 5, 85, 3)
    yield Row(f"50 packs over 5, on the same {many['vertices']:,} vertices", many["ratio"], most=15)
    measure = f"And over 5 on their own mesh of that size, with {few['vertices']:,}"
    yield Row(measure, many["seconds"] / few["seconds"], most=15)

    runs = [isolated(cold, packs, 140) for packs in (100, 200)]
    yield Row(f"200 packs on {runs[1]['vertices']:,} vertices", runs[1]["seconds"], "s")
    each_mb = [found["mb"] / found["vertices"] / packs for found, packs in zip(runs, (100, 200), strict=True)]
    yield Row("Its memory for each unknown, over that of 100 packs", each_mb[1] / each_mb[0], most=1.1)

    yield Row("Removing one of 20 packs, over a cold solve", isolated(one_pack_gone)["ratio"])
    yield Row("Growth in memory from solve 100 to 1,000", 100 * isolated(many_solves, 1000)["growth"], "%", most=10)
