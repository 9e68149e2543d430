"""The bowl: a range of free shape, as a potential about its own centre.

    potential = -[(1 - w) √3 r + w r² / 2]

r is the distance from the centre in units of an ellipse, and w is the roundness: 0 gives a cone in log density, 1 a
bell, and 2 a plateau with steep sides. In the first two, `radius` is about the standard deviation along each axis.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..core.arrays import Floats

CENTRE, RADIUS, OVALNESS, ROUNDNESS = ("centre_x", "centre_y"), "radius", ("stretch", "shear"), "roundness"
OWN_PARAMETERS = (*CENTRE, RADIUS, *OVALNESS)  # each pack has its own
PARAMETERS = (*OWN_PARAMETERS, ROUNDNESS)
MOST_OVAL = 1.5  # the axes then differ 20-fold
_TIP = 0.1  # the cone is rounded off within this r, so that a fix at the centre makes no kink
_TAIL = 50.0  # beyond this r², it grows as a logarithm, so that one far fix cannot steer a fit


def potential(points: Floats, values: Mapping[str, float]) -> Floats:
    east, north = _offsets(points, values)
    a, b, c = _ellipse(values["stretch"], values["shear"])
    return _profile(_softened((a * east + 2 * b * north) * east + c * north**2), values[ROUNDNESS])


def slopes(points: Floats, values: Mapping[str, float]) -> Floats:
    """Of the potential, with a row for each of `PARAMETERS`."""
    (east, north), radius, roundness = _offsets(points, values), values[RADIUS], values[ROUNDNESS]
    stretch, shear = (values[name] for name in OVALNESS)
    a, b, c = _ellipse(stretch, shear)
    products = np.array([east**2, 2 * east * north, north**2])
    squared = np.array([a, b, c]) @ products
    r = np.sqrt(_softened(squared))
    steepness = -((1 - roundness) * math.sqrt(3) / (2 * r) + roundness / 2) / (1 + squared / _TAIL)
    nudged = [_ellipse(stretch + one, shear + other) for one, other in ((1e-5, 0), (0, 1e-5), (-1e-5, 0), (0, -1e-5))]
    turns = np.subtract(nudged[:2], nudged[2:]) / 2e-5
    rows = np.empty((len(PARAMETERS), len(points)))
    rows[0], rows[1], rows[2] = a * east + b * north, b * east + c * north, squared
    rows[:3] *= -2 / radius
    rows[3:5] = turns @ products
    rows[:5] *= steepness
    rows[5] = r * (math.sqrt(3) - r / 2)
    return rows


def matching(points: Floats, least_radius_m: float) -> dict[str, float]:
    """A pack's own values, roughly, from the nearest nine tenths of its fixes."""
    distance = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    near = points[distance <= 2 * np.quantile(distance, 0.9)]
    offsets = near - near.mean(axis=0)
    covariance = offsets.T @ offsets / len(near)
    covariance += (0.05 * np.trace(covariance) + least_radius_m**2) * np.eye(2)
    variances, axes = np.linalg.eigh(covariance)
    (xx, xy), (_, yy) = (axes * np.log(variances) / 2) @ axes.T
    found = *near.mean(axis=0), math.exp((xx + yy) / 2), (xx - yy) / 2, xy
    return dict(zip(OWN_PARAMETERS, map(float, found), strict=True))


def unit_ellipse(values: Mapping[str, float]) -> Floats:
    """The matrix that takes the unit circle to r = 1, in metres."""
    a, b, c = _ellipse(-values["stretch"] / 2, -values["shear"] / 2)
    return values[RADIUS] * np.array([[a, b], [b, c]])


def _offsets(points: Floats, values: Mapping[str, float]) -> tuple[Floats, Floats]:
    east, north = ((points[:, axis] - values[name]) / values[RADIUS] for axis, name in enumerate(CENTRE))
    return east, north


def _ellipse(stretch: float, shear: float) -> tuple[float, float, float]:
    """The entries of exp(-2 [[stretch, shear], [shear, -stretch]]), which keeps the ellipse's area."""
    size = math.hypot(stretch, shear)
    even, odd = math.cosh(2 * size), math.sinh(2 * size) / size if size else 2.0
    return even - odd * stretch, -odd * shear, even + odd * stretch


def _softened(squared: Floats) -> Floats:
    return _TAIL * np.log1p(squared / _TAIL) + _TIP**2


def _profile(squared: Floats, roundness: float) -> Floats:
    return (roundness - 1) * math.sqrt(3) * np.sqrt(squared) - roundness / 2 * squared
