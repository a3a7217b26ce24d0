"""A terrain model in a GeoTIFF, read only where it is wanted."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from raincore.errors import InputError
from raincore.io.files import PathLike, first_bytes, reading
from raincore.io.lengths import metres_per
from raincore.units import FloatArray

TIFF_MAGICS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_MAX_SIDE = 4000  # a window with more cells a side is read coarser
_HEIGHTS_M = (-450.0, 9000.0)  # beyond the Dead Sea and Everest, a value is a code for no data
_METRES_PER_DEGREE = 111_200.0
_NO_UNIT = ("", "unknown", "unspecified", "none", "unitless")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    with reading(path, "a GeoTIFF"), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # `read_terrain` refuses these
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # rasterio 1.4 with affine 3
        with rasterio.open(path, driver="GTiff") as raster:
            yield raster


@dataclass(frozen=True)
class Terrain:
    """A checked GeoTIFF of heights above sea level. `stamp` is the file's size and time, so that caches follow it."""

    path: Path
    source: str
    stamp: tuple[int, int]
    crs: str
    cell_m: float
    shape: tuple[int, int]
    notes: tuple[str, ...] = ()
    height_unit_m: float = 1.0

    def heights_m(self, longitude: FloatArray, latitude: FloatArray) -> FloatArray:
        """The ground at these places, interpolated; NaN outside the model and where it has no data."""
        from pyproj import CRS, Transformer

        x, y = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True).transform(longitude, latitude)
        heights = np.full(longitude.shape, np.nan)
        with _opened(self.path) as raster, np.errstate(invalid="ignore"):
            if CRS(self.crs).is_geographic:  # a model may count longitude from 0 to 360
                x = (x - raster.bounds.left) % 360 + raster.bounds.left
            to = ~raster.transform
            places = np.stack([to.d * x + to.e * y + to.f, to.a * x + to.b * y + to.c], -1)
            inside = ((places >= 0) & (places <= self.shape)).all(-1)
            if inside.any():
                heights[inside] = _sample(raster, places[inside], self.height_unit_m)
        return heights


def _sample(raster: Any, places: FloatArray, unit_m: float) -> FloatArray:
    """Heights at (row, column), counted from the raster's corner."""
    first = np.maximum(places.min(0).astype(int) - 1, 0)
    last = np.minimum(places.max(0).astype(int) + 2, raster.shape)
    shape = np.minimum(last - first, _MAX_SIDE)
    window = tuple(zip(first.tolist(), last.tolist(), strict=True))
    stored = raster.read(1, window=window, out_shape=tuple(shape.tolist()), masked=True)
    with np.errstate(over="ignore"):
        grid = (stored.astype(np.float32).filled(np.nan) * raster.scales[0] + raster.offsets[0]) * unit_m
    grid[(grid < _HEIGHTS_M[0]) | (grid > _HEIGHTS_M[1])] = np.nan
    return map_coordinates(grid, ((places - first) * shape / (last - first) - 0.5).T, order=1, mode="nearest")


def _height_unit_m(raster: Any, crs: Any, path: PathLike) -> float | None:
    """The metres in a unit of height, as the band, the vertical system or the metadata state it."""
    tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(1)).items()}
    vertical = {axis.unit_name: axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"}
    for unit in (raster.units[0] or "", *vertical, tags.get("units", ""), tags.get("unit", "")):
        if unit.strip().lower() not in _NO_UNIT:
            if (metres := metres_per(unit) or vertical.get(unit)) is None:
                raise InputError(
                    f"{path}: its heights are in '{unit}', which is no known length. "
                    "State their unit, as with: gdal_edit -units m FILE.tif"
                )
            return metres
    return None


def read_terrain(path: PathLike) -> Terrain:
    """Check a GeoTIFF. One without a coordinate system is taken for longitude and latitude, if it can be that."""
    from pyproj import CRS

    if not first_bytes(path).startswith(TIFF_MAGICS):
        raise InputError(f"{path}: is no GeoTIFF. Convert the terrain model, as with: gdal_translate IN OUT.tif")
    file = Path(path).absolute()
    notes = []
    with _opened(file) as raster:
        if raster.transform.is_identity:
            raise InputError(f"{path}: does not say where it lies. Export the terrain model as a GeoTIFF.")
        if raster.count >= 3 and raster.dtypes[0] == "uint8":
            raise InputError(f"{path}: is a colour picture. Give a GeoTIFF of heights in metres.")
        if not raster.crs:
            west, south, east, north = raster.bounds
            if max(abs(south), abs(north)) > 91 or west < -181 or east > 361:
                raise InputError(
                    f"{path}: states no coordinate system, and is not in degrees. "
                    "Add it, as with: gdal_translate -a_srs EPSG:32632 IN.tif OUT.tif"
                )
            notes.append(f"{path}: states no coordinate system; took longitude and latitude.")
        crs = CRS(raster.crs.to_wkt() if raster.crs else "EPSG:4326")
        if not (crs.is_geographic or crs.is_projected):
            raise InputError(f"{path}: its coordinate system is a local one. Export it in one that has an EPSG code.")
        unit_m = _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
        cell_m = float(raster.res[1] * unit_m)
        shape = raster.shape
        height_unit_m = _height_unit_m(raster, crs, path)
        if height_unit_m is None and crs.is_projected and unit_m != 1:
            notes.append(
                f"Warning: {path}: states no unit of height; took metres, though x and y are in "
                f"{crs.axis_info[0].unit_name}. If that is wrong, state it, as with: gdal_edit -units ft FILE.tif"
            )
    stat = file.stat()
    stamp = stat.st_size, stat.st_mtime_ns
    return Terrain(file, str(path), stamp, crs.to_wkt(), cell_m, shape, tuple(notes), height_unit_m or 1.0)
