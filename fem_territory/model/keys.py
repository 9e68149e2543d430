"""The names of a model's values. Only this file spells or parses them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

Values = Mapping[str, float]  # by the text of their keys, as they are stored and shown

DEN_PARAMETERS = ("den_x", "den_y")


@dataclass(frozen=True)
class Key:
    """A parameter that all share, as "kappa", or that of a pack or group and a period, as "kappa[Red Deer]@winter"."""

    name: str
    owner: str | None = None
    period: str | None = None

    def __str__(self) -> str:
        owned = self.name if self.owner is None else f"{self.name}[{self.owner}]"
        return owned if self.period is None else f"{owned}@{self.period}"

    @staticmethod
    @lru_cache(maxsize=1 << 14)
    def parse(text: str) -> "Key":
        owned, period = text.rsplit("@", 1) if "@" in text and not text.endswith("]") else (text, None)
        name, bracket, rest = owned.partition("[")
        return Key(name, rest.removesuffix("]") if bracket else None, period)

    def covers(self, other: "Key") -> bool:
        """Whether the other is this one, or a case of it for one owner or period."""
        return self.name == other.name and self.owner in (None, other.owner) and self.period in (None, other.period)

    @property
    def is_den(self) -> bool:
        return self.name in DEN_PARAMETERS


class Stay(NamedTuple):
    """A pack in a period. A joint fit takes each for a pack of its own, named as "Red Deer@winter"."""

    pack: str
    period: str | None = None

    def __str__(self) -> str:
        return self.pack if self.period is None else f"{self.pack}@{self.period}"


def pack_key(parameter: str, pack: str) -> str:
    return str(Key(parameter, pack))


def den_keys(pack: str) -> list[str]:
    return [pack_key(axis, pack) for axis in DEN_PARAMETERS]


def den_values(pack: str, den: Iterable[float]) -> dict[str, float]:
    return dict(zip(den_keys(pack), den, strict=True))
