"""From the study's [barriers] to lines on the landscape."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from ..core.errors import InputError, choices, listed
from ..landscape.barriers import ON_THE_LINE_M, Barrier, lines_in
from ..landscape.landscape import Landscape, Pack
from ..landscape.readers.vectors import read_vector
from .file import StudyFile
from .keys.barriers import BarrierKeys
from .keys.base import VectorKeys
from .sources import shapes_of

_MARGIN = 0.05  # of the study area's length; a simplified outline stays well within it
CLASS_NAME = re.compile(r"\w[\w -]{0,59}")


def read_barriers(file: StudyFile, landscape: Landscape, notes: list[str]) -> tuple[Barrier, ...]:
    for name in file.keys.barriers:
        if not CLASS_NAME.fullmatch(name):
            raise InputError(f"{file.place('barriers', name)}: use letters, digits, spaces, - and _ in its name.")
    if file.keys.barriers and file.keys.mesh.file:
        raise InputError(f"{file.place('mesh', 'file')}: barriers are built into the mesh. Use [mesh] size with them.")
    sections = file.keys.barriers.items()
    return tuple(read_barrier(file, keys, name, landscape, notes, "barriers", name) for name, keys in sections)


def read_barrier(
    file: StudyFile, keys: BarrierKeys, name: str, landscape: Landscape, notes: list[str], *key: str
) -> Barrier:
    """`key` says where the section stands in the study file."""
    place, path = file.place(*key), file.locate(keys.file)
    shapes = shapes_of(file, keys, landscape.crs, *key)
    if keys.where:
        every, _, fields = read_vector(path, f"{place}: {path}", keys.layer, with_fields=True)
        shapes = shapes[_chosen(fields, keys.where, file.place(*key, "where"))[shapely.get_num_coordinates(every) > 0]]
    parts = shapely.get_parts(shapely.get_parts(shapes))
    fences = shapely.get_rings(parts[shapely.get_dimensions(parts) == 2])
    if not (lines := lines_in(np.concatenate([parts, shapely.line_merge(fences)]))):
        raise InputError(f"{place}: {path} holds no lines. Export the barrier as lines or polygons, not points.")
    nearby = landscape.area.envelope.buffer(_MARGIN * landscape.length_m, join_style="mitre")
    course = shapely.MultiLineString(lines_in(shapely.intersection(lines, nearby)))
    if not course.intersects(landscape.area):
        raise InputError(f"{place}: no line of {path} enters the study area. Check its crs, or remove the barrier.")
    gaps = read_gaps(file, keys, course, landscape, notes, *key)
    return Barrier(name, course, keys.reluctance or 0.0, keys.crossing_rate or math.inf, gaps)


def note_dens_on_lines(landscape: Landscape, packs: tuple[Pack, ...], notes: list[str]) -> None:
    for barrier in landscape.barriers:
        if names := [pack.name for pack in packs if barrier.lines.dwithin(shapely.Point(pack.den), ON_THE_LINE_M)]:
            notes.append(
                f'The den of {listed(names)} lies on a line of "{barrier.name}", so both sides of that line are home '
                "and it is crossed freely. Move the den to one side if that is wrong."
            )


def _chosen(fields: Mapping[str, np.ndarray], where: Mapping[str, Any], place: str) -> np.ndarray:
    """Which features have one of the wanted values in every attribute named. A code may be stored as text."""
    matches = []
    for name, wanted in where.items():
        if name not in fields:
            raise InputError(f'{place}: the file has no attribute "{name}". {choices(name, fields)}')
        found, texts = list(map(_text, fields[name])), list(map(_text, wanted if type(wanted) is list else [wanted]))
        for text in texts:
            if text not in found:
                raise InputError(f'{place}: no feature has "{text}" as its {name}. {choices(text, sorted(set(found)))}')
        matches.append(np.isin(found, texts))
    if not (chosen := np.all(matches, axis=0)).any():
        raise InputError(f"{place}: no feature meets all of these at once. Remove one.")
    return chosen


def _text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value).strip()


def read_gaps(
    file: StudyFile, keys: BarrierKeys, course: shapely.Geometry, landscape: Landscape, notes: list[str], *key: str
) -> shapely.Geometry:
    """A polygon opens what it covers. A point or a line opens `gap_width` around the barrier's nearest point."""
    if not keys.gaps:
        return shapely.Polygon()
    place, width = file.place(*key, "gaps"), keys.gap_width or 0.0
    if isinstance(keys.gaps, VectorKeys):
        shapes = shapes_of(file, keys.gaps, landscape.crs, *key, "gaps")
    else:
        shapes = shapely.points(keys.gaps)
    shapes = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    is_area = shapely.get_dimensions(shapes) == 2
    if not (width or is_area.all()):
        raise InputError(f"{place}: points have no width. Add gap_width, in metres.")
    is_close = shapely.dwithin(course, shapes, np.where(is_area, 0, width))
    if not is_close.any():
        raise InputError(f"{place}: none of them lies on the barrier. Check their crs, or raise gap_width.")
    if astray := int((~is_close & shapely.intersects(landscape.area, shapes)).sum()):
        notes.append(f"{place}: {astray} of them do not lie on the barrier, and were left out.")
    centres = shapely.get_point(shapely.shortest_line(course, shapes[is_close & ~is_area]), 0)
    return shapely.union_all([*shapes[is_close & is_area], *shapely.buffer(centres, width / 2)])
