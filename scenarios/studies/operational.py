"""The polarimetric estimators of weather services, from the raw phase on: R(Kdp), R(Z, ZDR) and R(A).

wradlib finds Kdp, a clean phase and A; Py-ART corrects Z and ZDR and applies its laws. See `peer_process`. Here is
what an operator would give them: a mask, coefficients for the band, and the limits under which Z-R takes over.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from fusion.preparing.calibrated_laws import known_offset_db
from fusion.terms.rays import Profile, Rays
from radar.forward import two_way_loss_db
from raincore.geometry import angle_difference_deg
from raincore.physics import spectra
from raincore.physics.drops import thin_air_factor
from raincore.physics.laws import PowerLaw
from raincore.physics.scattering import Wave, bulk, contrast
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide, from_db, to_db
from scenarios.studies.peer_process import PROCESS, PeerError, even_gate_km

_PIVOT_RATE = 10.0  # mm/h
_FITTED_KDP = 0.3  # °/km: the laws are fitted to rain with more than these
_FITTED_ZDR_DB = 0.5
# Of the gates whose phase is used.
_LEAST_RHOHV = 0.9
_PHASE_DBZ = 10.0
_ZDR_WINDOW_KM = 1.0
_END_WINDOW_M = 2000.0  # over which the phase is read at each end of a path; wradlib's default
_START_DEG = -120.0  # where the system phase is put, so that a ray folds only after 300°
_FIRST_GATES = 10
_FITTED_RATES = (2.0, 150.0)  # mm/h


@dataclass(frozen=True)
class Coefficients:
    """A = alpha Kdp and A_DP = beta Kdp in dB per degree; R(Kdp); and log10 R as a plane in 1, dBZ and ZDR in dB."""

    alpha: float
    beta: float
    r_kdp: PowerLaw
    r_z_zdr: tuple[float, ...]
    most_zdr_db: float


@lru_cache(maxsize=16)
def coefficients(wave: Wave, temperature_c: float, shape: str) -> Coefficients:
    """Fits to gamma spectra over the spans of Bringi and Chandrasekar (2001, chapter 8), by T-matrix scattering."""
    grid = np.meshgrid(np.logspace(3, 5, 9), np.linspace(0.5, 2.5, 21), np.linspace(-1, 5, 7))
    nw, median_mm, mu = (axis.ravel() for axis in grid)
    drops = spectra.normalised_gamma(nw, median_mm * (4 + mu) / (3.67 + mu), mu)
    rate = spectra.rain_rate(drops)
    drops = drops[(rate > _FITTED_RATES[0]) & (rate < _FITTED_RATES[1])]
    rain = bulk(drops, wave, temperature_c, shape)
    pair = contrast(drops, wave, temperature_c, shape)
    by_kdp = rain.kdp > _FITTED_KDP
    by_zdr = pair.zdr_db > _FITTED_ZDR_DB
    if by_kdp.mean() < 0.05 or by_zdr.mean() < 0.05 or (rain.kdp < 0).mean() > 0.05:
        raise PeerError("failed", "at this frequency and elevation, Kdp and ZDR do not measure rain")
    exponent, log_factor = np.polyfit(np.log(rain.kdp[by_kdp]), np.log(rain.rate[by_kdp]), 1)
    terms = np.stack([np.ones(rain.z.size), to_db(rain.z), pair.zdr_db], -1)
    return Coefficients(
        alpha=float(DB_PER_NEPER * rain.k[by_kdp].sum() / rain.kdp[by_kdp].sum()),
        beta=float(DB_PER_NEPER * pair.k_difference[by_kdp].sum() / rain.kdp[by_kdp].sum()),
        r_kdp=PowerLaw(float(np.exp(log_factor)), float(exponent)),
        r_z_zdr=tuple(np.linalg.lstsq(terms[by_zdr], np.log10(rain.rate[by_zdr]))[0].tolist()),
        most_zdr_db=float(pair.zdr_db.max()),
    )


def _coefficients(rays: Rays) -> Coefficients:
    return coefficients(rays.groups.waves[0], float(rays.groups.temperatures_c[0]), rays.settings.drop_shape)


def _speed(rays: Rays) -> float:
    """How much faster the drops fall at the site than at sea level."""
    return float(thin_air_factor(rays.beams.atmosphere.density_at(rays.beams.altitude_km)))


def _moment(rays: Rays, name: str) -> FloatArray:
    """A moment as measured, in the gates that look like rain."""
    if name not in rays.sweep.moments:
        raise PeerError("failed", f"it needs {name}; in a scenario, set radar.polarimetric = true")
    rain = (rays.dbz > _PHASE_DBZ) & ~(rays.sweep.moments.get("RHOHV", np.ones(1)) < _LEAST_RHOHV)
    if rays.melting_layer is not None and not rays.settings.plain_forms:
        rain &= ~rays.melting_layer.melting
    return np.where(rain, rays.sweep.moments[name], np.nan)


def _gates(rays: Rays, length_km: float, least: int) -> int:
    """The odd number of gates in a window."""
    return max(int(length_km / even_gate_km(rays.beams.range_km)) // 2 * 2 + 1, least)


def _kdp_and_phase(rays: Rays, seconds: float) -> tuple[FloatArray, FloatArray]:
    """wradlib's Kdp, and the phase that it rebuilds from it."""
    raw = _moment(rays, "PHIDP")
    first = np.isfinite(raw) & (np.isfinite(raw).cumsum(1) <= _FIRST_GATES)
    system_deg = np.degrees(np.angle(np.exp(1j * np.radians(raw[first])).sum()))
    options = {
        "raw": angle_difference_deg(raw, system_deg - _START_DEG),
        "dr": even_gate_km(rays.beams.range_km),
        "winlen": _gates(rays, rays.settings.peers.kdp_window_km_ghz / rays.groups.waves[0].frequency_ghz, least=5),
    }
    phase, kdp = np.nan_to_num(PROCESS.call("wradlib", "vulpiani", seconds, **options))
    return kdp, phase


