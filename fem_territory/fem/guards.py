"""Telling a steady state from an artefact of the mesh, and saying what to change where there is none."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Bools, Floats
from ..core.errors import NoSolutionError, listed
from ..core.sparse_rows import Rows
from ..landscape.landscape import Pack, den_points
from ..meshing.mesh import Mesh
from ..results.diagnostics import COARSE_ERROR
from .coefficients import Coefficients
from .continuation import NO_OVER_MARKING, Waypoint
from .equations import Equations
from .space import Space

HIGH_LOAD = 0.9
BLOWN_LOAD = 0.99
# A lone pack can have a high load and no trouble, so blow-up also needs over-marking to multiply the scent.
BLOWN_AMPLIFICATION = 10.0
COLLAPSED_SHARE = 0.5
CROWDED_DEN = 3.0
# The fall in log u across one edge of a border. Newton stalls near the first, and beyond the second finds false states.
STALLING_DROP, FALSE_DROP = 8.0, 20.0
WIDEST_SPAN = 36.0  # of a potential. Beyond it, the flux over a ridge is lost in the rounding of that in a valley
_SAFE_SPAN = 24.0
_SAFE_DROP = 2.5  # as `safe_length` reckons it, from mean densities
_OCCUPIED = 0.1  # of the mean density that a pack's animals meet


@dataclass(frozen=True)
class Health:
    """What the guards need to know of a state on one mesh. It is the same on every rank."""

    load: float
    amplification: float
    vertex_shares: Floats  # for each pack, the most of its mass that one vertex holds
    unpulled_shares: Floats  # the same under its potential alone
    den_crowding: Floats  # for each pack, the foreign scent at its den over the mean that it meets

    @classmethod
    def of(cls, equations: Equations, density: Floats) -> "Health":
        space, ranks = equations.space, equations.space.ranks
        equations.set_density(density)
        masses = np.array([density, space.normalised(equations.coefficients.potential + 0 * density)]) * space.volumes
        shares = np.max(space.comm.allgather(masses.max(axis=2, initial=0)), axis=0)
        scent, at_den = equations.scent, np.zeros(len(density))
        dens = space.peaks(-equations.coefficients.distance)
        at_den[dens[0]] = scent.foreign[dens]
        crowding = ranks.mesh_sum(at_den) / space.integral(density * scent.foreign)
        peaks = ranks.largest(scent.load), ranks.largest(scent.amplification())
        return cls(*peaks, *map(ranks.every_pack, (*shares, crowding)))

    @property
    def is_blown_up(self) -> bool:
        return self.load >= BLOWN_LOAD and self.amplification > BLOWN_AMPLIFICATION


def collapsed(health: Health, coarser: Health | None) -> Bools:
    """Which packs have a lump of mass on one vertex. Halving the mesh quarters a true density's share, or, at the
    sharpest peak that can exist (1/r), halves it."""
    shares = health.vertex_shares
    if coarser is None:
        return shares > COLLAPSED_SHARE
    return (shares > COLLAPSED_SHARE) | ((shares > 0.02) & (shares > 0.7 * coarser.vertex_shares))


def is_gathered_by_pulls(health: Health) -> Bools:
    """A bowl that is narrower than the mesh puts a lump on one vertex too, and is exact all the same."""
    return health.vertex_shares > 2 * health.unpulled_shares


def collapsing(health: Health, packs: tuple[Pack, ...], size_m: float) -> Bools:
    """At a stall, which packs were driving each other into a spike, on dens that the mesh cannot tell apart."""
    dens = den_points(packs)
    return (KDTree(dens).query(dens, k=2)[0][:, 1] < size_m) & (health.den_crowding > CROWDED_DEN)


def border_drop(space: Space, mesh: Mesh, coefficients: Coefficients, shape: Rows, density: Floats) -> float:
    """The most that scent changes log u across an edge that starts on a pack's own ground."""
    scented, (first, second) = shape + space.to_mesh_order(coefficients.homing * coefficients.distance), mesh.edges.T
    drops = []
    for row, own, mean in zip(scented, space.to_mesh_order(density), space.integral(density**2), strict=True):
        is_occupied = own > _OCCUPIED * mean
        edges = mesh.edges[is_occupied[first] | is_occupied[second]]
        drops.append(np.abs(np.diff(row[edges])).max(initial=0))
    return space.ranks.largest(np.array(drops))


def safe_length(space: Space, coefficients: Coefficients, density: Floats) -> float:
    """The edge, in units of L, that would hold a border between packs as dense as these."""
    return _SAFE_DROP / space.ranks.largest(space.integral(coefficients.scent_response * density**2))


def sharp_borders_error(size_m: float, safe_size_m: float) -> NoSolutionError:
    return NoSolutionError(
        f"Avoidance is so strong that the borders are too sharp for a mesh of {size_m:.0f} m. "
        f"Lower beta to {100 * safe_size_m / size_m:.2g}% of its value, or lower [mesh] size to "
        f"{float(f'{safe_size_m:.2g}'):g} m. A lower beta will hardly move borders this sharp."
    )


