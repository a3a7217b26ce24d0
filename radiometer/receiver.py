"""The radiometer's receiver and antenna."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import ndtr

from raincore.errors import InputError, require_within
from raincore.units import FloatArray, floats

MAX_TIPPING_MISFIT_K = 1.5
HORIZON_EMISSIVITY = 0.9  # of land at grazing incidence


def dicke_noise_k(
    antenna_k: ArrayLike, receiver_k: float, load_k: float, bandwidth_mhz: float, integration_s: float
) -> FloatArray:
    """Standard error of an unbalanced Dicke receiver, which spends half its time on a load: :eq:`dicke-noise`.

    >>> float(dicke_noise_k(80.0, 600.0, 329.15, 30.0, 1.0).round(1))
    0.3
    """
    spread = np.hypot(floats(antenna_k) + receiver_k, load_k + receiver_k)
    return spread * np.sqrt(2 / (1e6 * bandwidth_mhz * integration_s))


def antenna_temperature_k(sky_k: ArrayLike, share: ArrayLike, surroundings_k: ArrayLike) -> FloatArray:
    """What is received when a share of the power comes from warm surroundings: a loss, or ground in the side lobes."""
    return floats(sky_k) + floats(share) * (floats(surroundings_k) - floats(sky_k))


def ground_share(elevation_deg: ArrayLike, beam_width_deg: float) -> FloatArray:
    """The share of a Gaussian beam that lies under a flat horizon."""
    return ndtr(-floats(elevation_deg) * np.sqrt(8 * np.log(2)) / beam_width_deg)


def calibrate_two_loads(signal: ArrayLike, hot: tuple[float, float], cold: tuple[float, float]) -> FloatArray:
    """Kelvin from a linear receiver's volts or counts, :eq:`two-loads`. Each load is its signal and its kelvin.

    >>> float(calibrate_two_loads(2.0, hot=(3.0, 300.0), cold=(1.0, 80.0)))
    190.0
    """
    require_within("The hot load, given as its signal and then its kelvin,", hot[1], 150, 20_000, "K")
    if hot[0] == cold[0] or not hot[1] > cold[1] > 0:
        raise InputError(f"The loads {hot} and {cold} give no gain. Give each as its signal and its kelvin, hot first.")
    return cold[1] + (floats(signal) - cold[0]) * (hot[1] - cold[1]) / (hot[0] - cold[0])


def tipping_cold_load(
    signal: ArrayLike, elevation_deg: ArrayLike, hot: tuple[float, float], mean_temperature_k: float, cosmic_k: float
) -> tuple[float, float]:
    """The clear zenith sky as a cold load: its signal and its Tb, from one hot load and :eq:`tipping-curve`.

    In clear, layered air the optical depth is proportional to the air mass. That fixes the one unknown, the gain.
    Elevations under 10° are left out, since the side lobes reach the ground there.
    """
    elevation = floats(elevation_deg)
    high = np.isfinite(elevation + floats(signal)) & (np.minimum(elevation, 180 - elevation) >= 10)
    mass = 1 / np.sin(np.radians(elevation[high]))
    output = floats(signal)[high]
    if np.unique(mass.round(2)).size < 3 or np.ptp(mass) < 0.8:
        raise InputError("A tipping curve needs three elevations above 10°, from near the zenith to 30° or lower.")

    def line(zenith_depth: float) -> tuple[FloatArray, float]:
        below_hot = (mean_temperature_k - cosmic_k) * np.exp(-zenith_depth * mass) + hot[1] - mean_temperature_k
        gain = float((hot[0] - output) @ below_hot / (below_hot @ below_hot))
        return hot[0] - gain * below_hot - output, gain

    depth = float(
        least_squares(lambda x: line(x[0])[0] / (np.ptp(output) or 1), [0.05], bounds=(0, 1), xtol=1e-12).x[0]
    )
    misfit, gain = line(depth)
    if not gain or np.sqrt(np.mean(misfit**2)) / abs(gain) > MAX_TIPPING_MISFIT_K or depth < 1e-4:
        raise InputError(
            "The tipping curve does not follow the air mass. Repeat it under a clear sky, or use two loads."
        )
    zenith_k = mean_temperature_k - (mean_temperature_k - cosmic_k) * float(np.exp(-depth))
    return hot[0] - gain * (hot[1] - zenith_k), zenith_k


def main_beam_tb(antenna_k: ArrayLike, loss_db: float, side_lobe_share: float, surroundings_k: float) -> FloatArray:
    """Undo `antenna_temperature_k` for a lossy antenna whose side lobes see the ground: :eq:`main-beam-tb`."""
    require_within("The antenna's loss", loss_db, 0, 10, "dB")
    require_within("The side lobes' share", side_lobe_share, 0, 0.5)
    tb = surroundings_k - (surroundings_k - floats(antenna_k)) * 10 ** (loss_db / 10) / (1 - side_lobe_share)
    if np.mean(tb <= 0) > 0.01:  # noise may take a few below
        raise InputError(
            f"The antenna's corrections take Tb down to {tb.min():.0f} K, more than the antenna can have added. "
            "Lower --antenna-loss-db or --side-lobe-share."
        )
    return tb
