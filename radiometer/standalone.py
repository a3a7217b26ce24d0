"""A record of Tb to path rain, without a radar."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from radiometer.budget import Errors, is_linear
from radiometer.conditions import Conditions, Law, RainPath, conditions, find_background, tilt_index
from radiometer.pieces import empty_column, pieces, piecewise
from radiometer.record import fold_past_zenith
from radiometer.retrieval import MAX_EXCESS_K, estimate_optical_depth, mean_rate
from raincore.errors import choose, require_within
from raincore.io.results import PathRain, open_path_rain
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.laws import PowerLaw
from raincore.physics.scattering import Wave
from raincore.units import FloatArray
from raincore.variables import RayFlag, notes_of, provenance, variable

_LASTING_FLAGS = (RayFlag.SATURATED, RayFlag.NONLINEAR_ERROR, RayFlag.WET_WINDOW)  # a mean has them if any sample does
_UNKNOWN_SKY_ERROR = 0.1  # of the background, as in the paper, where no elevation says how much cloud could add
_INPUTS = ("tb", "tb_error", "tb_background", "tb_background_error", "mean_temperature", "width")


def _invert(given: Mapping[str, FloatArray], law: PowerLaw, errors: Errors) -> dict[str, np.ndarray]:
    """τ and L_R with their errors, :eq:`uniform-path-rain` and :eq:`paper-error-budget`, from the `_INPUTS`."""
    tb = given["tb"]
    warm = given["mean_temperature"]
    width = given["width"]
    depth = estimate_optical_depth(
        tb, given["tb_background"], warm, given["tb_error"], given["tb_background_error"], errors.mean_temperature_k
    )
    foreign = (tb > warm + MAX_EXCESS_K) | ((width == 0) & (depth.flag & RayFlag.FAINT == 0))
    tau = np.where(tb > warm + MAX_EXCESS_K, np.nan, depth.value)
    rate = mean_rate(tau, width, law)
    # The slope of the law is infinite at 0, so a faint sample takes it one standard error out.
    reach = np.maximum(tau, depth.error)
    from_tb = mean_rate(reach, width, law) * depth.error / reach / np.where(tau > depth.error, law.b, 1.0)
    flag = depth.flag | foreign * RayFlag.UNEXPLAINED_TB.value
    flag |= ~is_linear(warm - tb, given["tb_error"], errors.mean_temperature_k) * RayFlag.NONLINEAR_ERROR.value
    return {
        "tau_rain": tau,
        "tau_rain_error": depth.error,
        "mean_rate": rate,
        "mean_rate_error": np.hypot(from_tb, rate * np.hypot(errors.width, errors.prefactor) / law.b),
        "path_rain": rate * width,
        "path_rain_error": width
        * np.hypot(from_tb, rate * np.hypot(errors.width * (law.b - 1), errors.prefactor) / law.b),
        "ray_flag": flag,
    }


def _law_at(tables: Conditions, rows: np.ndarray) -> PowerLaw:
    return PowerLaw(tables.law.a[rows], tables.law.b[rows])


def _warnings(flag: np.ndarray) -> list[str]:
    told = {
        RayFlag.NONLINEAR_ERROR: "lie so near saturation that the linear error budget understates their error",
        RayFlag.SATURATED: "are saturated: their rain is a lower bound",
        RayFlag.WET_WINDOW: "were taken through a wet window, whose water counts as rain",
    }
    counts = {bit: sum(np.count_nonzero(flag[piece] & bit.value) for piece in pieces(flag.size)) for bit in told}
    return [f"Warning: {counts[bit]} samples {text}." for bit, text in told.items() if counts[bit]]


def _constant(value: float, count: int, dtype: type) -> np.ndarray:
    column = empty_column(count, dtype)
    for piece in pieces(count):
        column[piece] = value
    return column


def retrieve(
    record: xr.Dataset, path: RainPath, law: Law, wave: Wave, air: Atmosphere, altitude_km: float, errors: Errors
) -> tuple[xr.Dataset, Conditions]:
    """Optical depth, mean rate and L_R of each sample with errors and flags. It works in pieces, to bound memory."""
    count = record.sizes["sample"]
    notes = notes_of(record)
    pointed = "elevation" in record
    tilt = piecewise(tilt_index, record["elevation"].values, np.int16) if pointed else _constant(900, count, np.int16)
    present = np.unique(np.concatenate([np.unique(tilt[piece]) for piece in pieces(count)]))
    level = path.width_km is not None or "width_km" in record
    if not pointed and level:  # a long path cannot be a steep one
        width = path.width_km or float(np.nanmedian(record["width_km"]))
        steepest = np.degrees(
            np.arcsin(min((path.rain_depth_km or max(air.freezing_level_km - altitude_km, 1)) / width, 1))
        )
        tilt[:] = present[:] = round(10 * steepest)
    if not pointed:
        notes.append(f"The record has no elevation; {present[0] / 10:g}° was assumed.")
    tables = conditions(path, law, wave, air, altitude_km, present)
    notes += tables.notes
    if not level:
        notes.append(
            f"The rain is taken to fill the beam up to {tables.rain_depth_km:.1f} km above the site (--width-km)."
        )
    if path.background_k is None:
        background, told = find_background(record, tilt, tables)
        notes += told
    else:
        background = _constant(path.background_k, count, np.float32)

    out = {"tb_background": background}
    for piece in pieces(count):
        rows = tilt[piece]
        part = {name: values.values[piece] for name, values in record.variables.items()}
        warm = tables.mean_temperature_k[rows]
        sky = background[piece].astype(float)
        sky_error = np.hypot((warm - sky) * tables.cloud_depth[rows], 1.0) if pointed else _UNKNOWN_SKY_ERROR * sky + 1
        given = {
            "tb": part["tb"],
            "tb_error": np.nan_to_num(part.get("tb_error", np.full(rows.size, np.nan)), nan=errors.tb_k),
            "tb_background": sky,
            "tb_background_error": sky_error
            if errors.background_k is None
            else np.full(rows.size, errors.background_k),
            "mean_temperature": warm,
            "width": part["width_km"] if path.width_km is None and level else tables.width_km[rows],
        }
        found = _invert(given, _law_at(tables, rows), errors)
        found["ray_flag"] |= (part.get("wet_window", 0) > 0) * RayFlag.WET_WINDOW.value
        for name, values in (given | found).items():
            if name not in out:
                out[name] = empty_column(count, np.int32 if name == "ray_flag" else np.float32)
            out[name][piece] = values
    if "rain_start" in record:
        out |= {name: record[name].values for name in ("rain_start", "rain_end")}
    elif path.rain_start_km:
        out["rain_start"] = _constant(path.rain_start_km, count, np.float32)
        out["rain_end"] = piecewise(lambda width: path.rain_start_km + width, out["width"], np.float32)
    usual = _law_at(tables, present[present.size // 2])
    attributes = {
        "title": "Rain along the path of a microwave radiometer",
        **provenance(notes + _warnings(out["ray_flag"])),
        "source": record.attrs["source"],
        "frequency_ghz": wave.frequency_ghz,
        "k_r_a": float(usual.a),
        "k_r_b": float(usual.b),
        "k_r_error": errors.prefactor,
        "rain_depth_km": tables.rain_depth_km,
    }
    names = [*_INPUTS, *(name for name in out if name not in _INPUTS)]
    coords = {name: record[name].variable for name in ("time", "azimuth", "elevation") if name in record}
    return xr.Dataset({name: variable(name, ("sample",), out[name]) for name in names}, coords, attributes), tables


def open_folded(result: PathRain) -> xr.Dataset:
    """A result or its file. Beams past the zenith, which earlier releases stored, are folded as a record's are."""
    data = open_path_rain(result)
    angles = {name: data[name].values for name in ("azimuth", "elevation") if name in data.coords}
    fold_past_zenith(angles)
    return data.assign_coords({name: data[name].copy(data=values) for name, values in angles.items()})


