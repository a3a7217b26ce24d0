"""What the Bayesian fit infers of a sweep, in a few numbers for each ray and for the sweep."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusion.calibration.evidence import Evidence
from fusion.calibration.summary import RADIOMETER_COLUMNS, left_out_by, radar_path_logs, ray_table
from fusion.preparing.prepare import Prepared
from fusion.preparing.radome import site_dbz, site_film
from fusion.retrieval.bayesian.diagnostics import is_only_prior
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.method import solve
from fusion.retrieval.bayesian.posterior import cell_derivatives, path_rain_error, standard_error
from fusion.terms.rays import Profile, Rays
from fusion.terms.settings.priors import Priors
from radar.correction import effective_dbz, radar_loss
from radar.forward import two_way_loss_db
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide, from_db
from raincore.variables import RayFlag

_OPEN_RADOME_DB = 0.2  # per GHz, in 10 mm/h. It need only be wide: the prior of that loss enters in `Campaign`


def _open_priors(rays: Rays) -> Priors:
    """Wide enough for the sweep to tell of the radar's offset and a wet radome. The campaign has priors of its own."""
    priors = rays.settings.priors
    film = site_film(rays.dbz, rays.beams.range_km)
    wet_db = _OPEN_RADOME_DB * rays.groups.waves[0].frequency_ghz * film
    # Without a measured loss the echo alone would move a wide offset, and by more than it can show.
    measured = rays.channels or rays.phase is not None
    offset_sd_db = rays.settings.calibration.radar_offset_sd_db if measured else priors.radar_offset_sd_db
    return replace(priors, radar_offset_sd_db=offset_sd_db, radome_sd_db=float(np.hypot(priors.radome_sd_db, wet_db)))


def _liquid(prepared: Prepared, profile: Profile) -> BoolArray:
    """The gates of pure rain whose loss is known."""
    rays = prepared.rays
    options = rays.settings.calibration
    liquid = np.isfinite(rays.dbz) & ~prepared.melting & (profile.variables["PIA_ERROR"] < options.max_pia_error_db)
    liquid &= ~rays.polarimetry.hail if rays.polarimetry else True
    most_db = rays.settings.moments.max_bright_band_db
    return liquid & (rays.melting_layer.excess_db < most_db if rays.melting_layer else True)


def _measured(rays: Rays, fit: Fit, profile: Profile) -> BoolArray:
    """The rays whose loss something else than their echo has measured."""
    with_phase = (
        np.isfinite(rays.phase.degrees).any(1) if rays.phase and "phase_start" in fit.path.state.index else False
    )
    return (np.asarray(profile.flag) & RayFlag.RADAR_ONLY == 0) | with_phase


def _own_error(fit: Fit, rain: FloatArray) -> float:
    """The relative error that the rays' own unknowns leave in the total of each cell's `rain`: :eq:`rays-error`."""
    cells = fit.path.terms.cells
    per_ray = rain.sum(1)
    by_parameter = np.einsum("rc,rcp->rp", divide(rain, per_ray[:, None]), fit.path.d_by_dsd("rate"))[:, None]
    with_sweep = (by_parameter @ fit.with_sweep_part[:, : by_parameter.shape[2]])[:, 0]
    shared = (with_sweep * np.linalg.solve(fit.sweep_covariance, with_sweep.T).T).sum(1)
    own = np.maximum(standard_error(by_parameter, fit)[:, 0] ** 2 - shared, 0)
    neighbours = max(per_ray.size / cells.errors.independent_rays, 1)
    return float(divide(np.sqrt(neighbours * own @ per_ray**2), per_ray.sum()))


