"""What a step depends on: p(x|y) = k(x - y) w(x) C(x) / Z(y)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.checks import require_number
from ...core.errors import InputError, choices
from ...model.keys import pack_key
from .ground import Ground
from .kernels import KERNELS

HABITAT, CENTRE, HOMING, AVOIDANCE = TERMS = ("habitat", "centre", "homing", "avoidance")
COUPLING = "coupling"
Point = tuple[float, float]


@dataclass(frozen=True)
class StepModel:
    """A kernel, and terms that each add to the log weight of a step's end.

    "habitat:LAYER" adds alpha_LAYER times the layer; "centre" adds beta times the km from `centre`; "homing" takes
    away kappa times the km from the animal's den; "avoidance" takes away coupling times the others' marks. Those
    fade over `memory_hours`, and spread as a Gaussian of `mark_radius_m`, which in a fit defaults to the mean step.
    Each animal has its own value of the parameters in `per_pack`.
    """

    name: str
    terms: Sequence[str] = ()
    kernel: str = "gamma"
    _: KW_ONLY
    per_pack: Sequence[str] = ()
    centre: Point | None = None
    memory_hours: float = 168.0
    mark_radius_m: float | None = None

    def __post_init__(self) -> None:
        if self.kernel not in KERNELS:
            raise InputError(f'There is no kernel "{self.kernel}". {choices(self.kernel, KERNELS)}')
        if isinstance(self.terms, str) or len(set(self.terms)) < len(self.terms):
            raise InputError(f'The terms of "{self.name}" should be a list that names each one once.')
        for term in self.terms:
            kind, _, layer = term.partition(":")
            if kind not in TERMS:
                raise InputError(f'Steps have no term "{kind}". {choices(kind, TERMS)}')
            if bool(layer) != (kind == HABITAT):
                raise InputError(f'"{term}": habitat needs a layer, as in "habitat:elevation", and no other takes one.')
        if CENTRE in self.terms:
            if self.centre is None or len(self.centre) != 2:
                raise InputError(f'"{self.name}" has the term "centre". Give its place, as centre = [x, y].')
            for coordinate in self.centre:
                require_number("Each coordinate of the centre", coordinate, -1e9)
        require_number("memory_hours", self.memory_hours, 0)
        if self.mark_radius_m is not None:
            require_number("mark_radius_m", self.mark_radius_m)


def layers_of(model: StepModel) -> list[str]:
    return [term.partition(":")[2] for term in model.terms if term.startswith(HABITAT)]


def settings_of(model: StepModel) -> set[tuple[object, ...]]:
    """Each term, with whatever it holds fixed."""
    held = {CENTRE: () if model.centre is None else model.centre, AVOIDANCE: (model.memory_hours, model.mark_radius_m)}
    return {(term, *held.get(term, ())) for term in model.terms}


def kept_share(model: StepModel, interval_hours: float) -> float:
    """How much of a mark outlasts one step."""
    return math.exp(-interval_hours / model.memory_hours) if model.memory_hours else 0.0


class Design:
    """A model on some ground. An animal's values are its kernel's, then its covariates', and last any coupling."""

    def __init__(self, model: StepModel, ground: Ground, dens: Mapping[str, Point]) -> None:
        self.model, self.ground, self.dens = model, ground, dict(dens)
        self.is_coupled, self.kernel_names = AVOIDANCE in model.terms, KERNELS[model.kernel]
        self.shared: dict[str, Floats] = {}  # the covariates that all animals have alike
        for name in layers_of(model):
            if name not in ground.layers:
                raise InputError(f'"{model.name}" needs a layer "{name}". {choices(name, ground.layers)}')
            if name in ground.classes:
                self.shared |= {
                    f"alpha_{name}_{code}": ground.layers[name] == code for code in ground.classes[name][1:]
                }
            else:
                self.shared[f"alpha_{name}"] = ground.layers[name]
        if model.centre is not None and CENTRE in model.terms:
            self.shared["beta"] = ground.distance_km(model.centre)
        self.names = [*self.kernel_names, *self.shared, *["kappa"] * (HOMING in model.terms)]
        self.names += [COUPLING] * self.is_coupled
        for name in model.per_pack:
            if name not in self.names:
                raise InputError(f'per_pack: "{model.name}" has no parameter "{name}". {choices(name, self.names)}')
        for name, den in self.dens.items():
            if np.shape(den) != (2,) or not np.isfinite(den).all():
                raise InputError(f'The den of "{name}" should be (x, y), in metres. It is {den!r}.')
        if self.is_coupled:
            self._require_marks()

    def keys(self, pack: str) -> list[str]:
        return [pack_key(name, pack) if name in self.model.per_pack else name for name in self.names]

    def covariates(self, pack: str) -> list[Floats]:
        homeward = [-self.ground.distance_km(self.dens[pack])] if HOMING in self.model.terms else []
        return [*self.shared.values(), *homeward]

    def log_weights(self, covariates: Sequence[Floats], values: Sequence[float]) -> Floats:
        """log w, which is 0 at the best pixel and minus infinity outside the area."""
        total = np.where(self.ground.cover > 0, 0.0, -np.inf)
        for covariate, value in zip(covariates, values[len(self.kernel_names) :], strict=False):
            total += value * covariate
        return total - total.max()

    @property
    def mark_radius_m(self) -> float:
        assert self.model.mark_radius_m is not None
        return self.model.mark_radius_m

    def _require_marks(self) -> None:
        radius, pixel = self.model.mark_radius_m, self.ground.pixel_size_m
        if len(self.dens) < 2:
            raise InputError(f'"{self.model.name}" has the term "avoidance", which needs two animals or more.')
        if radius is None or not pixel <= radius <= pixel * max(self.ground.shape):
            raise InputError(
                f'"{self.model.name}" needs marks no narrower than a pixel and no wider than the grid. Set '
                f"mark_radius_m between {pixel:g} and {pixel * max(self.ground.shape):g}."
            )