def _corrected(rays: Rays, phase: FloatArray, seconds: float) -> FloatArray:
    """Py-ART's one-way attenuation in dB/km, and its two-way losses of Z and of ZDR in dB, linear in the phase."""
    law = _coefficients(rays)
    data = {"dbz": rays.dbz, "phase": phase, "range_m": rays.sweep.range_m}
    factor = rays.settings.peers.attenuation_factor
    return PROCESS.call("pyart", "philinear", seconds, pia_coef=factor * law.alpha, pida_coef=factor * law.beta, **data)


def adjusted(rate: FloatArray, factor: float, power: float) -> FloatArray:
    """A law's rain with another prefactor and exponent."""
    return factor * _PIVOT_RATE * (np.maximum(rate, 0) / _PIVOT_RATE) ** power


def z_r_rain(rays: Rays, pia: FloatArray) -> FloatArray:
    """From the corrected Z."""
    peers = rays.settings.peers
    return adjusted(rays.laws.z_r.inverse(from_db(rays.dbz + pia)), peers.z_r_factor, peers.z_r_power)


def _or_z_r(rays: Rays, rate: FloatArray, trusted: BoolArray, db_km: FloatArray, pia: FloatArray) -> Profile:
    peers = rays.settings.peers
    pia = np.maximum.accumulate(pia, axis=1)  # Py-ART gives none where there is no echo
    rate = np.where(trusted, adjusted(rate, peers.rate_factor, peers.rate_power), z_r_rain(rays, pia))
    return Profile(rate, db_km / DB_PER_NEPER, pia, pia)


def r_kdp(rays: Rays, seconds: float) -> Profile:
    """`est_rain_rate_kdp` above 0.3°/km and 35 dBZ, and Z-R on the corrected Z elsewhere."""
    peers = rays.settings.peers
    kdp, phase = _kdp_and_phase(rays, seconds)
    law = _coefficients(rays).r_kdp
    db_km, pia, _ = _corrected(rays, phase, seconds)
    rate = PROCESS.call("pyart", "r-kdp", seconds, values=kdp, alpha=_speed(rays) * law.a, beta=law.b)
    return _or_z_r(rays, rate, (kdp > peers.min_kdp) & (rays.dbz + pia > peers.min_kdp_dbz), db_km, pia)


def r_z_zdr(rays: Rays, seconds: float) -> Profile:
    """R = c Z^a Zdr^b on Py-ART's corrected Z and ZDR above 0.5 dB, and Z-R elsewhere. Neither library has this law."""
    measured = _moment(rays, "ZDR") - ((rays.calibration and rays.calibration.zdr_offset_db) or 0.0)
    law = _coefficients(rays)
    window = _gates(rays, _ZDR_WINDOW_KM, least=3)
    db_km, pia, pida = _corrected(rays, _kdp_and_phase(rays, seconds)[1], seconds)
    known = np.isfinite(measured)
    zdr = divide(*(uniform_filter1d(np.where(known, v, 0.0), window, axis=1) for v in (measured + pida, 1.0)))
    constant, per_dbz, per_zdr = law.r_z_zdr
    dbz = rays.dbz + pia - known_offset_db(rays.calibration, rays.settings)
    rate = 10 ** (constant + per_dbz * dbz + per_zdr * np.clip(zdr, 0, law.most_zdr_db))
    return _or_z_r(rays, _speed(rays) * rate, known & (zdr > rays.settings.peers.min_zdr_db), db_km, pia)


def r_a(rays: Rays, seconds: float) -> Profile:
    """`specific_attenuation_zphi` and `est_rain_rate_a` along paths with over 4° of phase, and Z-R elsewhere."""
    peers = rays.settings.peers
    phase = np.where(np.isfinite(_moment(rays, "PHIDP")), _kdp_and_phase(rays, seconds)[1], np.nan)
    data = {"dbz": np.where(np.isfinite(rays.dbz), rays.dbz, np.nan), "phase": phase, "range_m": rays.sweep.range_m}
    alpha = peers.attenuation_factor * _coefficients(rays).alpha
    law = {"alpha": alpha, "b": float(np.median(rays.beta)), "rng": _END_WINDOW_M}
    db_km, rise_deg = np.nan_to_num(PROCESS.call("wradlib", "zphi", seconds, **data, **law))
    factor = DB_PER_NEPER * float(np.median(rays.laws.k_r.a))
    exponent = float(np.median(rays.laws.k_r.b))
    rate = PROCESS.call("pyart", "r-a", seconds, values=db_km, alpha=factor ** (-1 / exponent), beta=1 / exponent)
    pia = two_way_loss_db(db_km / DB_PER_NEPER * rays.width_km)
    return _or_z_r(rays, rate, (rise_deg > peers.min_phase_deg) & (db_km > 0), db_km, pia)
