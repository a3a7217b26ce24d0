"""Where gauges stand: by latitude and longitude, in a projection, or from the radar."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.gauges.description import Findings, option
from raincore.gauges.vocabulary import words
from raincore.io.tables.numbers import parse_numbers
from raincore.units import FloatArray

COORDINATES = ["latitude", "longitude", "east_km", "north_km"]
_FARTHEST_KM = 1000.0  # of a gauge from its radar
_LENGTHS_KM = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3, "mi": 1.609344}
_ANGLE = re.compile(
    r"([NSEW]?)\s*(-?)(\d+(?:\.\d+)?)[°:\s]*"
    r"(?:(\d+(?:\.\d+)?)['\u2032:\s]*)?(?:(\d+(?:\.\d+)?)[\"\u2032'\s]*)?([NSEW]?)"
)
_FARTHEST_KM = 2000.0


def _degrees(text: str) -> float:
    """Such as 47.4N or 8°30'W. O is east in German and west in French, and so no place."""
    if not (found := _ANGLE.fullmatch(unicodedata.normalize("NFKC", text.replace("º", "°")).replace(",", ".").upper())):
        return np.nan
    size = float(found[3]) + float(found[4] or 0) / 60 + float(found[5] or 0) / 3600
    return -size if found[2] or found[1] + found[6] in ("S", "W") else size


def _numbers(texts: pd.Series, name: str, decimal: str) -> FloatArray:
    values, unreadable = parse_numbers(texts, decimal if texts.str.contains(",").any() else ".")
    values[unreadable] = [_degrees(text) for text in texts[unreadable]]
    if {"rad", "radians"} & set(words(name)):
        return np.degrees(values)
    sides = set(words(name)[1:])
    is_negative = sides & {"w", "west", "s", "south"} and not sides & {"e", "east", "n", "north"}
    return -np.abs(values) if is_negative else values


def _km_per_unit(name: str) -> float | None:
    return next((_LENGTHS_KM[word] for word in words(name)[1:] if word in _LENGTHS_KM), None)


def _unprojected(
    east: FloatArray, north: FloatArray, km: float | None, found: Findings
) -> tuple[FloatArray, FloatArray]:
    import pyproj

    name = str(found.said.crs)
    try:
        system = pyproj.CRS(int(name) if name.isdecimal() else name)
    except pyproj.exceptions.CRSError:
        raise InputError(f"The coordinate system '{name}' is not known. Give one such as EPSG:32632.") from None
    scale = 1e3 * km / system.axis_info[0].unit_conversion_factor if km and system.is_projected else 1.0
    to_degrees = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform((east * scale).tolist(), (north * scale).tolist())
    return np.array(latitude), np.array(longitude)


def placed(stated: Mapping[str, tuple[str, pd.Series]], count: int, found: Findings) -> pd.DataFrame:
    """`COORDINATES` for some gauges, NaN where they have no possible ones. `stated` has each role's name and texts."""
    names = {key: name for key, (name, _) in stated.items()}
    values = {key: _numbers(texts, name, found.said.decimal or ",") for key, (name, texts) in stated.items()}
    latitude, longitude, east, north = (
        values.get(key, np.full(count, np.nan)) for key in ("latitude", "longitude", "east", "north")
    )
    if {"east", "north"} <= set(values):
        km = _km_per_unit(names["east"])
        projected = (
            np.fmax.reduce(np.hypot(east, north), initial=0) * (km or 1) > _FARTHEST_KM or "ing" in names["east"]
        )
        if np.isnan(latitude).all() and found.said.crs:
            latitude, longitude = _unprojected(east, north, km, found)
        elif np.isnan(latitude).all() and projected:
            raise InputError(
                f"{found.source}: '{names['east']}' and '{names['north']}' are coordinates in a projection that "
                f"it does not name. Give {option('crs')}, such as EPSG:32632 for UTM zone 32N."
            )
        elif not (km or projected or found.said.crs):
            found.note(f"'{names['east']}' and '{names['north']}' were taken as km from the radar ({option('crs')}).")
        scale = np.nan if projected or found.said.crs else km or 1.0
        east = east * scale
        north = north * scale
    elif {"azimuth", "range"} <= set(values):
        possible = (values["range"] >= 0) & (np.abs(values["azimuth"]) <= 720)
        range_km = np.where(possible, values["range"] * (_km_per_unit(names["range"]) or 1.0), np.nan)
        east = range_km * np.sin(np.radians(values["azimuth"]))
        north = range_km * np.cos(np.radians(values["azimuth"]))
    places = pd.DataFrame(dict(zip(COORDINATES, (latitude, longitude, east, north), strict=True)))
    places.loc[~((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)), COORDINATES[:2]] = np.nan
    places.loc[np.isnan(east + north), COORDINATES[2:]] = np.nan
    return places


def from_the_site(places: pd.DataFrame, latitude: float, longitude: float) -> pd.DataFrame:
    """The places with `east_km` and `north_km` from a site, where they have only latitude and longitude."""
    from pyproj import Geod

    site = [longitude] * len(places), [latitude] * len(places)
    azimuth, _, metres = Geod(ellps="WGS84").inv(*site, list(places["longitude"]), list(places["latitude"]))
    east = pd.Series(np.multiply(metres, np.sin(np.radians(azimuth))) / 1e3, places.index)
    north = pd.Series(np.multiply(metres, np.cos(np.radians(azimuth))) / 1e3, places.index)
    return places.fillna({"east_km": east, "north_km": north})


def spelling(name: str) -> str:
    """What two spellings of one gauge's name share: a spreadsheet drops a number's leading zeros."""
    return (
        name.lstrip("0") or "0"
        if name.isdecimal()
        else " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    )


def located(places: pd.DataFrame, site: tuple[float, float] | None) -> pd.DataFrame:
    """The places with `latitude` and `longitude`, and with `azimuth` and `range_km` from the radar if it is known."""
    from pyproj import Geod

    earth = Geod(ellps="WGS84")
    places = places.copy()
    local = places["latitude"].isna() & (np.hypot(places["east_km"], places["north_km"]) < _FARTHEST_KM)
    if site is None:
        if local.any():
            raise InputError(
                "The gauges are placed from a radar, and no map says where it is. Give --latitude and --longitude."
            )
        return places[["station", "latitude", "longitude"]].assign(azimuth=np.nan, range_km=np.nan)
    origin = [site[1]] * len(places), [site[0]] * len(places)
    east = places["east_km"]
    north = places["north_km"]
    ends = earth.fwd(*origin, list(np.degrees(np.arctan2(east, north))), list(1e3 * np.hypot(east, north)))
    for name, values in zip(("longitude", "latitude"), ends, strict=False):
        places[name] = np.where(local, values, places[name])
    azimuth, _, metres = earth.inv(*origin, list(places["longitude"]), list(places["latitude"]))
    return places[["station", "latitude", "longitude"]].assign(
        azimuth=np.mod(azimuth, 360), range_km=np.divide(metres, 1e3)
    )
