"""The main job: radar sweeps and brightness temperatures to corrected reflectivity and rain."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from fusion.preparing.air import AirSource
from fusion.preparing.blockage.estimate import BlockageSources
from fusion.preparing.inputs import Inputs, Overlap, TbSource, choose_dsd_source
from fusion.products.maps import check_cell, lowest_ppis, map_axis_m, rain_map
from fusion.retrieval.bayesian.method import WithObservations
from fusion.retrieval.bayesian.observation import ObservationSource
from fusion.retrieval.methods import DEFAULT_METHOD, get_method
from fusion.retrieval.sweeps import fuse_inputs
from fusion.terms.calibration import Calibration, read_calibration
from fusion.terms.rays import Method
from fusion.terms.settings import Settings
from radar.io.readers import Selection, as_list, read_sweeps
from radiometer.readers import RadiometerInput
from raincore.arguments import Table, checked
from raincore.errors import InputError
from raincore.io.files import PathLike
from raincore.io.path_losses import read_path_losses
from raincore.io.tables import TableOptions
from raincore.io.writing.cf import write_netcdf
from raincore.io.writing.outputs import NETCDF, check_suffix, claim
from raincore.jobs.batches import Workers
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.climates import Climate
from raincore.physics.spectra import DropRecord
from raincore.variables import notes_of
from rainfuse._commands.batch import is_batch, scans_of, tidy
from rainfuse._commands.diagnostics import Collector
from rainfuse._commands.inputs import announce, with_case, with_radar_offset
from rainfuse._commands.results import fuse_into_file, fuse_into_folder, is_folder
from rainfuse._plots.figures import check_figure_path
from rainfuse._plots.result import plot_result


def _check_map(radar: list[Any], inputs: Inputs, cell_km: float, whole: bool) -> None:
    """Refuse a map past the limits before the retrieval, from all the radar data or from a batch's first scan."""
    try:
        ppis = lowest_ppis([sweep.dataset({}) for sweep in read_sweeps(radar, inputs.selection)])
    except InputError:
        if whole:
            raise
        return  # the other scans may do
    map_axis_m(ppis, cell_km)


