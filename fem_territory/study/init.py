"""`init`: writing a first study file."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..core.atomic import replace_file
from ..core.errors import InputError
from ..core.parallel import on_root
from ..studyfile.draft import drafted_study


def write_study(
    dem: str | os.PathLike[str], fixes: Sequence[str | os.PathLike[str]], path: str | os.PathLike[str] = "study.toml"
) -> Path:
    """Write a commented study file, with the columns, the CRS and a study area found from the data.

    Where the data leave something open the file is still written, and `Study.load` says which key settles it.
    """
    target = Path(path) if Path(path).suffix and not Path(path).is_dir() else Path(path, "study.toml")
    tables = [fixes] if isinstance(fixes, str | os.PathLike) else fixes
    on_root(lambda: _write(Path(dem), list(map(Path, tables)), target))
    return target


def _write(dem: Path, fixes: list[Path], target: Path) -> None:
    if target.exists():
        raise InputError(f"{target} exists already. Remove it, or name another file with -o.")
    if lacking := [path for path in (dem, *fixes) if not path.exists()]:
        raise InputError(f"{lacking[0]} does not exist. Check the path.")
    with replace_file(target) as scratch:  # which also makes the folder that the paths are relative to
        scratch.write_text(drafted_study(dem, fixes, target), encoding="utf-8")
