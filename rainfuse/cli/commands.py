"""Each command: a few lines over the Python function of the same name. Each returns the text to print."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import rainfuse as rf
from raincore.jobs.forks import head_start
from rainfuse.cli.gauges import GAUGES, GaugeFlags
from rainfuse.cli.map import map
from rainfuse.cli.options import (
    CLUSTER,
    DSD_OPTIONS,
    SOURCES,
    TABLES,
    TUNING,
    Cluster,
    DsdOptions,
    Output,
    Overwrite,
    PartlyDone,
    Sources,
    TableFlags,
    Tuning,
    wrote,
)
from rainfuse.cli.radiometer import radiometer
from rainfuse.cli.verify import verify

_DEMO_KEY = (
    "bayesian uses Z and Tb; +no-tb takes the radiometer away, and +polarimetric adds ZDR, phase and RHOHV.\n"
    "r-kdp and r-a are the polarimetric estimators of Py-ART and wradlib."
)


def _finished(report: str, failed: list[str]) -> str:
    if failed:
        raise PartlyDone(report, failed)
    return report


def _describe_study(result: Any, output: Path) -> str:
    means = result.means().round(3).to_string(na_rep="", index_names=False)
    return f"Mean scores against the simulated truth:\n{means}\nReport: {(output / 'report.html').absolute()}"


def demo(*, output: Output = Path("demo"), overwrite: Overwrite = False) -> str:
    """Simulate some storms, map their rain, and compare it with and without a radiometer.

    Parameters
    ----------
    output
        The folder to write to.
    """
    from rainfuse._commands.demo import describe_total

    result = rf.demo(output, overwrite=overwrite)
    return f"{describe_total(output)}\n\n{_DEMO_KEY}\n{_describe_study(result, output)}"


def study(plan: str, /, *, output: Output, overwrite: Overwrite = False, cluster: Cluster = CLUSTER) -> str:
    """Compare methods over scenarios, parameters and seeds, and write tables, figures and a report.

    Parameters
    ----------
    plan
        A TOML file, or what-each-adds, demo, quick, methods, polarimetric, false-echo, calibration-error, drop-size,
        wavelength, wet-radome, beam-filling, which-radiometer or rivals; or calibration, which
        scores the Z-R laws of simulated campaigns.
    output
        The folder to write to. Running again finishes what is missing there.
    """
    return _describe_study(rf.study(plan, output=output, workers=cluster.options(), overwrite=overwrite), output)


def fuse(
    radar: list[Path],
    /,
    *,
    output: Annotated[str, Parameter(name=["--output", "-o"])],  # as text, since a Path drops a folder's last slash
    radiometer: list[str] | None = None,
    method: str = "bayesian",
    calibration: Path | None = None,
    path_attenuation: Path | None = None,
    plot: Path | None = None,
    map_output: Annotated[Path | None, Parameter(name="--map")] = None,
    map_km: float = 1.0,
    diagnostics: Path | None = None,
    overwrite: Overwrite = False,
    sources: Sources = SOURCES,
    dsd: DsdOptions = DSD_OPTIONS,
    tuning: Tuning = TUNING,
    cluster: Cluster = CLUSTER,
    tables: TableFlags = TABLES,
) -> str:
    """Correct radar sweeps for attenuation with a radiometer, and retrieve rain.

    Parameters
    ----------
    radar
        Radar files, in any format that xradar or Py-ART reads; or a folder from rainfuse simulate.
    output
        The .nc file to write; or a folder, named without a suffix, for one result per scan.
    radiometer
        Brightness temperatures, or 'noise' for the radar's own. May be repeated. Default: those in the radar file.
    method
        bayesian, attenuation, alpha, constant, final-value, hybrid or path-rain; for the radar alone zr,
        hitschfeld-bordan or zphi.
    calibration
        A file from rainfuse calibrate, whose laws replace those from physics.
    path_attenuation
        A table of losses in dB measured along the beam, by a microwave link or from a mountain's echo.
    plot
        A figure to write: .png, .pdf or .svg.
    map_output
        A netCDF file to write with the lowest sweeps' rain on a grid, and its accumulation.
    map_km
        The size of the grid's cells. The limit is 4,000 cells a side, and 250 million values over all times.
    diagnostics
        A netCDF file to write with the averaging kernels, covariances, degrees of freedom and error budget.
    """
    if not cluster.scheduler:
        head_start("rainfuse._commands.fuse", cluster.workers, len(radar))
    from rainfuse._commands.summary import describe_result

    options = {"settings": tuning.chosen(), "table": tables.options(), "workers": cluster.options()}
    options |= asdict(sources) | asdict(dsd) | {"overwrite": overwrite}
    options |= {"path_attenuation": path_attenuation, "diagnostics": diagnostics}
    options |= {"output": output, "plot": plot, "map_output": map_output, "map_km": map_km}
    result = rf.fuse(radar, radiometer, method=method, calibration=calibration, **options)
    report = f"{describe_result(result)}\n{wrote(output, plot, map_output, diagnostics)}"
    return _finished(report, result.attrs.get("failed", "").splitlines())


def calibrate(
    radar: list[Path],
    /,
    *,
    output: Output,
    radiometer: list[str] | None = None,
    gauges: list[Path] | None = None,
    method: Literal["bayesian", "direct"] = "bayesian",
    by: Literal["all", "event", "window", "rain-type"] = "all",
    window_hours: float = 6.0,
    plot: Path | None = None,
    overwrite: Overwrite = False,
    sources: Sources = SOURCES,
    dsd: DsdOptions = DSD_OPTIONS,
    tuning: Tuning = TUNING,
    cluster: Cluster = CLUSTER,
    described: GaugeFlags = GAUGES,
    tables: TableFlags = TABLES,
) -> str:
    """Fit the radar's Z-R law to the radiometer's path rain, to gauges or to both, with error bars.

    Parameters
    ----------
    radar
        Radar files. Only a summary of each ray is kept in memory.
    output
        The JSON file to write.
    radiometer
        Brightness temperatures. Default: those in the radar files, if they have any.
    gauges
        Records of rain gauges, as verify reads them. They serve without a radiometer too. May be repeated.
    method
        bayesian works in any weather; direct is the classical fit, on the closed form.
    by
        Also fit a law for each event, moving window or type of rain.
    window_hours
        The length of a window.
    plot
        A figure to write: .png, .pdf or .svg.
    """
    if not cluster.scheduler:
        head_start("rainfuse._commands.calibrate", cluster.workers, len(radar))
    from rainfuse._commands.summary import describe_calibration

    options = {"settings": tuning.chosen(), "table": tables.options(), "workers": cluster.options()}
    options |= asdict(sources) | asdict(dsd) | described.arguments() | {"gauges": gauges, "overwrite": overwrite}
    calibration = rf.calibrate(
        radar, radiometer, method=method, by=by, window_hours=window_hours, output=output, plot=plot, **options
    )
    return _finished(f"{describe_calibration(calibration)}\n{wrote(output, plot)}", calibration.provenance["failed"])


def simulate(
    scenario: str | None = None,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    seed: int | None = None,
    plot: Path | None = None,
    overwrite: Overwrite = False,
    show: Annotated[bool, Parameter(name="--list")] = False,
) -> str:
    """Simulate what a radar and a radiometer see of a storm, with the truth beside it.

    Parameters
    ----------
    scenario
        A preset's name or a TOML file.
    output
        The folder to write to.
    seed
        In place of the scenario's own. One seed gives identical data.
    plot
        A figure of the first sweep to write.
    show
        List the presets.
    """
    from rainfuse._commands.simulate import describe_presets

    if show:
        return describe_presets()
    if scenario is None or output is None:
        raise rf.InputError("Give a scenario and a folder, as in: rainfuse simulate squall-line -o s. See --list.")
    rf.simulate(scenario, seed=seed, output=output, plot=plot, overwrite=overwrite)
    return (
        f"Wrote {output}. Next:\n  rainfuse fuse {output / 'radar.nc'} --radiometer {output / 'radiometer.csv'} "
        f"--sounding {output / 'sounding.csv'} --plot fused.png -o fused.nc"
    )


def info(
    file: Path,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    overwrite: Overwrite = False,
    described: GaugeFlags = GAUGES,
    tables: TableFlags = TABLES,
) -> str:
    """Say what a file is, what rainfuse would take from it, and what is missing.

    Parameters
    ----------
    output
        A TOML file to save a gauge record's description in, for --gauge-description.
    """
    text = rf.info(file, tables.options(), **described.arguments(), output=output, overwrite=overwrite)
    return f"{text}\n{wrote(output)}" if output else text


def parameters(
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    settings: Path | None = None,
    overwrite: Overwrite = False,
) -> str:
    """List every setting that decides a result, with its default, unit, range, meaning and origin.

    Parameters
    ----------
    output
        A commented TOML file to write, for --settings.
    settings
        A file whose values are listed in place of the defaults.
    """
    from rainfuse._commands.parameters import describe_parameters

    table = rf.parameters(settings, output=output, overwrite=overwrite)
    return f"{wrote(output)}, with {len(table)} settings." if output else describe_parameters(table)


ALL: tuple[Callable[..., str], ...] = (
    demo,
    fuse,
    map,
    verify,
    radiometer,
    calibrate,
    simulate,
    study,
    info,
    parameters,
)
