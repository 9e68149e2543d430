"""Naming things as a reader would: "Ranch" in winter for "Ranch@winter", and animals where there are no packs."""

import re
from collections.abc import Callable, Iterable

from markupsafe import escape

from ...inference.fit import Fit
from ...model.keys import Stay

_FOR_ANIMALS = {
    "pack": "animal",
    "packs": "animals",
    "Pack": "Animal",
    "Packs": "Animals",
    "a pack": "an animal",
    "A pack": "An animal",
}
_WORDS = r"(?<![\w-])(?:[Aa] pack|[Pp]acks?)(?![\w-])"
# Code, tags, a study file's sections and quoted names stay as they are.
_KEPT = r"<(code|pre)\b.*?</\1>|<[^>]*>|\[[^\]<]*\](?: pack\b)?|\"[^\"<]*\"|“[^”<]*”|&#34;[^<]*?&#34;"


def stays_of(fit: Fit) -> dict[str, Stay]:
    """A fit's packs, each as a pack and its period."""
    found = {name: Stay(name) for name in fit.packs}
    for period in sorted(fit.periods, key=len):
        found |= {name: Stay(name[: -len(period) - 1], period) for name in found if name.endswith(f"@{period}")}
    return found


def reworded(text: str, fit: Fit, spelt: Callable[[str], str] = str) -> str:
    """Put text about a fit in the words that suit its study. In HTML, names are `spelt` by escaping them."""
    stays = stays_of(fit)
    for name in sorted(stays, key=len, reverse=True) if fit.periods else ():
        pack, period = stays[name]
        for quote in ('"', ""):
            text = text.replace(spelt(f"{quote}{name}{quote}"), spelt(f"{quote}{pack}{quote} in {period}"))
    return of_animals(text, {stay.pack for stay in stays.values()}) if fit.record["has_lone_animals"] else text


def of_animals(text: str, names: Iterable[str]) -> str:
    """Reword plain text or HTML. The users' `names` are left alone."""
    spellings = {spelt for name in names if re.search(_WORDS, name) for spelt in (name, str(escape(name)))}
    kept = (f"({re.escape(name)})" for name in sorted(spellings - set(_FOR_ANIMALS), key=len, reverse=True))
    pattern = "|".join([_KEPT, *kept, _WORDS])
    return re.sub(pattern, lambda found: _FOR_ANIMALS.get(found[0], found[0]), text, flags=re.DOTALL)
