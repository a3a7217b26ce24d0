"""From a method's profile to an xradar sweep. The rules for empty gates live here, so every method obeys them."""

import re
from copy import deepcopy
from typing import Any

import numpy as np
import xarray as xr

from fusion.preparing.melting_layer.detection import melting_layer_of
from fusion.preparing.prepare import Prepared
from fusion.retrieval.ground import ground_rain
from fusion.retrieval.methods import BUILT_IN, DEFAULT_METHOD, get_method
from fusion.retrieval.support import rain_shares, share_warnings
from fusion.terms.rays import Method, Profile, Rays
from radar.correction import spread_depth
from radar.forward import two_way_loss_db
from radar.quality.screening import detection_limit_dbz
from radar.sweep import ROOT_VARIABLES
from raincore.arguments import checked
from raincore.errors import InputError
from raincore.physics.laws import PowerLaw
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide
from raincore.variables import ATTRIBUTES, GateFlag, RayFlag, variable


def _law_text(law: PowerLaw, y: str, x: str) -> str:
    text = f"{y} = {np.median(law.a):.4g} {x}^{np.median(law.b):.4g}"
    return text + (" (median over elevations)" if np.ptp(law.a) else "")


def _per_gate(values: FloatArray, shape: tuple[int, ...], name: str) -> FloatArray:
    if np.shape(values) != shape:
        raise InputError(f"The method's {name} has the shape {np.shape(values)}. Return one value per gate: {shape}.")
    return np.asarray(values, float)


def _added_variable(name: str, values: Any, rays: Rays) -> xr.Variable:
    """A variable of a method's own, with the attributes that it has if it comes from xarray."""
    taken = {*rays.sweep.dataset({}).variables, *ROOT_VARIABLES}
    if not re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) or name in taken or name.startswith("sweep_"):
        raise InputError(
            f"The method's variable cannot be called {name!r}. Give it a name of letters, digits and underscores "
            "that no coordinate has."
        )
    data = np.asarray(values)
    if data.shape != rays.dbz.shape[: data.ndim] or data.dtype.kind not in "fiub":
        raise InputError(
            f"The method's variable '{name}' holds {data.dtype} of the shape {data.shape}. Return numbers for each "
            f"gate {rays.dbz.shape}, for each ray, or one for the sweep."
        )
    stored = data.astype(np.float32 if data.dtype.kind == "f" else np.int32)
    attributes = {"long_name": name, **getattr(values, "attrs", {})}
    return xr.Variable((rays.sweep.ray_dim, "range")[: data.ndim], stored, attributes)


def _behind_loss(rays: Rays, profile: Profile, pia: FloatArray) -> tuple[BoolArray, BoolArray]:
    """The gates where the loss could hide rain, and those where nothing bounds it.

    Both are judged by the largest attenuation that anything points to, since a method may ignore or limit its own.
    """
    limits = rays.settings.limits
    alone = np.isnan(rays.tau) | (profile.flag & RayFlag.UNEXPLAINED_TB.value > 0)
    tau = np.where(alone, rays.radar_tau, rays.tau)
    loss = np.maximum(pia, two_way_loss_db(spread_depth(rays.weights, tau, rays.laws.k_z.b)))
    dimmed = loss > limits.extinction_pia_db
    open_ended = dimmed & np.where(alone, rays.radar_limited, (rays.flag & RayFlag.SATURATED) > 0)[:, None]
    hidden_dbz = np.fmax(detection_limit_dbz(rays.sweep), rays.sweep.dbz) + rays.gas_db + loss
    could_hide = dimmed & (hidden_dbz > limits.hidden_dbz) | open_ended
    if "PIA_ERROR" in profile.variables:
        return could_hide, np.asarray(profile.variables["PIA_ERROR"]) > limits.unbounded_pia_db
    return could_hide, open_ended


