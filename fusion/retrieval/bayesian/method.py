"""The method `bayesian`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion.preparing.constraints.optical_depth import CLOUD_DOMINATES_GHZ
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.deconvolution import deconvolved
from fusion.retrieval.bayesian.diagnostics import ray_fields, sweep_fields
from fusion.retrieval.bayesian.fit import Fit, fit_sweep
from fusion.retrieval.bayesian.observation import ObservationSource
from fusion.retrieval.bayesian.observations import observations_of
from fusion.retrieval.bayesian.observations.brightness import Brightness
from fusion.retrieval.bayesian.observations.given import given_observations, given_unknowns, use_of
from fusion.retrieval.bayesian.observations.zdr import with_zdr_of_rain
from fusion.retrieval.bayesian.posterior import gate_fields
from fusion.retrieval.law_check import law_warning
from fusion.terms.rays import Profile, Rays
from raincore.units import BoolArray
from raincore.variables import RayFlag

# At short waves these were judged against a background full of cloud, which the fit takes apart.
_AGAINST_CLOUDY_SKY = RayFlag.BELOW_BACKGROUND | RayFlag.FAINT | RayFlag.UNEXPLAINED_TB
_NO_BRIGHT_BAND = (
    "A sweep has echo in the melting layer, but cannot tell whether there is a bright band. Part of a usual one was "
    "taken out, and the rays flagged melting_layer may be off by a factor 2."
)
_DECONVOLVED = (
    "The beams overlap, so Z and Tb were deconvolved in azimuth, as if both had the radar's beam (--beam-width-deg)."
)


def _without_hail(rays: Rays) -> Rays:
    """Hail echoes far more than the rain that falls with it."""
    if rays.polarimetry is None or not rays.polarimetry.hail.any():
        return rays
    return replace(
        rays, dbz=np.where(rays.polarimetry.hail, np.minimum(rays.dbz, rays.settings.hail.rain_cap_dbz), rays.dbz)
    )


def _too_warm(fit: Fit) -> BoolArray:
    """The failed rays whose Tb implies more loss than their rain has, as before a hill."""
    rays = fit.path.terms.cells.rays
    too_warm = np.zeros(rays.tau.size, bool)
    for residual, set_aside in zip(fit.residuals, fit.failures.set_aside, strict=False):
        if isinstance(residual.observation, Brightness) and residual.observation.is_main:
            excess_k = (residual.observation.values - residual.predicted)[:, 0]
            too_warm = (
                set_aside & (excess_k > 0) & (rays.tau > rays.settings.solver.fallback_factor * fit.path.tau[:, 0])
            )
    return too_warm


def _warnings(cells: RangeCells, fit: Fit) -> list[str]:
    """What the fit has found that cannot be right."""
    limits = cells.rays.settings.limits
    warnings = [_NO_BRIGHT_BAND] * cells.bright_band_unmeasured
    offset = fit.sweep_value("zdr_offset")[0] if "zdr_offset" in fit.vector.sweep_index else 0.0
    if abs(offset) > limits.max_zdr_offset_db:
        warnings.append(f"ZDR reads {offset:+.1f} dB off, which was taken out. Check its calibration and its unit.")
    if abs(offset := fit.sweep_value("radar_offset")[0]) > limits.max_radar_offset_db:
        warnings.append(f"Z seems to read {offset:+.0f} dB off, which was taken out. Check the radar's calibration.")
    return warnings


def bayesian(rays: Rays, observations: Sequence[ObservationSource] = ()) -> Profile:
    """Optimal estimation of the whole sweep from Z, Tb, whichever other observations it has, and a user's own."""
    return solve(rays, observations)[0]


@dataclass(frozen=True)
class WithObservations:
    """The method `bayesian`, with a user's own observations. Each sweep's fit is shown to `inspect`."""

    observations: tuple[ObservationSource, ...]
    inspect: Callable[[Fit], None] | None = None
    __name__ = "bayesian"

    def __call__(self, rays: Rays) -> Profile:
        profile, fit = solve(rays, self.observations)
        if self.inspect:
            self.inspect(fit)
        return profile


def solve(rays: Rays, sources: Sequence[ObservationSource] = ()) -> tuple[Profile, Fit]:
    """The profile of `bayesian`, and the fit behind it."""
    rays = with_zdr_of_rain(_without_hail(rays))
    on_axis = deconvolved(rays)
    cells = RangeCells(on_axis or rays)
    built_in = observations_of(cells)
    given = given_observations(sources, cells, built_in) if sources else []
    fit = fit_sweep(cells, [*built_in, *given])
    fields = gate_fields(cells, fit)[0] | ray_fields(cells, fit)
    if on_axis and rays.channels:  # so that it compares with the measured Tb
        fields["tb_fitted"] -= np.nan_to_num(on_axis.channels[0].paired.tb - rays.channels[0].paired.tb)
    bad = fit.failures.failed
    alone = np.ones(bad.size, bool)
    for residual in fit.residuals:
        alone &= ~(residual.observation.measures_path & (residual.weight > 0).any(1))
    if "tau_rain" in fields:  # it stays the radiometer's
        for name in ("tau_rain", "tau_rain_error"):
            fields[name][rays.flag & RayFlag.NO_TB > 0] = np.nan
    flag = bad * RayFlag.BAD_FIT.value | alone * RayFlag.RADAR_ONLY.value
    flag |= (np.atleast_2d(fit.path.terms.limit) < 1).any(1) * ~bad * RayFlag.CORRECTION_LIMITED.value
    flag |= _too_warm(fit) * RayFlag.UNEXPLAINED_TB.value
    of_sweep, only_prior = sweep_fields(fit)
    of_sweep |= given_unknowns(given, fit)
    notes, warnings = use_of(given, sources, fit)
    notes += [_DECONVOLVED] * bool(on_axis)
    warnings += [*_warnings(cells, fit), *filter(None, [law_warning(rays, followed=rays.calibration is not None)])]
    told = {key: " ".join(sentences) for key, sentences in [("note", notes), ("warning", warnings)] if sentences}
    profile = Profile(
        rate=fields.pop("RATE"),
        k=fields.pop("k"),
        correction_db=fields.pop("correction_db"),
        flag=flag,
        cleared=_AGAINST_CLOUDY_SKY if rays.channels and rays.channels[0].frequency_ghz > CLOUD_DOMINATES_GHZ else 0,
        variables=fields | of_sweep,
        attributes={"only_prior": " ".join(only_prior)} | told,
        band_removed=True,
    )
    return profile, fit
