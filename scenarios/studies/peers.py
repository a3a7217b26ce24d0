"""wradlib's and Py-ART's corrections as methods.

Each gets the same prepared inputs as our own closed forms, the true gate length, and the coefficients that physics
gives for the band, as `Settings.peers` changes them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from fusion.retrieval.rain_alone import on_rain_alone
from fusion.terms.rays import Profile, Rays
from radar.forward import two_way_loss_db
from raincore.physics import spectra
from raincore.physics.scattering import bulk
from raincore.units import DB_PER_NEPER, FloatArray
from scenarios.studies import operational
from scenarios.studies.peer_process import NO_ECHO_DBZ, PROCESS, even_gate_km

_TYPICAL_RATE = 20.0  # mm/h: where the ratio of attenuation to phase is taken
# After wradlib's default of 10 steps it starts to move β, and rays with over 20 dB then end far from their reference.
_BISECTIONS = 60


def _common(rays: Rays) -> tuple[float, float, float]:
    """α in dB/km, β, and the gate length in km."""
    return (
        DB_PER_NEPER * rays.settings.peers.attenuation_factor * float(np.median(rays.laws.k_z.a)),
        float(np.median(rays.beta)),
        even_gate_km(rays.beams.range_km),
    )


def _wradlib(name: str, rays: Rays, seconds: float, chosen: Any = slice(None), **options: Any) -> Profile:
    pia = np.zeros(rays.dbz.shape)
    if pia[chosen].size:
        pia[chosen] = PROCESS.call("wradlib", name, seconds, dbz=np.maximum(rays.dbz[chosen], NO_ECHO_DBZ), **options)
    pia = np.clip(np.nan_to_num(pia), 0, 100)
    k = np.diff(pia, append=pia[:, -1:]) / (2 * DB_PER_NEPER * rays.width_km)
    return Profile(operational.z_r_rain(rays, pia), k, pia, pia)


def wradlib_hitschfeld_bordan(rays: Rays, seconds: float) -> Profile:
    """`correct_attenuation_hb`, with gates that overflow left uncorrected; then Z-R."""
    coefficients = dict(zip(("a", "b", "gate_length"), _common(rays), strict=True))
    return _wradlib("hitschfeld-bordan", rays, seconds, coefficients=coefficients, mode="zero")


def wradlib_constrained(rays: Rays, seconds: float) -> Profile:
    """`correct_attenuation_constrained` to 59 dBZ and 20 dB, its usual span of coefficients under ours; then Z-R."""
    a, b, gate = _common(rays)
    span = {"a_max": a, "a_min": a / 7, "b_max": b, "b_min": b - 0.05}
    limits = [[rays.settings.peers.max_dbz], [rays.settings.peers.max_pia_db]]
    return _wradlib("constrained", rays, seconds, gate_length=gate, constraint_args=limits, **span)


def wradlib_bisection(rays: Rays, seconds: float) -> Profile:
    """`bisect_reference_attenuation` to the radiometer's optical depth, on the rays that have one; then Z-R."""
    a, b, gate = _common(rays)
    known = (rays.tau > 0) & (rays.radar_loss > 0)
    reference = {"pia_ref": 2 * DB_PER_NEPER * rays.tau[known], "gate_length": gate, "max_iterations": _BISECTIONS}
    return _wradlib("bisection", rays, seconds, known, a_max=8 * a, a_min=a / 8, b_start=b, **reference)


def gate_phase(rays: Rays) -> FloatArray:
    """Our processed phase on the gates, since Py-ART expects it clean."""
    assert rays.phase is not None
    phase = np.zeros(rays.dbz.shape)
    for ray, (at, degrees) in enumerate(zip(rays.phase.range_km, rays.phase.degrees, strict=True)):
        if (known := np.isfinite(degrees)).any():
            # Py-ART takes the running maximum, which would turn noise into attenuation.
            rising = isotonic_regression(degrees[known]).x
            phase[ray] = np.interp(rays.beams.range_km, at[known], np.maximum(rising, 0))
    return phase


def db_per_degree(rays: Rays) -> float:
    """The ratio of attenuation to phase shift in typical rain."""
    rain = bulk(spectra.marshall_palmer(_TYPICAL_RATE), rays.groups.waves[0], rays.groups.temperatures_c[0])
    return float(DB_PER_NEPER * rain.k / rain.kdp)


def pyart_zphi(rays: Rays, seconds: float) -> Profile:
    """`calculate_attenuation_zphi`; then rain from its specific attenuation."""
    data = {"dbz": rays.dbz, "phase": gate_phase(rays), "range_m": rays.sweep.range_m}
    peers = rays.settings.peers
    alpha = peers.attenuation_factor * db_per_degree(rays)
    found = PROCESS.call("pyart", "zphi", seconds, a_coef=alpha, beta=_common(rays)[1], **data)
    k = np.maximum(np.nan_to_num(found), 0) / DB_PER_NEPER
    rate = operational.adjusted(rays.laws.k_r.inverse(k), peers.rate_factor, peers.rate_power)
    return Profile(rate, k, two_way_loss_db(k * rays.width_km))


PEERS: dict[str, Callable[[Rays, float], Profile]] = {
    "wradlib-hitschfeld-bordan": wradlib_hitschfeld_bordan,
    "wradlib-constrained": wradlib_constrained,
    "wradlib-bisection": wradlib_bisection,
    "pyart-zphi": pyart_zphi,
    "r-kdp": operational.r_kdp,
    "r-z-zdr": operational.r_z_zdr,
    "r-a": operational.r_a,
}


def peer_profile(name: str, rays: Rays, seconds: float) -> Profile:
    """A peer's result from the echo without its bright band and, if it takes Tb, the rain's share of τ."""
    if name != "wradlib-bisection":
        rays = replace(rays, tau=np.full(rays.tau.size, np.nan))
    return on_rain_alone(lambda prepared, _: PEERS[name](prepared, seconds), rays)
