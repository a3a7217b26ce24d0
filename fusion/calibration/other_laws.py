"""Laws to set beside a calibration's own: from each kind of observation alone, and from its first events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fusion.calibration.estimator import path_logs
from fusion.calibration.pooled_law import Observed, PooledLaw
from fusion.terms.calibration import Calibration, OtherLaw
from raincore.physics.laws import Z_R_PRESETS, PowerLaw

Pool = Callable[[pd.DataFrame, Observed], PooledLaw]
_MOST_STEPS = 12


class _Comparer:
    """Holds other laws against a calibration's, on the echo of all its rays."""

    def __init__(self, calibration: Calibration, whole: PooledLaw) -> None:
        self._calibration = calibration
        self._rays = whole.rays

    def _total(self, law: PowerLaw) -> float:
        return float(np.exp(path_logs(self._rays, 1 / float(law.b))[0] - np.log(law.a) / law.b).sum())

    def beside(self, name: str, law: PowerLaw, **more: float) -> OtherLaw:
        ratio = self._total(law) / self._total(self._calibration.z_r)
        return OtherLaw(name=name, a=float(law.a), b=float(law.b), rain_ratio=ratio, **more)

    def of(self, name: str, pooled: PooledLaw, **more: float) -> OtherLaw:
        law = pooled.law(self._calibration.b, b_held=self._calibration.b_held)
        return self.beside(name, law, rate_error=pooled.total_error, **more)


def laws_by_source(
    calibration: Calibration, rays: pd.DataFrame, observed: Observed, pool: Pool
) -> tuple[OtherLaw, ...]:
    """With gauges: the laws from L_R, from the gauges and from both, and wradlib's mean-field adjustment.

    All are for the same corrected echo.
    """
    if observed.gauges is None:
        return ()
    whole = pool(rays, observed)
    comparer = _Comparer(calibration, whole)
    laws = [comparer.of("gauges", pool(rays, replace(observed, evidence=observed.evidence.unobserved())))]
    if observed.sweeps[["has_tb", "used_phase"]].any(axis=None):
        name = "L_R" if observed.sweeps["has_tb"].any() else "polarimetry"
        laws = [comparer.of(name, pool(rays, replace(observed, gauges=None))), *laws, comparer.of("joint", whole)]
    if np.isfinite(factor := observed.gauges.mean_field_bias()):
        usual = Z_R_PRESETS["marshall-palmer"]
        laws.append(comparer.beside("wradlib's mean-field bias", PowerLaw(usual.a / factor**usual.b, usual.b)))
    return tuple(laws)


def laws_by_events(
    calibration: Calibration, rays: pd.DataFrame, observed: Observed, pool: Pool
) -> tuple[OtherLaw, ...]:
    """The law after the first event, and after more and more of them."""
    of_sweeps = observed.sweeps["event"].to_numpy()
    of_rays = observed.sweeps["event"].loc[rays["sweep"]].to_numpy()
    events = np.unique(of_rays)
    if events.size < 2:
        return ()
    comparer = _Comparer(calibration, pool(rays, observed))
    laws = []
    for count in np.unique(np.geomspace(1, events.size, _MOST_STEPS).round().astype(int)).tolist():
        last = events[count - 1]
        pooled = pool(rays[of_rays <= last], observed[np.flatnonzero(of_sweeps <= last)])
        laws.append(comparer.of(f"{count} events", pooled, events=count))
    return tuple(laws)
