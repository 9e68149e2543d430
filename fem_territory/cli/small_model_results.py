"""What the small models' commands print. Each shows the same content that `--json` holds."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import counted
from .terminal import say, show_json, show_table, show_warnings

if TYPE_CHECKING:
    from ..movement.moving_borders import BorderFit, Track

Content = dict[str, Any]
_FIT_UNITS = {"diffusion": "km2_per_day", "width": "km", "k": "km2_per_day", "border_diffusion": "km2_per_day"}


def show(content: Content, as_json: bool, in_words: Callable[[Content], None]) -> None:
    show_warnings(content.get("warnings", ()))
    (show_json if as_json else in_words)(_plain(content))


def steady_state(found: Content) -> None:
    rows = np.unique(np.linspace(0, len(found["x"]) - 1, 11).round().astype(int))
    _show_columns({name: np.array(found[name])[rows] for name in "xuvpq"})
    peak = found["scent_peak_x"]
    say(f"\nScent is bowl-shaped: p peaks at x = {peak:.3g}." if peak else "\nNo scent is higher than that at a den.")
    say(_buffer_zone(found["dip"]))
    say(f"Scent blows up at m = {found['blow_up_m']:.4g}.")


def fluctuations(found: Content) -> None:
    steady_state(found)
    say(
        f"\nWith {counted(found['animals'], 'animal')} a pack, the border wanders about x = 0.5 with a standard "
        f"deviation of {found['border_sd']:.3g}. The slowest change fades in {found['relaxation_time']:.3g} L²/d."
    )


def course(found: Content) -> None:
    u, v, p = (np.array(found[name]) for name in "uvp")
    _show_columns(
        {
            "Time": found["times"],
            "u at its den": u[:, 0],
            "Mean x of u": u @ found["x"] / u.shape[1],
            "Overlap, ∫uv": (u * v).mean(axis=1),
            "Highest p": p.max(axis=1),
        }
    )


def walk(found: Content) -> None:
    headings = {"z": "Z", "mobility": "Borders' mobility", "mobility_error": "SE", "centre_mobility": "Centres'"}
    headings |= {"exponent": "Exponent, T to 4T", "late_exponent": "8T to 32T"}
    _show_columns({heading: found[key] for key, heading in headings.items()}, 3)
    say("\nA mobility is a diffusion constant over the animal's own. An exponent below 1 is subdiffusion.")
    if found["decay"] is not None:
        say(f"The borders' mobility is about {found['prefactor']:.2f} exp({-found['decay']:.3f} Z).")


def lifetime(found: Content) -> None:
    _show_columns({"Mobility": found["mobility"], "Z": found["z"], "Scent lasts (days)": found["lifetime_days"]}, 3)


def borders(found: Content) -> None:
    _show_columns(
        {
            "Days": found["days"],
            "MSD from the centre (km²)": found["msd_km2"],
            "MSD along a track (km²)": found["track_msd_km2"],
        }
    )


def fit_content(track: "Track", fit: "BorderFit") -> Content:
    return {
        "animal": track.animal,
        "n_fixes": len(track.days),
        "days": track.days[-1],
        "parameters": {f"{name}_{unit}": fit.estimates[name] for name, unit in _FIT_UNITS.items()},
        "intervals": {f"{name}_{unit}": fit.intervals[name] for name, unit in _FIT_UNITS.items()},
        "t0_days": fit.borders.t0,
        "blocks": fit.blocks,
        "lag_days": fit.lags,
        "msd_km2": fit.msd,
        "fitted_msd_km2": fit.fitted_msd,
        "warnings": track.warnings + fit.warnings,
    }


def border_fit(found: Content) -> None:
    shortest, *_, longest = found["lag_days"]
    say(f"{found['animal']}: {found['n_fixes']:,} fixes in {found['days']:.4g} days.")
    say(f"Lags run from {shortest:.3g} to {longest:.3g} days, and the bootstrap has {found['blocks']} blocks.\n")
    rows = (
        (name, f"{value:.3g}", "{:.3g} to {:.3g}".format(*found["intervals"][name]))
        for name, value in found["parameters"].items()
    )
    show_table(("Parameter", "Estimate", "95% interval"), rows)


def strategy(found: Content) -> None:
    say(f"The stable beta is {found['beta']:.4g}, and each pack's payoff is {found['payoff']:.4g}.")
    say(_buffer_zone(found["dip"]))


def _buffer_zone(dip: float) -> str:
    if dip > 0:
        return f"There is a buffer zone: u + v dips by {dip:.3g} at the border."
    return "There is no buffer zone, which needs both beta and m above 0."


def _show_columns(columns: dict[str, Iterable[float]], digits: int = 4) -> None:
    show_table(list(columns), ([f"{value:.{digits}g}" for value in row] for row in zip(*columns.values(), strict=True)))


def _plain(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    return np.asarray(content).tolist()
