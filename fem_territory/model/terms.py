"""The pieces of the flux law.

    J = -D [ grad u - u ((scent_response * P + homing) e + grad potential) ],    D = exp(log_mobility)

Crowding lowers the potential where the other packs are.
A term says what it adds to each part. It never sees a mesh, a test function or a rank.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Protocol, TypeAlias

import numpy as np

from ..core.arrays import Floats
from ..landscape.raster import Raster
from .bowl import MOST_OVAL

Field: TypeAlias = float | Floats

PER_UNIT = "per unit of the layer"
BARRIER, MOST_RELUCTANCE = "barrier", 20.0


class Site(Protocol):
    """Some points of the landscape. Index it by a layer's name for the layer's values there."""

    def __getitem__(self, layer: str, /) -> Floats: ...


@dataclass(frozen=True)
class Movement:
    """How animals move at a site. The movements of a model's terms add up."""

    potential: Field = 0.0  # animals climb it
    log_mobility: Field = 0.0
    homing: Field = 0.0  # a pull to the den
    scent_response: Field = 0.0  # a further pull, for each unit of foreign scent
    over_marking: Field = 0.0
    stray_share: Field = 0.0  # of the fixes, which fall anywhere; it changes the likelihood and not the density
    saturation: Field = 0.0  # 1 over the foreign scent at which over-marking is half of its most
    crowding: Field = 0.0  # the fall in potential, for each unit of the other packs' smoothed use
    reach_m: Field = 0.0  # over which the pack's own use is smoothed

    def __add__(self, other: "Movement") -> "Movement":
        return Movement(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


@dataclass(frozen=True)
class Parameter:
    """A term's parameter, and where a fit starts it. It must exceed `above`, and may equal `minimum` or `maximum`.

    Times L to `length_power` (L in km) it is in `unit`, and carries between study areas.
    """

    start: float = math.nan  # a built-in term's may come from the fixes instead
    _: KW_ONLY
    above: float = -math.inf
    minimum: float = -math.inf
    maximum: float = math.inf
    unit: str = ""
    length_power: int = 0


@dataclass(frozen=True)
class Cues:
    """What the fixes suggest before any fit."""

    pull: float  # that alone would hold a pack as near to its den as its fixes are
    packs: int
    shares_pull: bool  # between scent and homing
    length_m: float  # L
    is_held: bool  # by something other than crowding


@dataclass(frozen=True, kw_only=True)
class Tuned(Parameter):
    """A built-in parameter, with what a search should know of it."""

    first_guess: Callable[[Cues], tuple[float, float]]  # and a change that the density would notice
    is_risky: bool = False  # it strengthens a pull, and so can lead to where there is no steady state
    idle_without: str = ""  # it does nothing while this parameter is 0, and otherwise lies on a ridge with it
    needs_mesh: bool = False  # it is a length in metres, which a fit keeps no shorter than the mesh's edges


@dataclass(frozen=True, kw_only=True)
class ClassEffect(Parameter):
    """How much more one class of a layer is used than the reference class, as a log ratio."""

    code: int


@dataclass(frozen=True)
class Term:
    name: str
    function: Callable[..., Movement]
    layers: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    origin: str = ""  # of a user's own: the file and the line
    pulls: bool = False  # a user's own draws animals to the den

    def movement(self, site: Site, values: Mapping[str, float]) -> Movement:
        return self.function(site, **{name: values[name] for name in self.parameters})

    def over(self, layer: str) -> "Term":
        """This one-layer term on another layer, as "prey:deer", whose parameter is alpha_r_deer."""

        def function(site: Site, **values: float) -> Movement:
            own = {name: values[f"{name}_{layer}"] for name in self.parameters}
            return self.function({self.layers[0]: site[layer]}, **own)

        parameters = {
            f"{name}_{layer}": each
            if self.origin
            else replace(each, unit=each.unit if PER_UNIT in each.unit else PER_UNIT)
            for name, each in self.parameters.items()
        }
        return replace(self, name=f"{self.name}:{layer}", function=function, layers=(layer,), parameters=parameters)


def term(layers: Sequence[str] = (), **parameters: Parameter) -> Callable[[Callable[..., Movement]], Term]:
    """Make a term of a function that takes a site and the parameters."""
    return lambda function: Term(function.__name__, function, tuple(layers), parameters)


def _first_beta(cues: Cues) -> tuple[float, float]:
    alone = 0.7 * cues.pull / max(cues.packs - 1, 1)  # each neighbour's scent is about 1
    return alone * (0.25 if cues.shares_pull else 1), alone / 2


def _first_m(cues: Cues) -> tuple[float, float]:
    return 0.0, 0.2 / cues.packs


def _first_kappa(cues: Cues) -> tuple[float, float]:
    return cues.pull * (0.75 if cues.shares_pull else 1), cues.pull / 2


def _first_gamma(cues: Cues) -> tuple[float, float]:
    """Alone, it must start where the packs part: an even spread says nothing of which way to go."""
    parting = 2 * (2 + math.log(cues.packs)) / cues.packs
    return parting * (0.1 if cues.is_held else 1), parting / 4


def _first_reach(cues: Cues) -> tuple[float, float]:
    reach_m = min(2 / cues.pull, 0.4 / math.sqrt(cues.packs)) * cues.length_m / 2  # half of a range's radius
    return reach_m, reach_m / 2


@term(
    beta=Tuned(minimum=0, unit="km", length_power=1, first_guess=_first_beta, is_risky=True),
    m=Tuned(minimum=0, unit="km²", length_power=2, first_guess=_first_m, is_risky=True, idle_without="beta"),
)
def avoidance(site: Site, beta: float, m: float) -> Movement:
    """Foreign scent turns a pack homeward, and makes it mark more."""
    return Movement(scent_response=beta, over_marking=m)


@term(
    gamma=Tuned(unit="km²", length_power=2, first_guess=_first_gamma, is_risky=True),
    reach_m=Tuned(above=0, unit="m", first_guess=_first_reach, idle_without="gamma", needs_mesh=True),
)
def crowding(site: Site, gamma: float, reach_m: float) -> Movement:
    """Animals move away from where the other packs spend their time. It needs no den."""
    return Movement(crowding=gamma, reach_m=reach_m)


@term(p_max=Parameter(5.0, above=0, maximum=1e9, unit="per km²", length_power=-2))
def saturation(site: Site, p_max: float) -> Movement:
    """Over-marking levels off where foreign scent passes `p_max`, so scent cannot blow up."""
    return Movement(saturation=1 / p_max)


@term(layers=["elevation"], alpha_z=Parameter(unit="per m"))
def terrain(site: Site, alpha_z: float) -> Movement:
    """Animals move away from high ground."""
    return Movement(potential=-alpha_z * site["elevation"])


@term(layers=["prey"], alpha_r=Parameter(unit=PER_UNIT))
def prey(site: Site, alpha_r: float) -> Movement:
    """Animals slow down where prey is rich, and so gather there."""
    richness = alpha_r * site["prey"]
    return Movement(potential=richness, log_mobility=-richness)


@term(kappa=Tuned(minimum=0, unit="per km", length_power=-1, first_guess=_first_kappa, is_risky=True))
def homing(site: Site, kappa: float) -> Movement:
    """A pull to the den that needs no neighbour."""
    return Movement(homing=kappa)


@term(layers=["habitat"], alpha=Parameter(unit=PER_UNIT))
def habitat(site: Site, alpha: float) -> Movement:
    """Animals move toward higher values of a layer."""
    return Movement(potential=alpha * site["habitat"])


@term(layers=["habitat"], alpha=Parameter(unit=PER_UNIT), bend=Parameter(minimum=0, unit=f"{PER_UNIT}, squared"))
def hump(site: Site, alpha: float, bend: float) -> Movement:
    """Animals move toward one value of a layer, alpha / (2 bend). With no bend, it is `habitat`."""
    return Movement(potential=(alpha - bend * site["habitat"]) * site["habitat"])


@term(
    centre_x=Parameter(unit="m"),
    centre_y=Parameter(unit="m"),
    radius=Parameter(above=0, unit="m"),
    stretch=Parameter(minimum=-MOST_OVAL, maximum=MOST_OVAL),
    shear=Parameter(minimum=-MOST_OVAL, maximum=MOST_OVAL),
    roundness=Tuned(minimum=0, maximum=2, first_guess=lambda _: (0.6, 0.5)),
)
def bowl(site: Site, **values: float) -> Movement:
    """Each pack keeps to an elliptical range. That depends on the place and not on a layer, so `Model.bowl` adds it."""
    return Movement()


@term(epsilon=Tuned(minimum=1e-6, maximum=0.5, unit="share of the fixes", first_guess=lambda _: (0.01, 0.02)))
def outliers(site: Site, epsilon: float) -> Movement:
    """A few fixes are forays or errors, as likely anywhere, so that none of them can dominate a fit."""
    return Movement(stray_share=epsilon)


def class_preferences(name: str, layer: str, classes: Raster) -> Term:
    """`habitat` on a layer of classes: each has its own potential, relative to the first's."""
    codes, unit = classes.codes, f"log ratio to class {classes.label(classes.codes[0])}"
    keys = {f"alpha_{layer}_{classes.label(code)}": code for code in codes[1:]}

    def function(site: Site, **values: float) -> Movement:
        table = np.array(sorted([(codes[0], 0.0), *((code, values[key]) for key, code in keys.items())]))
        return Movement(potential=np.interp(site[layer], *table.T))

    return Term(name, function, (layer,), {key: ClassEffect(unit=unit, code=code) for key, code in keys.items()})


def barrier(name: str) -> Term:
    """The reluctance to cross one class of lines, as a parameter. It acts on the lines, and nowhere else."""
    reluctance = Parameter(0.0, minimum=0, maximum=MOST_RELUCTANCE, unit="drop in log density")
    return Term(f"{BARRIER}:{name}", lambda site, **_: Movement(), (), {f"b_{name}": reluctance})


# Users' terms may have the names of the later ones, and of their parameters.
RESERVED = (avoidance, terrain, prey, homing, habitat, outliers, saturation)
TERMS = {built_in.name: built_in for built_in in (*RESERVED, hump, bowl, crowding)}


def idle_without(terms: Iterable[str]) -> dict[str, str]:
    """The parameters of these terms that do nothing while another is 0, each with that other."""
    return {name: parameter.idle_without for name, parameter in _tuned(terms).items() if parameter.idle_without}


def lengths_on_the_mesh(terms: Iterable[str]) -> list[str]:
    """The parameters of these terms whose lower bound, in a fit, is the mesh's size."""
    return [name for name, parameter in _tuned(terms).items() if parameter.needs_mesh]


def _tuned(terms: Iterable[str]) -> dict[str, Tuned]:
    built_in = (TERMS[name].parameters for name in terms if name in TERMS)
    return {name: each for parameters in built_in for name, each in parameters.items() if isinstance(each, Tuned)}


def find_term(name: str, layers: Mapping[str, Raster]) -> Term:
    """The term that a study calls "prey", or "prey:deer"."""
    kind, _, layer = name.partition(":")
    if kind == BARRIER:
        return barrier(layer)
    found = TERMS[kind].over(layer) if layer else TERMS[kind]
    if kind == habitat.name and (classes := layers[found.layers[0]]).codes:
        return class_preferences(name, found.layers[0], classes)
    return found
