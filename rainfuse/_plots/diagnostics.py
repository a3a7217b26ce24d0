"""The diagnostics of one ray."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from raincore.arguments import checked
from raincore.errors import InputError, choose
from raincore.io.files import PathLike
from raincore.io.netcdf import open_netcdf
from raincore.io.writing.outputs import claim
from raincore.units import FloatArray
from rainfuse._plots import figures
from rainfuse._plots.panels import figure_of, given_panels, letter
from rainfuse._plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, journal_style, page_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
_MOST_UNKNOWNS = 12


def _sd(ray: xr.Dataset, which: str) -> FloatArray:
    return np.sqrt(np.diag(ray[f"{which}_covariance"].values))


def _best_known(ray: xr.Dataset) -> np.ndarray:
    """The unknowns that the observations have narrowed the most, in the order of the state."""
    return np.sort(np.argsort(_sd(ray, "posterior") / _sd(ray, "prior"))[:_MOST_UNKNOWNS])


def _name_rows(axes: "Axes", names: Any) -> None:
    axes.set_yticks(np.arange(len(names)), list(names), fontsize="small")
    axes.set_ylim(len(names) - 0.5, -0.5)


def _state(axes: "Axes", ray: xr.Dataset) -> None:
    shown = [place for place in _best_known(ray) if np.isfinite(_sd(ray, "prior")[place])]
    prior, posterior = (_sd(ray, which)[shown] for which in ("prior", "posterior"))
    axes.axvspan(-1, 1, color=GREY, alpha=0.15, lw=0)
    departure = (ray["state"] - ray["prior_state"]).values[shown] / prior
    axes.errorbar(departure, np.arange(len(shown)), xerr=posterior / prior, fmt="o", color=BLUE)
    _name_rows(axes, ray["unknown"].values[shown])
    axes.set(xlabel="Departure / prior σ", title="Posterior and prior")


def _kernel(axes: "Axes", ray: xr.Dataset) -> None:
    shown = _best_known(ray)
    scale = np.where(np.isfinite(_sd(ray, "prior")), _sd(ray, "prior"), 1.0)
    kernel = (ray["averaging_kernel"].values * scale / scale[:, None])[np.ix_(shown, shown)]
    image = axes.imshow(kernel, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="Response, in prior σ")
    _name_rows(axes, [f"{name} ({number})" for number, name in enumerate(ray["unknown"].values[shown], 1)])
    axes.set_xticks(np.arange(shown.size), [str(number + 1) for number in range(shown.size)], fontsize="small")
    axes.set(xlabel="True unknown", title="Averaging kernel")


def _freedom(axes: "Axes", ray: xr.Dataset) -> None:
    axes.barh(np.arange(ray.sizes["kind"]), ray["dfs"], color=BLUE)
    _name_rows(axes, ray["kind"].values)
    axes.set(xlabel="Degrees of freedom for signal", title=f"{float(ray['dfs'].sum()):.2f} in all")


def _fit(axes: "Axes", ray: xr.Dataset) -> None:
    misfit = ((ray["observed"] - ray["fitted"]) / ray["observation_error"]).values
    axes.axvspan(-1, 1, color=GREY, alpha=0.15, lw=0)
    for place, kind in enumerate(ray["kind"].values):
        own = misfit[(ray["value_kind"].values == kind) & np.isfinite(misfit)]
        axes.plot(own, place + 0.07 * (np.arange(own.size) - (own.size - 1) / 2), "o", color=BLUE, markersize=3)
    _name_rows(axes, ray["kind"].values)
    cost = float(ray["observation_cost"].sum() + ray["ray_prior_cost"])
    axes.set(xlabel="(Observed − fitted) / error", title=f"Cost {cost:.1f} after {int(ray['iterations'])} steps")


def _largest(variance: xr.DataArray, count: int) -> xr.DataArray:
    """The largest sources, and the sum of the others as one."""
    order = np.argsort(-variance.sum([dim for dim in variance.dims if dim != "source"]).values)
    rest = variance[order[count:]].sum("source", min_count=1).expand_dims(source=["others"])
    return xr.concat([variance[order[:count]], rest], "source")


def _rate_budget(axes: "Axes", ray: xr.Dataset) -> None:
    parts = _largest(ray["rate_variance"], len(_COLOURS) - 1)
    axes.stackplot(ray["range"] / 1e3, parts.values, labels=parts["source"].values, colors=_COLOURS, lw=0)
    axes.set(xlabel="Range (km)", ylabel="Variance of ln R", title="Error of the rain")
    axes.set_ylim(0, 1.55 * axes.get_ylim()[1])
    axes.legend(loc="upper center", ncols=2, fontsize="x-small", handlelength=1, borderaxespad=0.2)


def _path_budget(axes: "Axes", ray: xr.Dataset) -> None:
    parts = _largest(ray["path_rain_variance"], 7)
    axes.barh(np.arange(parts.size), 100 * np.sqrt(parts), color=BLUE)
    _name_rows(axes, parts["source"].values)
    axes.set(xlabel="Standard error (%)", title=f"Error of $L_R$: {float(np.sqrt(parts.sum())):.0%}")


_PANELS = {
    "state": _state,
    "kernel": _kernel,
    "dfs": _freedom,
    "fit": _fit,
    "rate_budget": _rate_budget,
    "path_budget": _path_budget,
}


def _sweep_of(diagnostics: xr.DataTree | PathLike, sweep: int) -> xr.Dataset:
    if isinstance(diagnostics, xr.DataTree):
        data = choose(dict(diagnostics.children), f"sweep_{sweep}", "sweep").to_dataset()
    else:
        with open_netcdf(diagnostics, group=f"sweep_{sweep}") as stored:
            data = stored.load()
    if "averaging_kernel" not in data:
        raise InputError("These are no diagnostics. Give what rainfuse.diagnose or fuse --diagnostics has made.")
    return data


@checked
def plot_diagnostics(
    diagnostics: xr.DataTree | PathLike,
    path: PathLike | None = None,
    *,
    ray: int | None = None,
    sweep: int = 0,
    axes: Any = None,
    overwrite: bool = False,
) -> "Figure":
    """One ray's state, averaging kernel, degrees of freedom for signal, misfits and error budgets.

    Args:
        diagnostics: from `diagnose`, or the file of `fuse --diagnostics`.
        path: a figure to write.
        ray: its place in the sweep, from 0. The default is the one with the most rainy gates.
        axes: your own: one for the kernel, a list, or a dict by "state", "kernel", "dfs", "fit", "rate_budget" and
            "path_budget".
    """
    figures.check_figure_path(path)
    claim([path], [diagnostics], overwrite)
    given = None if axes is None else given_panels(axes, list(_PANELS), "kernel")
    data = _sweep_of(diagnostics, sweep)
    number = int(data["rate_variance"][0].count("range").values.argmax()) if ray is None else ray
    if not 0 <= number < data.sizes["ray"]:
        raise InputError(f"There is no ray {number}. Give one from 0 to {data.sizes['ray'] - 1}.")
    chosen = data.isel(ray=number)
    with journal_style(axes is None):
        panels = given or dict(zip(_PANELS, figures.new_figure(*page_size(6.6)).subplots(3, 2).flat, strict=True))
        for name, panel in panels.items():
            _PANELS[name](panel, chosen)
        if axes is None:
            letter(panels.values())
            where = f"azimuth {float(chosen['azimuth']):.1f}°, elevation {float(chosen['elevation']):.1f}°"
            figure_of(panels).suptitle(f"Ray {number}: {where}")
        return figures.save(figure_of(panels), path)
