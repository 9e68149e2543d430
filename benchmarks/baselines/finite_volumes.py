"""Tuned finite volumes for the steady n-pack territory model on the unit square.

    div J_i = 0,  J_i = -D (grad u_i - u_i a_i),  J_i.n = 0 on the walls,  integral u_i = 1
    a_i = beta xhat_i P_i - alpha_z grad z + alpha_r grad h,  D = exp(-alpha_r h)
    P_i = sum_{j != i} p_j,  p_i = (1 + m P_i) u_i,  xhat_i = unit vector toward den i

Vertex-centred square grid (half cells on the walls), Scharfetter-Gummel fluxes, unknown
w = log u, Anderson-accelerated pack-by-pack sweeps, coarse-to-fine start. Second order.
"""

import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import exprel

from fem_territory.core.arrays import Floats
from synthetic.cases import Case


def field(expression: str, x: Floats, y: Floats) -> Floats:
    """Evaluate an expression in x, y. The cases are our own."""
    return eval(expression, {"np": np, "x": x, "y": y}) + 0.0 * x


def foreign_scent(u: Floats, m: float) -> Floats:
    """P_i in closed form; it exists only while the load sum m u / (1 + m u) is below 1."""
    share = u / (1.0 + m * u)
    total = share.sum(axis=0)
    return (total - share) / np.maximum(1.0 - m * total, 1e-2)  # floor guards iterates only


def scent_load(u: Floats, m: float) -> float:
    return float((m * u / (1.0 + m * u)).sum(axis=0).max())


