"""The unit of time, and how long scent lasts."""

import math
from dataclasses import dataclass
from typing import Any

from ...core.checks import require_option
from ...core.errors import InputError


def time_text(time: float, days: float | None) -> str:
    return f"{time:.3g} A/d" if days is None else f"{float(f'{days:.3g}'):,g} days"


@dataclass(frozen=True)
class Clock:
    """Time runs in units of A/d, the study area over the diffusion rate."""

    unit_days: float | None
    scent_rate: float  # infinite where scent keeps pace with the animals

    @classmethod
    def of(
        cls, area_km2: float, diffusion_km2_per_day: float | None, scent_days: float | None, scent_rate: float | None
    ) -> "Clock":
        require_option("--diffusion, in km² a day,", diffusion_km2_per_day, 1e-12, 1e9)
        require_option("--scent-days", scent_days, 1e-6, 1e6)
        unit_days = area_km2 / diffusion_km2_per_day if diffusion_km2_per_day else None
        if scent_days is not None:
            if scent_rate is not None:
                raise InputError("--scent-days and --scent-rate say the same thing in other units. Give one of them.")
            if unit_days is None:
                raise InputError("--scent-days needs --diffusion, in km² a day. Without that, give --scent-rate.")
            scent_rate = unit_days / scent_days
        require_option("The scent's rate, A / (d x its lifetime),", scent_rate, 1e-6, 1e12)
        return cls(unit_days, scent_rate or math.inf)

    def scaled(self, option: str, time: float | None, least: float) -> float | None:
        """A time that the user gave: in days where the diffusion rate is known."""
        unit = self.unit_days or 1
        require_option(f"{option}, in {'days' if self.unit_days else 'units of A/d'},", time, least * unit, 1e9 * unit)
        return None if time is None else time / unit

    def days(self, time: float | None) -> float | None:
        return None if time is None or self.unit_days is None else time * self.unit_days

    def both(self, key: str, time: float | None) -> dict[str, float | None]:
        return {key: time, f"{key}_days": self.days(time)}

    def text(self, time: float) -> str:
        return time_text(time, self.days(time))

    def summary(self) -> dict[str, Any]:
        return {
            "time_unit_days": self.unit_days,
            "scent_rate": None if math.isinf(self.scent_rate) else self.scent_rate,
        }
