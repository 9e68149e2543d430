"""The weak form of the flux law, for one pack. Every pack shares it, so it is compiled once.

With w = u exp(-potential), the flux is J = -D exp(potential) (grad w + w pull grad r), where r is the distance to
the den. Along each side of a triangle that is solved exactly, for a constant pull and conductance
(Scharfetter-Gummel), and the sides are weighted as in the P1 Laplacian (edge-averaged finite elements).
Unlike plain Galerkin this keeps u positive however steep the borders are.
"""

from typing import Any, TypeAlias

import ufl

Expression: TypeAlias = Any

SERIES_BELOW = 0.01  # where the Bernoulli function's series takes over from its formula
LARGEST_EXPONENT = 600.0


def flux_form(
    mesh: Any,
    test: Expression,
    density: Expression,
    pull: Expression,
    distance: Expression,
    potential: Expression,
    log_mobility: Expression,
) -> ufl.Form:
    """Minus the integral of J . grad(test). The walls need no term, since no flux crosses them."""
    inverse = ufl.JacobianInverse(mesh)
    hat_gradients = (-inverse[0, :] - inverse[1, :], inverse[0, :], inverse[1, :])
    v, u, pull, r, phi, log_d = (
        _at_corners(mesh, field) for field in (test, density, pull, distance, potential, log_mobility)
    )
    integrand = 0
    for a, b in ((0, 1), (0, 2), (1, 2)):
        weight = -ufl.dot(hat_gradients[a], hat_gradients[b]) * ufl.exp((log_d[a] + log_d[b]) / 2)
        peclet = (pull[a] + pull[b]) / 2 * (r[a] - r[b])
        climb = ufl.exp((phi[b] - phi[a]) / 2)
        flux = _bernoulli(-peclet) * climb * u[a] - _bernoulli(peclet) / climb * u[b]
        integrand += weight * flux * (v[a] - v[b])
    return integrand * ufl.dx(mesh, degree=1)


def stiffness_form(space: Any) -> ufl.Form:
    """The Laplacian. Its off-diagonal entries are minus the edges' weights in `flux_form`."""
    return ufl.dot(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * ufl.dx


def volume_form(space: Any) -> ufl.Form:
    """Each vertex's share of the area."""
    return ufl.TestFunction(space) * ufl.dx


def _at_corners(mesh: Any, field: Expression) -> tuple[Expression, Expression, Expression]:
    """A linear field at the triangle's corners. This holds because the only quadrature point is the centroid."""
    first, second = (ufl.dot(ufl.grad(field), ufl.Jacobian(mesh)[:, side]) for side in (0, 1))
    origin = field - (first + second) / 3
    return origin, origin + first, origin + second


def _bernoulli(x: Expression) -> Expression:
    """x / (exp(x) - 1)."""
    is_small = ufl.lt(x * x, SERIES_BELOW**2)
    safe = ufl.conditional(is_small, 1.0, ufl.min_value(x, LARGEST_EXPONENT))  # C evaluates both branches
    return ufl.conditional(is_small, 1 - x / 2 + x**2 / 12 - x**4 / 720, safe / (ufl.exp(safe) - 1))
