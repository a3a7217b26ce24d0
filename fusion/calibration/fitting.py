"""From the summaries of rays to a calibration: choosing rays, grouping them, and fitting each group."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fusion.calibration.dsd_errors import DsdAtWave, RadarOffset, k_r_errors, radar_offset
from fusion.calibration.estimator import (
    REPLICATES,
    PathFit,
    RainFit,
    Resampling,
    best_prefactor,
    path_logs,
    robust_mean,
)
from fusion.calibration.other_laws import laws_by_events, laws_by_source
from fusion.calibration.pooled_law import Observed, PooledLaw
from fusion.terms.calibration import Calibration, Part
from fusion.terms.dsd_prior import MEASURED, DsdSource, name_of
from fusion.terms.settings import Settings
from fusion.terms.settings.calibration import CalibrationSettings
from fusion.terms.settings.priors import Priors
from radar.correction import depth_of, loss_of
from raincore.errors import InputError, choose, require_within
from raincore.physics.drops import REFERENCE_AIR_DENSITY
from raincore.physics.laws import PowerLaw
from raincore.physics.scattering import Wave
from raincore.units import DB_PER_NEPER, FloatArray, epoch_seconds

# The bootstrap needs so many blocks for any interval, and so many, with this spread among the rays, to test b.
MIN_BLOCKS = 3
MIN_BLOCKS_FOR_B = 5
MIN_SPREAD_DB = 1.5
# Outside these, the fit of b has failed. The scatter of single gates raises b.
PLAUSIBLE_B = {"direct": (1.02, 2.3), "bayesian": (1.02, 2.8)}
_EVENTS_AS_BLOCKS = 8  # enough for the direct method to resample
METHODS = ("bayesian", "direct")
MAX_NARROWED_TO = 0.8  # beyond it, a law is mostly the prior's
GROUPINGS = ("all", "event", "window", "rain-type")


@dataclass(frozen=True)
class Plan:
    """How to fit: the DSD assumed, a k-R law if one replaces the settings', and the grouping of rays.

    With `compare`, the laws from each source and from the first events are fitted too.
    """

    dsd: DsdSource = MEASURED
    k_r: PowerLaw | None = None
    by: str = "all"
    window_hours: float = 6.0
    method: str = "bayesian"
    compare: bool = True

    def __post_init__(self) -> None:
        choose(dict.fromkeys(METHODS), self.method, "method of calibration")
        choose(dict.fromkeys(GROUPINGS), self.by, "grouping")
        require_within("The window", self.window_hours, 0.01, 24 * 366, "hours")


def _hours(rays: pd.DataFrame) -> FloatArray:
    seconds = np.nan_to_num(epoch_seconds(rays["time"].to_numpy()))
    return (seconds - seconds.min()) / 3600


def _events(rays: pd.DataFrame, options: CalibrationSettings) -> np.ndarray:
    """The rays are in order of time."""
    return np.cumsum(np.diff(_hours(rays), prepend=0) > options.event_gap_hours)


def _blocks(rays: pd.DataFrame, options: CalibrationSettings, *, by_event: bool = False) -> np.ndarray:
    """Labels of rays that share their errors: sectors in spans of time, or `by_event` whole events if many."""
    events = _events(rays, options)
    sector = rays["azimuth"].to_numpy() % 360 // options.block_sector_deg
    if by_event and events[-1] + 1 >= _EVENTS_AS_BLOCKS:
        return events
    minutes = options.block_minutes / (1 if np.ptp(sector) else 3)  # a fixed beam has only time to divide
    return 100 * (60 * _hours(rays) // minutes) + sector


def _in_events(observed: Observed, options: CalibrationSettings) -> Observed:
    """The sweeps in order of time and each once, with their `event` and `block`. A dry one joins the event before."""
    sweeps = observed.sweeps
    order = np.argsort(sweeps["time"].to_numpy(), kind="stable")
    observed = observed[order[~sweeps.duplicated().to_numpy()[order]]]
    hours = _hours(observed.sweeps)
    wet = hours[observed.sweeps["rain"] > 0]
    starts = wet[1:][np.diff(wet) > options.event_gap_hours]
    event = np.searchsorted(starts, hours, "right")
    block = (hours - np.append(0.0, starts)[event]) * 60 // options.block_minutes
    return replace(observed, sweeps=observed.sweeps.assign(event=event, block=block + event * (block.max() + 1)))


def _enough(rays: pd.DataFrame, options: CalibrationSettings) -> bool:
    return len(rays) >= options.min_rays and np.unique(_blocks(rays, options)).size >= MIN_BLOCKS


def _one_exponent(rays: pd.DataFrame) -> pd.DataFrame:
    """The rays with one k-Z exponent; each prefactor is moved to it at the ray's own reflectivity."""
    beta = rays["beta"].median()
    factor = np.exp((rays["beta"] - beta) * rays["dbz"] / DB_PER_NEPER)
    return rays.assign(beta=beta, alpha=rays["alpha"] * factor, radar_loss=rays["radar_loss"] / factor)


