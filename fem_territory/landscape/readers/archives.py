"""What a zip archive holds."""

import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from ...core.errors import InputError


def members(path: Path, suffixes: Sequence[str]) -> list[str]:
    """Those with one of these endings, in any of its folders."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as a zip archive ({error}). Unzip it, or fetch it again.") from None
    return sorted(name for name in names if is_data_file(PurePosixPath(name).name, suffixes))


def is_data_file(name: str, suffixes: Sequence[str]) -> bool:
    """macOS puts a hidden namesake beside each file."""
    return name.lower().endswith(tuple(suffixes)) and not name.startswith(".")


def gdal_name(path: Path, member: str) -> str:
    return f"/vsizip/{{{path.absolute()}}}/{member}"
