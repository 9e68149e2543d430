"""The meshes that a `Study` keeps between calls."""

from ..analysis.numerics import Numerics
from ..studyfile.definition import Definition


class KeptMeshes:
    """They are made when a command first asks, which every rank does together."""

    def __init__(self, definition: Definition) -> None:
        self._numerics, self._problem = definition.numerics, definition.chosen()[0]

    def usual(self) -> Numerics:
        self._numerics = self._numerics.meshed(self._problem)
        return self._numerics

    def for_solving(self) -> Numerics:
        """Given a tolerance, a solve makes meshes of its own."""
        return self.usual() if self._numerics.plan.tolerance is None else self._numerics