def _strong(rays: pd.DataFrame, options: CalibrationSettings) -> pd.DataFrame:
    """Rays whose echo promises a clear signal. Choosing by the measured τ would favour its upward errors."""
    promised = depth_of(np.minimum(rays["radar_loss"] * rays["alpha"].median(), 0.99), rays["beta"])
    return rays[promised >= options.min_tau_sigmas * np.minimum(rays["tau_error"], rays["tau_error"].median())]


def _interval(draws: FloatArray) -> tuple[float, float]:
    low, high = np.quantile(draws, [0.16, 0.84])
    return float(low), float(high)


def _about(value: float, error: float) -> tuple[float, float]:
    return value - error, value + error


def _fit(
    rays: pd.DataFrame, pooled: PooledLaw | None, plan: Plan, wave: Wave, settings: Settings, prior_b: float | None
) -> dict[str, Any]:
    """The fields of a `Law`, with `used_phase` beside them. The intervals are from :eq:`z-r-interval`.

    The direct method has no `pooled` law.
    """
    rays = _one_exponent(pooled.rays if pooled else rays)
    options = settings.calibration
    rng = np.random.default_rng(0)
    resampling = Resampling.of(_blocks(rays, options, by_event=pooled is None), rng)
    tilted = Wave(wave.frequency_ghz, wave.polarisation, round(float(rays["elevation"].median()) / 15) * 15.0)
    dsd = DsdAtWave.of(plan.dsd, tilted, float(round(rays["temperature_c"].median())), settings.drop_shape)
    laws = dsd.groups.laws(settings, REFERENCE_AIR_DENSITY)
    prior_b = prior_b or float(laws.z_r.b[0, 0])

    beta = float(rays["beta"].median())
    loss = loss_of(rays["tau"], rays["beta"])
    error = 2 * beta * (1 - loss) / loss * rays["tau_error"] if plan.method == "direct" else rays["path_rain_error"]
    drawn = Resampling.none(len(rays)) if pooled else resampling
    log_alpha = robust_mean(np.log(rays["alpha"].to_numpy(float)), error.to_numpy(float), drawn)
    if pooled is None:
        offset = radar_offset(rays, dsd, resampling, log_alpha, settings)
    else:
        offset = RadarOffset(*pooled.mean_of("radar_offset"), pooled.mean_of("event_anomaly")[0], pooled.used_phase)
    log_alpha = best_prefactor(rays, log_alpha[0], resampling, settings.correction)

    fit = PathFit(rays, 1 / prior_b) if plan.method == "direct" else RainFit(rays, 1 / prior_b, options)
    estimates = fit.estimates(resampling, free=True)
    loose = np.ptp(_interval(1 / np.maximum(estimates[0, 1] + resampling.deviations(estimates)[:, 1], 0.1))) / 2
    narrow = rays["dbz"].std() < MIN_SPREAD_DB or resampling.blocks < MIN_BLOCKS_FOR_B
    lowest, highest = PLAUSIBLE_B[plan.method]
    held = bool(narrow or loose > options.max_b_error or not lowest < 1 / estimates[0, 1] < highest)
    if held:
        estimates = fit.estimates(resampling, free=False)

    if pooled is None:
        k_r = plan.k_r or (None if settings.k_r == "physics" else laws.k_r)
        rate_from_k = k_r.inverse if k_r else dsd.groups.rate_from_k(REFERENCE_AIR_DENSITY)
        errors = k_r_errors(dsd, fit.pivot_dbz - offset.db, rate_from_k, options.attenuation_model_error)
    else:
        errors = pooled.total_error, pooled.slope_error
    systematic = [errors[0], options.max_b_error / prior_b**2 if held else errors[1]]
    # A pooled law's total is known on its own rain, however that varies from block to block.
    deviations = resampling.deviations(estimates) * [pooled is None, 1]
    rate_error = float(np.hypot(errors[0], deviations[:, 0].std()))
    draws = estimates[0] + np.tile(deviations, (10, 1)) + rng.normal(0, systematic, (10 * REPLICATES, 2))

    def a_and_b(level_and_p: FloatArray) -> tuple[FloatArray, FloatArray]:
        b = 1 / np.maximum(level_and_p[..., 1], 0.25)
        return np.exp(fit.pivot_dbz / DB_PER_NEPER - b * level_and_p[..., 0]), b

    a, b = a_and_b(estimates[0])
    a_draws, b_draws = a_and_b(draws)
    times = rays["time"].dropna()
    return {
        "a": float(a),
        "b": float(b),
        "a_interval": _interval(a_draws),
        "b_interval": _interval(b_draws),
        "b_held": held,
        "pivot_dbz": fit.pivot_dbz,
        "rate_error": rate_error,
        "k_z": {
            "alpha": float(np.exp(log_alpha[0])),
            "beta": beta,
            "alpha_interval": _interval(np.exp(log_alpha[0] + resampling.deviations(log_alpha))),
        },
        "radar_offset_db": offset.db,
        "radar_offset_interval": _about(offset.db, offset.error_db),
        "nw_anomaly": offset.nw_anomaly,
        "dsd_prior": name_of(plan.dsd),
        "rays_used": len(rays),
        "blocks": resampling.blocks,
        **{key: f"{time.isoformat()}Z" for key, time in [("start", times.min()), ("end", times.max())] if times.size},
        **(pooled.fields() if pooled else {}),
        "used_phase": offset.used_phase,
    }


