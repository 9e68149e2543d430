"""Usage: python -m benchmarks [NAME ...]. With no name, run them all. Exits 1 where a target is missed."""

import sys
from importlib import import_module

NAMES = (
    "startup",
    "job",
    "packs",
    "report",
    "held_out",
    "familiarity",
    "population",
    "verdicts",
    "solve",
    "accuracy",
    "scaling",
    "ranks",
    "fit",
    "inputs",
    "residence",
    "crowding",
    "few_animals",
    "damage",
    "folders",
    "limits",
    "outputs",
    "steps",
    "walk",
    "coverage",
    "few_blocks",
    "forecast_coverage",
    "removals",
    "questions",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(NAMES):
        sys.exit(f"{__doc__} The names are {', '.join(NAMES)}.")
    print("| Measure | Found | Target | |\n|---|---|---|---|")
    has_missed = False
    for name in sys.argv[1:] or NAMES:
        for row in import_module(f"benchmarks.{name}").run():
            print(row, flush=True)
            has_missed |= not row.is_met
    sys.exit(has_missed)
