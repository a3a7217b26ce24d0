"""Choosing the gates whose ZDR can be used, and finding hail with RHOHV."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from fusion.terms.melting_layer import MeltingLayer
from fusion.terms.polarimetry import Polarimetry
from fusion.terms.settings import Settings
from radar.phase import MAX_PHASE_GHZ, Phase, process_phase
from radar.quality.screening import ScreenedEcho, detection_limit_dbz
from radar.sweep import Sweep
from raincore.geometry import beam_height_km, gate_widths_km
from raincore.units import BoolArray, FloatArray, from_db

_PHASE_DBZ = 0.0  # weaker echo is cloud, which shifts no phase
# Above this echo, large drops lower RHOHV by up to this much.
_BIG_DROPS_DBZ = 40.0
_BIG_DROPS_RHOHV_LOSS = 0.05
# Above the melting layer: aggregates, under the oblate dendrites.
_SNOW_KM = (0.3, 2.0)
_SNOW_DBZ = (10.0, 35.0)
# For the checks of a faulty ZDR or RHOHV. Any working radar passes them widely.
_LIGHT_DBZ = 25.0
_HEAVY_DBZ = 38.0
_MIN_GATES = 200
_MAX_NOISE_DB = 1.5
_MAX_OFFSET_DB = 4.0
_LEAST_GROWTH_DB = 0.1
_WORKING_RHOHV = (0.95, 1.03)


def _noise_db(zdr: FloatArray, rhohv: FloatArray, rain: BoolArray) -> FloatArray:
    """From the steps between gates. It grows as √(1 − RHOHV²) (Bringi and Chandrasekar 2001, chapter 6)."""
    steps = np.abs(np.diff(zdr)[rain[:, 1:] & rain[:, :-1]])
    typical = max(1.05 * float(np.median(steps)), 0.05) if steps.size else 0.3
    spread = 1 - np.minimum(rhohv, 0.995) ** 2
    return typical * np.sqrt(spread / np.median(spread[rain] if rain.any() else 1.0))


def _snr_db(sweep: Sweep) -> FloatArray:
    """As the file states it, or else over the weakest echo."""
    stated = sweep.moments.get("SNR", np.nan)
    return np.where(np.isnan(stated), sweep.dbz - detection_limit_dbz(sweep), stated)


def _unattenuated(sweep: Sweep, dbz: FloatArray) -> BoolArray:
    """The gates with too little rain before them to change ZDR by 0.3 dB."""
    path = (from_db(0.8 * (dbz - 40)) * gate_widths_km(sweep.range_m / 1e3)).cumsum(1)  # in km of 40 dBZ
    return path * ((sweep.frequency_ghz or 10) / 10) ** 2 < 4


def _fault_of(zdr: FloatArray, dbz: FloatArray, noise_db: FloatArray, clear: BoolArray) -> str | None:
    """Why the ZDR of unattenuated rain cannot be right, if so."""
    light = zdr[clear & (dbz < _LIGHT_DBZ)]
    heavy = zdr[clear & (dbz > _HEAVY_DBZ)]
    if clear.sum() < _MIN_GATES:
        return None
    if (noise := np.median(noise_db[clear])) > _MAX_NOISE_DB:
        return f"scatters by {noise:.1f} dB from gate to gate"
    if light.size >= _MIN_GATES and abs(level := np.median(light)) > _MAX_OFFSET_DB:
        return f"is {level:+.1f} dB in light rain"
    if min(light.size, heavy.size) >= _MIN_GATES and np.median(heavy) - np.median(light) < _LEAST_GROWTH_DB:
        return "does not grow from light rain to heavy, as if its sign were turned"
    return None


def _liquid(melting_layer: MeltingLayer, settings: Settings) -> BoolArray:
    """The gates whose whole beam is in rain. A few wet flakes at its edge outweigh the rain's ZDR and phase."""
    limits = settings.moments
    clear = (melting_layer.excess_db < limits.max_bright_band_db) & (melting_layer.wetness < limits.max_wetness)
    return ~melting_layer.frozen & ~melting_layer.melting & clear


