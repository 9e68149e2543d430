"""A model is a sum of terms. Its parameters are shared, or each pack, group or period has its own."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

from ..landscape.barriers import Barrier
from ..landscape.landscape import Pack
from .familiarity import Familiarity, FamiliarityFields, familiarity
from .keys import DEN_PARAMETERS, Key, Stay, Values, den_values
from .site import SampledSite, Site
from .term import Field, Movement, OfEllipse, PackOwn, Parameter, Term
from .terms import BARRIER, OUTLIER_SHARE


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
        own = (name for name, parameter in self.parameters.items() if isinstance(parameter, PackOwn))
        object.__setattr__(self, "per_pack", tuple(dict.fromkeys([*self.per_pack, *own])))

    def has(self, term: Term) -> bool:
        """Whether one of its terms has that one's name."""
        return any(own.name == term.name for own in self.terms)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {name: parameter for term in self.terms for name, parameter in term.parameters.items()}

    @cached_property
    def place_terms(self) -> tuple[Term, ...]:
        """Those whose potential depends on the place and the pack."""
        return tuple(term for term in self.terms if term.reads_place)

    @property
    def familiarity(self) -> Mapping[str, Familiarity]:
        """Of the packs that have any."""
        fields = (term.function for term in self.terms if isinstance(term.function, FamiliarityFields))
        return next((each.packs for each in fields), {})

    def with_familiarity(self, packs: Mapping[str, Familiarity]) -> "Model":
        """With these in place of any that it has. With none, it is the mechanism alone."""
        mechanism = tuple(term for term in self.terms if not isinstance(term.function, FamiliarityFields))
        return replace(self, terms=(*mechanism, familiarity(packs)) if packs else mechanism)

    @property
    def confines(self) -> bool:
        """Whether its potential alone keeps each pack to its own ground."""
        return any(term.confines for term in self.terms)

    @property
    def needs_pde(self) -> bool:
        """Without pulls, couplings or barriers, u is in proportion to exp(potential)."""
        return any(term.pulls or term.needs_pde for term in self.terms)

    @property
    def centre_axes(self) -> dict[str, int]:
        """The parameters that are coordinates of a pack's range, each with its axis."""
        ellipses = {name: each for name, each in self.parameters.items() if isinstance(each, OfEllipse)}
        return {name: each.axis for name, each in ellipses.items() if each.axis is not None}

    @property
    def layers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(layer for term in self.terms for layer in term.layers))

    @property
    def uses_dens(self) -> bool:
        return any(term.pulls for term in self.terms)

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
        """Whose value of a parameter this pack has: its own, its group's or all packs', and in which period."""
        pack, period = self.stay(pack)
        if parameter in DEN_PARAMETERS:
            return Key(parameter, pack, period)
        group = self.groups[pack] if parameter in self.per_group else None
        owner = pack if parameter in self.per_pack else group
        return Key(parameter, owner, period if parameter in self.per_period else None)

    def key(self, parameter: str, pack: str) -> str:
        if (parameter, pack) not in self._keys:
            self._keys[parameter, pack] = str(self.parts_of_key(parameter, pack))
        return self._keys[parameter, pack]

    @cached_property
    def _keys(self) -> dict[tuple[str, str], str]:
        return {}

    def keys_during(self, period: str) -> dict[str, str]:
        """For each key of the model in that period alone, dens included, its key in the joint model."""
        alone, names = self.in_one_period(), (*self.parameters, *DEN_PARAMETERS)
        present = [(joint, stay.pack) for joint, stay in self.stays.items() if stay.period == period]
        return {alone.key(name, pack): self.key(name, joint) for name in names for joint, pack in present}

    def keys(self, packs: Sequence[str]) -> dict[str, str]:
        """The name of every value that the model needs, with the parameter that it is a value of."""
        return {self.key(name, pack): name for name in self.parameters for pack in packs}

    def values_of(self, term: Term, values: Values, pack: str) -> dict[str, float]:
        """A pack's values of one term's parameters, by their plain names."""
        return {name: values[self.key(name, pack)] for name in term.parameters}

    def movement(self, site: Site, values: Values, pack: str) -> Movement:
        """The sum of the terms that read no place, which packs with the same values share."""
        total = Movement()
        for term in (term for term in self.terms if not term.reads_place):
            own = self.values_of(term, values, pack)
            if any(own.values()) or not term.is_linear:  # one that is switched off need not read its layer
                total += term.function(site, **own)
        return total

    def place_potential(self, term: Term, site: SampledSite, values: Values, pack: str) -> Field:
        """The potential of one of `place_terms`."""
        return term.function(site.of(pack), **self.values_of(term, values, pack)).potential

    def outlier_share(self, values: Values, pack: str) -> float:
        return values[self.key(OUTLIER_SHARE, pack)] if OUTLIER_SHARE in self.parameters else 0.0

    def reluctance(self, barrier: Barrier, values: Values, pack: str) -> float:
        """The model's own value where it has the barrier's term, and otherwise the barrier's."""
        own = (name for term in self.terms if term.name == f"{BARRIER}:{barrier.name}" for name in term.parameters)
        return next((values[self.key(name, pack)] for name in own), barrier.reluctance)

    def habitat_values(self, values: Values, pack: str) -> tuple[float, ...]:
        """A pack's values in the terms of `movement` that may set a potential. Packs that agree in them share one."""
        terms = (term for term in self.terms if term.may_set_potential and not term.reads_place)
        return tuple(values[self.key(name, pack)] for term in terms for name in term.parameters)

    def physical(self, values: Values, packs: Sequence[str], length_m: float) -> dict[str, float]:
        """The values in the units that carry over between study areas."""
        powers = {key: self.parameters[name].length_power for key, name in self.keys(packs).items()}
        return {key: values[key] * (length_m / 1000) ** power for key, power in powers.items()}
