"""How far something that is linear in the estimates can go within their confidence region."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...inference.fit import Fit

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    """A ball in standard errors along the estimates' independent directions, cut where a parameter has a bound.

    Uncut, it gives the delta method's interval. The cuts keep out such things as a negative avoidance.
    """

    radius: float
    normals: Floats  # a unit row for each bound, pointing to the allowed side
    distances: Floats  # from the estimates to each bound

    @classmethod
    def of(cls, fit: Fit) -> "Region":
        """As far out as the fit's own 95% intervals go, by Student's t."""
        rooms = {fit.estimated.index(key): fit.parameters[key] - low for key, low in fit.lower_bounds.items()}
        return cls.around(np.asarray(fit.uncertainty.matrix), fit.uncertainty.typical_quantile, rooms)

    @classmethod
    def around(cls, covariance: Floats, radius: float, rooms: Mapping[int, float]) -> "Region":
        """`rooms` says how far some of the estimates, by position, lie above their bounds."""
        rows = np.linalg.cholesky(covariance)[list(rooms)]
        errors = np.linalg.norm(rows, axis=1)
        return cls(radius, rows / errors[:, None], np.array(list(rooms.values())) / errors)

    def span(self, slopes: Floats) -> tuple[float, float]:
        """The least and the greatest change."""
        return -self._greatest(-slopes), self._greatest(slopes)

    def _greatest(self, slopes: Floats) -> float:
        """Hold each bound that the best point breaks, and let go of each that no longer holds it back."""
        held: list[int] = []
        for _ in range(4 * len(self.normals) + 1):
            inverse = np.linalg.pinv(normals := self.normals[held])
            centre, free = inverse @ -self.distances[held], slopes - inverse @ (normals @ slopes)
            room, pace = np.sqrt(max(self.radius**2 - float(centre @ centre), _ROUNDING)), np.linalg.norm(free)
            point = centre + (room * free / pace if pace > _ROUNDING * np.linalg.norm(slopes) else 0)
            slack, pressures = self.normals @ point + self.distances, (pace / room * centre - slopes) @ inverse
            if held and pressures.min() < 0:
                held.pop(int(pressures.argmin()))
            elif slack.min(initial=0) < -_ROUNDING:
                held.append(int(slack.argmin()))
            else:
                return float(slopes @ point)
        return float(self.radius * np.linalg.norm(slopes))  # the whole ball, which is never too narrow
