"""Territories in time: `evolve` and `stability`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .app import AsJson, MeshSize, Output, StudyPath, app

OneModel = Annotated[str | None, Option("--model", metavar="NAME", help="The model, where the study has several.")]
Source = Annotated[
    Path | None, Option("--from", metavar="DIR/NAME", help="Take the model and its values from a solve or a fit.")
]
Scenario = Annotated[str | None, Option("--scenario", metavar="NAME", help="Apply [scenarios.NAME].")]
Diffusion = Annotated[
    float | None, Option("--diffusion", metavar="KM2/DAY", help="The diffusion rate d. Times are then in days.")
]
ScentDays = Annotated[
    float | None,
    Option("--scent-days", metavar="DAYS", help="The scent's lifetime. By default it keeps pace with the animals."),
]
ScentRate = Annotated[float | None, Option("--scent-rate", metavar="RATE", help="Or its rate of decay, per A/d.")]

_OUTCOMES = {"same": "the same state", "different": "another state", "unsettled": "no rest", "stopped": "stopped"}


@app.command()
def evolve(
    study: StudyPath,
    output: Output,
    model: OneModel = None,
    source: Source = None,
    start: Annotated[
        str | None,
        Option(metavar="FROM", help="dens, uniform, steady or DIR/NAME. Default: dens, or steady with a scenario."),
    ] = None,
    scenario: Scenario = None,
    at: Annotated[float | None, Option(metavar="TIME", help="When the scenario happens. Default: 0.")] = None,
    until: Annotated[float | None, Option(metavar="TIME", help="When to stop. Default: once settled.")] = None,
    diffusion: Diffusion = None,
    scent_days: ScentDays = None,
    scent_rate: ScentRate = None,
    frames: Annotated[int, Option(metavar="N", help="About how many frames to keep.")] = 40,
    tolerance: Annotated[float, Option(metavar="SHARE", help="Of a pack's mass, that a step may misplace.")] = 5e-3,
    size: MeshSize = None,
    as_json: AsJson = False,
) -> None:
    """Follow the territories in time, into DIR/NAME/evolution/.

    Times are in units of A/d, the study area over the diffusion rate, or in days with --diffusion.
    A run that was killed goes on from where it stopped.
    """
    from ..study.study import Study
    from .terminal import progress, show_json

    with progress():
        summary = Study.load(study, mesh_size_m=size).evolve(
            output,
            model,
            source=source,
            start=start,
            scenario=scenario,
            at=at,
            until=until,
            diffusion_km2_per_day=diffusion,
            scent_days=scent_days,
            scent_rate=scent_rate,
            frames=frames,
            tolerance=tolerance,
        )
    (show_json if as_json else _show_evolution)(summary)


@app.command()
def stability(
    study: StudyPath,
    model: OneModel = None,
    source: Source = None,
    scenario: Scenario = None,
    starts: Annotated[int, Option(metavar="N", help="How many other starts to run from.")] = 4,
    diffusion: Diffusion = None,
    scent_days: ScentDays = None,
    scent_rate: ScentRate = None,
    size: MeshSize = None,
    as_json: AsJson = False,
) -> None:
    """Say whether animals would reach the steady state."""
    from ..study.study import Study
    from .terminal import progress, show_json

    with progress():
        found = Study.load(study, mesh_size_m=size).stability(
            model,
            source=source,
            scenario=scenario,
            starts=starts,
            diffusion_km2_per_day=diffusion,
            scent_days=scent_days,
            scent_rate=scent_rate,
        )
    (show_json if as_json else _show_stability)(found)


def _show_evolution(summary: dict[str, Any]) -> None:
    from .terminal import say, show_table, show_warnings

    show_warnings(summary["warnings"])
    say()
    rows = [
        (name, f"{pack['area_50_km2']:.4g}", f"{pack['area_95_km2']:.4g}", _time(pack, "settling_time") or "not yet")
        for name, pack in summary["packs"].items()
    ]
    show_table(["Pack", "Last 50% range (km²)", "Last 95% range (km²)", "Settles in"], rows)
    if summary["settled"]:
        since = "the scenario" if summary["scenario"] else "the start"
        say(f"\nThe packs settle {_time(summary, 'settling_time')} after {since}, to within 1% of the steady state.")
    else:
        say(f"\nThe packs have not settled after {_time(summary, 'end_time')}.")
    _show_scent_assumption(summary)
    say(f"Open {Path(summary['folder'], 'animation.gif')}, or territories.pvd beside it in ParaView.")


def _show_stability(found: dict[str, Any]) -> None:
    from .terminal import say, show_table, show_warnings

    show_warnings(found["warnings"])
    if found["stable"]:
        say(f"\nThe steady state is stable: small disturbances shrink e-fold in {_time(found, 'relaxation_time')}.")
    else:
        say("\nThe steady state is unstable: small disturbances grow, so animals would not stay in it.")
    values = (
        f"{each['real']:.4g}" + f" ± {each['imaginary']:.4g}i" * (each["imaginary"] > 0)
        for each in found["eigenvalues"]
    )
    say(f"The leading eigenvalues, per A/d, are {', '.join(values)}.")
    _show_scent_assumption(found)
    if found["starts"]:
        say()
        rows = [
            (run["start"], _OUTCOMES[run["outcome"]], _time(run, "end_time"), f"{run['share_to_move']:.2%}")
            for run in found["starts"]
        ]
        show_table(["Start", "Ends in", "After", "From the steady state"], rows)
        for reason in dict.fromkeys(run["reason"] for run in found["starts"] if run["reason"]):
            say(f"\n{reason}")


def _show_scent_assumption(result: dict[str, Any]) -> None:
    from .terminal import say

    if result["scent_rate"] is None:
        say("Scent was taken to keep pace with the animals. Scent that lasts (--scent-days) makes changes slower.")


def _time(result: dict[str, Any], key: str) -> str:
    from ..analysis.time.clock import time_text

    return "" if result[key] is None else time_text(result[key], result[f"{key}_days"])
