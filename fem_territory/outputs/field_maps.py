"""What `maps` leaves in its folder."""

from itertools import chain
from pathlib import Path

import numpy as np
from pyogrio.errors import DataLayerError, DataSourceError

from ..core.atomic import replace_files
from ..core.progress import log
from ..core.text_files import write_csv
from ..report.basemap import save
from ..report.field_maps import meetings_picture, scent_picture
from ..results.field_maps import FieldMaps
from ..results.geotiff import write_bands

FILES = ("scent.tif", "meetings.tif", "zones.tif", "field_maps.gpkg", "meetings.csv", "scent.png", "meetings.png")


def write_field_maps(maps: FieldMaps, folder: Path, pairs: int) -> None:
    log.info("Writing %s", folder)
    with replace_files(folder, "maps") as staging:
        write_csv(staging / "meetings.csv", list(maps.meetings.columns), maps.meetings.itertuples(index=False))
        _write_rasters(maps, staging, pairs)
        _write_layers(maps, staging / "field_maps.gpkg")
        save(scent_picture(maps), staging / "scent.png", dpi=200)
        save(meetings_picture(maps), staging / "meetings.png", dpi=200)


def _write_rasters(maps: FieldMaps, folder: Path, pairs: int) -> None:
    grid, busiest = maps.grid, maps.meetings[["pack", "other"]].head(pairs).to_numpy().tolist()
    write_bands(
        folder / "scent.tif", grid.pixels, ["scent"], [maps.scent], "1/km2", "Scent of all packs.", nodata=np.nan
    )

    names = ["all pairs", *map(" & ".join, busiest)]
    rates = (maps.meeting_rate(*pair) for pair in chain([[]], busiest))
    content = f"Meetings within {maps.distance_m:g} m, of packs that travel {maps.speed_km_per_day:g} km a day."
    write_bands(folder / "meetings.tif", grid.pixels, names, rates, "1/km2/day", content, nodata=np.nan)

    content = f"The most present pack, counted from 0; and 1 outside every pack's range at level {maps.buffer_level:g}."
    write_bands(
        folder / "zones.tif", grid.pixels, ["dominant_pack", "buffer"], maps.zones(), "", content, nodata=np.nan
    )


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
        for name, (frame, kind) in layers.items():
            frame.to_file(path, driver="GPKG", layer=name, engine="pyogrio", geometry_type=kind, index=False)
    except (DataSourceError, DataLayerError) as error:  # how GDAL reports a full disk
        raise OSError(str(error)) from error
