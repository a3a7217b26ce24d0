"""What a file is, what rainfuse would take from it, and what is missing."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from fusion.preparing.pairing import describe_span
from fusion.terms.calibration import read_calibration
from fusion.terms.settings import Settings
from radar.io import fields, stated
from radar.io.formats import open_sweeps
from radar.io.formats.netcdf import metres
from radar.io.readers import Selection, to_sweep
from radar.noise import noise_power
from radiometer.readers import holds_tb, read_channels
from raincore.arguments import Table
from raincore.errors import InputError, WrongKind
from raincore.gauges.description import DescriptionInput, GaugeDescription, given_description
from raincore.gauges.network import findings_for
from raincore.io.config import parse_toml
from raincore.io.disdrometers import read_disdrometer
from raincore.io.files import NETCDF_MAGICS, PathLike, signature, write_text
from raincore.io.netcdf import open_netcdf
from raincore.io.path_losses import read_path_losses
from raincore.io.rpg import rpg_kind
from raincore.io.soundings import read_sounding
from raincore.io.tables import TableOptions, read_matrix
from raincore.io.terrain import TIFF_MAGICS, read_terrain
from raincore.io.writing.outputs import check_suffix, claim
from raincore.polygons import describe_polygons
from raincore.variables import notes_of
from rainfuse._commands.gauge_info import describe_gauges, describe_map, describe_places, is_clearly_of_gauges
from rainfuse._commands.parameters import parameters
from rainfuse._commands.results import open_result
from rainfuse._commands.summary import describe_calibration, describe_result
from scenarios.gridded import Gridded
from scenarios.model.reading import ModelGrid
from scenarios.own_code import without_running_code
from scenarios.scenario import load_scenario
from scenarios.studies.plan import load_study

Lines = list[str]
_MAX_SWEEP_LINES = 30


def _toml(path: PathLike) -> Lines:
    keys = set(parse_toml(path))
    if keys & set(vars(Settings())):
        table = parameters(path)
        changed = [key for key, value, default in table[["value", "default"]].itertuples() if value != default]
        return [f"Settings that change {', '.join(changed) or 'nothing'}. Use: --settings."]
    if keys & set(GaugeDescription.model_fields) - {"rain", "gauges", "name"} or isinstance(
        parse_toml(path).get("rain"), str
    ):
        return [f"A gauge record's description of {', '.join(given_description(path))}. Use: --gauge-description."]
    if keys & {"methods", "scenarios", "cases", "seeds"}:
        plan = load_study(path)
        return [f"A study of {len(plan.methods)} methods on {len(plan.scenes())} scenes. Use: study."]
    scenario = load_scenario(path)
    return [f"A scenario: {scenario.rain.kind} rain in {scenario.scan.sweeps} sweeps. Use: simulate."]


def _stored(path: PathLike, _: TableOptions) -> Lines:
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        return ["A calibration. Use: fuse --calibration.", describe_calibration(read_calibration(path))]
    if suffix == ".toml":
        with without_running_code() as refused:
            try:
                return _toml(path)
            except InputError:
                if not refused:
                    raise
        return [f"A scenario or study that runs the Python code of {refused[0]}. Read that before you use it."]
    if signature(path).startswith(NETCDF_MAGICS):
        try:
            with open_netcdf(path, decode_times=False) as data:
                attributes = dict(data.attrs)
                names = set(data.variables)
        except InputError:  # HDF5 that is not netCDF
            raise WrongKind from None
        if "rainfuse_format" in attributes and "sweep_group_name" in names and "method" in attributes:
            result = open_result(path)
            return ["A result of rainfuse fuse.", describe_result(result), *notes_of(result)]
        if "rainfuse_format" in attributes and "assumptions" in attributes and names & {"mean_rate", "HEIGHT"}:
            return [
                f"A {'map' if 'HEIGHT' in names else 'result'} from rainfuse.",
                *attributes["assumptions"].splitlines(),
            ]
        if "rainfuse_format" in attributes and {"ACCUMULATION", "COVERAGE"} <= names:
            return ["Totals from rainfuse map. Use: verify.", *attributes.get("assumptions", "").splitlines()]
        if "rainfuse_format" in attributes and "study" in attributes:
            return [f"The scores of the study '{attributes.get('title')}'."]
        if {"RATE", "tau_rain"} <= names:
            return ["The truth of a simulated case. Use: rainfuse.score."]
    raise WrongKind


def _ray_times(time: np.ndarray) -> str:
    if np.isnat(time).all():
        return "Missing: the rays' times."
    first, last = np.datetime_as_string([time.min(), time.max()], "ms")
    if time.size > 1 and first == last:
        return f"Times taken for sweep 0: {first} UTC for all its {time.size} rays."
    return f"Times taken for sweep 0: {first} to {last} UTC, {np.unique(time).size} different for {time.size} rays."


def _radar(path: PathLike, options: TableOptions) -> Lines:
    with open_sweeps(path) as sweeps:
        listed = fields.gate_variables(sweeps[0])
        lines = [
            f"Radar data in the format {sweeps[0].attrs['format']} with {len(sweeps)} sweep{'s' * (len(sweeps) > 1)}.",
            f"Fields: {', '.join(fields.name_in_file(sweeps[0][name]) for name in listed)}.",
        ]
        try:
            chosen, _ = fields.choose_reflectivity(sweeps[0], None, "Missing")
        except InputError as error:
            return [*lines, str(error)]
        for number, data in enumerate(sweeps[:_MAX_SWEEP_LINES]):
            size = f"{data['time'].size if 'time' in data.variables else '?'} × {data.sizes['range']}"
            reach_km = np.nanmax(metres(data["range"])) / 1e3
            lines.append(f"  sweep {number}: {size} gates to {reach_km:.0f} km, {describe_span(data)}")
        frequencies = stated.frequencies_ghz(sweeps[0])
        one_band = sweeps[0].drop_vars("frequency", errors="ignore") if len(frequencies) > 1 else sweeps[0]
        sweep = to_sweep(one_band, Selection(), str(path))
        done = stated.processing(sweeps[0], chosen)
    lines += [*sweep.notes, f"Also taken: {', '.join(sweep.moments) or 'nothing'}.", _ray_times(sweep.time)]
    lines += ["Done to this reflectivity by the radar's processor:", *done]
    in_ghz = " and ".join(f"{value:.4g}" for value in frequencies)
    lines += [f"Frequency: {in_ghz} GHz. Polarisation: {sweep.polarisation}."] if frequencies else []
    lines += [] if len(frequencies) == 1 else ["Missing: the frequency (--frequency-ghz)."]
    try:
        lines.append(f"Noise for --radiometer noise: {noise_power(sweep).source}.")
    except InputError:
        lines.append("Missing: each ray's noise, for --radiometer noise.")
    if "PHIDP" not in sweep.moments:
        lines.append("Missing: differential phase, for --use-phidp.")
    if holds_tb(path):
        return [*lines, *_radiometer(path, options)]
    return [*lines, "Missing: Tb (--radiometer) and the air (--sounding or --surface-temperature-c)."]


def _radiometer(path: PathLike, options: TableOptions) -> Lines:
    records = read_channels(path, options)
    first = records[0]
    lines = [f"A radiometer record of {first.sizes['sample']} samples. {describe_span(first)}".strip()]
    for record in records:
        name = f"{record.attrs['frequency_ghz']:g} GHz" if "frequency_ghz" in record.attrs else "Tb"
        name = f"{name} {record.attrs.get('polarisation', '')}".rstrip()
        wet = f", {int((record['wet_window'] > 0).sum())} samples flagged wet" if "wet_window" in record else ""
        lines.append(f"  {name}: {float(record['tb'].min()):.1f} to {float(record['tb'].max()):.1f} K{wet}")
    missing = [name for name in ("time", "azimuth", "elevation") if name not in first]
    missing += [] if "frequency_ghz" in first.attrs else ["frequency"]
    return [
        *lines,
        *dict.fromkeys(note for record in records for note in notes_of(record)),
        f"Missing: {', '.join(missing) or 'nothing'}. Use: radiometer, or fuse --radiometer.",
    ]


def _sounding(path: PathLike, options: TableOptions) -> Lines:
    air = read_sounding(path, options)
    return [f"A sounding, freezing at {air.freezing_level_km:.2f} km above sea level. Use: --sounding.", *air.notes]


def _path_losses(path: PathLike, options: TableOptions) -> Lines:
    if signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    data = read_path_losses(path, options)
    lines = [f"A table of {len(data)} path loss{'es' * (len(data) > 1)}. {describe_span(data.to_xarray())}"]
    for frequency, rows in data.groupby("frequency_ghz"):
        loss = rows["one_way_loss_db"]
        reach_km = rows["range_km"].max()
        lines.append(f"  {frequency:g} GHz: {loss.min():.1f} to {loss.max():.1f} dB one way, out to {reach_km:g} km")
    missing = ", ".join(name for name in ("time", "azimuth", "elevation") if name not in data)
    return [*lines, *data.attrs["notes"], f"Missing: {missing or 'nothing'}. Use: fuse --path-attenuation."]


def _wrf(path: PathLike, _: TableOptions) -> Lines:
    if not signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    with open_netcdf(path) as data:
        if "PHB" not in data:
            raise WrongKind
        grid = ModelGrid(data, str(path), None, {})
        latitude, longitude = grid.places(0)
    first, last = np.datetime_as_string(grid.times[[0, -1]], "m")
    return [
        f"WRF's output from {first} to {last} UTC, with the scheme {grid.scheme_name}. At first it covers "
        f"{latitude.min():.2f} to {latitude.max():.2f}° N and {longitude.min():.2f} to {longitude.max():.2f}° E.",
        'Use: a scenario\'s rain, of the kind "model".',
    ]


def _grid(path: PathLike, _: TableOptions) -> Lines:
    if b"BY" not in signature(path)[:40] and not signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    grid: xr.DataArray = Gridded(path=path).load()
    size = " × ".join(map(str, grid.shape))
    return [
        f"A map of rain, {size}, up to {float(grid.max()):.3g} {grid.attrs.get('units', '')}.",
        "Use: a scenario's gridded rain.",
    ]


def _drops(path: PathLike, options: TableOptions) -> Lines:
    if not signature(path).startswith(NETCDF_MAGICS):
        table = read_matrix(path, options)[0]
        if len(table) == 2 and (table[1] > table[0]).all() and (table % 1).any():
            return [f"The edges of a disdrometer's {table.shape[1]} size classes. Use: class_limits, with its counts."]
    record = read_disdrometer(path, options=options)
    depth = record.rate.sum() * record.interval_s / 3600
    return [
        f"A disdrometer record: {depth:.1f} mm of rain, up to {np.max(record.rate):.3g} mm/h. Use: --disdrometer.",
        *record.notes,
    ]


def _terrain(path: PathLike, _: TableOptions) -> Lines:
    if not signature(path).startswith(TIFF_MAGICS):
        raise WrongKind
    try:
        terrain = read_terrain(path)
    except InputError as error:
        return ["A TIFF raster that cannot serve as a terrain model.", str(error)]
    size = f"{terrain.shape[0]} × {terrain.shape[1]} cells of {terrain.cell_m:.0f} m"
    return [f"A TIFF raster of {size}. Use, if it is a terrain model: --terrain.", *terrain.notes]


def _catchments(path: PathLike, _: TableOptions) -> Lines:
    return describe_polygons(path)


def _drops_in_netcdf(path: PathLike, options: TableOptions) -> Lines:
    """These hold a rain rate too, and would pass for a gauge's."""
    if not signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    return _drops(path, options)


