"""Whether a radiometer's two polarisations bear their right names."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fusion.terms.rays import Channel
from fusion.terms.settings.path_constraint import PathConstraintSettings
from raincore.units import FloatArray

_CLEAR_DEPTHS = (0.1, 1.5)  # Np: well above a channel's bias, and short of saturation
_ENOUGH_RAYS = 8
_STEEPEST_DEG = 45.0  # seen from below, drops are round


def _depth(channel: Channel) -> FloatArray:
    return -np.log(replace(channel.sky, tb=channel.background.tb).screen_transmission(channel.paired.tb))


def swap_warnings(channels: Sequence[Channel], elevation_deg: FloatArray, limits: PathConstraintSettings) -> list[str]:
    """Flattened drops attenuate H more than V, so a V that is clearly the warmer in rain is misnamed."""
    warnings = []
    for h, v in product(channels, repeat=2):
        if (h.polarisation, v.polarisation, h.frequency_ghz) != ("H", "V", v.frequency_ghz):
            continue
        depths = np.array([_depth(h), _depth(v)])
        clear = (
            (depths.min(0) > _CLEAR_DEPTHS[0]) & (depths.max(0) < _CLEAR_DEPTHS[1]) & (elevation_deg < _STEEPEST_DEG)
        )
        if clear.sum() >= _ENOUGH_RAYS:
            log_ratio = np.log(depths[0, clear] / depths[1, clear])
            if np.quantile(log_ratio, 0.75) < limits.min_polarisation_contrast:
                warnings.append(
                    f"Warning: at {h.frequency_ghz:g} GHz the rain is warmer at V than at H, which drops cannot be. "
                    "Check whether the two names are swapped, and each channel's calibration."
                )
    return warnings
