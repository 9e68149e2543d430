"""Coordinate reference systems, and moving points between them."""

import os
import re
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyproj
import shapely
from pyproj import CRS

from ..core.arrays import Floats
from ..core.errors import InputError

WGS84 = CRS.from_epsg(4326)

_MAX_SCALE_ERROR = 0.02
_MANY = 10_000
_DEGREE = 4
_POLYNOMIAL_ERROR = 1e-9  # of the points' extent


def parse_crs(text: str | int, place: str) -> CRS:
    # PROJ would take any word for a part of some CRS's name, so only codes and definitions are let through.
    with suppress(pyproj.exceptions.CRSError, UnicodeError):
        if re.search(r"[:=\[]|^\s*(\d+|WGS ?84)\s*$", str(text), re.IGNORECASE):
            crs = horizontal(CRS.from_user_input(re.sub(r"^\s*(\w+)\s*:\s*(\w+)\s*$", r"\1:\2", str(text))))
            if crs.is_geographic or crs.is_projected:
                return crs
    raise InputError(f'{place}: "{text}" is no known CRS of a map. Give a code such as "EPSG:32612".')


def horizontal(crs: CRS) -> CRS:
    """The CRS without its vertical part."""
    return crs.sub_crs_list[0] if crs.is_compound else crs


def crs_name(crs: CRS) -> str:
    """The CRS's code where it has one, and otherwise its whole definition."""
    authority = crs.to_authority()
    return ":".join(authority) if authority else crs.to_wkt()


def is_metric(crs: CRS) -> bool:
    return crs.is_projected and all(axis.unit_conversion_factor == 1 for axis in crs.axis_info)


def scale_error(crs: CRS, point: Floats) -> float:
    """How far a metre on the map is from a metre on the ground, at a point of a metric CRS."""
    steps = point + np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]])
    lon, lat = transform(steps, crs, WGS84).T
    ground = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return float(np.abs(100.0 / ground - 1).max())


def is_true_to_scale(crs: CRS, point: Floats) -> bool:
    """False for Web Mercator and its like, whose metres are not the ground's."""
    return not scale_error(crs, point) > _MAX_SCALE_ERROR


def distortion(crs: CRS, area: shapely.Geometry) -> float:
    """The worst error of a metric CRS over an area: in the scale of areas, or half that in the scale of lengths.

    The scales are the axes of Tissot's indicatrix, at the area's middle and around its outline.
    """
    outline = area.convex_hull.boundary.interpolate(np.arange(16) / 16, normalized=True)
    points = shapely.get_coordinates([area.centroid, *outline])
    here, *steps = (transform(points + step, crs, WGS84).T for step in ((0, 0), (100, 0), (0, 100)))
    columns = []
    for there in steps:
        azimuth, _, length = pyproj.Geod(ellps="WGS84").inv(*here, *there)
        columns.append(length / 100 * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]))
    if not np.isfinite(columns).all():
        return np.inf
    scales = 1 / np.maximum(np.linalg.svd(np.transpose(columns), compute_uv=False), 1e-9)
    return float(max(np.abs(scales.prod(axis=1) - 1).max(), np.abs(scales - 1).max() / 2))


def utm_zone(lon: float, lat: float) -> CRS:
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def transform(points: Floats, source: CRS, target: CRS) -> Floats:
    """Points as rows of (x, y) or (longitude, latitude). One that cannot be moved comes back infinite."""
    transformer = _transformer(source, target)
    if transformer is None:
        return points
    if len(points) == 1:  # pyproj takes an array of one for a scalar
        return np.array([transformer.transform(*points[0])])
    return np.column_stack(transformer.transform(points[:, 0], points[:, 1]))


def transform_many(points: Floats, source: CRS, target: CRS) -> Floats:
    """`transform`, sped up for a large, compact set of points by a polynomial that is checked against it."""
    if len(points) < _MANY or _transformer(source, target) is None:
        return transform(points, source, target)
    low, high = np.array([(axis.min(), axis.max()) for axis in points.T]).T
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, 17)] * 2), axis=-1).reshape(-1, 2)
    centre, half_span = (low + high) / 2, np.maximum((high - low) / 2, 1e-9)
    exact = transform(centre + half_span * lattice, source, target)
    if np.isfinite(exact).all():
        basis, origin = _monomials(lattice), exact.mean(axis=0)
        coefficients = np.linalg.lstsq(basis, exact - origin)[0]
        if np.abs(basis @ coefficients + origin - exact).max() < _POLYNOMIAL_ERROR * np.ptp(exact, axis=0).max():
            chunks = np.array_split((points.T - centre[:, None]) / half_span[:, None], len(points) // _MANY, axis=1)
            return (np.hstack([coefficients.T @ _monomials(chunk.T).T for chunk in chunks]) + origin[:, None]).T
    return transform(points, source, target)


def _monomials(points: Floats) -> Floats:
    x, y = np.ascontiguousarray(points.T)
    terms = latest = [np.ones(len(points))]
    for _ in range(_DEGREE):
        latest = [*(term * x for term in latest), latest[-1] * y]
        terms = terms + latest
    return np.array(terms).T


def transform_shape(shape: shapely.Geometry, source: CRS, target: CRS) -> shapely.Geometry:
    """The shape in another CRS, with enough vertices to follow the bending of its sides."""
    if _transformer(source, target) is None:
        return shape
    dense = shapely.segmentize(shape, shape.length / 100) if shape.length else shape
    return shapely.transform(dense, lambda points: transform(points, source, target))


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> pyproj.Transformer | None:
    if source.equals(target, ignore_axis_order=True):
        return None
    # Conda turns PROJ's downloads on. Offline they fail, and each point silently becomes infinite.
    pyproj.network.set_network_enabled(os.environ.get("FEM_TERRITORY_PROJ_NETWORK", "").upper() == "ON")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f'There is no transformation from "{source.name}" to "{target.name}". '
            'State the true CRS of each file with `crs = "EPSG:..."`.'
        ) from None
