"""Reading netCDF files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from raincore.errors import InputError
from raincore.io.files import PathLike, check_size, reading, unpacked
from raincore.units import FloatArray, floats

_SECOND_NS = 10**9
_STEPS_NS = {
    **dict.fromkeys(["ns", "nsec", "nanosec", "nanosecond"], 1),
    **dict.fromkeys(["us", "µs", "usec", "microsec", "microsecond"], 10**3),
    **dict.fromkeys(["ms", "msec", "millisec", "millisecond"], 10**6),
    **dict.fromkeys(["s", "sec", "second"], _SECOND_NS),
    **dict.fromkeys(["min", "minute"], 60 * _SECOND_NS),
    **dict.fromkeys(["h", "hr", "hour"], 3600 * _SECOND_NS),
    **dict.fromkeys(["d", "day"], 86400 * _SECOND_NS),
    "week": 7 * 86400 * _SECOND_NS,
}
_SHIFT = re.compile(r"\s*(\w+)(?:\s+(?:since|after|from|ref)\s+|\s*@\s*)(\d.*?)\s*", re.IGNORECASE)
# UDUNITS-2's timestamp: a date and a clock, each broken or packed, then a zone whose sign may be left out.
_ORIGIN = re.compile(
    r"""(?:(\d{4})(\d\d)(\d\d) | (\d{1,4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?)
    (?:[T_\s]+ (?:(\d\d)(\d\d)(?:(\d\d)(\.\d*)?)? | (\d\d?)(?::(\d\d?)(?::(\d\d?)(\.\d*)?)?)?))?
    \s*(?:Z|\(?(?:UTC|GMT|UT)\)?)?
    (?:(?:\s*([-+])|\s+) (\d\d??)(?::(\d\d?)|(\d\d))?)?
    \s*(?:Z|UTC|GMT)?""",
    re.IGNORECASE | re.VERBOSE,
)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_LIMIT_NS = 9.2e18  # what datetime64[ns] holds, either side of 1970


def _origin_ns(text: str, calendar: str) -> int:
    """Nanoseconds from 1970 to a UDUNITS timestamp."""
    # RPG's software writes "1.1.2001, 00:00:00".
    found = _ORIGIN.fullmatch(re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4}),?", r"\3-\2-\1", text))
    if not found:
        raise ValueError(text)
    parts = found.groups()
    year, month, day = (int(packed or broken or 1) for packed, broken in zip(parts[:3], parts[3:6], strict=True))
    hour, minute, second, fraction = (a or b or "0" for a, b in zip(parts[6:10], parts[10:14], strict=True))
    sign = parts[14] or "+"
    zone_hours = int(parts[15] or 0)
    zone_minutes = int(parts[16] or parts[17] or 0)
    if int(hour) > 24 or int(minute) > 59 or int(second) > 60 or zone_hours > 14 or zone_minutes > 59:
        raise ValueError(text)
    days = int(np.datetime64(f"{year:04}-{month:02}-{day:02}").astype(int))
    if calendar != "proleptic_gregorian" and (year, month, day) < (1582, 10, 15):  # CF's dates are Julian before then
        century = (year - (month < 3)) // 100
        days += century - century // 4 - 2
    zone = int(sign + "1") * (60 * zone_hours + zone_minutes)
    seconds = 86400 * days + 3600 * int(hour) + 60 * (int(minute) - zone) + int(second)
    return seconds * _SECOND_NS + round(float("0" + fraction) * _SECOND_NS)


def _counts(variable: xr.Variable) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The unpacked numbers, and which of them are no fill."""
    values = np.asarray(variable.values)
    attrs = variable.attrs
    known = np.isfinite(values)
    for name in ("_FillValue", "missing_value"):
        known &= ~np.isin(values, attrs.get(name, []))
    if values.dtype.kind in "iu" and values.dtype.itemsize >= 4:  # netCDF's own fill, where nothing was written
        limits = np.iinfo(values.dtype)
        known &= (values > limits.min + 2) if values.dtype.kind == "i" else (values < limits.max - 1)
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values.astype(float) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    return values, known


def decode_times(variable: xr.Variable, source: str) -> NDArray[np.datetime64]:
    """UTC times of a CF time variable, in any spelling of UDUNITS; NaT for fills.

    xarray leaves the origin to pandas, which takes the zone in "15:00:00 0:00" for the clock.

    >>> time = xr.Variable("time", [30], {"units": "seconds since 2021-9-22 15:00:00 -6:00"})
    >>> str(decode_times(time, "a.nc")[0])
    '2021-09-22T21:00:30.000000000'
    """
    if variable.dtype.kind == "M":
        return np.asarray(variable.values, "datetime64[ns]")
    units = str(variable.attrs.get("units", ""))
    calendar = str(variable.attrs.get("calendar") or "standard").casefold()
    if calendar not in _REAL_CALENDARS:
        raise InputError(f"{source}: its times are in the calendar '{calendar}'. Convert them to the standard one.")
    try:
        if not (shift := _SHIFT.fullmatch(units)):
            raise ValueError(units)
        word = shift[1].lower()
        step = _STEPS_NS.get(word) or _STEPS_NS[word.removesuffix("s")]
        origin = _origin_ns(shift[2], calendar)
        values, known = _counts(variable)
    except (KeyError, ValueError, TypeError):
        raise InputError(
            f"{source}: the time unit {units!a} cannot be read. Write it as 'seconds since 2020-07-23 12:00:00 +00:00'."
        ) from None
    known = known & (np.abs(np.where(known, values, 0).astype(float) / _LIMIT_NS * step + origin / _LIMIT_NS) < 1)
    values = np.where(known, values, 0)
    # Whole steps are counted in integers, since a float cannot hold today's nanoseconds.
    whole = values.astype(np.int64)
    part = 0 if values.dtype.kind in "iu" else np.round((values.astype(float) - whole) * step).astype(np.int64)
    origin_steps, origin_rest = divmod(origin, step)
    nanoseconds = np.where(known, whole + origin_steps, 0) * step + origin_rest + part
    return np.where(known, np.asarray(nanoseconds).astype("datetime64[ns]"), np.datetime64("NaT", "ns"))


def only_valid(values: ArrayLike, variable: xr.DataArray) -> FloatArray:
    """Some values of a variable that xarray has decoded, with NaN for what netCDF calls missing and xarray does not.

    That is what lies outside the valid range, and the default fill of the stored type where no other is stated.

    >>> only_valid([3, 251], xr.DataArray(0.0, attrs={"valid_max": 250}))
    array([ 3., nan])
    """
    from netCDF4 import default_fillvals

    values = floats(values)
    coding = variable.encoding
    stored = np.dtype(coding.get("dtype", variable.dtype))
    unsigned = stored.kind == "i" and str(coding.get("_Unsigned")).lower() == "true"
    meant = np.dtype(f"u{stored.itemsize}") if unsigned else stored
    scale = floats(coding.get("scale_factor", 1)).item()
    offset = floats(coding.get("add_offset", 0)).item()
    packed = (values - offset) / scale
    packed = packed if stored.kind == "f" else np.rint(packed)
    missing = np.zeros(values.shape, bool)
    fill = default_fillvals.get(stored.str[1:])
    if fill is not None and coding.get("_FillValue") is None and stored.itemsize > 1:  # any byte may be data
        missing |= np.isclose(packed, float(np.array(fill, stored).astype(meant)), rtol=1e-6, atol=0)
    stated = [variable.attrs.get(name) for name in ("valid_min", "valid_max")]
    if np.size(both := variable.attrs.get("valid_range", ())) == 2:
        stated = list(np.ravel(both))
    limits = {side: np.ravel(limit)[0] for side, limit in zip((-1, 1), stated, strict=True) if limit is not None}
    limits = {side: limit for side, limit in limits.items() if limit.dtype.kind in "fiu"}
    if stored.kind in "iu" and all(limit.dtype.kind == "f" for limit in limits.values()):
        # CF has the limits packed. Some products give them unpacked, which shows in their type and their size.
        repacked = {side * np.sign(scale): np.round((limit - offset) / scale, 2) for side, limit in limits.items()}
        if all(np.iinfo(meant).min - 1 <= limit <= np.iinfo(meant).max + 1 for limit in repacked.values()):
            limits = repacked
    for side, limit in limits.items():
        bound = float(limit.astype(meant) if limit.dtype == stored or stored.kind == "f" else limit)
        missing |= side * (packed - bound) > 0
    return np.where(missing, np.nan, values)


def _with_times(data: xr.Dataset, source: str) -> xr.Dataset:
    """The data with every CF time decoded. A time that is no coordinate stays as it is if it cannot be read."""
    inherited = {v.attrs["bounds"]: v.attrs for v in data.variables.values() if isinstance(v.attrs.get("bounds"), str)}
    decoded = {}
    for name, variable in data.variables.items():
        attrs = {k: v for k, v in inherited.get(str(name), {}).items() if k in ("units", "calendar")} | variable.attrs
        if variable.dtype.kind not in "fiu" or not _SHIFT.fullmatch(str(attrs.get("units", ""))):
            continue
        try:
            times = decode_times(xr.Variable(variable.dims, variable.values, attrs), source)
        except InputError:
            if name in data.coords:
                raise
            continue
        kept = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
        decoded[name] = xr.Variable(variable.dims, times, kept)
    return data.assign(decoded)


@contextmanager
def open_netcdf(path: PathLike, **options: Any) -> Iterator[xr.Dataset]:
    """A netCDF file, opened lazily; faults met while reading it name the file."""
    timed = options.pop("decode_times", True) and options.get("decode_cf", True)
    with unpacked(path) as plain, reading(path, "netCDF"):
        check_size(path, plain)
        with xr.open_dataset(plain, engine="netcdf4", decode_times=False, decode_timedelta=False, **options) as data:
            yield _with_times(data, str(path)) if timed else data