def _groups(
    rays: pd.DataFrame, plan: Plan, convective_dbz: float, options: CalibrationSettings
) -> Iterator[tuple[str, pd.DataFrame]]:
    if plan.by == "event":
        yield from (
            (f"event {number + 1}", group) for number, (_, group) in enumerate(rays.groupby(_events(rays, options)))
        )
    elif plan.by == "rain-type":
        yield from [
            ("stratiform", rays[rays["dbz"] < convective_dbz]),
            ("convective", rays[rays["dbz"] >= convective_dbz]),
        ]
    elif plan.by == "window":
        halves = _hours(rays) // (plan.window_hours / 2)
        seen = set()
        for half in np.unique(halves):
            first, last = np.searchsorted(halves, [half, half + 2])
            if last not in seen:  # else it holds nothing that the window before lacked
                seen.add(last)
                yield f"window {len(seen)}", rays.iloc[first:last]


@dataclass(frozen=True)
class Fitted:
    """A calibration; the rays used, with both path rains under its law; each sweep's offsets; and notes."""

    calibration: Calibration
    rays: pd.DataFrame
    sweeps: pd.DataFrame
    notes: list[str]


def _usable(rays: pd.DataFrame, plan: Plan, options: CalibrationSettings) -> tuple[pd.DataFrame, Counter[str]]:
    """The rays in order of time, and how many were left out."""
    if not len(rays):
        return rays, Counter()
    repeated = rays.drop(columns="sweep").duplicated()  # a scan given twice would narrow the intervals
    once = rays[~repeated]
    strong = _strong(_one_exponent(once), options) if plan.method == "direct" else once
    return strong.sort_values("time", kind="stable"), Counter(
        repeated=int(repeated.sum()), faint=len(once) - len(strong)
    )


def _of_rays(observed: Observed, rays: pd.DataFrame) -> Observed:
    """The sweeps from the first of these rays to the last."""
    rows = observed.sweeps.index.get_indexer(pd.Index(rays["sweep"]))
    return observed[np.arange(rows.min(), rows.max() + 1)]


def _gauge_notes(observed: Observed, options: CalibrationSettings) -> list[str]:
    """Which gauges were used. None is refused."""
    gauges = observed.gauges
    if gauges is not None and not (gauges.gauge_mm.sum(0) * gauges.radar_mm.sum(0)).any():
        raise InputError(
            "No gauge had rain while the lowest beam saw liquid rain over it, through at least three quarters of a "
            "reading. Check the gauges' places and time zone with rainfuse info, and give sweeps without long gaps."
        )
    return gauges.notes(options) if gauges else []


