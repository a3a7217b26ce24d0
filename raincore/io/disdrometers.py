"""Reading measured drop spectra."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from raincore.errors import InputError, WrongKind, require_within
from raincore.io.arm import failed_tests
from raincore.io.files import NETCDF_MAGICS, PathLike, is_path, signature
from raincore.io.netcdf import decode_times, open_netcdf
from raincore.io.tables import OptionsInput, TableInput, TableOptions, as_frame, read_matrix
from raincore.io.tables.numbers import is_fill
from raincore.physics import spectra
from raincore.physics.drops import fall_speed
from raincore.physics.spectra import DropRecord
from raincore.units import BoolArray, FloatArray, epoch_seconds, floats

# The usual screening, as in Jaffrain and Berne (2011) and Tokay et al. (2013).
SIZE_RANGE_MM = (0.25, 8.0)
SPEED_TOLERANCE = 0.6
MIN_DROPS = 10
MIN_RATE = 0.1
_MIN_LIQUID_SHARE = 0.5  # of the particles' volume: below it, the sample is snow or hail

# Optical instruments miss smaller drops, and so do impact ones in heavy rain (Tokay et al. 2013).
_LEAST_TRUSTED_MM = 0.7
_PARSIVEL_BEAM_MM = (180.0, 30.0)
# The makers' class edges in mm and sampling areas in mm², by the number of classes.
_MAKERS = {
    20: (
        "Joss-Waldvogel RD-80",
        np.array([313, 405, 505, 596, 715, 827, 999, 1232, 1429, 1582, 1748, 2077, 2441, 2727, 3011, 3385, 3704, 4127,
                  4573, 5145, 5601]) / 1e3,
        5000.0,
    ),
    32: ("Parsivel", np.cumsum([0.0, *np.repeat([0.125, 0.25, 0.5, 1, 2, 3], [10, 5, 5, 5, 5, 2])]), 5400.0),
}  # fmt: skip


def _holds_fill(counts: FloatArray) -> BoolArray:
    """Which samples have a negative count or a fill code. 999 drops can be real."""
    return ((counts < 0) | (is_fill(counts) & (counts != 999))).reshape(len(counts), -1).any(1)


def _from_counts(counts: FloatArray, edges: FloatArray, area_mm2: FloatArray | float, interval_s: float) -> FloatArray:
    """Spectra from drops per class; zero where too few fell."""
    lower, upper = edges
    middle = (lower + upper) / 2
    counts = counts * ((middle >= SIZE_RANGE_MM[0]) & (middle <= SIZE_RANGE_MM[1]))
    swept_m3 = 1e-6 * area_mm2 * interval_s * fall_speed(middle)
    return spectra.binned(counts / (swept_m3 * (upper - lower)), lower, upper) * (counts.sum(1) >= MIN_DROPS)[:, None]


def _from_parsivel(
    counts: FloatArray, edges: FloatArray, speed: FloatArray, interval_s: float, notes: list[str]
) -> FloatArray:
    """Spectra from particles per (time, size, speed), keeping those that fall as raindrops do."""
    middle = edges.mean(0)
    filled = _holds_fill(counts)
    counts = np.where(filled[:, None, None], 0, np.nan_to_num(counts))
    if filled.any():
        notes.append(f"dropped {filled.sum()} samples with a fill value.")
    rainlike = np.abs(speed / fall_speed(middle)[:, None] - 1) <= SPEED_TOLERANCE
    total = counts.sum(0)
    # Some Cloudnet files have the two axes under each other's names.
    if total.shape == total.T.shape and total.T[rainlike].sum() > 0.7 * total.sum() > 3 * total[rainlike].sum():
        counts = counts.swapaxes(1, 2)
        notes.append("its size and speed axes are swapped, and were read the other way round.")
    drops = (counts * rainlike).sum(2)
    volume = np.minimum(middle, 3.0) ** 3  # capped, so that one insect cannot outweigh a minute of rain
    liquid = drops @ volume >= _MIN_LIQUID_SHARE * (counts.sum(2) @ volume)
    length, width = _PARSIVEL_BEAM_MM  # drops that touch the beam's edge are not counted
    return _from_counts(drops * liquid[:, None], edges, length * (width - middle / 2), interval_s)


def _no_spectra(path: PathLike) -> WrongKind:
    return WrongKind(
        f"{path}: has no drop spectra in the layout of DISDRODB, Cloudnet or ARM. Export counts as a table."
    )


def _read_netcdf(path: PathLike, data: xr.Dataset, notes: list[str]) -> tuple[FloatArray, float]:
    steps = np.diff(epoch_seconds(data["time"].values)) if "time" in data else np.array([])
    interval = (
        float(data["sample_interval"]) if "sample_interval" in data else round(np.median(steps)) if steps.size else 60.0
    )
    if "raw_drop_number" in data and "velocity_bin_center" in data.dims:  # DISDRODB
        if "PARSIVEL" not in str(data.attrs.get("sensor_name", "PARSIVEL")).upper():
            raise InputError(f"{path}: is from a {data.attrs['sensor_name']}. Export its drop counts as a table.")
        counts = data["raw_drop_number"].transpose("time", "diameter_bin_center", ...).values
        edges = np.array([data["diameter_bin_lower"].values, data["diameter_bin_upper"].values])
        return _from_parsivel(counts, edges, data["velocity_bin_center"].values, interval, notes), interval
    if "data_raw" in data and data.sizes.get("diameter") == 32:  # Cloudnet
        counts = data["data_raw"].transpose("time", "diameter", ...).values
        return _from_parsivel(
            counts, 1e3 * floats(data["diameter_bnds"].values).T, data["velocity"].values, interval, notes
        ), interval
    if "norm_num_concen" in data:  # ARM's gamma fits
        names = ("norm_num_concen", "mass_weighted_mean_diameter", "gammapsd_shape")
        fits = (data[name].where(~failed_tests(data, name) & (data[name] > -99)).values for name in names)
        return np.nan_to_num(spectra.normalised_gamma(*fits)), interval
    raise _no_spectra(path)


def _in_memory(given: object, source: str) -> FloatArray:
    """A row of numbers for each sample, from an array or from the columns other than times."""
    try:
        if isinstance(given, np.ndarray | list | tuple):
            return np.atleast_2d(floats(given))
        frame = as_frame(given, source, "a DropRecord")
        return floats(frame[[n for n, column in frame.items() if column.dtype.kind != "M" and n != "time"]])
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"{source} holds more than numbers. Give the drops per class, a row per sample.") from None


def _read_counts(given: object, source: str, options: TableOptions) -> tuple[FloatArray, list[str]]:
    counts, notes = read_matrix(given, options) if is_path(given) else (_in_memory(given, source), [])
    if counts.ndim != 2 or not counts.size:
        raise InputError(f"{source} has the shape {counts.shape}. Give the drops per class, a row per sample.")
    filled = _holds_fill(counts) | np.isnan(counts).any(1)
    if filled.any() and not filled.all():
        return counts[~filled], [*notes, f"{source}: dropped {filled.sum()} rows with a fill value."]
    return counts, notes


def _read_table(
    given: object,
    path: str,
    class_limits: PathLike | ArrayLike | None,
    area_mm2: float | None,
    interval_s: float,
    options: TableOptions,
) -> tuple[FloatArray, float, list[str]]:
    """The spectra, the diameter at which the last class begins, and notes."""
    counts, notes = _read_counts(given, path, options)
    classes = counts.shape[1]
    if (counts < 0).any() or (counts != np.round(counts)).any():
        raise InputError(f"{path}: holds numbers that cannot be counts. Give the drops per class, a row per sample.")
    if (class_limits is None or area_mm2 is None) and classes not in _MAKERS:
        raise InputError(f"{path}: has {classes} classes, like no known instrument. Give class_limits and area_mm2.")
    if class_limits is None:
        maker, steps, _ = _MAKERS[classes]
        edges = np.array([steps[:-1], steps[1:]])
        notes.append(f"{path}: assumed the size classes of a {maker} (class_limits).")
    else:
        name = str(class_limits) if is_path(class_limits) else "class_limits"
        edges = read_matrix(class_limits, options)[0] if is_path(class_limits) else _in_memory(class_limits, name)
        edges = edges if len(edges) == 2 else edges.T
        if edges.shape != (2, classes) or not (edges[1] > edges[0]).all() or edges.min() < 0:
            raise InputError(f"{name}: must hold a row of {classes} lower and a row of upper class edges in mm.")
    area = _MAKERS[classes][2] if area_mm2 is None else area_mm2
    require_within("The sampling area", area, 100, 1e6, "mm²")
    require_within("The sampling interval", interval_s, 1, 3600, "s")
    notes.append(f"{path}: counts were taken as over {area:g} mm² and {interval_s:g} s.")
    return _from_counts(counts, edges, area, interval_s), float(edges[0].max()), notes


def _from_dataset(source: str, data: xr.Dataset) -> tuple[FloatArray, float, NDArray[np.datetime64] | None, list[str]]:
    """The spectra, their interval in s, their times and notes."""
    assumed: list[str] = []
    if {"raw_drop_number", "data_raw", "norm_num_concen"}.isdisjoint(data.variables):
        raise _no_spectra(source)
    if "time" in data.variables:
        data = data.assign(time=(data["time"].dims, decode_times(data["time"].variable, source)))
    drops, interval_s = _read_netcdf(source, data, assumed)
    return drops, interval_s, data["time"].values if "time" in data else None, [f"{source}: {note}" for note in assumed]


def read_disdrometer(
    path: TableInput | DropRecord,
    class_limits: PathLike | ArrayLike | None = None,
    *,
    area_mm2: float | None = None,
    interval_s: float = 60.0,
    options: OptionsInput = None,
) -> DropRecord:
    """Read Parsivel netCDF (DISDRODB, Cloudnet), ARM's gamma fits, or a table of drops per sample and class.

    Drops of 0.25 to 8 mm within 60% of their terminal speed are kept, in samples of at least 10 drops and 0.1 mm/h.
    The other arguments describe a table; one with 20 or 32 columns needs none. Each may also be given in memory.
    """
    options = TableOptions.of(options)
    time = None
    largest_mm = np.inf
    if isinstance(path, DropRecord):
        return path
    source = str(path) if is_path(path) else "The disdrometer record"
    if isinstance(path, xr.Dataset):
        drops, interval_s, time, notes = _from_dataset(source, path)
    elif is_path(path) and signature(path).startswith(NETCDF_MAGICS):
        with open_netcdf(path) as data:
            drops, interval_s, time, notes = _from_dataset(source, data)
    else:
        drops, largest_mm, notes = _read_table(path, source, class_limits, area_mm2, interval_s, options)
    wet = spectra.rain_rate(drops) >= MIN_RATE
    if not wet.any():
        raise InputError(f"{source}: no sample has rain of {MIN_RATE} mm/h after screening. Give a record with rain.")
    notes.append(f"{source}: {wet.sum()} of {wet.size} samples hold rain after screening.")
    time = None if time is None else time[wet]
    return DropRecord(drops[wet], float(interval_s), time, source, tuple(notes), (_LEAST_TRUSTED_MM, largest_mm))
