"""Rain past the last gate, which the radiometer sees and the radar does not."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit

from fusion.terms.rays import Rays
from fusion.terms.settings.priors import Priors
from radar.correction import loss_of
from raincore.beam import Beams
from raincore.geometry import range_at_height_km
from raincore.units import FloatArray, divide

_MAX_BEYOND_KM = 100.0
_TINY = 1e-9
_LEAST_EVENNESS = 0.5
# A usual melting layer's depth, and its mean wetness as a share of a full bright band's peak.
_MELTING_KM = 0.5
_MEAN_WETNESS = 0.375


def room_km(beams: Beams, width_km: FloatArray, under_km: float = 0.0) -> FloatArray:
    """Per ray, how far the beam runs on after the last gate, until it is `under_km` under the freezing level."""
    top = range_at_height_km(beams.atmosphere.freezing_level_km - under_km - beams.altitude_km, beams.elevation_deg)
    return np.clip(top - width_km.sum(), 0, _MAX_BEYOND_KM)


def expected_beyond(beams: Beams, width_km: FloatArray, depth: FloatArray, priors: Priors) -> FloatArray:
    """Per ray, the median optical depth of rain past the last gate, if the rain at the sweep's edge goes on.

    This is :eq:`rain-beyond`. `depth` is the optical depth of each cell of `width_km`. The edge is the last two.
    """
    room = room_km(beams, width_km)
    edge = depth[:, -2:].sum(1) / width_km[-2:].sum()
    around = (uniform_filter1d(edge, max(edge.size // 18, 1), mode="nearest") + edge.mean()) / 2
    near = priors.beyond_persists_km * -np.expm1(-room / priors.beyond_persists_km)
    # The patchier the rain, the further its median lies under its mean (as if lognormal), and the less of it is the
    # steady kind that has a melting layer.
    evenness = max(float(divide(edge.mean(), np.sqrt(np.mean(edge**2)))), _LEAST_EVENNESS)
    excess = priors.melting_factor * _MEAN_WETNESS
    melting_km = excess * evenness**2 * (room - room_km(beams, width_km, _MELTING_KM))
    return evenness * np.maximum(edge * near + around * (room - near + melting_km), 0)


def _log_lognormal(value: FloatArray, median: FloatArray | float, sd: float) -> FloatArray:
    return -((np.log(value / (median + _TINY)) / sd) ** 2) / 2 - np.log(sd * value)


def storm_beyond(
    rays: Rays, measured: FloatArray, expected: FloatArray, edge: FloatArray, error: FloatArray, scatter: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Per ray, the mean and standard error of the depth of a storm past the last gate: :eq:`storm-beyond`.

    Either there is none, or it is all of the `measured` depth over the one `expected` from the echo. Unlike a mode, the
    mean changes smoothly with the data.

    Args:
        rays: the sweep.
        measured, expected: optical depths of the rain in range, as Tb has it without a storm and as the echo has it.
        edge: that of `expected_beyond`. The storm may be that rain, far heavier than usual.
        error, scatter: the standard errors of the first, and of ln of the second's loss.
    """
    priors = rays.settings.priors
    excess = np.maximum(np.nan_to_num(measured - expected), _TINY)
    loss, implied = (loss_of(tau, rays.beta) for tau in (expected + excess, expected))
    # The error adds and the scatter multiplies: arcsinh is linear below the knee, and a logarithm above it.
    knee = 2 * rays.beta * (1 - loss) * np.hypot(np.nan_to_num(error), edge) / scatter + _TINY
    misfit = (np.arcsinh(loss / knee) - np.arcsinh(implied / knee)) / scatter
    log_none = -(misfit**2) / 2 - np.log(scatter * np.hypot(loss, knee) / (2 * rays.beta))
    usual = float(np.average(expected, weights=expected + _TINY)) / 2  # a storm is like those in range
    prior = priors.storm_chance * -np.expm1(-room_km(rays.beams, rays.width_km) / priors.storm_spacing_km)
    unseen = logit(prior) + _log_lognormal(excess, usual, priors.storm_sd)
    chance = expit(np.logaddexp(unseen, _log_lognormal(excess, edge, priors.beyond_sd)) - log_none)
    return chance * excess, np.sqrt(chance * (1 - chance)) * excess
