"""FiPy: exponential convection, under-relaxed Gauss-Seidel Picard sweeps over the packs.

For cases with avoidance alone.
"""

import time

import fipy
import numpy as np
from scipy.interpolate import RectBivariateSpline

from fem_territory.core.arrays import Floats
from synthetic.cases import Case

from .finite_volumes import foreign_scent


def timed(case: Case, n: int) -> tuple[float, Floats]:
    assert case["alpha_z"] == case["alpha_r"] == 0
    start = time.process_time()
    mesh = fipy.Grid2D(nx=n, ny=n, dx=1 / n, dy=1 / n)
    scent = fipy.CellVariable(mesh=mesh, value=0.0)
    equations = []
    for den in np.array(case["dens"])[:, :, None]:
        toward = den - mesh.faceCenters.value
        unit = fipy.FaceVariable(mesh=mesh, rank=1, value=toward / np.maximum(np.hypot(*toward), 1e-12))
        distance = np.hypot(*(den - mesh.cellCenters.value))
        pin = fipy.CellVariable(mesh=mesh, value=n * n * (np.arange(n * n) == distance.argmin()) * 1.0)
        drift = fipy.ExponentialConvectionTerm(case["beta"] * unit * scent.faceValue)
        equations.append(drift + fipy.ImplicitSourceTerm(pin) == fipy.DiffusionTerm(1.0) + pin)
    u, work = np.ones((len(equations), n * n)), fipy.CellVariable(mesh=mesh, value=0.0)
    solver = fipy.LinearLUSolver()
    for _ in range(200):
        change = 0.0
        for i, equation in enumerate(equations):
            scent.value, work.value = foreign_scent(u, case["m"])[i], 0.0
            equation.solve(var=work, solver=solver)
            step = np.log(work.value / work.value.mean() / u[i])
            change = max(change, np.abs(step).max())
            u[i] *= np.exp(0.8 * step)
            u[i] /= u[i].mean()
        if change < 1e-4:
            break
    else:
        raise RuntimeError("no convergence")
    seconds = time.process_time() - start
    x = (np.arange(n) + 0.5) / n
    splines = [RectBivariateSpline(x, x, np.log(v).reshape(n, n).T) for v in u]
    return seconds, np.array([s.ev(*np.array(case["probes"]).T) for s in splines])
