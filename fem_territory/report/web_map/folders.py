"""What the map shows of one solution: its densities and fixes, and the field maps and forecasts stored with it."""

import json
import math
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import geopandas
import numpy as np
import pyogrio
import rasterio
import shapely

from ...core.arrays import Floats
from ...core.errors import InputError
from ...exports.vtp import read_vtp
from ...landscape.fixes import Fixes
from ...landscape.readers.vectors import ogr_name
from ...results import store
from ...results.density import Density
from ...results.grid import DensityGrid, default_pixel_size
from ...results.provenance import is_made_from
from .changes import Band
from .surfaces import Surface, block_means

DENSITY, BEFORE, AFTER = "density.tif", "before.tif", "after.tif"
FIXES = "fixes.vtp"
_MOST_PIXELS = 1_200_000
_FIELD_FOLDERS = ("maps", ".")


def _holds(folder: Path, *names: str) -> bool:
    return all((folder / name).is_file() for name in names)


@dataclass(frozen=True, eq=False)
class MapFolder:
    """A solution and its fixes, with the folder that holds whatever other commands made of it."""

    path: Path
    solution: Density
    fixes: Mapping[str, Floats]  # by pack
    mechanism: Path | None = None  # a best map with no field maps of its own shows those in this folder

    @classmethod
    def of(cls, path: Path, solution: Density, fixes: Fixes) -> "MapFolder":
        return cls(path, solution, {name: fixes.of(pack) for pack, name in enumerate(fixes.names)})

    @classmethod
    def load(cls, path: Path) -> "MapFolder":
        """Open a stored solution. Its fixes are stored only in fixes.vtp."""
        solution = store.read_density(path)
        if not _holds(path, FIXES):
            return cls(path, solution, {})
        points, packs = read_vtp(path / FIXES, "points", "pack_index")
        return cls(path, solution, {name: points[packs[:, 0] == at, :2] for at, name in enumerate(solution.pack_names)})

    @staticmethod
    def is_forecast(path: Path) -> bool:
        return _holds(path, BEFORE, AFTER, store.FILE_NAME)

    def surfaces(self) -> dict[str, Surface]:
        """Each pack's density, on the pixels that density.tif has by default."""
        grid = DensityGrid(self.solution, default_pixel_size(self.solution))
        corner, found = (grid.transform.c, grid.transform.f), {}
        for pack, name in enumerate(self.solution.pack_names):
            (rows, columns), means = grid.ground(pack), grid.means_on_ground(pack)
            offset = int(rows.start), int(columns.start)
            found[name] = Surface(means.astype(np.float32), corner, grid.pixel_size_m, offset).cropped()
        return found

    def bands(self, name: str) -> dict[str, Surface]:
        """Read a forecast's raster. No solution is stored for the state before it."""
        return _surfaces(self.path / name)

    def whole_bands(self, name: str) -> Iterator[Band]:
        return _bands(self.path / name)

    def moving(self) -> "MapFolder | None":
        """Of a forecast: the case in which the centres move, where that can be compared pixel by pixel."""
        if not _holds(folder := self.path / "moving", DENSITY, store.FILE_NAME):
            return None
        with _opened(self.path / BEFORE) as before, _opened(folder / DENSITY) as after:
            return (
                MapFolder.load(folder) if (before.transform, before.shape) == (after.transform, after.shape) else None
            )

    def field(self, name: str) -> Surface | None:
        path = self._field_file(f"{name}.tif")
        return next(iter(_surfaces(path, most=1).values()), None) if path else None

    def field_layer(self, layer: str) -> geopandas.GeoDataFrame:
        """Read the borders, the buffers or the meetings. It is empty where there are no field maps."""
        path = self._field_file("field_maps.gpkg")
        return pyogrio.read_dataframe(ogr_name(path), layer=layer) if path else geopandas.GeoDataFrame(geometry=[])

    def field_source(self) -> "MapFolder":
        """Open the solution that the field maps were drawn from."""
        path = self._field_file("field_maps.gpkg")
        return MapFolder.load(self.mechanism) if self.mechanism and path and self.path not in path.parents else self

    def _field_file(self, name: str) -> Path | None:
        """Find a file among the field maps that were made from this solution."""
        for home in filter(None, (self.path, self.mechanism)):
            for folder in (home / each for each in _FIELD_FOLDERS):
                with suppress(OSError, ValueError, TypeError):
                    summary = dict(json.loads((folder / "field_maps.json").read_bytes()))
                    if (folder / name).is_file() and is_made_from(summary, self.solution):
                        return folder / name
        return None


def paths_of(shapes: object) -> list[Floats]:
    """Of lines, or of polygons' rings."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
    return [shapely.get_coordinates(line) for line in lines]


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    """Open a raster of ours alone. An .aux.xml or .ovr file beside it may be of an earlier raster of that name."""
    with rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rasterio.open(path) as raster:
        yield raster


def _surfaces(path: Path, most: int | None = None) -> dict[str, Surface]:
    with closing(_bands(path)) as bands:
        return {name: band.cropped() for name, band in islice(bands, most) if band.values.any()}


def _bands(path: Path) -> Generator[Band]:
    try:
        with _opened(path) as raster:
            pixel_m, corner = raster.transform.a, (raster.transform.c, raster.transform.f)
            block = max(math.ceil(math.sqrt(raster.width * raster.height / _MOST_PIXELS)), 1)
            for number, name in enumerate(raster.descriptions, 1):
                yield name, Surface(block_means(np.fmax(raster.read(number), 0), block), corner, pixel_m * block)
    except rasterio.RasterioIOError:
        raise InputError(f"{path} is damaged. Run the command that wrote it again.") from None
