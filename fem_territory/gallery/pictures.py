"""The gallery of movement models that the docs show."""

from collections.abc import Sequence
from pathlib import Path

from ..core.atomic import check_destination, replace_files
from ..core.errors import InputError, choices
from ..core.progress import log
from . import small_models, steps
from .panels import save_small

PICTURES = steps.PICTURES | small_models.PICTURES


def draw_gallery(folder: Path, keys: Sequence[str] = ()) -> list[Path]:
    """Draw these pictures, or all of them, as KEY.png."""
    for key in keys:
        if key not in PICTURES:
            raise InputError(f'The gallery has no picture "{key}". {choices(key, PICTURES)}')
    paths = {key: folder / f"{key}.png" for key in keys or PICTURES}
    check_destination(folder, [path.name for path in paths.values()])
    for key, path in paths.items():
        log.info("Drawing %s", key)
        with replace_files(folder, f"gallery {key}") as staging:
            save_small(PICTURES[key](), staging / path.name)
    return list(paths.values())
