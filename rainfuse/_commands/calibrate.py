"""Calibrating a radar's Z-R law with the radiometer."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from fusion.calibration.campaign import Task, fit_campaign, method_for, summarise_scan
from fusion.calibration.fitting import Plan
from fusion.calibration.pointing import AlignmentOffsets
from fusion.calibration.survey import pointing_of, survey_clutter, survey_pointing, survey_receiver
from fusion.preparing.air import AirSource
from fusion.preparing.blockage.estimate import BlockageSources
from fusion.preparing.inputs import Inputs, Overlap, TbSource, choose_dsd_source
from fusion.terms.calibration import Calibration
from fusion.terms.settings import Settings
from radar.io.readers import Selection, as_list
from radiometer.readers import RadiometerInput
from raincore.arguments import Table, checked
from raincore.errors import InputError
from raincore.gauges.description import DescriptionInput, given_description
from raincore.gauges.network import read_network
from raincore.io.files import PathLike, is_path
from raincore.io.tables import TableOptions
from raincore.io.writing.outputs import check_suffix, claim
from raincore.jobs.batches import Workers
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.climates import Climate
from raincore.physics.spectra import DropRecord
from raincore.version import __version__
from rainfuse._commands.batch import Batch, Scan, is_batch, run_batch, scans_of, tidy, work_folder
from rainfuse._commands.inputs import announce, with_case, with_radar_offset
from rainfuse._plots.calibration import plot_calibration
from rainfuse._plots.figures import check_figure_path


def _summarise(items: list[Any], scans: list[Scan], task: Task, workers: Workers, work: Path | None) -> Batch:
    if len(scans) > 1:
        return run_batch(summarise_scan, task, scans, workers, work)
    only = summarise_scan(task, (items, None))
    Overlap(**only["overlap"]).check(task.inputs)
    return Batch([only], [], only["notes"])


def _aligned(
    items: list[Any], scans: list[Scan], task: Task, workers: Workers, work: Path | None
) -> tuple[Batch, AlignmentOffsets]:
    """The main pass at the offsets of a survey, and again if all its rays together put them elsewhere."""
    inputs = task.inputs

    def summarised(found: AlignmentOffsets) -> Batch:
        return _summarise(items, scans, task._replace(inputs=replace(inputs, found=found.offsets)), workers, work)

    if not inputs.shares_the_site:
        return summarised(AlignmentOffsets()), AlignmentOffsets()
    survey = survey_pointing(scans if len(scans) > 1 else [items], inputs, workers)
    batch = summarised(survey)
    pointing = pointing_of(batch.done, inputs, survey)
    pointing.check(inputs.tb.name)
    return summarised(pointing) if pointing.far_from(survey.offsets) else batch, pointing


@checked
def calibrate(
    radar: Any,
    radiometer: RadiometerInput | list[RadiometerInput] | None = None,
    *,
    sounding: Table | Atmosphere | None = None,
    surface_temperature_c: float | None = None,
    method: str = "bayesian",
    by: str = "all",
    window_hours: float = 6.0,
    climate: str | Climate | None = None,
    disdrometer: Table | DropRecord | None = None,
    radar_offset_db: float | None = None,
    radar_offset_error_db: float | None = None,
    gauges: Table | Sequence[Table] | None = None,
    places: Table | None = None,
    gauge_description: DescriptionInput = None,
    use_phidp: bool = False,
    polarimetric: bool = False,
    dry_day: RadiometerInput | None = None,
    terrain: PathLike | None = None,
    frequency_ghz: float | None = None,
    field: str | None = None,
    sweep: int | Sequence[int] | None = None,
    channel_ghz: float | Sequence[float] | None = None,
    settings: Settings | None = None,
    table: TableOptions | None = None,
    workers: Workers | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> Calibration:
    """Fit Z = a R^b so that the path integrals of corrected radar rain match the radiometer's L_R, gauges, or both.

    The site's clutter map is learnt first. Then come the radiometer's azimuth and clock offsets, or for "noise" the
    receiver's temperature.
    Files are read one at a time. The arguments that `fuse` has too mean the same here.

    Args:
        method: "bayesian" takes L_R and the corrected Z from that fit, in any weather. "direct" takes them from the
            closed form, on rays that end in dry air under the melting layer.
        by: "all", or "event", "window" or "rain-type" for further laws in `parts`.
        window_hours: the length of a window. Each starts half a window after the last.
        climate: the DSD behind the radar's offset and the k-R law's error. The default is "measured".
        disdrometer: a record whose DSD replaces the climate's, and gives the k-R law.
        gauges: records of rain gauges under the lowest beam, as further observations or in place of a radiometer.
            They, `places` and `gauge_description` are read as by `verify`.
        use_phidp: whether differential phase narrows the offset.
        workers: where to run when there are several files. One that fails is listed in `provenance["failed"]`.
        output: a JSON file to write.
        plot: a figure to write.
    """
    items, radiometer, sounding = with_case(radar, radiometer, sounding, surface_temperature_c)
    workers = workers or Workers()
    check_suffix(output, [".json"], "JSON")
    check_figure_path(plot)
    records = [] if gauges is None else list(gauges) if isinstance(gauges, list | tuple) else [gauges]
    given = [*items, *as_list(radiometer), sounding, disdrometer, dry_day, terrain, *records, places, gauge_description]
    claim([output, plot], given, overwrite)
    settings = with_radar_offset(settings or Settings(), radar_offset_db, radar_offset_error_db)
    inputs = Inputs(
        tb=TbSource.of(radiometer, channel_ghz, table),
        air=AirSource.of(sounding, surface_temperature_c, table),
        settings=settings.for_method("bayesian", use_phidp=use_phidp, polarimetric=polarimetric),
        selection=Selection.of(field, sweep, frequency_ghz),
        dsd_source=choose_dsd_source(climate, disdrometer, table=table),
        blockage_sources=BlockageSources.of(dry_day, terrain, table),
    )
    method, told = method_for(method, inputs.settings)
    if method == "direct" and (records or radar_offset_db is not None):
        raise InputError("The direct method takes no gauges and no radar offset. Leave them out, or use bayesian.")
    network = read_network(records, places, given_description(gauge_description), table) if records else None
    plan = Plan(inputs.dsd_source, None, by, window_hours, method)
    scans = scans_of(items, workers) if is_batch(items) else []
    inputs, of_clutter = survey_clutter(scans if len(scans) > 1 else [items], inputs)
    inputs, receiver, of_receiver = survey_receiver(scans if len(scans) > 1 else [items], inputs, workers)
    with nullcontext() if output is None else work_folder(output) as work:
        batch, pointing = _aligned(items, scans, Task(inputs, method, network and network.places), workers, work)
    fitted = fit_campaign(batch.done, inputs, plan, network)
    calibration = fitted.calibration
    told = [*told, *(network.notes if network else ()), *of_clutter, *of_receiver, *pointing.notes, *fitted.notes]
    provenance = {
        "rainfuse_version": __version__,
        "radar": [str(item) if is_path(item) else type(item).__name__ for item in items],
        "failed": batch.failed,
        "radiometer": inputs.tb.name,
        "gauges": [str(each) if is_path(each) else type(each).__name__ for each in records],
        "atmosphere": batch.done[0]["atmosphere"],
        "settings": json.loads(inputs.settings_json()) | {"window_hours": window_hours},
        "assumptions": list(dict.fromkeys([*(note for done in batch.done for note in done["notes"]), *told])),
    }
    of_site = {"clutter_map": inputs.clutter_map, **pointing.fields, **receiver}
    calibration = calibration.model_copy(update={"provenance": provenance, **of_site})
    announce([*batch.notes, *told])
    if output is not None:
        calibration.save(output, overwrite=overwrite)
        tidy(output, keep_parts=bool(batch.failed))
    if plot is not None:
        plot_calibration(calibration, fitted.rays, plot, fitted.sweeps, pointing)
    return calibration
