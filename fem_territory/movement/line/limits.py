"""The lattice's two limits, by finite volumes and the method of lines.

    u_t = -J_x,    p_t = epsilon [(1 + mq) u - p],    and v and q likewise, with the drift reversed

In the parabolic limit J = -u_x - beta q u. In the hyperbolic one, J relaxes toward that at the rate speed².
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import exprel

from ...core.arrays import Floats
from ...core.errors import InputError, NoSolutionError

_HOMEWARD = np.array([1.0, -1.0])


def limit(beta: float, m: float, epsilon: float, start: Floats, times: Floats, speed: float | None) -> Floats:
    """u, v, p and q at each time. With no speed, the limit is the parabolic one."""
    sites, fields = start.shape[1], 4 if speed is None else 6

    def rates(_: float, flat: Floats) -> Floats:
        state = flat.reshape(sites, fields)  # J is that of each cell's right face
        density, scent, foreign = state[:, :2], state[:, 2:4], state[:, 3:1:-1]
        pull = beta * _HOMEWARD * (foreign[1:] + foreign[:-1]) / (2 * sites)
        flux, change = np.zeros((sites + 1, 2)), np.empty_like(state)
        # Scharfetter and Gummel's flux, which keeps densities positive.
        flux[1:-1] = sites * (density[:-1] / exprel(pull) - density[1:] / exprel(-pull))
        if speed is not None:
            change[:, 4:] = speed**2 * (flux[1:] - state[:, 4:])
            flux[1:-1] = state[:-1, 4:]
        change[:, :2] = sites * (flux[:-1] - flux[1:])
        change[:, 2:4] = epsilon * ((1 + m * foreign) * density - scent)
        return change.ravel()

    def least_turning(_: float, flat: Floats) -> float:
        return np.inf if speed is None else float(speed - beta * flat.reshape(sites, fields)[:, 2:4].max())

    least_turning.terminal = True  # type: ignore[attr-defined]
    first = np.pad(start.T, ((0, 0), (0, fields - 2))).ravel()
    stepping = {"method": "LSODA", "lband": fields + 3, "uband": fields + 3, "rtol": 1e-8, "atol": 1e-10}
    if speed is not None:  # LSODA crawls on weakly damped waves
        neighbours = sparse.kron(sparse.diags([1.0] * 3, [-1, 0, 1], (sites, sites)), np.ones((fields, fields)))
        stepping = {"method": "Radau", "jac_sparsity": neighbours, "rtol": 1e-6, "atol": 1e-8}
    found = solve_ivp(rates, (0, times[-1]), first, t_eval=times, events=least_turning, **stepping)
    if len(found.t_events[0]):
        raise InputError(
            f"At time {found.t_events[0][0]:.3g} the rate of turning becomes negative: beta times the scent "
            f"passes the speed, {speed:g}. Raise the speed, or lower beta."
        )
    if not found.success:
        raise NoSolutionError(f"The time steps failed ({found.message}). Lower beta or epsilon.")
    return found.y.T.reshape(len(times), sites, fields)[:, :, :4].transpose(0, 2, 1)
