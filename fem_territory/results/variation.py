"""How one pack's best map would vary from one track to another. `inference.familiarity.variation` gives the method."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..landscape.bins import Bins
from ..landscape.window import Window


@dataclass(frozen=True, eq=False)
class Variation:
    """Each row is an independent error of standard size, so a figure's variance is the sum of its squared changes."""

    window: Window
    rows: Floats  # by row and pixel, in half precision. The map stays normalised under each, to first order

    @property
    def freedom(self) -> int:
        return len(self.rows)

    def at(self, points: Floats) -> Floats:
        """The changes in log density, by row and point. Beyond the window they are those at its edge."""
        bins = self._bins(points)
        return np.array([bins.sample(row.astype(np.float32)) for row in self.rows])

    def of_sum(self, points: Floats, slopes: Floats) -> Floats:
        """The change, under each row, in a figure that has these slopes in the log density at these points."""
        return np.tensordot(self.rows.astype(float), self._bins(points).totals(slopes))

    def _bins(self, points: Floats) -> Bins:
        return Bins(self.window, points.T.clip(*self.window.bounds[..., None]).T)
