"""A model is a sum of terms. Its parameters are shared, or each pack, group or period has its own."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

from ..core.arrays import Floats
from ..landscape.barriers import Barrier
from ..landscape.landscape import Pack
from ..landscape.raster import Raster
from . import bowl as bowls
from .keys import DEN_PARAMETERS, Key, Stay, Values, den_values
from .terms import BARRIER, Field, Movement, Parameter, Site, Term, avoidance, bowl, crowding, homing


class SampledSite:
    """Points of a landscape. Each layer is sampled when a term first asks for it."""

    def __init__(self, layers: Mapping[str, Raster], points: Floats) -> None:
        self._layers, self.points = layers, points
        self._values: dict[str, Floats] = {}

    def __getitem__(self, layer: str) -> Floats:
        if layer not in self._values:
            self._values[layer] = self._layers[layer].sample(self.points)
        return self._values[layer]


def with_dens(packs: tuple[Pack, ...], values: Values) -> tuple[Pack, ...]:
    """The packs, with any den moved that `values` names, as in "den_x[Red Deer]"."""

    def moved(pack: Pack) -> Pack:
        x, y = (values.get(key, at) for key, at in den_values(pack.name, pack.den).items())
        return pack if (x, y) == pack.den else replace(pack, den=(float(x), float(y)), den_source="likelihood")

    return tuple(map(moved, packs))


@dataclass(frozen=True)
class Model:
    name: str
    terms: tuple[Term, ...]
    per_pack: tuple[str, ...] = ()
    _: KW_ONLY
    per_group: tuple[str, ...] = field(default=(), repr=False)
    per_period: tuple[str, ...] = field(default=(), repr=False)
    groups: Mapping[str, str] = field(default_factory=dict, repr=False)  # by pack
    stays: Mapping[str, Stay] = field(default_factory=dict, repr=False)  # by name, where there are periods

    def __post_init__(self) -> None:
        if self.has_bowl:
            object.__setattr__(self, "per_pack", tuple(dict.fromkeys([*self.per_pack, *bowls.OWN_PARAMETERS])))

    @property
    def has_bowl(self) -> bool:
        return bowl in self.terms

    @property
    def has_crowding(self) -> bool:
        return crowding in self.terms

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {name: parameter for term in self.terms for name, parameter in term.parameters.items()}

    @property
    def layers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(layer for term in self.terms for layer in term.layers))

    @property
    def uses_dens(self) -> bool:
        return any(term.pulls or term.name in (avoidance.name, homing.name) for term in self.terms)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term.origin)

    @property
    def periods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(stay.period) for stay in self.stays.values()))

    def stay(self, pack: str) -> Stay:
        return self.stays.get(pack) or Stay(pack)

    def in_one_period(self) -> "Model":
        return replace(self, per_period=(), stays={})

    def parts_of_key(self, parameter: str, pack: str) -> Key:
        (pack, period), is_den = self.stay(pack), parameter in DEN_PARAMETERS
        is_own, group = is_den or parameter in self.per_pack, self.groups[pack] if parameter in self.per_group else None
        return Key(parameter, pack if is_own else group, period if is_den or parameter in self.per_period else None)

    def key(self, parameter: str, pack: str) -> str:
        return str(self.parts_of_key(parameter, pack))

    def keys_during(self, period: str) -> dict[str, str]:
        """For each key of the model in that period alone, dens included, its key in the joint model."""
        alone, names = self.in_one_period(), (*self.parameters, *DEN_PARAMETERS)
        present = [(joint, stay.pack) for joint, stay in self.stays.items() if stay.period == period]
        return {alone.key(name, pack): self.key(name, joint) for name in names for joint, pack in present}

    def keys(self, packs: Sequence[str]) -> dict[str, str]:
        """The name of every value that the model needs, with the parameter that it is a value of."""
        return {self.key(name, pack): name for name in self.parameters for pack in packs}

    def movement(self, site: Site, values: Values, pack: str) -> Movement:
        own = {name: values[self.key(name, pack)] for name in self.parameters}
        return sum((term.movement(site, own) for term in self.terms), Movement())

    def bowl_values(self, values: Values, pack: str) -> dict[str, float]:
        return {name: values[self.key(name, pack)] for name in bowls.PARAMETERS} if self.has_bowl else {}

    def bowl(self, points: Floats, values: Values, pack: str) -> Field:
        """The part of the potential that is the pack's own range."""
        return bowls.potential(points, self.bowl_values(values, pack)) if self.has_bowl else 0.0

    def reluctance(self, barrier: Barrier, values: Values, pack: str) -> float:
        """The model's own value where it has the barrier's term, and otherwise the barrier's."""
        own = (name for term in self.terms if term.name == f"{BARRIER}:{barrier.name}" for name in term.parameters)
        return next((values[self.key(name, pack)] for name in own), barrier.reluctance)

    def habitat_values(self, values: Values, pack: str) -> tuple[float, ...]:
        """A pack's values in the terms that may set a potential. Packs that agree in them share one."""
        terms = (term for term in self.terms if term.layers or term.origin)
        return tuple(values[self.key(name, pack)] for term in terms for name in term.parameters)

    def physical(self, values: Values, packs: Sequence[str], length_m: float) -> dict[str, float]:
        """The values in the units that carry over between study areas."""
        powers = {key: self.parameters[name].length_power for key, name in self.keys(packs).items()}
        return {key: values[key] * (length_m / 1000) ** power for key, power in powers.items()}