def _instruments(rays: Rays, fit: Fit) -> dict[str, float]:
    """The sweep's own offsets and radome in dB with their errors, and what the radome had on it."""
    found = {"site_dbz": site_dbz(rays.dbz, rays.beams.range_km), "used_phase": "phase_start" in fit.path.state.index}
    for name, unit in [("radar_offset", 1.0), ("zdr_offset", 1.0), ("radome", DB_PER_NEPER)]:
        value, sd, _ = fit.sweep_value(name) if name in fit.vector.sweep_index else (np.nan,) * 3
        found |= {name: unit * value, f"{name}_error": unit * sd}
    if "zdr_offset" in fit.vector.sweep_index and is_only_prior(fit, "zdr_offset"):
        found["zdr_offset"] = np.nan  # or many such sweeps would pass for a measurement of the prior's mean
    found |= {"by_zdr": fit.path.terms.cells.tables.by_zdr, "has_tb": bool(rays.channels)}
    return {name: float(value) for name, value in found.items()}


class Inferred(NamedTuple):
    """A row for each usable ray, the count of the others by reason, what holds for the sweep, and its rain."""

    rays: pd.DataFrame
    left_out: Counter[str]
    sweep: dict[str, float]
    evidence: Evidence
    profile: Profile


def summarise_fit(prepared: Prepared) -> Inferred:
    """What a calibration keeps of a sweep. Without any radiometer, the rays need no measured loss.

    Z is as the radar reads it through its radome, corrected for gases and rain. The loss in cloud stays in it, since
    the radar alone will not know it.
    """
    rays = prepared.rays
    settings = prepared.rays.settings
    profile, fit = solve(replace(rays, settings=replace(settings, priors=_open_priors(rays))))
    liquid = _liquid(prepared, profile)
    cells = fit.path.terms.cells
    sweep = _instruments(rays, fit)
    rain = cells.total(np.where(liquid, profile.rate, 0) * rays.width_km)
    keep, left_out = left_out_by(
        {
            "no_tb": ~_measured(rays, fit, profile) & bool(rays.channels),
            "bad_fit": np.asarray(profile.flag) & RayFlag.BAD_FIT > 0,
            "wet_window": rays.flag & RayFlag.WET_WINDOW > 0,
            "faint": rain.sum(1) < settings.calibration.min_path_rain,
        }
    )
    # A sweep without a usable ray may still have rain at the gauges.
    of_law = rain * keep[:, None] if keep.any() else cells.total(profile.rate * rays.width_km)
    evidence = Evidence.of(fit, of_law)
    read_dbz = fit.path.terms.true_dbz + sweep["radar_offset"]
    sweep |= {"rain": float(rain[keep].sum()), "rain_dbz": float(divide((of_law * read_dbz).sum(), of_law.sum()))}
    sweep["own_error"] = _own_error(fit, of_law)
    if not keep.any():
        return Inferred(pd.DataFrame(), left_out, sweep, evidence, profile)

    blocked_db = fit.path.state["offset"] - (sweep["radar_offset"] - 2 * sweep["radome"])  # the fit's change to it
    corrected = np.where(liquid, rays.dbz + two_way_loss_db(profile.k * rays.width_km) - blocked_db, -np.inf)
    depth = np.where(liquid, profile.k, 0) * rays.width_km
    error = path_rain_error(cells, fit, cell_derivatives(fit)[0], rain)
    gate_rain = np.where(liquid, profile.rate, 0) * rays.width_km
    rain_dbz = effective_dbz(corrected, gate_rain)
    squares = np.where(liquid, corrected - rain_dbz[:, None], 0) ** 2
    columns = {
        "dbz": effective_dbz(corrected, depth),
        "rain_dbz": rain_dbz,
        "rain_db_variance": divide((gate_rain * squares).sum(1), gate_rain.sum(1)),
        "path_rain_error": error,
        "uncorrected": (liquid * rays.laws.z_r.inverse(from_db(rays.dbz - rays.gas_db))) @ rays.width_km,
        **radar_path_logs(corrected, rays.width_km),
        **dict.fromkeys(RADIOMETER_COLUMNS, np.log(rain.sum(1) + 1e-9)),
    }
    table = ray_table(rays, keep, depth.sum(1), radar_loss(rays.weights * liquid, rays.laws.k_z), columns)
    return Inferred(table, left_out, sweep, evidence, profile)
