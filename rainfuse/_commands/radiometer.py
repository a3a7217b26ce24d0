"""The radiometer as a rain instrument by itself."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fusion.preparing.air import AirSource
from fusion.preparing.echo_width import with_echo_width
from radar.io.readers import as_list, read_sweeps
from radiometer import standalone
from radiometer.budget import Errors
from radiometer.conditions import Law, RainPath
from radiometer.forward import cosmic_background_k
from radiometer.gauge_lines import compare_with_gauges
from radiometer.pieces import pieces, write_samples
from radiometer.readers import RadiometerInput, pick_channel, read_channels, read_signal
from radiometer.receiver import calibrate_two_loads, main_beam_tb, tipping_cold_load
from raincore.arguments import Table, checked, conform_fields
from raincore.errors import InputError
from raincore.gauges.reader import read_gauges
from raincore.io.disdrometers import read_disdrometer
from raincore.io.files import PathLike, as_csv, atomic, is_path
from raincore.io.results import TABLE_ATTRIBUTES
from raincore.io.tables import TableOptions
from raincore.io.writing.outputs import NETCDF, check_suffix, claim
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.laws import PowerLaw
from raincore.physics.scattering import Wave
from raincore.units import ZERO_CELSIUS_K
from raincore.variables import notes_of
from rainfuse._commands.inputs import announce, with_case
from rainfuse._plots.figures import check_figure_path
from rainfuse._plots.radiometer import plot_path_rain
from scenarios.cases import Case, case_among

_FREQUENCY_1978_GHZ = 9.375
_SKY_UNDER_SURFACE_K = 12.0  # the clear sky radiates from about 2 km up


@dataclass(frozen=True)
class Receiver:
    """From a receiver's output to the main beam's Tb.

    Attributes:
        hot, cold: each load's signal and its temperature in K. With `hot`, the record holds `volts` or `counts`.
        tipping: a clear-sky record of the signal against `elevation`, in place of the cold load.
        antenna_loss_db, side_lobe_share: the antenna's loss, and the share of its pattern on the ground. Both are at
            the air's temperature. A tipping curve includes neither correction, so use them with loads.
    """

    hot: tuple[float, float] | None = None
    cold: tuple[float, float] | None = None
    tipping: RadiometerInput | None = None
    antenna_loss_db: float = 0.0
    side_lobe_share: float = 0.0

    def __post_init__(self) -> None:
        conform_fields(self)


@dataclass(frozen=True)
class Averaging:
    """Means by sector and period: of "tb" as in the paper, or of "path-rain"."""

    of: str = "tb"
    sector_deg: float = 10.0
    minutes: float = 60.0

    def __post_init__(self) -> None:
        conform_fields(self)


def _calibrated(
    source: RadiometerInput,
    receiver: Receiver,
    surface_k: float,
    frequency_ghz: float | None,
    table: TableOptions | None,
) -> list[xr.Dataset]:
    if receiver.hot is None or (receiver.cold is None) == (receiver.tipping is None):
        raise InputError("A calibration needs --hot, and either --cold or --tipping.")
    columns, notes = read_signal(source, table)
    cold = receiver.cold
    if cold is None:
        assert receiver.tipping is not None
        curve, more = read_signal(receiver.tipping, table)
        if "elevation" not in curve:
            raise InputError("The tipping curve has no elevations. Add the column 'elevation'.")
        cosmic = cosmic_background_k(
            frequency_ghz or float(np.median(columns.get("frequency_ghz", _FREQUENCY_1978_GHZ)))
        )
        cold = tipping_cold_load(
            curve["tb"], curve["elevation"], receiver.hot, surface_k - _SKY_UNDER_SURFACE_K, cosmic
        )
        notes += [*more, f"The tipping curve gives {cold[1]:.1f} K at the zenith, for a signal of {cold[0]:.5g}."]
    records = read_channels(columns | {"tb": calibrate_two_loads(columns["tb"], receiver.hot, cold)})
    name = str(source) if is_path(source) else records[0].attrs["source"]
    return [r.assign_attrs(source=name, assumptions="\n".join([*notes, *notes_of(r)])) for r in records]


def write_table(path: PathLike, table: pd.DataFrame, attributes: dict[Any, Any]) -> None:
    """Write CSV atomically. The format version is a column; the assumptions and settings stand in the first row."""
    with atomic(path) as partial, open(partial, "w", encoding="utf-8") as stream:
        for piece in pieces(len(table)):
            rows = table.iloc[piece].assign(rainfuse_format=attributes["rainfuse_format"])
            for name in TABLE_ATTRIBUTES:
                rows[name] = [attributes[name].replace("\n", " ") if not piece.start else "", *[""] * (len(rows) - 1)]
            stream.write(as_csv(rows, header=not piece.start))


@checked
def radiometer(
    record: RadiometerInput | Case,
    *,
    width_km: float | str | None = None,
    mean_temperature_k: float | None = None,
    background_k: float | None = None,
    law: Law | PathLike = "physics",
    rain_temperature_c: float | None = None,
    frequency_ghz: float | None = None,
    polarisation: str = "H",
    sounding: Table | Atmosphere | None = None,
    surface_temperature_c: float | None = None,
    altitude_m: float | None = None,
    path: RainPath | None = None,
    radar: Any = None,
    errors: Errors | None = None,
    receiver: Receiver | None = None,
    averaging: Averaging | None = None,
    gauges: Table | None = None,
    table: TableOptions | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Optical depth, mean rain rate and path rain L_R from a record of Tb, with errors and flags.

    Args:
        record: a path or data with `tb`, as for `fuse`; or a `Case` or its folder, which also gives the sounding.
        width_km: the rain's width, or the name of a column that holds it. Without it, and without `radar`, the rain
            fills the beam up to its depth.
        mean_temperature_k, background_k, rain_temperature_c: estimated where they are not given.
        law: "physics", "itu-p838", "iap1978", a law of the paper's Table 1, a `PowerLaw` in Np/km, or a
            disdrometer's record or file to fit one to.
        frequency_ghz: the channel to take, or the frequency of a record that states none.
        altitude_m: of the site. The default is the record's own, or sea level.
        path: the rain's depth, and the three-segment form.
        radar: sweeps whose echo gives the width.
        errors: the standard errors of the inputs.
        receiver: a calibration from volts or counts, and the antenna's corrections.
        averaging: means by sector and period, in place of single samples.
        gauges: a file, or a table as from `read_gauges`, to integrate along each sector. It implies `averaging`.
        output: a .csv or .nc file to write.
        plot: a figure to write.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.

    Beyond 4 million samples, the result's arrays lie in temporary files (TMPDIR), and load as they are used.

    >>> result = radiometer({"tb": [203.6]}, width_km=80, mean_temperature_k=288, background_k=80, law="iap1978",
    ...                     rain_temperature_c=15)
    >>> round(float(result["path_rain"][0]))
    377
    """
    receiver = receiver or Receiver()
    errors = errors or Errors()
    if (case := case_among([record])) is not None:
        _, record, sounding = with_case(case, None, sounding, surface_temperature_c)
    assert not isinstance(record, Case)
    radar = None if radar is None else with_case(radar, None, None, None)[0]
    check_suffix(output, [".csv", *NETCDF], "CSV or netCDF")
    check_figure_path(plot)
    claim([output, plot], [record, sounding, receiver.tipping, gauges, law, *as_list(radar)], overwrite)
    if isinstance(law, os.PathLike) or (isinstance(law, str) and Path(law).suffix and Path(law).is_file()):
        law = read_disdrometer(law, options=table)
    if gauges is not None and not (isinstance(gauges, pd.DataFrame) and "notes" in gauges.attrs):
        gauges = read_gauges(gauges, options=table)
    if radar is not None and width_km is not None:
        raise InputError("Both a width and a radar were given. Give one of them.")
    column = width_km if isinstance(width_km, str) else None
    sky = AirSource.of(sounding, surface_temperature_c, table)
    given: dict[str, Any] = {"width_km": None if column else width_km, "mean_temperature_k": mean_temperature_k}
    given |= {"background_k": background_k, "rain_temperature_c": rain_temperature_c}
    path = RainPath(**asdict(path or RainPath()) | {name: value for name, value in given.items() if value is not None})

    def surface_k(site_m: float) -> float:
        return float(sky.at(site_m)[0].temperature_at(site_m / 1e3)) + ZERO_CELSIUS_K

    if receiver.hot or receiver.cold or receiver.tipping is not None:
        channels = _calibrated(record, receiver, surface_k(altitude_m or 0.0), frequency_ghz, table)
    else:
        channels = read_channels(record, table, column)
    samples = pick_channel(channels, frequency_ghz, polarisation=polarisation)
    polarisation = samples.attrs.get("polarisation", polarisation)
    source = samples.attrs["source"]
    altitude = samples.attrs.get("altitude_m", 0.0) if altitude_m is None else altitude_m
    air, notes = sky.at(altitude, samples["time"].values[samples.sizes["sample"] // 2] if "time" in samples else None)
    if column and "width_km" not in samples:
        raise InputError(f"{source}: has no column '{column}'. Give --width-km a number or a column's name.")
    if "frequency_ghz" not in samples.attrs:
        if not (isinstance(law, str) and law.startswith("iap1978")):
            raise InputError(f"{source}: states no frequency. Give --frequency-ghz, or add the column frequency_ghz.")
        notes.append(f"{source}: states no frequency; took the {_FREQUENCY_1978_GHZ} GHz of the law.")
    if receiver.antenna_loss_db or receiver.side_lobe_share:
        main = main_beam_tb(
            samples["tb"].values, receiver.antenna_loss_db, receiver.side_lobe_share, surface_k(altitude)
        )
        samples = samples.assign(tb=("sample", main))
    if radar is not None:
        samples = with_echo_width(samples, read_sweeps(radar), air)

    read = [*getattr(law, "notes", ()), *([] if gauges is None else gauges.attrs.get("notes", []))]
    wave = Wave(samples.attrs.get("frequency_ghz", _FREQUENCY_1978_GHZ), polarisation)
    samples = samples.assign_attrs(assumptions="\n".join([*notes_of(samples), *notes, *air.notes, *read]))
    result, conditions = standalone.retrieve(samples, path, law, wave, air, altitude / 1e3, errors)
    if averaging is not None or gauges is not None:
        averaging = averaging or Averaging()
        result = standalone.average(result, conditions, errors, averaging.of, averaging.sector_deg, averaging.minutes)
    if gauges is not None:
        result = compare_with_gauges(result, gauges)
    settings: dict[str, Any] = {
        "law": asdict(law) if isinstance(law, PowerLaw) else getattr(law, "source", law),
        "polarisation": polarisation,
        "atmosphere": air.source,
    }
    settings |= {"path": asdict(path), "errors": asdict(errors), "averaging": averaging and asdict(averaging)}
    settings["receiver"] = vars(receiver) | {"tipping": receiver.tipping is not None}
    result.attrs["settings"] = json.dumps(settings, default=float)
    announce(notes_of(result))
    if output is not None and Path(output).suffix.lower() in NETCDF:
        write_samples(output, result)
    elif output is not None:
        columns = {name: result[name].values for name in [*result.coords, *result.data_vars]}
        # With the law and the frequency, the table can stand for the result as the netCDF file does.
        settings["attributes"] = {name: value for name, value in result.attrs.items() if name != "settings"}
        stored = json.dumps(settings, default=lambda value: np.asarray(value).tolist())
        write_table(output, pd.DataFrame(columns, copy=False), result.attrs | {"settings": stored})
    if plot is not None:
        plot_path_rain(result, plot, overwrite=overwrite)
    return result