def blow_up_error(reached: Waypoint) -> NoSolutionError:
    where = "" if reached.marking in (0, 1) else f" That happens once m is about {reached.marking:.0%} of its value."
    return NoSolutionError(
        "Scent blows up: where the packs overlap, they mark over each other's marks without limit, so there is no "
        f"steady state.{where} Lower m (over-marking), raise beta (avoidance) so that the packs overlap less, or add "
        'the term "saturation".'
    )


def collapse_error(packs: tuple[Pack, ...], which: Bools) -> NoSolutionError:
    names = listed(pack.name for pack, is_collapsed in zip(packs, which, strict=True) if is_collapsed)
    return NoSolutionError(
        f"The range of {names} collapses onto the den. Dens that nearly coincide have no steady state under strong "
        "avoidance: if any do, move them apart, or lower beta. Otherwise the ranges are too small for the mesh: "
        "weaken the model's strongest term, or lower [mesh] size."
    )


def too_steep_error(size_m: float, failure: str) -> NoSolutionError:
    """With no avoidance there is always a steady state."""
    found = f"The solver failed ({failure}): the changes in use may be" if failure else "The changes in use are"
    return NoSolutionError(
        f"{found} too steep for a mesh of {size_m:.0f} m. Bring the model's parameters nearer to 0 and check their "
        f"units, or lower [mesh] size.{' If you set PETSc options, try without them.' * bool(failure)}"
    )


def too_strong_error(span: float) -> NoSolutionError:
    return NoSolutionError(
        f"Selection is too steep to solve: the layers make some ground 10^{span / np.log(10):.0f} times as attractive "
        f"as other ground. Bring their coefficients to under {_SAFE_SPAN / span:.0%} of their values, and check the "
        "units (alpha_z is per metre)."
    )


def huddle_error(packs: tuple[Pack, ...], which: Bools) -> NoSolutionError:
    names = listed(pack.name for pack, is_collapsed in zip(packs, which, strict=True) if is_collapsed)
    return NoSolutionError(
        f"The range of {names} collapses onto one point: a negative gamma draws the packs together, and this much "
        "attraction has no steady state. Bring gamma nearer to 0, or raise reach_m."
    )


def unsettled_error(reason: str) -> NoSolutionError:
    return NoSolutionError(
        f"No stable steady state was found under crowding ({reason or 'the mesh cannot hold its borders'}). "
        "Bring gamma nearer to 0, raise reach_m (it is in metres), or lower [mesh] size. Packs that chase each other "
        "may never settle: `evolve --until` shows their course."
    )


def other_territories_caution(start: str, share: float) -> str:
    return (
        f"Crowding has several stable states here: the packs could share out the ground in more than one way. This map "
        f"was reached from {start}. From another start, a pack spends {share:.0%} of its time elsewhere. "
        'Add the term "homing" or "bowl" to tie each pack to its ground.'
    )


def newton_error(reached: Waypoint, reason: str) -> NoSolutionError:
    on_response = reached.position < NO_OVER_MARKING
    name, fraction = ("beta", reached.response) if on_response else ("m", reached.marking)
    return NoSolutionError(
        f"The solver failed ({reason}): it found steady states only with {name} up to {fraction:.0%} of its value. "
        f"Lower [mesh] size, or lower {name}. If you set PETSc options, try without them."
    )


def inexact_error(moved: float) -> NoSolutionError:
    if np.isfinite(moved):
        return NoSolutionError(
            f"The solver stopped short of a steady state: a share of {moved:.1g} of a pack's use is still misplaced. "
            "If you loosened PETSc's tolerances, restore them. Otherwise weaken the terrain and prey terms."
        )
    return NoSolutionError(
        "The solver gave no valid map: use falls off too steeply for this mesh, or a term is far too "
        "strong. Lower [mesh] size, and check the units of the parameters (alpha_z is per metre)."
    )


def load_cautions(health: Health) -> list[str]:
    notes = []
    if health.load > HIGH_LOAD:
        notes.append(
            f"Over-marking is close to running away (scent load {health.load:.3f}, of a limit of 1), so the peaks of "
            "scent depend on the mesh. Lower m, or check the result on a finer mesh."
        )
    return notes


def mesh_cautions(packs: tuple[Pack, ...], mesh_errors: Floats | None, size_m: float) -> list[str]:
    notes = []
    remedy = f"Lower [mesh] size from {size_m:g} m."
    if mesh_errors is None:
        notes.append(f"The mesh may be too coarse for the borders, and its error could not be estimated. {remedy}")
    elif mesh_errors.max() > COARSE_ERROR:
        names = listed(pack.name for pack, error in zip(packs, mesh_errors, strict=True) if error > COARSE_ERROR)
        notes.append(
            f"The mesh is too coarse for the borders: the mapped use of {names} may be off by up to "
            f"about {mesh_errors.max():.0%}. {remedy}"
        )
    return notes
