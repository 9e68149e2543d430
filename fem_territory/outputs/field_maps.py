"""What `maps` leaves in its folder."""

from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from pyogrio.errors import DataLayerError, DataSourceError

from ..core.atomic import replace_files
from ..core.progress import log
from ..core.text_files import write_csv, write_json
from ..exports.geotiff import write_bands
from ..exports.qgis import embed_styles, write_number_style
from ..report.pictures.basemap import save_as
from ..report.pictures.colours import pack_colours
from ..report.pictures.field_maps import meetings_picture, scent_picture, sureness_picture
from ..results.field_maps import FieldMaps
from ..results.grounds import is_mapped_whole
from ..results.provenance import source_digest
from ..results.ranges import GEOPACKAGE

FOLDER, SUMMARY, FORMAT_VERSION = "maps", "field_maps.json", 1
FILES = (
    *(f"{name}.{kind}" for name in ("scent", "meetings", "zones") for kind in ("tif", "qml")),
    "field_maps.gpkg",
    "meetings.csv",
    *(f"{name}.{kind}" for name in ("scent", "meetings") for kind in ("png", "pdf")),
    SUMMARY,
)
OF_FITS = ("sureness.tif", "sureness.qml", "sureness.png", "sureness.pdf")
USUAL_PAIRS = 28
_PAIRS_SHOWN = 10


class Pictures(NamedTuple):
    """How each picture is saved."""

    suffixes: tuple[str, ...]
    dpi: int


FOR_A_PAPER, FOR_THE_REPORT = Pictures((".png", ".pdf"), 200), Pictures((".png",), 130)


def write_field_maps(
    maps: FieldMaps, folder: Path, pairs: int = USUAL_PAIRS, pictures: Pictures | None = FOR_A_PAPER
) -> None:
    """With a band for each of the `pairs` that meet most."""
    log.info("Writing %s", folder)
    with replace_files(folder, "maps") as staging:
        _write_meetings(maps, staging / "meetings.csv")
        _write_rasters(maps, staging, pairs)
        _write_layers(maps, staging / "field_maps.gpkg")
        if pictures:
            write_pictures(maps, staging, pictures)
        write_json(staging / SUMMARY, _summary(maps))


def _write_meetings(maps: FieldMaps, path: Path) -> None:
    """Among many packs, most pairs never meet, and are left out."""
    table = maps.meetings if is_mapped_whole(maps.solution) else maps.meetings[maps.meetings["overlap_per_km2"] > 0]
    write_csv(path, list(table.columns), table.itertuples(index=False))


def write_pictures(maps: FieldMaps, folder: Path, pictures: Pictures) -> None:
    figures = {"scent": scent_picture(maps), "meetings": meetings_picture(maps)}
    if maps.draws:
        figures["sureness"] = sureness_picture(maps, maps.draws)
    for name, figure in figures.items():
        save_as(figure, [folder / f"{name}{suffix}" for suffix in pictures.suffixes], pictures.dpi)


def _summary(maps: FieldMaps) -> dict[str, Any]:
    solution, area = maps.solution, float(maps.buffers["area_km2"].sum())
    reach = maps.draws.buffer_reach_km2 if maps.draws else None
    return {
        "format_version": FORMAT_VERSION,
        "model": solution.model.name,
        "period": solution.period,
        "made_from": source_digest(solution),
        "parameters": dict(solution.parameters),
        **{key: getattr(maps, key) for key in ("speed_km_per_day", "distance_m", "buffer_level", "warnings")},
        "borders_km": float(maps.borders["length_km"].sum()),
        "buffers_km2": area,
        "buffers_interval_km2": None if reach is None else [max(area - reach, 0), area + reach],
        "meetings": maps.meetings.head(_PAIRS_SHOWN).to_dict("records"),
    }


def _write_rasters(maps: FieldMaps, folder: Path, pairs: int) -> None:
    grid, busiest = maps.grid, maps.meetings[["pack", "other"]].head(pairs).to_numpy().tolist()
    write_bands(
        folder / "scent.tif", grid.pixels, ["scent"], [maps.scent], "1/km2", "Scent of all packs.", nodata=np.nan
    )

    names = ["all pairs", *map(" & ".join, busiest)]
    rates = (maps.meeting_rate(*pair) for pair in chain([[]], busiest))
    content = f"Meetings within {maps.distance_m:g} m, of packs that travel {maps.speed_km_per_day:g} km a day."
    write_bands(folder / "meetings.tif", grid.pixels, names, rates, "1/km2/day", content, nodata=np.nan)

    content = (
        f"The most present pack, counted from 0; and 1 between packs, outside ranges at level {maps.buffer_level:g}."
    )
    write_bands(
        folder / "zones.tif", grid.pixels, ["dominant_pack", "buffer"], maps.zones(), "", content, nodata=np.nan
    )
    write_number_style(folder / "zones.tif", maps.solution.pack_names, pack_colours(maps.solution.packs))

    if draws := maps.draws:
        content = "The chance that the most present pack is the one in zones.tif, and that of a buffer zone."
        bands = {"dominant_pack": draws.dominance, "buffer": draws.buffer_chance}
        write_bands(folder / "sureness.tif", draws.pixels, list(bands), bands.values(), "", content, np.nan)


def _write_layers(maps: FieldMaps, path: Path) -> None:
    layers = {
        "borders": (maps.borders, "MultiLineString"),
        "buffers": (maps.buffers.assign(level=maps.buffer_level), "Polygon"),
        "meetings": (
            maps.hot_spots.assign(speed_km_per_day=maps.speed_km_per_day, distance_m=maps.distance_m),
            "Point",
        ),
    }
    try:
        with TemporaryDirectory() as scratch:  # pyogrio misreads some characters that a user's folder may have
            package = Path(scratch, path.name)
            for name, (frame, kind) in layers.items():
                frame.to_file(package, layer=name, geometry_type=kind, index=False, **GEOPACKAGE)
            embed_styles(package)
            path.write_bytes(package.read_bytes())
    except (DataSourceError, DataLayerError) as error:  # how GDAL reports a full disk
        raise OSError(str(error)) from error
