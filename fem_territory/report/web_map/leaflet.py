"""Leaflet, from the package that ships it."""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Library(NamedTuple):
    script: str
    style: str
    notice: str  # its name, its version and its copyright


@cache
def leaflet() -> Library:
    folder = files("xstatic.pkg.leaflet") / "data"
    script, style = ((folder / name).read_text(encoding="utf-8") for name in ("leaflet.js", "leaflet.css"))
    notice = " ".join(re.findall(r"^ \* (.*)", script.partition("*/")[0], re.MULTILINE))
    # Neither may name a file beside it, which a browser would then ask for.
    return Library(script.partition("//# sourceMappingURL")[0], re.sub(r"url\([^)]*\)", "none", style), notice)
