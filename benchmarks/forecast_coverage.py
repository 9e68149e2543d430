"""How often a forecast's 95% intervals hold the true change, over simulated studies that each lose a pack."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import fem_territory as ft
from synthetic import write_study

from .measure import Row

STUDIES, FIXES = 100, 200  # for each pack
MEASURES = {"area_95_km2": "95% range", "overlap": "overlap", "prey_held": "prey held"}
EDITS = (
    *("[mesh]", '[fit]\nstarts = 1\nterritoriality = false\n[scenarios.s]\nremove = ["Cherry"]\n[mesh]'),
    *("m = 0.05, alpha_z = 0.003, alpha_r = 0.8, kappa = 1.5 }", "kappa = 3 }\nfixed = { m = 0 }"),
    *('"terrain", "prey", ', ""),
)


def _changes(fixes: pd.DataFrame) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        path = write_study(Path(folder), *EDITS)
        fixes.to_csv(path.with_name("fixes.csv"), index=False)
        study = ft.Study.load(path, mesh_size_m=700)
        return study.predict("s", study.fit().best).changes["packs"]["Ash"]


def run() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        world = ft.Study.load(write_study(Path(folder), *EDITS), mesh_size_m=150)
        truth = world.predict("s", world.solve())
    drawn = ft.simulate(truth.before, STUDIES * FIXES).sample(frac=1, random_state=0)
    studies = [fixes for _, fixes in drawn.groupby(drawn.groupby("pack").cumcount() % STUDIES)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = list(pool.map(_changes, studies))
    for measure, words in MEASURES.items():
        true = truth.changes["packs"]["Ash"][measure]["change"]
        low, high = np.transpose([each[measure]["change_interval"] for each in found])
        share = np.mean((low <= true) & (true <= high))
        yield Row(f"Coverage of a forecast change in {words}, in {STUDIES} studies", 100 * share, "%", 90, 99)
