"""Van Kampen's expansion, and the mean field, against simulated packs of whole animals."""

from collections.abc import Iterator

import numpy as np

from fem_territory.movement.line.fluctuations import borders, simulated_states
from fem_territory.movement.line.lattice import Lattice
from fem_territory.movement.two_packs import fluctuations

from .measure import Row

CASES, SITES, RUNS = ((5, 0.0), (3, 0.5)), 30, 100
TIMES = np.linspace(1.5, 7, 56)


def run() -> Iterator[Row]:
    for beta, m in CASES:
        lattice = Lattice(beta, m, 10, SITES, 0.5)
        for animals in (3, 10, 50, 200):
            found = fluctuations(beta, m, animals, sites=SITES)
            states = simulated_states(lattice, found.mean, animals, RUNS, TIMES, 0)
            ratio, target = found.border_sd / borders(states).std(), (0.9, 1.1) if animals >= 50 else ()
            yield Row(
                f"beta = {beta}, m = {m:g}, N = {animals}: the border's SD over the simulation's", ratio, "", *target
            )
            misplaced = np.abs(states.mean(axis=(0, 1)) - found.mean)[:2].mean() / 2
            yield Row("Long-run use that the mean field misplaces", 100 * misplaced, "%")