class Grid:
    """Nodes, control volumes and links (a -> b) with everything that does not depend on u."""

    def __init__(self, case: Case, nx: int) -> None:
        ny = nx
        self.x = self.y = np.linspace(0, 1, nx + 1)
        x, y = (c.ravel() for c in np.meshgrid(self.x, self.y, indexing="ij"))
        dx, dy = self.x[1], self.y[1]
        wx, wy = np.full(nx + 1, dx), np.full(ny + 1, dy)
        wx[[0, -1]], wy[[0, -1]] = dx / 2, dy / 2
        self.volume = np.outer(wx, wy).ravel()
        node = np.arange(x.size).reshape(nx + 1, ny + 1)
        a = self.a = np.r_[node[:-1].ravel(), node[:, :-1].ravel()]
        b = self.b = np.r_[node[1:].ravel(), node[:, 1:].ravel()]
        h_mid = field(case["h"], (x[a] + x[b]) / 2, (y[a] + y[b]) / 2)
        shape = np.r_[np.tile(wy / dx, nx), np.repeat(wx / dy, ny)]
        self.conductance = shape * np.exp(-case["alpha_r"] * h_mid)
        habitat = case["alpha_r"] * field(case["h"], x, y) - case["alpha_z"] * field(case["z"], x, y)
        self.habitat_rise = habitat[b] - habitat[a]
        r = np.array([np.hypot(x - p, y - q) for p, q in case["dens"]])
        self.approach = r[:, a] - r[:, b]  # exact line integral of xhat_i along each link
        self.pin = r.argmin(axis=1)

    def rates(self, i: int, bias: Floats) -> tuple[Floats, Floats]:
        """Flux a -> b is forward * u[a] - backward * u[b]; bias is beta * P_i at the nodes."""
        peclet = self.approach[i] * (bias[self.a] + bias[self.b]) / 2 + self.habitat_rise
        return self.conductance / exprel(-peclet), self.conductance / exprel(peclet)

    def outflow(self, i: int, bias: Floats, u: Floats) -> Floats:
        forward, backward = self.rates(i, bias)
        flux = forward * u[self.a] - backward * u[self.b]
        return np.bincount(self.a, flux, u.size) - np.bincount(self.b, flux, u.size)

    def factor(self, i: int, bias: Floats) -> SuperLU:
        """LU of the outflow operator plus a leak at the den: an M-matrix, so tails stay accurate."""
        (f, g), a, b, k = self.rates(i, bias), self.a, self.b, self.pin[i]
        entries = np.r_[f, -g, -f, g, 1.0], (np.r_[a, a, b, b, k], np.r_[a, b, a, b, k])
        return splu(sp.csc_matrix(entries), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def normalise(self, w: Floats) -> Floats:
        return w - np.log(np.exp(w) @ self.volume)[:, None]

    def sample(self, w: Floats, x: Floats, y: Floats, grid: bool = False) -> Floats:
        """Bicubic interpolation of every pack's log u; result is (packs, points)."""
        tables = w.reshape(-1, self.x.size, self.y.size)
        splines = (RectBivariateSpline(self.x, self.y, t) for t in tables)
        return np.array([s(x, y, grid=grid).ravel() for s in splines])


def anderson(step: Callable[[Floats], Floats], w: Floats, tol: float, depth: int = 25) -> Floats:
    """Solve step(w) = w by restarted, damped Anderson mixing."""
    df, dg = np.empty((2, depth, w.size))
    gram = np.empty((depth, depth))
    f_old = g_old = w.ravel()
    for iteration in range(400):
        f = (step(w) - w).ravel()
        if np.abs(f).max() < tol:
            return w
        g = mixed = w.ravel() + 0.5 * f
        if k := iteration % (depth + 1):
            scale = np.linalg.norm(f - f_old)
            df[k - 1], dg[k - 1] = (f - f_old) / scale, (g - g_old) / scale
            gram[k - 1, :k] = gram[:k, k - 1] = df[:k] @ df[k - 1]
            mixed = g - np.linalg.solve(gram[:k, :k] + 1e-12 * np.eye(k), df[:k] @ f) @ dg[:k]
        f_old, g_old, w = f, g, mixed.reshape(w.shape)
    raise RuntimeError("no convergence")


def relax(grid: Grid, w: Floats, beta: float, m: float, tol: float, frozen: bool) -> Floats:
    """Converge from w. With frozen=True factorise once, which needs a close first guess."""
    u0 = np.exp(w)
    lus = [grid.factor(i, b) for i, b in enumerate(beta * foreign_scent(u0, m))] if frozen else []

    def step(w: Floats) -> Floats:
        u, new = np.exp(grid.normalise(w)), np.empty_like(w)
        for i, bias in enumerate(beta * foreign_scent(u, m)):
            if frozen:
                new[i] = w[i] - lus[i].solve(grid.outflow(i, bias, u[i]) * u0[i] / u[i]) / u0[i]
            else:
                source = (np.arange(w.shape[1]) == grid.pin[i]).astype(float)
                new[i] = np.log(grid.factor(i, bias).solve(source))
        return grid.normalise(new)

    return grid.normalise(anderson(step, w, tol))


def solve(case: Case, nx: int, tol: float = 1e-8, coarsest: int = 25) -> tuple[Grid, Floats]:
    """Return the grid and log u, shaped (packs, nodes). Raise `coarsest` for sharp borders."""
    grid, beta, m = Grid(case, nx), case["beta"], case["m"]
    if nx >= 2 * coarsest:
        parent, w = solve(case, nx // 2, 1e-4, coarsest)
        w = relax(grid, parent.sample(w, grid.x, grid.y, grid=True), beta, m, tol, frozen=True)
    else:
        w = np.zeros((len(case["dens"]), grid.volume.size))
        stages = int(np.log2(1 + beta * len(w)))
        for stage in range(stages, 0, -1):  # continuation: double beta, then switch on m
            w = relax(grid, w, beta / 2**stage, 0.0, 0.1, frozen=False)
        for fraction in (0.0, 0.5):
            w = relax(grid, w, beta, fraction * m, 0.1, frozen=False)
        w = relax(grid, w, beta, m, tol, frozen=False)
    if scent_load(np.exp(w), m) >= 0.99:
        raise RuntimeError("scent load reached 0.99: at or beyond blow-up")
    return grid, w


def timed(case: Case, n: int) -> tuple[float, Floats]:
    """The seconds of CPU on n intervals each way, and log u at the probes."""
    start = time.process_time()
    grid, log_u = solve(case, n, 1e-6)
    return time.process_time() - start, grid.sample(log_u, *np.array(case["probes"]).T)
