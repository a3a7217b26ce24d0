"""What a result rests on: the shares of its rain that are extinguished, badly fitted, or known from the prior alone."""

import numpy as np

from fusion.terms.rays import Rays
from raincore.units import BoolArray, FloatArray, IntArray, divide
from raincore.variables import GateFlag, RayFlag

SHARES = ("extinguished_share", "bad_fit_share", "prior_share")
_RAINY_MM_H = 0.5


def rain_shares(rays: Rays, rate: FloatArray, flag: IntArray, ray_flag: IntArray) -> dict[str, float]:
    """The sweep's three shares, by :eq:`rain-shares`. An extinguished gate counts with the median of the rain seen."""
    rain = np.nan_to_num(rate) * rays.width_km
    rainy = rate[rate > _RAINY_MM_H]
    hidden = (flag & GateFlag.EXTINGUISHED > 0) * rays.width_km * (np.median(rainy) if rainy.size else 0.0)
    total = rain.sum() + hidden.sum()

    def share(gates: BoolArray) -> float:
        return float(divide((rain * gates).sum(), total))

    return {
        "extinguished_share": float(divide(hidden.sum(), total)),
        "bad_fit_share": share((ray_flag & RayFlag.BAD_FIT > 0)[:, None]),
        "prior_share": share(flag & GateFlag.UNBOUNDED_LOSS > 0),
    }


def share_warnings(rays: Rays, shares: dict[str, float]) -> list[str]:
    """A sentence for each share over its limit. In steps of 5%, so that the like sweeps of a long run share one."""
    limits = rays.settings.limits
    about = {name: f"{round(share * 20) / 20:.0%}" for name, share in shares.items()}
    remedy = " --polarimetric or a radiometer would bound it." * bool(np.isnan(rays.tau).all() and rays.phase is None)
    warnings = {
        "extinguished_share": "About {} of the rain may lie where the echo is extinguished, and is missing from any "
        "total. Only a longer wave or another radar can see it.",
        "bad_fit_share": "The fit failed on rays with about {} of the rain, which are flagged bad_fit. Look for false "
        "echo, and check the instruments' calibration and alignment.",
        "prior_share": "About {} of the rain lies behind a loss that nothing bounds, so it rests on the prior and may "
        f"be far too low. Its gates are flagged unbounded_loss.{remedy}",
    }
    return [
        text.format(about[name]) for name, text in warnings.items() if shares[name] > getattr(limits, f"max_{name}")
    ]
