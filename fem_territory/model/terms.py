"""The pieces of the flux law.

    J = -D [ grad u - u ((scent_response * P + homing) e + grad potential) ],    D = exp(log_mobility)

A term says what it adds to each part. It never sees a mesh, a test function or a rank.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Protocol, TypeAlias

from ..core.arrays import Floats

Field: TypeAlias = float | Floats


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

    def __add__(self, other: "Movement") -> "Movement":
        return Movement(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


@dataclass(frozen=True)
class Parameter:
    """A term's parameter. Times L to `length_power` (L in km) it is in `unit`, and carries between study areas."""

    minimum: float = -math.inf
    unit: str = ""
    length_power: int = 0


@dataclass(frozen=True)
class Term:
    name: str
    function: Callable[..., Movement]
    layers: tuple[str, ...]
    parameters: Mapping[str, Parameter]

    def movement(self, site: Site, values: Mapping[str, float]) -> Movement:
        return self.function(site, **{name: values[name] for name in self.parameters})


def term(layers: Sequence[str] = (), **parameters: Parameter) -> Callable[[Callable[..., Movement]], Term]:
    """Make a term of a function that takes a site and the parameters."""
    return lambda function: Term(function.__name__, function, tuple(layers), parameters)


@term(beta=Parameter(minimum=0, unit="km", length_power=1), m=Parameter(minimum=0, unit="km²", length_power=2))
def avoidance(site: Site, beta: float, m: float) -> Movement:
    """Foreign scent turns a pack homeward, and makes it mark more."""
    return Movement(scent_response=beta, over_marking=m)


@term(layers=["elevation"], alpha_z=Parameter(unit="per m"))
def terrain(site: Site, alpha_z: float) -> Movement:
    """Animals move away from high ground."""
    return Movement(potential=-alpha_z * site["elevation"])


@term(layers=["prey"], alpha_r=Parameter(unit="per unit of the layer"))
def prey(site: Site, alpha_r: float) -> Movement:
    """Animals slow down where prey is rich, and so gather there."""
    richness = alpha_r * site["prey"]
    return Movement(potential=richness, log_mobility=-richness)


@term(kappa=Parameter(minimum=0, unit="per km", length_power=-1))
def homing(site: Site, kappa: float) -> Movement:
    """A pull to the den that needs no neighbour."""
    return Movement(homing=kappa)


TERMS = {built_in.name: built_in for built_in in (avoidance, terrain, prey, homing)}
