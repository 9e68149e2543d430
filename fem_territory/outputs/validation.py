"""What a validation leaves in its folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..analysis.fit.validation import Validated
from ..core.atomic import replace_files
from ..core.text_files import write_csv, write_json
from .report_folder import VALIDATION

FORMAT_VERSION = 1


def stored_method(method: Validated) -> dict[str, Any]:
    extras = {"areas_km2": method.areas_km2, "pack_left_out": method.pack_left_out and asdict(method.pack_left_out)}
    return (asdict(method.folds) if method.folds else {}) | {key: value for key, value in extras.items() if value}


def write_validation(output: Path, result: dict[str, Any]) -> None:
    from ..report.tables import validation_tables

    with replace_files(output, "validation") as staging:
        write_json(staging / VALIDATION, result)
        (staging / "tables").mkdir()
        for name, rows in validation_tables(result).items():
            write_csv(staging / "tables" / f"{name}.csv", list(rows[0]), (row.values() for row in rows))
