"""How well a calibration fits its rays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fusion.calibration.pointing import AlignmentOffsets
from fusion.terms.calibration import Calibration, Interval, OtherLaw
from raincore.geometry import group_size
from raincore.io.files import PathLike
from raincore.physics.laws import Z_R_PRESETS
from raincore.units import FloatArray, floats, from_db, to_db
from rainfuse._plots import figures
from rainfuse._plots.panels import label_dates, legend_above, letter, plain_logs
from rainfuse._plots.style import BLUE, GREY, ORANGE, dots, journal_style, page_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MAX_POINTS = 20_000
_LABELS = {
    "azimuth": "Azimuth offset (°)",
    "clock": "Clock offset (s)",
    "radar_offset": "Z offset (dB)",
    "zdr_offset": "ZDR offset (dB)",
    "radome": "One-way radome loss (dB)",
}


def _draw_laws(axes: "Axes", calibration: Calibration) -> None:
    rate = np.geomspace(0.5, 100, 50)
    for (name, law), dashes in zip(Z_R_PRESETS.items(), ["-", "--", ":", "-."], strict=True):
        axes.plot(rate, to_db(law(rate)), dashes, color=GREY, label=f"{name}: {law.a:g}, {law.b:g}")
    for number, part in enumerate(calibration.parts):
        axes.plot(rate, to_db(part.z_r(rate)), color=ORANGE, lw=0.8, label=None if number else f"by {calibration.by}")
    dbz = to_db(calibration.z_r(rate))
    if calibration.b_interval and calibration.pivot_dbz and calibration.rate_error:
        slope_error = np.ptp(1 / np.array(calibration.b_interval)) / 2
        spread = np.hypot(calibration.rate_error, slope_error * np.log(from_db(dbz - calibration.pivot_dbz)))
        axes.fill_betweenx(
            dbz, rate * np.exp(-spread), rate * np.exp(spread), color=BLUE, alpha=0.2, lw=0, label="68% interval"
        )
    axes.plot(rate, dbz, color=BLUE, label=f"fitted: {calibration.a:.0f}, {calibration.b:.2f}")
    axes.set(xscale="log", xlabel="Rain rate (mm/h)", ylabel="Z as read (dBZ)", title="Z = a R$^b$, with a and b")
    plain_logs(axes, "x")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_others(axes: "Axes", places: FloatArray, laws: Sequence[OtherLaw]) -> None:
    """Each law's total over that of the calibration's own, with its 68% interval."""
    ratio = np.array([law.rain_ratio for law in laws])
    spread = np.exp([law.rate_error or 0.0 for law in laws])
    axes.errorbar(places, ratio, [ratio - ratio / spread, ratio * spread - ratio], fmt="o", color=BLUE, label="68%")
    axes.axhline(1, color=GREY)
    axes.set_ylabel("Total over the fitted law's")


def _draw_by_events(axes: "Axes", calibration: Calibration) -> None:
    _draw_others(axes, floats([law.events or 0 for law in calibration.by_events]), calibration.by_events)
    lasting = np.exp(calibration.lasting_error or 0.0)
    axes.axhspan(1 / lasting, lasting, color=ORANGE, alpha=0.2, lw=0, label="lasting")
    axes.set(xlabel="Events", title="The law as events came in")
    axes.locator_params("x", integer=True)
    legend_above(axes, 2)


def _draw_by_source(axes: "Axes", calibration: Calibration) -> None:
    laws = calibration.by_source
    _draw_others(axes, floats(range(len(laws))), laws)
    names = [law.name if law.rate_error else "wradlib" for law in laws]
    axes.set_xticks(range(len(laws)), [name.replace("L_R", "$L_R$") for name in names])
    axes.set(xlim=(-0.5, len(laws) - 0.5), title="The law by observation")


def _label_times(axes: "Axes", times: pd.Series) -> None:
    if times.notna().any():
        margin = max((times.max() - times.min()) / 20, pd.Timedelta(seconds=30))
        axes.set_xlim(times.min() - margin, times.max() + margin)
    label_dates(axes)


def _draw_alignment(axes: "Axes", pointing: AlignmentOffsets) -> None:
    by_azimuth = pointing.curve.name == "azimuth"
    axes.plot(pointing.curve.index, pointing.curve, color=BLUE)
    if (found := pointing.azimuth_deg if by_azimuth else pointing.clock_s) is not None:
        axes.axvline(found, color=ORANGE, ls="--", label=f"found: {found:+.2f}")
        legend_above(axes, 1)
    axes.set(xlabel=_LABELS[str(pointing.curve.name)], ylabel="Correlation of changes", title="Tb against the echo")


def _draw_offset(axes: "Axes", sweeps: pd.DataFrame, name: str, value: float | None, interval: Interval | None) -> None:
    """Each sweep's own value, over the campaign's with its 68% interval."""
    axes.errorbar(sweeps["time"], sweeps[name], sweeps[f"{name}_error"], fmt=".", color=BLUE, lw=0.8)
    if value is not None:
        axes.axhline(value, color=ORANGE, label="campaign, 68% interval")
        axes.axhspan(*interval or (value, value), color=ORANGE, alpha=0.2, lw=0)
        legend_above(axes, 1)
    axes.set(xlabel="Time (UTC)", ylabel=_LABELS[name])
    axes.ticklabel_format(axis="y", useOffset=False)
    _label_times(axes, sweeps["time"])


def _offsets_in_time(
    found: Calibration, sweeps: pd.DataFrame, pointing: AlignmentOffsets
) -> list[tuple[pd.DataFrame, str, float | None, Interval | None]]:
    """The arguments of `_draw_offset` for each offset that some sweep has."""
    offsets = [
        (pointing.sweeps, "azimuth", found.azimuth_offset_deg, found.azimuth_offset_interval),
        (pointing.sweeps, "clock", found.clock_offset_s, found.clock_offset_interval),
        (sweeps, "radar_offset", found.radar_offset_db, found.radar_offset_interval),
        (sweeps, "zdr_offset", found.zdr_offset_db, found.zdr_offset_interval),
        (sweeps, "radome", None, None),
    ]
    return [row for row in offsets if row[1] in row[0] and row[0][[row[1], "time"]].notna().all(axis=1).any()]


def _further_panels(
    found: Calibration, sweeps: pd.DataFrame, pointing: AlignmentOffsets
) -> list[Callable[["Axes"], None]]:
    """What draws each panel that the campaign has something for."""
    panels: list[Callable[[Axes], None]] = []
    panels += [partial(_draw_by_events, calibration=found)] * bool(found.by_events)
    panels += [partial(_draw_by_source, calibration=found)] * bool(found.by_source)
    panels += [partial(_draw_alignment, pointing=pointing)] * bool(len(pointing.curve))
    return panels + [
        partial(_draw_offset, sweeps=table, name=name, value=value, interval=interval)
        for table, name, value, interval in _offsets_in_time(found, sweeps, pointing)
    ]


def _draw_further(figure: "SubFigure", rows: int, drawers: list[Callable[["Axes"], None]]) -> list["Axes"]:
    panels = iter(figure.subplots(rows, 3, squeeze=False).flat)
    for draw in drawers:
        draw(next(panels))
    for unused in panels:
        unused.remove()
    return list(figure.axes)


def _draw_paths(panels: list["Axes"], rays: pd.DataFrame) -> None:
    """The radar's L_R against the radiometer's, before and after."""
    paths = rays[["uncorrected", "radar", "radiometer"]].to_numpy()
    limits = (0.8 * paths[paths > 0].min(), 1.25 * np.nanmax(paths))
    titles = {"uncorrected": "Uncorrected Z, prior law", "radar": "Corrected Z, fitted law"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        axes.loglog(rays["radiometer"], rays[name], color=BLUE, alpha=0.6, rasterized=True, **dots())
        axes.plot(limits, limits, color=GREY, label="1:1")
        axes.set(xlim=limits, ylim=limits, title=title)
        axes.set(xlabel="Radiometer $L_R$ (mm/h km)", ylabel="Radar $L_R$ (mm/h km)")
        plain_logs(axes)
        axes.legend(loc="upper left")


def _draw_residuals(by_depth: "Axes", by_time: "Axes", rays: pd.DataFrame) -> None:
    for axes, name, label in [(by_depth, "tau", "Optical depth of rain (Np)"), (by_time, "time", "Time (UTC)")]:
        residual = to_db(rays["radar"] / rays["radiometer"])
        axes.plot(rays[name], residual, color=BLUE, alpha=0.6, rasterized=True, **dots())
        axes.axhline(0, color=GREY)
        axes.set(xlabel=label, ylabel="Residual (dB)", title="Radar over radiometer $L_R$")
    by_depth.set_xlim(left=0)
    _label_times(by_time, rays["time"])


@journal_style()
def plot_calibration(
    calibration: Calibration,
    rays: pd.DataFrame,
    path: PathLike | None = None,
    sweeps: pd.DataFrame | None = None,
    pointing: AlignmentOffsets | None = None,
) -> "Figure":
    """Both L_R before and after, the residuals, the law beside others, the alignment, and offsets in time."""
    further = _further_panels(calibration, pd.DataFrame() if sweeps is None else sweeps, pointing or AlignmentOffsets())
    rows = group_size(len(further), 3)
    rays = rays.iloc[:: group_size(len(rays), _MAX_POINTS)]
    heights = [2.3, 2.0, 1.8 * rows][: 2 + bool(rows)]
    figure = figures.new_figure(*page_size(sum(heights) + 0.2))
    parts = np.ravel(figure.subfigures(len(heights), height_ratios=heights, squeeze=False))
    before, after, by_depth = parts[0].subplots(1, 3)
    by_time, laws = parts[1].subplots(1, 2)
    _draw_paths([before, after], rays)
    _draw_residuals(by_depth, by_time, rays)
    _draw_laws(laws, calibration)
    site = _draw_further(parts[2], rows, further) if rows else []
    letter([before, after, by_depth, by_time, laws, *site])
    figure.suptitle(f"Calibration at {calibration.frequency_ghz:.4g} GHz from {calibration.rays_used} rays")
    return figures.save(figure, path)