@checked
def fuse(
    radar: Any,
    radiometer: RadiometerInput | list[RadiometerInput] | None = None,
    *,
    sounding: Table | Atmosphere | None = None,
    surface_temperature_c: float | None = None,
    method: str | Method = DEFAULT_METHOD,
    calibration: PathLike | Calibration | Mapping[str, Any] | None = None,
    use_phidp: bool = False,
    polarimetric: bool = False,
    path_attenuation: Table | None = None,
    observations: Sequence[ObservationSource] = (),
    dry_day: RadiometerInput | None = None,
    terrain: PathLike | None = None,
    climate: str | Climate | None = None,
    disdrometer: Table | DropRecord | None = None,
    radar_offset_db: float | None = None,
    radar_offset_error_db: float | None = None,
    frequency_ghz: float | None = None,
    field: str | None = None,
    sweep: int | Sequence[int] | None = None,
    channel_ghz: float | Sequence[float] | None = None,
    settings: Settings | None = None,
    table: TableOptions | None = None,
    workers: Workers | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    map_output: PathLike | None = None,
    map_km: float = 1.0,
    diagnostics: PathLike | None = None,
    overwrite: bool = False,
) -> xr.DataTree:
    """Correct radar sweeps for attenuation with a radiometer's brightness temperatures, and retrieve rain.

    Args:
        radar: a path, an xradar tree or sweep, a Py-ART `Radar`, or a list of them; or a `Case` or its folder,
            which also gives the radiometer and the sounding unless they are named.
        radiometer: a path, or a Dataset, DataFrame or dict with `tb` in K and any of `time`, `azimuth`, `elevation`,
            `frequency_ghz` and `tb_error`; or a list of them; or "noise" for the radar's own noise. Without it, Tb
            comes from the radar file if that has it.
        sounding: a path, a table or an `Atmosphere`.
        surface_temperature_c: at the site, in place of a sounding.
        method: a name in `METHODS`, or a function from `Rays` to `Profile`.
        calibration: a result of `calibrate`, whose laws replace those from physics.
        use_phidp: whether `bayesian` fits differential phase too.
        polarimetric: whether it fits ZDR as well as the phase, and RHOHV finds melting snow, hail and false echo.
        path_attenuation: a table of losses in dB measured along the beam, which `bayesian` fits too.
        observations: your own, which `bayesian` fits too. Each is a subclass of `Observation` or a function, and is
            called with each sweep's `Rays`.
        dry_day: a scan of the radiometer without rain, in which beam blockage shows by its warmth.
        terrain: a GeoTIFF of the ground's height in metres, from which blockage is computed.
        climate: the DSDs that `bayesian` expects. The default is the calibration's, or "measured".
        disdrometer: a record of drop spectra, in place of the climate.
        radar_offset_db, radar_offset_error_db: by how much the radar is known to read high, and the standard error
            of that. Tb then tells of the drops.
        frequency_ghz: the radar's, where the data state none or a wrong one.
        field: the reflectivity's name, in place of the usual ones.
        sweep: which sweeps of each input to take, from 0. The default is all.
        channel_ghz: the radiometer's channels, the main one first. The default is the nearest to the radar, and for
            `bayesian` also all others in the windows between the gases' lines.
        settings: any of what `parameters` lists: `Settings`, a dict, or a TOML or JSON file.
        table: how to read files that are ambiguous.
        workers: where to run when there are several files and an `output`. A file that fails is then reported in the
            result's attribute `failed`, and the rest go on.
        output: a netCDF file to write; or a folder, named without a suffix, for one result per scan.
        plot: a figure to write.
        map_output: a netCDF file to write the `rain_map` to, with cells of `map_km`, at most 4,000 a side.
        diagnostics: a netCDF file to write what `diagnose` gives to. The sweeps are then fused in one process.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.

    Returns:
        An xradar tree with a group for each sweep. What was assumed is in its attribute `assumptions`, and goes to
        the logger "rainfuse". For a folder, the tree only lists the results, as the variable `result`, with the
        number of rays under each flag.

    Raises:
        InputError: for input that cannot be used, with the cause and the remedy.
    """
    items, radiometer, sounding = with_case(radar, radiometer, sounding, surface_temperature_c)
    workers = workers or Workers()
    given = [*items, *as_list(radiometer), sounding, calibration, disdrometer, path_attenuation, dry_day, terrain]
    folder = output is not None and is_folder(output)
    name = get_method(method)[0]
    collector = Collector()
    if diagnostics is not None:
        method = collector.method(method, observations)
    elif observations:
        if method != "bayesian":
            raise InputError(f"The method {name} takes no observations of your own. Leave out `method`.")
        method = WithObservations(tuple(observations))
    check_suffix(None if folder else output, NETCDF, "netCDF", ", or in / for a folder of results")
    check_suffix(map_output, NETCDF, "netCDF")
    check_suffix(diagnostics, NETCDF, "netCDF")
    check_figure_path(plot)
    if map_output is not None:
        check_cell(map_km)
    inspected = isinstance(method, WithObservations) and method.inspect is not None
    if folder and (plot or map_output or inspected):
        asked = "--diagnostics needs" if inspected else "--plot and --map need"
        raise InputError(f"{output}: is a folder, and {asked} one result. End the output's name in .nc.")
    claim([None if folder else output, plot, map_output, diagnostics], given, overwrite)
    law = None if calibration is None else read_calibration(calibration)
    if radar_offset_db is not None and law is not None:
        raise InputError("A calibration holds the radar's offset already. Give --radar-offset-db to calibrate instead.")
    settings = with_radar_offset(settings or Settings(), radar_offset_db, radar_offset_error_db)
    inputs = Inputs(
        tb=TbSource.of(radiometer, channel_ghz, table),
        air=AirSource.of(sounding, surface_temperature_c, table),
        settings=settings.for_method(method, use_phidp=use_phidp, polarimetric=polarimetric),
        selection=Selection.of(field, sweep, frequency_ghz),
        dsd_source=choose_dsd_source(climate, disdrometer, law, table),
        calibration=law,
        path_losses=None if path_attenuation is None else read_path_losses(path_attenuation, table),
        blockage_sources=BlockageSources.of(dry_day, terrain, table),
    )
    scans = scans_of(items, workers) if output is not None and is_batch(items) and not inspected else []
    if output is not None and folder:
        return fuse_into_folder(scans or items, inputs, method, workers, Path(output), given, overwrite)
    if map_output is not None:
        _check_map(scans[0] if len(scans) > 1 else items, inputs, map_km, whole=len(scans) <= 1)
    if output is not None and len(scans) > 1:
        result = fuse_into_file(scans, inputs, method, workers, Path(output))
        output = None
    else:
        overlap = Overlap()
        result = fuse_inputs(items, inputs, method, overlap)
        overlap.check(inputs)
    grid = None if map_output is None else rain_map(result, map_km)
    announce(notes_of(result if grid is None else grid))
    if output is not None:
        write_netcdf(output, result)
        tidy(output)
    if map_output is not None and grid is not None:
        write_netcdf(map_output, grid)
    if diagnostics is not None:
        write_netcdf(diagnostics, collector.tree(result))
    if plot is not None:
        plot_result(result, plot, overwrite=overwrite)
    return result
