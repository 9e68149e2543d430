"""`maps`: what field work can test of a solution."""

import os
from pathlib import Path

from ..core.atomic import check_destination
from ..core.errors import InputError, counted
from ..core.progress import log
from ..outputs.field_maps import FILES, OF_FITS, USUAL_PAIRS, write_field_maps
from ..results.field_maps import FieldMaps
from ..results.solution import Solution

USUAL_SPEED_KM_PER_DAY = 10.0
_MOST_BANDS = 1000


def field_maps(
    solution: Solution,
    output: str | os.PathLike[str] | None = None,
    *,
    speed_km_per_day: float = USUAL_SPEED_KM_PER_DAY,
    distance_m: float | None = None,
    buffer_level: float = 0.75,
    pairs: int = USUAL_PAIRS,
) -> FieldMaps:
    """Total scent, the rates at which packs meet, borders and buffer zones. They are written in the folder `output`.

    Packs travel at `speed_km_per_day`, and meet when they come within `distance_m`: by default 100, or less among
    small ranges. A buffer zone lies between packs, outside every range at `buffer_level`. The `pairs` pairs that meet
    most get a band each in meetings.tif.
    """
    if not 0 <= pairs <= _MOST_BANDS:
        raise InputError(
            f"Ask for bands of 0 to {_MOST_BANDS:,} pairs; got {pairs}. The table lists every pair that meets."
        )
    if output is not None:
        check_destination(Path(output), FILES + OF_FITS, "maps")
    log.info("Mapping %s", counted(len(solution.packs), "pack"))
    maps = FieldMaps(solution, speed_km_per_day, distance_m, buffer_level)
    if output is not None:
        write_field_maps(maps, Path(output), pairs)
    return maps
