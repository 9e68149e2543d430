"""The names of a model's values. Only this file spells or parses them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Values = Mapping[str, float]  # by the text of their keys, as they are stored and shown

DEN_PARAMETERS = ("den_x", "den_y")


@dataclass(frozen=True)
class Key:
    """A parameter that the packs share, such as "kappa", or one pack's own, such as "kappa[Red Deer]"."""

    name: str
    owner: str | None = None

    def __str__(self) -> str:
        return self.name if self.owner is None else f"{self.name}[{self.owner}]"

    @classmethod
    def parse(cls, text: str) -> "Key":
        name, bracket, rest = text.partition("[")
        return cls(name, rest.removesuffix("]") if bracket else None)

    @property
    def is_den(self) -> bool:
        return self.name in DEN_PARAMETERS


def pack_key(parameter: str, pack: str) -> str:
    return str(Key(parameter, pack))


def den_keys(pack: str) -> list[str]:
    return [pack_key(axis, pack) for axis in DEN_PARAMETERS]


def den_values(pack: str, den: Iterable[float]) -> dict[str, float]:
    return dict(zip(den_keys(pack), den, strict=True))
