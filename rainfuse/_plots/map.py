"""The figure of a map's total."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from fusion.products.catchments import Catchment
from fusion.products.grids import MapGrid
from raincore.io.files import PathLike
from raincore.units import FloatArray, divide
from rainfuse._plots.figures import draw_rings, new_figure, save
from rainfuse._plots.style import COLUMN_IN, GREY, RED, journal_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUND_NUMBERS = np.outer(10.0 ** np.arange(-2, 5), [1, 2, 5]).ravel()
_LEAST_PERIODS = 0.5
_UNKNOWN = "0.82"
_MOST_LABELS = 30  # more would hide the rain


def overall_mm(data: xr.Dataset) -> tuple[FloatArray, int]:
    """The sum of the periods that have any total, and their number. A cell's missing periods get its others' mean."""
    depth, count = np.zeros((2, data.sizes["y"], data.sizes["x"]))
    periods = 0
    for number in range(data.sizes["time"]):
        values = data["ACCUMULATION"][number].values
        depth += np.nan_to_num(values)
        count += np.isfinite(values)
        periods += bool(np.isfinite(values).any())
    enough = count >= _LEAST_PERIODS * periods
    return divide(depth * periods, count * enough, np.nan), periods


def _scale_bar(axes: "Axes", grid: MapGrid, unit: float) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    km = _ROUND_NUMBERS[max(int(np.searchsorted(_ROUND_NUMBERS, grid.x.size * grid.cell_m / 5e3)) - 1, 0)]
    length = np.hypot(*np.diff(grid.place([0, 1e3 * km], [0, 0]))[:, 0]) / unit
    axes.add_artist(AnchoredSizeBar(axes.transData, length, f"{km:g} km", "lower left", pad=0.4, borderpad=0.6, sep=4))


def _families(text: str) -> list[str] | None:
    """The style's fonts, and as many other installed ones as its letters need. None if no font has one of them."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

    families = list(rcParams["font.family"])
    missing = {*map(ord, text)} - get_font(findfont(FontProperties())).get_charmap().keys()
    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        # Last Resort has a box for every letter.
        if missing and font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # removed since matplotlib listed it
                if found := missing & get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    missing -= found
    return None if missing else families


def _outline(axes: "Axes", catchment: Catchment, unit: float, label: str, families: list[str] | None) -> None:
    import shapely

    for ring in shapely.get_rings(shapely.get_parts(catchment.outline)):
        axes.plot(*shapely.get_coordinates(ring).T / unit, color=RED, linewidth=0.9)
    x, y = shapely.get_coordinates(catchment.outline.representative_point())[0] / unit
    box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1.5}
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "family": families, "bbox": box}
    axes.text(x, y, label, clip_on=True, parse_math=False, in_layout=False, **style)


def _outlines(axes: "Axes", catchments: Sequence[Catchment], unit: float) -> list[str]:
    """Draw the catchments on the map. One whose name no font can write gets its number, and a note says so."""
    numbered = []
    shown = [(number, catchment) for number, catchment in enumerate(catchments, 1) if catchment.cells.size]
    for number, catchment in shown:
        families = _families(catchment.name) if len(shown) <= _MOST_LABELS else None
        label = catchment.name if families else str(number) * (len(shown) <= _MOST_LABELS)
        _outline(axes, catchment, unit, label, families)
        if label and not families:
            numbered.append(f"{number} for {catchment.name}")
    note = f"No installed font has the letters of some names, so the figure shows {', '.join(numbered)}."
    return [f"{note} Install one, such as Noto Sans for that script."] * bool(numbered)


@journal_style()
def plot_total(
    data: xr.Dataset, grid: MapGrid, catchments: Sequence[Catchment], gauges_m: pd.DataFrame | None, path: PathLike
) -> list[str]:
    """Draw the rain of all periods, with a scale bar, range rings, the radar, the catchments and the gauges.

    Returns notes for the user.
    """
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm, ListedColormap

    depth, periods = overall_mm(data)
    depth = depth.round(4)  # or even rain at a level's value would be speckled
    top = int(np.clip(np.searchsorted(_ROUND_NUMBERS, np.nan_to_num(depth).max()), 6, _ROUND_NUMBERS.size - 1))
    levels = _ROUND_NUMBERS[max(top - 9, 0) : top + 1]
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.08, 1, levels.size - 1)))
    in_degrees = data["x"].attrs["units"] == "degrees_east"
    unit = 1.0 if in_degrees else 1e3 / (grid.crs.axis_info[0].unit_conversion_factor if grid.crs else 1)
    figure = new_figure(COLUMN_IN, 3.1 + 0.15 * (grid.crs is not None))
    axes = figure.subplots()
    style: dict[str, Any] = {
        "cmap": colours.with_extremes(under="white", bad=_UNKNOWN),
        "norm": BoundaryNorm(levels, colours.N),
    }
    mesh = axes.pcolormesh(grid.x / unit, grid.y / unit, np.ma.masked_invalid(depth), rasterized=True, **style)
    figure.colorbar(mesh, ax=axes, label="Rain (mm)", shrink=0.85, extend="min", ticks=levels, format="%g")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), aspect=grid.steps[0] / grid.steps[1])
    reach_km = max(grid.x.size, grid.y.size) * grid.cell_m / 2e3
    step_km = draw_rings(axes, reach_km, lambda east, north: np.divide(grid.place(1e3 * east, 1e3 * north), unit))
    notes = _outlines(axes, catchments, unit)
    axes.plot(*np.divide(grid.place([0.0], [0.0]), unit), "^", color=RED, mec="white", ms=7, label="Radar")
    if gauges_m is not None:
        axes.plot(
            *np.divide(grid.place(*gauges_m.to_numpy().T), unit),
            "o",
            color="white",
            mec="black",
            ms=3,
            mew=0.6,
            label="Gauge",
        )
    axes.plot([], [], "s", color=_UNKNOWN, ms=6, label="Unknown")
    axes.plot([], [], color=GREY, lw=0.4, label=f"{step_km:g} km rings")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, handlelength=1, columnspacing=0.8)
    axes.locator_params(nbins=4)
    _scale_bar(axes, grid, unit)
    names = ("East of the radar", "North of the radar") if grid.crs is None else ("Easting", "Northing")
    labels = ("Longitude (°)", "Latitude (°)") if in_degrees else tuple(f"{name} (km)" for name in names)
    start, end = (
        f"{pd.Timestamp(time).round('min'):%Y-%m-%d %H:%M}" for time in data["time_bounds"].values.flat[[0, -1]]
    )
    spanned = round(np.ptp(data["time_bounds"].values) / np.ptp(data["time_bounds"].values[0]))
    part = f"\nOnly {periods:,} of {spanned:,} periods are known" * (periods < spanned)
    system = "" if grid.crs is None else f"\n{grid.crs.name}"
    axes.set(xlabel=labels[0] + system, ylabel=labels[1])
    figure.suptitle(f"Rain from {start} to {end.removeprefix(start[:11])} UTC{part}", fontsize="medium")
    save(figure, path)
    return notes