def _gauges(path: PathLike, options: TableOptions) -> Lines:
    return describe_gauges(path, findings_for(path, {}, options), None, options)


_KINDS: tuple[Callable[[PathLike, TableOptions], Lines], ...] = (
    _catchments,
    _stored,
    _terrain,
    _radar,
    _radiometer,
    _sounding,
    _path_losses,
    _drops_in_netcdf,
    _wrf,
    _gauges,
    _grid,
    describe_map,
    describe_places,
    _drops,
)
_SIDE_FILES = {"met": "weather sensors", "hkd": "housekeeping"}
_TABLE_ADVICE = (
    "A table needs a header with 'tb', with 'loss_db', or with 'height' and 'temperature'; "
    "name another Tb column with --tb-name, or one of rain with --rain-column."
)
_BINARY_ADVICE = "It is not text: if it holds radar data, convert it to CfRadial."


def _is_binary(head: bytes) -> bool:
    """Whether a file can be no table: neither text, nor a workbook, nor netCDF."""
    return bool(re.search(rb"\0\0|[\x01-\x06]", head)) and not head.startswith(
        (b"PK", b"\xff\xfe", b"\xfe\xff", *NETCDF_MAGICS)
    )


def info(
    path: PathLike,
    table: TableOptions | None = None,
    *,
    places: Table | None = None,
    gauge_description: DescriptionInput = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> str:
    """Say what a file is, what rainfuse would take from it, and what is missing.

    With any of `places`, `gauge_description` and `output`, the file is taken for a record of gauges. `output` is a
    TOML file to save its description in, to be edited and passed back as `gauge_description`.
    """
    options = table or TableOptions()
    if any(each is not None for each in (places, gauge_description, output)):
        check_suffix(output, [".toml"], "a gauge record's description")
        claim([output], [path, places, gauge_description], overwrite)
        found = findings_for(path, given_description(gauge_description), options)
        lines = describe_gauges(path, found, places, options, assured=True)
        if output is not None:
            write_text(output, found.as_toml())
        return "\n".join([str(path), *lines])
    if (kind := rpg_kind(signature(path))) in _SIDE_FILES:
        return f"{path}\nAn RPG radiometer's {_SIDE_FILES[kind]} file. Nothing is taken from it: Tb is in BRT or BLB."
    for describe in _KINDS:
        try:
            return "\n".join([str(path), *describe(path, options)])
        except WrongKind:
            continue
        except InputError:  # a gauge's logger records its battery's volts, for one, which look like a receiver's
            of_tables = describe in (_radiometer, _sounding, _path_losses) or signature(path).startswith(b"PK")
            if not of_tables or not is_clearly_of_gauges(path, options):
                raise
            return "\n".join([str(path), *_gauges(path, options)])
    raise InputError(
        f"{path}: is no radar, radiometer, sounding, gauge, disdrometer or rain file that rainfuse knows. "
        + (_BINARY_ADVICE if _is_binary(signature(path)) else _TABLE_ADVICE)
    )
