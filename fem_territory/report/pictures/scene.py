"""The territories on the terrain, in three dimensions."""

import os
import sys
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.atomic import replace_file
from ...core.errors import InputError
from ...exports.tint import tint
from ...landscape.landscape import den_points
from ...meshing.mesh import Mesh
from ...results.density import Probe
from ...results.solution import Solution
from .colours import pack_colours
from .fonts import font_file_for

_VERTICES = 60_000  # a coarser mesh is refined for the view, to show the relief
_MOST_LABELLED = 20


def view(solution: Solution, picture: str | os.PathLike[str] | None = None, exaggeration: float = 2.0) -> None:
    """Show the solution in a window, or save the view as a PNG file. Heights are stretched by `exaggeration`."""
    import pyvista

    if picture is None and not _has_screen():
        raise InputError("There is no screen to open a window on. Save the view instead, with -o view.png.")
    if picture is not None and Path(picture).suffix.lower() != ".png":
        raise InputError(f"{picture}: the view is saved as PNG. End the name in .png.")
    mesh = Mesh(solution.mesh.nodes, solution.mesh.linear_triangles)
    while len(mesh.points) < _VERTICES:
        mesh = mesh.refined()
    centre = mesh.points.mean(axis=0)

    def draped(points: Floats) -> Floats:
        # Graphics cards work in single precision, which map coordinates would overtax.
        return np.column_stack([points - centre, exaggeration * solution.landscape.elevation.sample(points)])

    verbosity = pyvista.vtk_verbosity("error" if picture is None else "off")  # VTK warns as it falls back from X
    with verbosity:
        plotter = pyvista.Plotter(off_screen=picture is not None, window_size=[1600, 1100], title="fem-territory")
        surface = pyvista.PolyData.from_regular_faces(draped(mesh.points), mesh.triangles)
        plotter.add_mesh(surface, scalars=_tint(solution, mesh.points), rgb=True, smooth_shading=True, ambient=0.15)
        dens = draped(den_points(solution.packs))
        if len(dens) <= _MOST_LABELLED:
            plotter.add_point_labels(
                dens,
                solution.pack_names,
                font_size=20,
                font_file=font_file_for("".join(solution.pack_names)),
                shape_color="white",
                shape_opacity=0.75,
                always_visible=True,
                show_points=False,
            )
        plotter.add_points(dens, color="black", point_size=12, render_points_as_spheres=True)
        plotter.view_vector((0.2, -1, 0.95), viewup=(0, 0, 1))
        plotter.camera.zoom(1.3)
        if picture is None:
            plotter.show()
        else:
            with replace_file(Path(picture)) as scratch:
                plotter.screenshot(scratch)
        plotter.close()


def _tint(solution: Solution, points: Floats) -> Floats:
    probe = Probe(solution, points)
    mixed, total = np.zeros((len(points), 3)), np.zeros(len(points))
    for pack, colour in enumerate(pack_colours(solution.packs)):
        density = np.exp(probe.log_density(solution, pack))
        mixed += density[:, None] * colour
        total += density
    return tint(mixed, total)


def _has_screen() -> bool:
    return not sys.platform.startswith("linux") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