def rain_extent(result: xr.Dataset) -> tuple[FloatArray, FloatArray]:
    """The ranges between which each sample's rain lies. Where nothing says more, it starts at the antenna."""
    width = result["width"].values
    if "rain_start" not in result:
        return np.zeros_like(width), width
    start = np.nan_to_num(result["rain_start"].values)
    return start, np.fmax(result["rain_end"].values, start + width)


def group_keys(result: xr.Dataset, sector_deg: float | None, minutes: float | None) -> dict[str, np.ndarray]:
    """The start of each sample's period and the middle of its sector, as far as the record has them."""
    keys = {}
    if minutes is not None and "time" in result.coords:
        require_within("The averaging time", minutes, 1 / 60, 1e6, "minutes")
        keys["time"] = pd.DatetimeIndex(result["time"].values).floor(pd.Timedelta(minutes=minutes)).to_numpy()
    if sector_deg is not None and "azimuth" in result.coords:
        require_within("The sector", sector_deg, 0.1, 360, "degrees")
        first = result["azimuth"].values % 360 // sector_deg * sector_deg
        keys["azimuth"] = (first + np.minimum(first + sector_deg, 360)) / 2
    return keys


def _group_sums(result: xr.Dataset, sector_deg: float, minutes: float) -> pd.DataFrame:
    """For each group of valid samples: each variable's "sum" and "count", and the "count" of each lasting flag."""
    keys = group_keys(result, sector_deg, minutes)
    if "elevation" in result.coords:
        keys["elevation"] = np.round(result["elevation"].values, 1)
    columns = {name: result.variables[name].values.astype(float) for name in result.data_vars}
    flagged = {bit.name: np.where(result["ray_flag"].values & bit.value, 1.0, np.nan) for bit in _LASTING_FLAGS}
    table = pd.DataFrame(columns | flagged | keys)[np.isfinite(columns["tau_rain"])]
    groups = table.groupby(list(keys) or np.zeros(len(table), int))
    return pd.concat({"sum": groups.sum()[list(columns)], "count": groups.count()}, axis=1)


