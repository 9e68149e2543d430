"""Cold solves on about 5,000 vertices, with a warm compile cache."""

import os
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from .measure import Row, beside_the_data, isolated, seconds

SIX_DENS = [(0.2, 0.25), (0.5, 0.2), (0.82, 0.3), (0.25, 0.72), (0.55, 0.6), (0.8, 0.8)]
_LATTICE = np.array([((i + 0.5) / 5, (j + 0.5) / 4) for i in range(5) for j in range(4)])
TWENTY_DENS = (_LATTICE + np.random.default_rng(0).uniform(-0.04, 0.04, (20, 2))).tolist()
# The dens, beta, m, and the mesh size in metres that gives about 5,000 vertices.
CASES = {6: (SIX_DENS, 3.0, 0.1, 172), 20: (TWENTY_DENS, 1.5, 0.02, 190)}


def ours(packs: int, assembly: str = "edges", repeats: int = 3) -> dict[str, Any]:
    from synthetic import landscape_of, packs_at, solver_for

    dens, beta, m, size_m = CASES[packs]
    values, stages = {"beta": beta, "m": m}, []
    for _ in range(repeats):
        with solver_for(landscape_of(), packs_at(dens), values, size_m, assembly=assembly) as solver:
            solver.solve(values)
            stages.append(solver.stopwatch.seconds)
    fastest = min(each["solve"] for each in stages)
    return {"seconds": fastest, "compile": stages[0]["compile"], "vertices": len(solver.mesh.nodes)}


def prototype(packs: int, folder: str) -> dict[str, Any]:
    """A plain version of the same method: UFL assembly throughout, on one mesh."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, folder)
    from territory import Territory, unit_square

    dens, beta, m, _ = CASES[packs]
    mesh = unit_square(1 / 63, np.array(dens))
    models = [Territory(mesh, np.array(dens), lambda x: 0 * x[0], lambda x: 0 * x[0]) for _ in range(2)]
    fastest = min(seconds(lambda model=model: model.solve((beta, m, 0, 0))) for model in models)
    return {"seconds": fastest, "vertices": models[0].N}


def _compile_seconds(packs: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return isolated(ours, packs, "form", 1, env=os.environ | {"FEM_TERRITORY_CACHE": cache})["compile"]


def run() -> Iterator[Row]:
    isolated(ours, 6, "form", 1)  # warms the cache
    six, twenty, by_form = isolated(ours, 6), isolated(ours, 20), isolated(ours, 6, "form")
    yield Row(f"6 packs on {six['vertices']:,} vertices, cold", six["seconds"], "s", most=1.5)
    yield Row("Its peak memory", isolated(ours, 6, "edges", 1)["mb"], "MB", most=300)
    yield Row(f"20 packs on {twenty['vertices']:,} vertices, over that", twenty["seconds"] / six["seconds"], most=5)
    yield Row('`assembly = "form"`, over that', by_form["seconds"] / six["seconds"])
    if folder := beside_the_data("prototype"):
        for packs, found in ((6, six), (20, twenty)):
            plain = isolated(prototype, packs, str(folder))
            measure = f"The prototype on {plain['vertices']:,} vertices over ours, {packs} packs"
            yield Row(measure, plain["seconds"] / found["seconds"], least=1)
    many, few = np.min([(_compile_seconds(20), _compile_seconds(6)) for _ in range(3)], axis=0)
    yield Row("Compiling for 20 packs, over 6", many / few, most=1.3)