def _polarimetry(
    sweep: Sweep, screened: ScreenedEcho, dbz: FloatArray, melting_layer: MeltingLayer, settings: Settings
) -> Polarimetry:
    limits = settings.moments
    hail_dbz = settings.hail.polarimetric_dbz
    weather = np.isfinite(dbz) & ~screened.no_data
    notes = []
    zdr = np.where(weather, sweep.moments.get("ZDR", np.nan), np.nan)
    rhohv = np.nan_to_num(np.where(weather, sweep.moments.get("RHOHV", np.nan), np.nan), nan=0.99)
    rhohv = uniform_filter1d(rhohv, 3, axis=1)
    low = np.abs(np.abs(sweep.elevation - 90) - 90) <= limits.max_zdr_elevation_deg
    clean = np.isfinite(zdr) & screened.pure & ~(_snr_db(sweep) < limits.min_zdr_snr_db) & low[:, None]
    liquid = _liquid(melting_layer, settings)
    rain = clean & liquid & (rhohv > limits.min_zdr_rhohv - _BIG_DROPS_RHOHV_LOSS * (dbz > _BIG_DROPS_DBZ))
    noise_db = _noise_db(zdr, rhohv, rain)
    unattenuated = _unattenuated(sweep, dbz)

    if (sweep.frequency_ghz or 0) > MAX_PHASE_GHZ or not low.any():
        notes += [f"ZDR is used only up to {MAX_PHASE_GHZ:g} GHz and {limits.max_zdr_elevation_deg:g}° of elevation."]
        rain[:] = False
    elif fault := _fault_of(zdr, dbz, noise_db, rain & unattenuated):
        notes += [f"Warning: ZDR {fault}. It cannot be right, and was not used."]
        rain[:] = False
        zdr[:] = np.nan
    light = zdr[rain & unattenuated & (dbz < _LIGHT_DBZ)]
    round_stones = unattenuated & (zdr - (np.median(light) if light.size else 0.0) < limits.hail_zdr_db)
    hail = (
        (dbz - np.maximum(melting_layer.excess_db, 0) > hail_dbz)
        & weather
        & ((rhohv < limits.hail_rhohv) | round_stones)
    )
    if 4.5 < (sweep.frequency_ghz or 0) < 6.5:  # large drops resonate at C band, and lower RHOHV too
        hail &= ~(zdr > 3) | (dbz > hail_dbz + 5)

    tilts, index = np.unique(sweep.elevation.round(1), return_inverse=True)
    above_km = (
        sweep.site.altitude_m / 1e3 + beam_height_km(sweep.range_m / 1e3, tilts[:, None]) - melting_layer.top_km
    )[index]
    snow = clean & (above_km > _SNOW_KM[0]) & (above_km < _SNOW_KM[1]) & (dbz > _SNOW_DBZ[0]) & (dbz < _SNOW_DBZ[1])
    return Polarimetry(zdr, noise_db, rain & ~hail, snow & (rhohv > 0.98), hail, tuple(notes))


def _rhohv_fault(sweep: Sweep) -> list[str]:
    strong = sweep.moments["RHOHV"][sweep.dbz > 20] if "RHOHV" in sweep.moments else np.zeros(0)
    strong = strong[np.isfinite(strong)]
    if strong.size < _MIN_GATES or _WORKING_RHOHV[0] <= (best := float(np.quantile(strong, 0.75))) <= _WORKING_RHOHV[1]:
        return []
    return [f"Warning: RHOHV is about {best:.2f} in the best of the echo, where rain has 0.98 to 1. Is this rain?"]


def read_moments(
    sweep: Sweep, screened: ScreenedEcho, dbz: FloatArray, melting_layer: MeltingLayer, settings: Settings
) -> tuple[Phase | None, Polarimetry | None, list[str]]:
    """The moments beyond Z that the settings ask for, and what to tell the user. `dbz` is all the screened echo."""
    phase = None
    polarimetry = None
    notes = []
    if settings.polarimetric:
        polarimetry = _polarimetry(sweep, screened, dbz, melting_layer, settings)
        if missing := [name for name in ("PHIDP", "ZDR", "RHOHV") if name not in sweep.moments]:
            notes.append(f"The radar data have no {' or '.join(missing)}; --polarimetric does without.")
        notes += [*polarimetry.notes, *_rhohv_fault(sweep)]
    if settings.use_phidp or (settings.polarimetric and "PHIDP" in sweep.moments):
        rain = (dbz > _PHASE_DBZ) & screened.pure & ~screened.no_data & _liquid(melting_layer, settings)
        phase = process_phase(sweep, rain, dbz, settings.moments, by_rhohv=settings.polarimetric)
        notes += phase.notes
    return phase, polarimetry, notes
