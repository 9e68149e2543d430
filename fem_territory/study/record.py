"""What a fit was made from: enough to repeat it, and to tell whether two fits can be compared."""

import hashlib
import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np
import shapely

from ..core.version import __version__
from ..landscape.crs import crs_name
from ..landscape.table import fold
from ..model.terms import Term
from ..model.trials import Trial
from .models import StatedModel
from .workspace import Workspace

_LIBRARIES = ("fenics-dolfinx", "petsc4py", "gmsh", "numpy", "scipy", "rasterio", "pyproj")


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part, sort_keys=True).encode())
    return hashed.hexdigest()


def data_digests(workspace: Workspace) -> dict[str, str]:
    """They do not depend on the order of rows or of packs."""
    fixes, landscape = workspace.fixes, workspace.inputs.landscape
    millimetres = np.rint(1000 * fixes.points).astype(np.int64)
    by_pack = {
        fold(fixes.names[pack]): digest(millimetres[own][np.lexsort(millimetres[own].T)])
        for pack, own in fixes.tracks().items()
    }
    outline = shapely.to_wkt(landscape.area.normalize(), rounding_precision=2)
    return {
        "fixes": digest(by_pack),
        "area": digest(outline, crs_name(landscape.crs)),
        "mesh": digest(workspace.meshes.finest.points.round(2)),
    }


def make_record(workspace: Workspace) -> dict[str, Any]:
    file, inputs, fixes = workspace.file, workspace.inputs, workspace.fixes
    hashes = {}
    for path in (file.path, *file.input_paths):
        name = path.name if path.name not in hashes else f"{path.parent.name}/{path.name}"
        with suppress(IsADirectoryError), path.open("rb") as opened:
            hashes[name] = hashlib.file_digest(opened, "sha256").hexdigest()
    versions = {"fem-territory": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return {
        "study": file.path.name,
        "sha256": hashes,
        "versions": versions,
        "seed": file.keys.fit.seed,
        "starts": file.keys.fit.starts,
        "crs": crs_name(inputs.landscape.crs),
        "area_km2": inputs.landscape.area_km2,
        "bounds": list(inputs.landscape.area.bounds),
        "mesh_size_m": workspace.meshes.size_m,
        "vertices": len(workspace.meshes.finest.points),
        "has_shortest_paths": inputs.landscape.has_shortest_paths,
        "barriers": [
            {"name": name, "reluctance": keys.reluctance, "crossing_rate_per_km": keys.crossing_rate}
            for name, keys in file.keys.barriers.items()
        ],
        "own_terms": sorted({term.name for each in workspace.models.values() for term in each.model.own_terms}),
        "has_times": fixes.times is not None,
        "thin_hours": file.keys.fixes and file.keys.fixes.thin_hours,
        "dropped": dict(fixes.dropped),
        "warnings": list(inputs.warnings),
    }


def work_digest(workspace: Workspace, record: dict[str, Any]) -> str:
    """Changes with anything that could change a result."""
    layers = [layer.values for layer in workspace.inputs.landscape.layers.values()]
    own = own_term_parts(workspace, [term for stated in workspace.models.values() for term in stated.model.own_terms])
    return digest(record, workspace.file.keys.model_dump(mode="json"), data_digests(workspace), *layers, *own)


def model_digest(workspace: Workspace, stated: StatedModel) -> str:
    """Changes with what a model means, but not with its starting values, the mesh or the other models."""
    model, landscape = stated.model, workspace.inputs.landscape
    return digest(
        [sorted(term.name for term in model.terms), sorted(model.per_pack), stated.fit_dens],
        {key: stated.values[key] for key in stated.fixed},
        {pack.name: [*pack.den, pack.size] for pack in workspace.inputs.packs},
        {name: keys.model_dump(mode="json") for name, keys in workspace.file.keys.barriers.items()},
        landscape.has_shortest_paths,
        *(landscape.layers[name].values for name in sorted(model.layers)),
        *own_term_parts(workspace, model.own_terms),
    )


def own_term_parts(workspace: Workspace, terms: Sequence[Term]) -> list[object]:
    """A term that was defined in Python has no file to hash, so it is known by what it does."""
    trials = [Trial(term, workspace.inputs.landscape) for term in terms]
    return [repr([term.parameters for term in terms]), *(trial.at(trial.nudged) for trial in trials)]