def average(
    result: xr.Dataset, tables: Conditions, errors: Errors, of: str, sector_deg: float, minutes: float
) -> xr.Dataset:
    """Means by period, sector and elevation: of "tb" before the inversion as in the paper, or of "path-rain" after it.

    The errors are means too, since most of each is common to the samples. A flag is set if any sample has it, except
    those that describe the mean itself.
    """
    choose(dict.fromkeys(["tb", "path-rain"]), of, "quantity to average")
    sums = pd.concat(
        _group_sums(result.isel(sample=piece), sector_deg, minutes) for piece in pieces(result.sizes["sample"])
    )
    sums = sums.groupby(level=list(range(sums.index.nlevels))).sum()
    keys = [name for name in sums.index.names if name]
    counts = sums["count"]
    means = sums["sum"] / counts[sums["sum"].columns]
    rows = (
        tilt_index(means.index.get_level_values("elevation").to_numpy())
        if "elevation" in keys
        else np.isfinite(tables.law.a).argmax()
    )
    again = _invert({name: means[name].to_numpy(float) for name in _INPUTS}, _law_at(tables, np.asarray(rows)), errors)
    flag = again.pop("ray_flag")
    for bit in _LASTING_FLAGS:
        flag |= (counts[bit.name].to_numpy() > 0) * bit.value
    columns = {name: column.to_numpy() for name, column in means.items()} | (again if of == "tb" else {})
    columns |= {"ray_flag": flag, "samples": counts["tau_rain"].to_numpy()}
    return xr.Dataset(
        {str(name): variable(str(name), ("sample",), values) for name, values in columns.items()},
        {name: ("sample", means.index.get_level_values(name).to_numpy()) for name in keys},
        result.attrs | {"average_of": of, "sector_deg": sector_deg, "average_minutes": minutes},
    )