def fit_calibration(
    rays: pd.DataFrame, observed: Observed, left_out: Counter[str], plan: Plan, wave: Wave, settings: Settings
) -> Fitted:
    """From the summaries of the rays and of the sweeps, which the rays' column `sweep` indexes."""
    options = settings.calibration
    rays, more_left_out = _usable(rays, plan, options)
    left_out = left_out + more_left_out
    reasons = {reason: count for reason, count in left_out.items() if count}
    if not _enough(rays, options):
        blocks = np.unique(_blocks(rays, options)).size if len(rays) else 0
        why = ", ".join(f"{count} {reason}" for reason, count in reasons.items()) or "none"
        raise InputError(
            f"Too little rain to calibrate: {len(rays)} usable rays in {blocks} blocks (left out: {why}). At least "
            f"{options.min_rays} rays are needed, in {MIN_BLOCKS} different sectors of "
            f"{options.block_sector_deg:g}° or spans of {options.block_minutes:g} minutes, with rain that warms Tb "
            f"by {options.min_tau_sigmas:g} times its error (at X band about 20 mm/h km). Add files with more rain."
        )
    pool = partial(PooledLaw, frequency_ghz=wave.frequency_ghz, settings=settings)
    pooled = None
    notes = []
    if plan.method == "bayesian":
        observed = _in_events(observed, options)
        pooled = pool(rays, observed)
        notes += [*_gauge_notes(observed, options), *pooled.conflicts()]
    overall = _fit(rays, pooled, plan, wave, settings, None)
    parts = []
    rests_on = f"the DSD's prior ({name_of(plan.dsd)})"
    rests_on += ", the stated offset" * (settings.priors.radar_offset_sd_db < Priors().radar_offset_sd_db)
    rests_on += ", the gauges" * bool(observed.gauges)
    if overall.pop("used_phase"):
        rests_on += ", differential phase and ZDR" if "zdr_offset_db" in overall else ", and differential phase"
    elif settings.use_phidp:
        notes.append("Too few rays have a clear phase shift, so the offset does not use it.")
    if (narrowed_to := overall.get("narrowed_to", 0)) > MAX_NARROWED_TO:
        notes.append(
            f"Warning: the data left {narrowed_to:.0%} of the rain's prior uncertainty, so the law is mostly the "
            "prior's own. Add files with heavier rain, or with more of it under the melting layer."
        )
    if overall["b_held"]:
        notes.append(
            f"The data cannot fix b to ±{options.max_b_error}, so it is held at the prior, {overall['b']:.2f}."
        )
    convective_dbz = options.convective_dbz + overall["radar_offset_db"]
    for name, group in _groups(rays, plan, convective_dbz, options):
        if not _enough(group, options):
            notes.append(f"With {len(group)} usable rays, {name} has too little rain for a law of its own.")
            continue
        fields = _fit(group, pooled and pool(group, _of_rays(observed, group)), plan, wave, settings, overall["b"])
        del fields["used_phase"]
        parts.append(Part(name=name, **fields))
    calibration = Calibration(
        **overall,
        frequency_ghz=wave.frequency_ghz,
        by=plan.by,
        parts=tuple(parts),
        convective_dbz=convective_dbz if plan.by == "rain-type" else None,
        climate=plan.dsd if isinstance(plan.dsd, str) else None,
        offset_rests_on=rests_on,
        rays_left_out=reasons,
        method=plan.method,
    )
    sweeps = observed.sweeps
    if pooled is not None:
        makers = {"by_source": laws_by_source, "by_events": laws_by_events} if plan.compare else {}
        others = {name: laws(calibration, rays, observed, pool) for name, laws in makers.items()}
        calibration = calibration.model_copy(update={"radome": pooled.campaign.radome(pooled.posterior), **others})
        rays = pooled.rays
        offset_db = sweeps["radar_offset"] + 2 * (pooled.radome_db - sweeps["radome"])
        sweeps = sweeps.assign(radar_offset=offset_db, radome=pooled.radome_db)
    radar, radiometer = path_logs(rays, 1 / calibration.b)
    used = rays[["time", "azimuth", "elevation", "tau", "dbz", "uncorrected"]].assign(
        radar=np.exp(radar - np.log(calibration.a) / calibration.b), radiometer=np.exp(radiometer)
    )
    return Fitted(calibration, used.reset_index(drop=True), sweeps, notes)
