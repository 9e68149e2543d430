"""The bowl: a range of free shape, as a potential about its own centre.

    potential = -[(1 - w) √3 r + w r² / 2]

r is the distance from the centre in units of an ellipse, and w is the roundness: 0 gives a cone in log density, 1 a
bell, and 2 a plateau with steep sides. In the first two, `radius` is about the standard deviation along each axis.
"""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from ..core.arrays import Floats
from ..landscape.window import Window

CENTRE, RADIUS, OVALNESS, ROUNDNESS = ("centre_x", "centre_y"), "radius", ("stretch", "shear"), "roundness"
ELLIPSE = (*CENTRE, RADIUS, *OVALNESS)
PARAMETERS = (*ELLIPSE, ROUNDNESS)
MOST_OVAL = 1.5  # the axes then differ 20-fold
_TIP = 0.1  # the cone is rounded off within this r, so that a fix at the centre makes no kink
_TAIL = 50.0  # beyond this r², it grows as a logarithm, so that one far fix cannot steer a fit
_ROOT_3 = math.sqrt(3)
_WINDOW_REACH, _PIXELS_A_RADIUS, _MOST_ACROSS = 5.0, 12, 400

# Central differences in each pair of the ellipse's parameters, by sign, sign, parameter and parameter.
_STEP = 1e-4
_AXES = _STEP * np.eye(len(ELLIPSE))
_STENCIL = np.array([one * _AXES[:, None] + other * _AXES for one, other in product((1, -1), repeat=2)])


def potential(points: Floats, values: Mapping[str, float]) -> Floats:
    """The bowl's potential at rows of (x, y)."""
    east, north = _offsets(points, values)
    a, b, c = _ellipse(values["stretch"], values["shear"])
    squared = _softened((a * east + 2 * b * north) * east + c * north**2)
    roundness = values[ROUNDNESS]
    return (roundness - 1) * _ROOT_3 * np.sqrt(squared) - roundness / 2 * squared


class BowlDerivatives:
    """The potential's derivatives in the ellipse's parameters and then the roundness.

    r² is a quadratic in x and y, so its derivatives are those of six coefficients, times the six monomials.
    """

    def __init__(self, points: Floats, values: Mapping[str, float]) -> None:
        east, north = _offsets(points, values)
        self._monomials = np.array([np.ones(len(east)), east, north, east**2, east * north, north**2])
        coefficients, first, self._second = _quadratic_and_derivatives(values)
        raw = coefficients @ self._monomials
        self._raw_jacobian = first @ self._monomials
        self._roundness, self._softening = values[ROUNDNESS], 1 / (1 + raw / _TAIL)
        self._r = r = np.sqrt(_softened(raw))
        self._steepness = ((self._roundness - 1) * _ROOT_3 / r - self._roundness) / 2 * self._softening
        self.jacobian: Floats = np.vstack([self._raw_jacobian * self._steepness, r * (_ROOT_3 - r / 2)])

    def hessian(self, weights: Floats) -> Floats:
        """The sum over the points of each one's weight times its Hessian."""
        r, softening, rows = self._r, self._softening, self._raw_jacobian
        bend = ((1 - self._roundness) * _ROOT_3 / 4 * softening / (r * r * r) - self._steepness / _TAIL) * softening
        hessian = np.zeros((len(self.jacobian),) * 2)
        hessian[:-1, :-1] = (rows * (weights * bend)) @ rows.T
        hessian[:-1, :-1] += self._second @ (self._monomials @ (weights * self._steepness))
        hessian[-1, :-1] = hessian[:-1, -1] = rows @ (weights * (_ROOT_3 / r - 1) / 2 * softening)
        return hessian


def matching(points: Floats, least_radius_m: float) -> dict[str, float]:
    """The ellipse that has about the mean and the covariance of a pack's fixes, without those far from the rest."""
    distance = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    near = points[distance <= 2 * np.quantile(distance, 0.9)]
    offsets = near - near.mean(axis=0)
    covariance = offsets.T @ offsets / len(near)
    covariance += (0.05 * np.trace(covariance) + least_radius_m**2) * np.eye(2)
    variances, axes = np.linalg.eigh(covariance)
    (xx, xy), (_, yy) = (axes * np.log(variances) / 2) @ axes.T
    found = *near.mean(axis=0), math.exp((xx + yy) / 2), (xx - yy) / 2, xy
    return dict(zip(ELLIPSE, map(float, found), strict=True))


def unit_ellipse(values: Mapping[str, float]) -> Floats:
    """The matrix that takes the unit circle to r = 1, in metres."""
    a, b, c = _ellipse(-values["stretch"] / 2, -values["shear"] / 2)
    return values[RADIUS] * np.array([[a, b], [b, c]])


def window(pack: str, values: Mapping[str, float]) -> Window:
    """The ground that holds nearly all of a pack's use."""
    ellipse = unit_ellipse(values)
    reach = _WINDOW_REACH * np.linalg.norm(ellipse, axis=1)
    pixel = max(np.linalg.eigvalsh(ellipse)[0] / _PIXELS_A_RADIUS, 2 * reach.max() / _MOST_ACROSS)
    centre = np.array([values[name] for name in CENTRE])
    return Window(np.array([centre - reach, centre + reach]), tuple(np.ceil(2 * reach / pixel).astype(int).tolist()))


def _offsets(points: Floats, values: Mapping[str, float]) -> tuple[Floats, Floats]:
    """East and north of the centre, in radii."""
    east, north = ((points[:, axis] - values[name]) / values[RADIUS] for axis, name in enumerate(CENTRE))
    return east, north


def _ellipse(stretch: float | Floats, shear: float | Floats) -> tuple[Floats, Floats, Floats]:
    """The entries of exp(-2 [[stretch, shear], [shear, -stretch]]), which keeps the ellipse's area."""
    size = np.hypot(stretch, shear) + 1e-100
    even, odd = np.cosh(2 * size), np.sinh(2 * size) / size
    return even - odd * stretch, -odd * shear, even + odd * stretch


def _quadratic(values: Mapping[str, float], changes: Floats) -> Floats:
    """The coefficients of r² in the present offsets, after changes to the ellipse. Lengths change in radii."""
    east, north, growth, stretch, shear = np.moveaxis(changes, -1, 0)
    a, b, c = _ellipse(values["stretch"] + stretch, values["shear"] + shear)
    along, across = a * east + b * north, b * east + c * north
    coefficients = np.array([along * east + across * north, -2 * along, -2 * across, a, 2 * b, c])
    return np.moveaxis(coefficients / (1 + growth) ** 2, 0, -1)


def _quadratic_and_derivatives(values: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
    """The coefficients of r², with their first and second derivatives in the ellipse's parameters."""
    both_up, up_down, down_up, both_down = _quadratic(values, _STENCIL)
    units = np.array([*[values[RADIUS]] * 3, 1, 1]) * 2 * _STEP
    first = np.diagonal(both_up - both_down).T / 2 / units[:, None]
    second = (both_up - up_down - down_up + both_down) / np.outer(units, units)[..., None]
    return up_down[0, 0], first, second


def _softened(squared: Floats) -> Floats:
    return _TAIL * np.log(1 + squared / _TAIL) + _TIP**2
