"""Step selection, alone or coupled: fit the rules of single steps, and derive the space use that follows."""

from .steps.bridge import brownian_bridge
from .steps.fit import StepComparison, fit_steps
from .steps.ground import Ground
from .steps.model import StepModel
from .steps.tracks import Steps, regular_steps
from .steps.use import SpaceUse
from .steps.walkers import Walkers

__all__ = [
    "Ground",
    "SpaceUse",
    "StepComparison",
    "StepModel",
    "Steps",
    "Walkers",
    "brownian_bridge",
    "fit_steps",
    "regular_steps",
]