def _on_the_ground(
    rays: Rays, profile: Profile, values: dict[str, Any], unknown: BoolArray, silent: BoolArray
) -> dict[str, Any]:
    """The melting layer's top, and the rain at the ground. No echo aloft is dry only if rain would have shown."""
    melting_layer = melting_layer_of(rays)
    overshot = np.zeros(silent.shape, bool)
    if (silent & melting_layer.frozen).any():
        weakest_dbz = detection_limit_dbz(rays.sweep) + rays.gas_db + values["PIA"] - melting_layer.excess_db
        overshot = silent & melting_layer.frozen & (weakest_dbz > rays.settings.limits.hidden_dbz)
    ground = ground_rain(rays, melting_layer, profile, values, unknown | overshot)
    top_m = 1e3 * melting_layer.top_km if np.isfinite(melting_layer.top_error_km) else np.nan
    heights = {"band_top": top_m, "band_top_error": 1e3 * melting_layer.top_error_km}
    return {name: np.minimum(rate, rays.settings.limits.max_rate_mm_h) for name, rate in ground.items()} | heights


@checked
def retrieve(prepared: Prepared, method: str | Method = DEFAULT_METHOD) -> xr.Dataset:
    """Run a method on a prepared sweep, and apply the flags and the rules for empty gates.

    Args:
        prepared: from `prepare`. It is not changed, so several methods can follow one another.
        method: a name in `METHODS`, or a function from `Rays` to `Profile`. The manual gives each one's equations.

    Returns:
        An xradar sweep with `RATE` and `RATE_GROUND` in mm/h, the two-way `PIA` in dB, and a result's other variables.

    >>> import fusion, radar, scenarios
    >>> case = scenarios.simulate("slab")
    >>> ready = fusion.prepare(radar.read(case.radar)[0], case.radiometer, case.sounding)
    >>> round(float(retrieve(ready, "attenuation")["RATE"].max()))
    10
    """
    name, function = get_method(method)
    rays = prepared.rays
    echo = prepared.echo
    frozen = prepared.frozen
    limits = rays.settings.limits
    # A user's method may work in place, and other methods follow on the same rays.
    profile = function(
        rays if function in BUILT_IN.values() else deepcopy(rays, {id(rays.dsd_source): rays.dsd_source})
    )
    if not isinstance(profile, Profile):
        raise InputError(f"The method '{name}' returned a {type(profile).__name__}. Return a rainfuse.Profile.")
    shape = rays.dbz.shape
    rain = np.isfinite(rays.dbz)
    rate = _per_gate(profile.rate, shape, "rate")
    if rain.any() and not (rate[rain] >= 0).any():
        raise InputError(f"The method '{name}' returned only NaN or negative rain. Return mm/h where there is echo.")
    k = np.where(rain, np.fmax(_per_gate(profile.k, shape, "k"), 0), 0.0)
    rate = np.where(rain, np.clip(rate, 0, limits.max_rate_mm_h), 0.0)
    if profile.pia_db is None:
        pia = two_way_loss_db(k * rays.width_km)
    else:
        pia = np.maximum.accumulate(np.fmax(_per_gate(profile.pia_db, shape, "pia_db"), 0), axis=1)
    correction = pia if profile.correction_db is None else _per_gate(profile.correction_db, shape, "correction_db")
    has_echo = np.isfinite(echo.dbz) & ~echo.no_data
    corrected = np.where(has_echo, echo.dbz + rays.gas_db + correction, np.nan)

    silent = ~has_echo & ~echo.no_data
    could_hide, unbounded = _behind_loss(rays, profile, pia)
    extinguished = silent & ~frozen & could_hide
    flag = np.zeros(shape, np.int16)
    for bit, gates in [
        (GateFlag.NO_ECHO, silent & ~extinguished),
        (GateFlag.NO_DATA, echo.no_data),
        (GateFlag.CLUTTER, echo.clutter),
        (GateFlag.EXTINGUISHED, extinguished),
        (GateFlag.FROZEN, frozen),
        (GateFlag.MELTING, prepared.melting),
        (
            GateFlag.HAIL,
            (corrected > rays.settings.hail.flag_dbz) | (rays.polarimetry.hail if rays.polarimetry else False),
        ),
        (GateFlag.IMPLAUSIBLE, rate > limits.implausible_rate_mm_h),
        (GateFlag.UNBOUNDED_LOSS, has_echo & unbounded),
        (GateFlag.BLOCKED, rays.blockage.lost if rays.blockage else np.False_),
    ]:
        flag |= gates * np.int16(bit)

    unknown = echo.no_data | extinguished
    no_rate = unknown | (frozen & has_echo)
    blind = echo.no_data.all(1) | (rays.blockage.lost.any(1) if rays.blockage else False)
    path = np.where(blind, np.nan, rate @ rays.width_km)
    missing = np.full(shape[0], np.nan)
    channel = rays.channels[0] if rays.channels else None
    constraint = prepared.constraint
    values: dict[str, Any] = {
        f"DBZ{rays.sweep.polarisation}": rays.sweep.dbz,
        "DBZH_CORR": corrected,
        "AH": np.where(unknown, np.nan, DB_PER_NEPER * k),
        "PIA": pia,
        "RATE": np.where(no_rate, np.nan, rate),
        "FLAG": flag,
        "ECHO_CLASS": echo.classes,
        "ray_flag": rays.flag & ~int(profile.cleared) | profile.flag,
        "tb": missing if prepared.measured_tb is None else prepared.measured_tb,
        "tb_background": channel.background.tb if channel else missing,
        "mean_temperature": constraint.mean_temperature_k if constraint else missing,
        "tau_rain": constraint.tau if constraint else missing,
        "tau_rain_error": constraint.error if constraint else missing,
        "path_rain": path,
        "mean_rate": divide(path, rain @ rays.width_km, 0 * path),
    }
    if rays.blockage is not None:
        values["blockage"] = rays.blockage.share
    for name, extra in profile.variables.items():
        if name not in ATTRIBUTES:
            values[name] = _added_variable(name, extra, rays)
            continue
        if name in ("RATE_LOW", "RATE_HIGH", "DM", "NW"):
            extra = np.minimum(extra, limits.max_rate_mm_h) if "RATE" in name else extra
            extra = np.where(no_rate, np.nan, np.where(rain, extra, 0.0 if "RATE" in name else np.nan))
        values[name] = np.where(has_echo, extra, np.nan) if name in ("ZDR_CORR", "KDP") else extra
    values |= {k: v for k, v in _on_the_ground(rays, profile, values, unknown, silent).items() if k not in values}
    values["tau_rain"] = np.where(frozen.all(1), np.nan, values["tau_rain"])
    shares = rain_shares(rays, values["RATE"], flag, values["ray_flag"])
    values |= shares
    warnings = [*filter(None, [profile.attributes.get("warning")]), *share_warnings(rays, shares)]
    dims = (rays.sweep.ray_dim, "range")
    result = rays.sweep.dataset(
        {name: v if isinstance(v, xr.Variable) else variable(name, dims[: np.ndim(v)], v) for name, v in values.items()}
    )
    return result.assign_attrs(
        {**profile.attributes} | ({"warning": " ".join(warnings)} if warnings else {}),
        source=rays.sweep.source,
        frequency_ghz=rays.groups.waves[0].frequency_ghz,
        freezing_level_m=round(1e3 * rays.beams.atmosphere.freezing_level_km),
        law_temperature_c=float(np.median(rays.groups.temperatures_c)),
        z_r_law=_law_text(rays.laws.z_r, "Z", "R"),
        k_r_law=_law_text(rays.laws.k_r, "k", "R"),
        k_z_law=_law_text(rays.laws.k_z, "k", "Z"),
    )
