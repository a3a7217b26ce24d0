"""Grids and terrain models mean what their attributes say."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from pytest import approx

from raincore.errors import InputError
from raincore.io.grids import open_grid
from raincore.io.terrain import read_terrain

US_FOOT_M = 1200 / 3937
LAEA = {"grid_mapping_name": "lambert_azimuthal_equal_area", "latitude_of_projection_origin": 52.0}
LAEA |= {"longitude_of_projection_origin": 10.0}


def sampled(given, latitude, longitude):
    with open_grid(given, "a.nc") as grid:
        cells, inside = grid.cells(np.array(latitude, float), np.array(longitude, float), None)
        assert inside.all()
        return grid.sample(cells)["rain"][0]


def row_of(path, kind, stored, attributes):
    with netCDF4.Dataset(path, "w") as file:
        for name, size, units in (("y", 2, "degrees_north"), ("x", len(stored), "degrees_east")):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name).units = units
            file[name][:] = np.arange(size)
        rain = file.createVariable("rain", kind, ("y", "x"), fill_value=attributes.get("_FillValue"))
        rain[:] = np.array([stored] * 2, kind)
        rain.setncatts({"units": "mm"} | {key: value for key, value in attributes.items() if key != "_FillValue"})
    return path


@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("u1", [0, 250, 251, 255], {"valid_range": np.uint8([0, 250]), "scale_factor": np.float32(0.1)}),
        ("u1", [0, 250, 251], {"valid_range": [0.0, 250.0], "scale_factor": 0.5}),
        ("u1", [0, 255], {"_FillValue": 0}),
        ("u2", [65534, 65535], {"scale_factor": np.float32(0.003)}),
        ("i2", [-32767, -32766, 5], {"scale_factor": 0.01, "add_offset": 400.0}),
        ("i2", [1, 2, 900, 901], {"valid_min": np.int16(2), "valid_max": np.int16(900), "scale_factor": 0.1}),
        ("i1", [5, -127, -6, -5], {"_Unsigned": "true", "valid_range": np.int8([0, -6]), "scale_factor": 0.5}),
        ("f4", [0.1, 300.1, 300.2], {"valid_range": np.float32([0.1, 300.1])}),
        ("i4", [7, 2**31 - 1], {"missing_value": np.int32(2**31 - 1), "valid_min": np.int32(0)}),
    ],
)
def test_missing_values_are_those_of_netcdf4(tmp_path, kind, stored, attributes):
    path = row_of(tmp_path / "a.nc", kind, stored, attributes)
    with netCDF4.Dataset(path) as file:
        expected = file["rain"][0].astype(float).filled(np.nan)
    assert 0 < np.isnan(expected).sum() < len(stored)
    for given in (path, xr.load_dataset(path), xr.load_dataset(path, mask_and_scale=False)):
        assert sampled(given, [0] * len(stored), range(len(stored))) == approx(expected, nan_ok=True)


def test_bytes_have_no_default_fill(tmp_path):
    assert sampled(row_of(tmp_path / "a.nc", "u1", [3, 255], {}), [0, 0], [0, 1]) == approx([3, 255])


def test_a_valid_range_in_the_unpacked_type_is_in_millimetres(tmp_path):
    attributes = {"valid_range": np.float32([0, 100]), "scale_factor": np.float32(0.01)}
    path = row_of(tmp_path / "a.nc", "i2", [5000, 10000, 10001], attributes)
    assert sampled(path, [0] * 3, range(3)) == approx([50, 100, np.nan], nan_ok=True)


def projected_grid(unit, unit_m, mapping):
    """Cells of 1 km around a false origin of 300 km and 200 km. Only the middle one is wet."""
    axes = {k: (k, (m + 1e3 * np.arange(-2, 3)) / unit_m, {"units": unit}) for k, m in (("x", 3e5), ("y", 2e5))}
    rain = (("y", "x"), np.pad([[7.0]], 2), {"units": "mm", "grid_mapping": "laea: x y"})
    return xr.Dataset({"rain": rain, "laea": ((), 0, mapping)}, axes)


@pytest.mark.parametrize(("unit", "unit_m"), [("m", 1), ("km", 1e3), ("100 km", 1e5), ("US_survey_foot", US_FOOT_M)])
def test_a_false_easting_is_in_the_coordinates_unit(unit, unit_m):
    in_metres = LAEA | {"false_easting": 3e5, "false_northing": 2e5}
    mappings = [LAEA | {"false_easting": 3e5 / unit_m, "false_northing": 2e5 / unit_m}]
    mappings.append(pyproj.CRS.from_cf(in_metres).to_cf())  # its WKT has a unit of its own
    mappings += [in_metres] * (unit_m > 1)  # against CF, but 300,000 km cannot be meant
    for mapping in mappings:
        assert sampled(projected_grid(unit, unit_m, mapping), [52, 52.01], [10, 10]) == approx([7, 0])


def test_a_coordinate_in_no_length_is_refused():
    with pytest.raises(InputError, match="the units of x are 'rad'"):
        sampled(projected_grid("rad", 1, LAEA), [52], [10])


def terrain(path, height, unit, crs="EPSG:4326", **tags):
    x, y = pyproj.Transformer.from_crs(4326, pyproj.CRS(crs).to_2d(), always_xy=True).transform(-74, 40.7)
    place = rasterio.Affine(1, 0, x - 2, 0, -1, y + 2)
    with rasterio.open(path, "w", "GTiff", 4, 4, 1, crs, place, "float32") as file:
        file.write(np.full((4, 4), height, "f4"), 1)
        file.update_tags(1, **tags)
        if unit:
            file.set_band_unit(1, unit)
    model = read_terrain(path)
    return model.heights_m(np.array([-74.0]), np.array([40.7]))[0], model.notes


@pytest.mark.parametrize(
    ("unit", "unit_m"),
    [("ftUS", US_FOOT_M), ("Foot_US", US_FOOT_M), ("us-ft", US_FOOT_M), ("feet", 0.3048), ("cm", 0.01), ("masl", 1)],
)
def test_terrain_obeys_its_unit(tmp_path, unit, unit_m):
    assert terrain(tmp_path / "a.tif", 3000 / unit_m, unit) == (approx(3000, abs=1e-3), ())
    assert terrain(tmp_path / "b.tif", 3000 / unit_m, None, units=unit)[0] == approx(3000, abs=1e-3)


def test_terrain_in_a_vertical_system_or_in_no_known_unit(tmp_path):
    assert terrain(tmp_path / "a.tif", 1000, None, "EPSG:2263+6360") == (approx(1000 * US_FOOT_M), ())
    height, (note,) = terrain(tmp_path / "b.tif", 1000, None, "EPSG:2263")
    assert height == 1000
    assert "took metres, though x and y are in US survey foot" in note
    with pytest.raises(InputError, match="'degrees', which is no known length"):
        terrain(tmp_path / "c.tif", 10, "degrees")
