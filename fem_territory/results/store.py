"""The stored solution: a NumPy archive and any large layers, whatever the number of ranks that made it."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from scipy.sparse import csr_array

from ..core.errors import InputError
from ..core.manifest import note_reading
from ..core.matrices import SparsePlusLowRank, as_arrays, from_arrays
from ..core.sparse_rows import Rows, SparseRows
from ..core.stored import parsed
from ..core.version import __version__
from ..landscape.barriers import Barrier
from ..landscape.derived_layers import slope_of
from ..landscape.landscape import ELEVATION, Landscape, Pack
from ..landscape.raster import Raster
from ..landscape.window import Window
from ..meshing.quadratic import QuadraticMesh
from ..model.familiarity import FAMILIARITY, Familiarity
from ..model.model import Model
from ..model.terms import find_term
from .archives import MissingLayerError, is_large, is_worked_out, read_archive, read_layer, write_archive, write_layer
from .covariance import Covariance
from .density import Density
from .diagnostics import Diagnostics
from .mixture import Mixture
from .spread import Response, Spread
from .stored_terms import read_term, store_term
from .upgrade import upgrade
from .variation import Variation

FILE_NAME = "solution.npz"
FORMAT_VERSION = 5
_SPARSE = "covariance_"  # before the names of the parts of a large one
_CSR = "data", "indices", "indptr"


def write_solution(path: Path, solution: Density, run_folder: Path | None = None) -> None:
    """A large layer goes in a file beside the archive, which the results in `run_folder` share."""
    landscape, model = solution.landscape, solution.model
    layers = {name: landscape.layers[name] for name in (ELEVATION, *model.layers)}
    arrays: dict[str, Any] = {
        f"layer_{index}": layer.values for index, layer in enumerate(layers.values()) if not is_large(layer)
    }
    files = {
        name: write_layer(path.parent, layer, run_folder)
        for name, layer in layers.items()
        if is_large(layer) and not is_worked_out(landscape, name)
    }
    header = {
        "format_version": FORMAT_VERSION,
        "written_by": f"fem-territory {__version__}",
        "crs": landscape.crs.to_wkt(),
        "area": shapely.to_wkt(landscape.area, rounding_precision=-1),
        "has_shortest_paths": landscape.has_shortest_paths,
        "layers": [
            {"name": name, "grid": layer.grid[:6], "crs": layer.crs.to_wkt(), "is_classes": layer.is_classes}
            | {"codes": layer.codes, "names": list(layer.names.items())}
            | ({"file": files.get(name)} if is_large(layer) else {})
            for name, layer in layers.items()
        ],
        "barriers": list(map(_barrier_entry, landscape.barriers)),
        "packs": [asdict(pack) for pack in solution.packs],
        "model": {"name": model.name, "terms": [term.name for term in model.terms], "per_pack": model.per_pack}
        | {"per_group": model.per_group, "groups": dict(model.groups)},
        "period": solution.period,
        "own_terms": {term.name: store_term(solution, term, arrays) for term in model.own_terms},
        "parameters": dict(solution.parameters),
        "diagnostics": asdict(solution.diagnostics),
        "familiarity": [
            {"pack": name, "weight": each.weight, "bounds": each.window.bounds.tolist()}
            for name, each in model.familiarity.items()
        ],
        "variations": [
            {"pack": name, "bounds": each.window.bounds.tolist()} for name, each in solution.variations.items()
        ],
        "mixtures": [],
    }
    if spread := solution.spread:
        header["spread"] = {"keys": spread.covariance.keys}
        arrays |= _covariance_arrays(spread.covariance)
        for index, name in enumerate(solution.pack_names):
            arrays[f"columns_{index}"], arrays[f"responses_{index}"], nodes = spread.packs[name]
            arrays |= {} if nodes is None else {f"response_nodes_{index}": nodes.astype(np.int32)}
    fields = {f"familiarity_{index}": each.factor for index, each in enumerate(model.familiarity.values())}
    fields |= {f"variations_{index}": each.rows for index, each in enumerate(solution.variations.values())}
    arrays |= {"nodes": solution.mesh.nodes, "cells": solution.mesh.cells.astype(np.int32)}
    arrays |= _shapes_arrays(solution.shapes)
    write_archive(path, {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)} | arrays, fields)


def read_density(folder: Path) -> Density:
    path = folder if folder.is_file() else folder / FILE_NAME
    if not path.is_file():
        inside = sorted(found.parent for found in folder.glob(f"*/{FILE_NAME}"))
        remedy = f"Name one model's folder, such as {inside[0]}." if inside else "Run `fem-territory solve` first."
        raise InputError(f"{folder} holds no {FILE_NAME}. {remedy}")
    note_reading(path)
    try:
        header = json.loads((arrays := read_archive(path))["header"].tobytes())
        if header["format_version"] <= FORMAT_VERSION:
            return _whole(_density(*upgrade(header, arrays), path.parent))
        writer = header["written_by"]
    except MissingLayerError:
        raise
    except MemoryError:
        raise InputError(f"{path} is damaged, or needs more memory than there is.") from None
    except Exception as error:  # damage can trip zipfile, NumPy, PROJ and GEOS in any way
        raise InputError(
            f"{path} is damaged, or is no stored solution ({type(error).__name__}). Solve again."
        ) from None
    raise InputError(f"{path} was written by {writer}, in a newer format. Upgrade to read it.")


def _whole(found: Density) -> Density:
    """An archive may be sound, and its parts still not fit together."""
    landscape, mesh, names = found.landscape, found.mesh, found.pack_names
    parsed(list[Pack], list(map(asdict, found.packs)))
    parsed(Diagnostics, asdict(found.diagnostics))
    parsed(tuple[str, str | None, dict[str, float]], [found.model.name, found.period, found.parameters])
    layers = [landscape.layers[name] for name in (ELEVATION, *found.model.layers)]
    factors = [each.factor for each in found.model.familiarity.values()]
    kernels = [each.density for each in found.mixtures.values()]
    shapes = found.shapes.sum(axis=1)[:, None] if isinstance(found.shapes, SparseRows) else found.shapes
    arrays = [mesh.nodes, shapes, *(layer.values for layer in layers), *factors, *kernels]
    checks = (
        all(each.ndim == 2 and each.size and each.dtype.kind == "f" for each in arrays),
        all(np.isfinite(each.min() + each.max()) for each in arrays),
        mesh.nodes.shape[1] == 2
        and found.shapes.shape == (len(set(names)), len(mesh.nodes)) == (len(names), len(mesh.nodes)),
        mesh.cells.shape[1:] == (6,) and mesh.cells.dtype.kind == "i",
        mesh.cells.min() >= 0 and mesh.cells.max() < len(mesh.nodes),
        landscape.area.geom_type == "Polygon" and landscape.area.is_valid and 0 < landscape.area.area < 1e16,
        all(np.isfinite(layer.grid[:6]).all() and not layer.grid.is_degenerate for layer in layers),
        set(found.model.keys(names)) <= set(found.parameters),
        all(pack.size > 0 for pack in found.packs),
        set(found.familiarity) <= set(names) and all(0 <= each.weight <= 1 for each in found.familiarity.values()),
        all(factor.min() > 0 for factor in factors),
        all(each.rows.ndim == 3 and np.isfinite(each.rows).all() for each in found.variations.values()),
    )
    if not all(checks):
        raise ValueError
    return found


def _barrier_entry(barrier: Barrier) -> dict[str, Any]:
    rate, shapes = barrier.crossing_rate_per_km, shapely.to_wkb([barrier.lines, barrier.gaps], hex=True).tolist()
    return {
        "name": barrier.name,
        "reluctance": barrier.reluctance,
        "rate": rate if rate < math.inf else None,
        "shapes": shapes,
    }


def _barrier(entry: Mapping[str, Any]) -> Barrier:
    lines, gaps = shapely.from_wkb(entry["shapes"])
    return Barrier(entry["name"], lines, entry["reluctance"], entry["rate"] or math.inf, gaps)


def _fields(
    header: Mapping[str, Any], arrays: Mapping[str, Any], kind: str
) -> Iterator[tuple[str, Window, Any, float]]:
    """Each pack that has a field of this kind, with its window, its values and its weight."""
    for index, entry in enumerate(header[kind]):
        values = arrays[f"{kind}_{index}"]
        yield entry["pack"], Window(np.array(entry["bounds"]), values.shape[-2:]), values, entry.get("weight", 1.0)


def _shapes_arrays(shapes: Rows) -> dict[str, Any]:
    if not isinstance(shapes, SparseRows):
        return {"shapes": shapes}
    return {"shapes_levels": shapes.levels} | {f"shapes_{part}": getattr(shapes.offsets, part) for part in _CSR}


def _shapes(arrays: Mapping[str, Any]) -> Rows:
    if "shapes" in arrays:
        return np.asarray(arrays["shapes"])
    levels = arrays["shapes_levels"]
    offsets = csr_array(tuple(arrays[f"shapes_{part}"] for part in _CSR), shape=(len(levels), len(arrays["nodes"])))
    offsets.check_format()
    return SparseRows(levels, offsets)


def _covariance_arrays(covariance: Covariance) -> dict[str, Any]:
    matrix, freedom = covariance.matrix, {"freedom": covariance.freedom}
    if isinstance(matrix, SparsePlusLowRank):
        return {_SPARSE + part: values for part, values in as_arrays(matrix).items()} | freedom
    return {"covariance": matrix} | freedom


def _spread(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Spread:
    packs = {
        pack["name"]: Response(
            arrays[f"columns_{index}"], arrays[f"responses_{index}"], arrays.get(f"response_nodes_{index}")
        )
        for index, pack in enumerate(header["packs"])
    }
    parts = {name.removeprefix(_SPARSE): arrays[name] for name in arrays if name.startswith(_SPARSE)}
    matrix = from_arrays(parts) if parts else arrays["covariance"]
    return Spread(Covariance(tuple(header["spread"]["keys"]), matrix, arrays["freedom"]), packs)


def _layers(header: Mapping[str, Any], arrays: Mapping[str, Any], folder: Path, crs: CRS) -> dict[str, Raster]:
    """Each is in the archive or in a file beside it, or else it is the slope of the DEM, which comes first."""
    layers: dict[str, Raster] = {}
    for index, entry in enumerate(header["layers"]):
        if "file" not in entry:
            values = arrays[f"layer_{index}"]
        else:
            values = read_layer(folder, entry["file"]) if entry["file"] else slope_of(layers[ELEVATION]).values
        grid, own_crs, codes = Affine(*entry["grid"]), CRS.from_wkt(entry["crs"]), tuple(entry["codes"])
        layers[entry["name"]] = Raster(values, grid, own_crs, crs, entry["is_classes"], codes, dict(entry["names"]))
    return layers


def _density(header: dict[str, Any], arrays: Mapping[str, Any], folder: Path) -> Density:
    crs = CRS.from_wkt(header["crs"])
    layers = _layers(header, arrays, folder, crs)
    model, diagnostics = header["model"], header["diagnostics"]
    warnings = list(diagnostics["warnings"])
    own = {name: read_term(name, entry, arrays, warnings) for name, entry in header["own_terms"].items()}
    terms = tuple(
        own.get(name) or find_term(name, layers) for name in model["terms"] if name in own or name != FAMILIARITY
    )
    familiarity = {
        pack: Familiarity(window, values, weight)
        for pack, window, values, weight in _fields(header, arrays, FAMILIARITY)
    }
    barriers = tuple(map(_barrier, header["barriers"]))
    return Density(
        Landscape(crs, shapely.from_wkt(header["area"]), layers, header["has_shortest_paths"], barriers),
        tuple(Pack(**pack | {"den": tuple(pack["den"])}) for pack in header["packs"]),
        Model(
            model["name"],
            terms,
            tuple(model["per_pack"]),
            per_group=tuple(model["per_group"]),
            groups=model["groups"],
        ).with_familiarity(familiarity),
        header["parameters"],
        QuadraticMesh(arrays["nodes"], arrays["cells"]),
        _shapes(arrays),
        Diagnostics(**diagnostics | {"warnings": tuple(warnings)}),
        period=header["period"],
        spread=_spread(header, arrays) if "spread" in header else None,
        variations={pack: Variation(window, rows) for pack, window, rows, _ in _fields(header, arrays, "variations")},
        mixtures={
            pack: Mixture(weight, window, values)
            for pack, window, values, weight in _fields(header, arrays, "mixtures")
        },
    )
