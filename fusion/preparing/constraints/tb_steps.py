"""A step in Tb during a sweep, or since its background was taken, as the rain-free rays show it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fusion.preparing.constraints.optical_depth import CLOUD_DOMINATES_GHZ
from fusion.terms.rays import Channel
from fusion.terms.settings import Settings
from radar.sweep import Sweep
from raincore.geometry import angle_difference_deg
from raincore.physics.water import cloud_absorption
from raincore.units import BoolArray, FloatArray, IntArray

_SIGNIFICANT = 3.0  # standard errors of one sample
_SAME_ELEVATION_DEG = 0.25  # the ground in the side lobes changes with elevation


@dataclass(frozen=True)
class Plateaus:
    """Runs of rain-free rays with a steady Tb, in order of time: their rays, and their median excess in K."""

    rays: IntArray
    level_k: FloatArray

    @classmethod
    def among(cls, rays: IntArray, excess_k: FloatArray, noise_k: float, length: int) -> "Plateaus":
        """Rain out of range and obstacles warm the dry rays too, but unevenly."""
        runs = sliding_window_view(rays, length)
        runs = runs[excess_k[runs].std(1, ddof=1) <= 1.5 * noise_k]
        return cls(runs, np.median(excess_k[runs], axis=1))

    def step(self) -> tuple[float, int, int]:
        """The largest step in K, with the last ray before it and the first after it."""
        # Runs overlap, so each is set against the first that shares no ray with it.
        order = {ray: place for place, ray in enumerate(dict.fromkeys(self.rays.ravel().tolist()))}
        first, last = (np.array([order[ray] for ray in self.rays[:, end].tolist()]) for end in (0, -1))
        after = np.searchsorted(first, last, side="right")
        before = np.flatnonzero(after < first.size)
        if not before.size:
            return 0.0, 0, 0
        after = after[before]
        level = self.level_k
        jump = level[after] - level[before]
        lasting = np.minimum.accumulate(level[::-1])[::-1][after] - np.minimum.accumulate(level)[before]
        size = np.where(jump * lasting > 0, np.minimum(np.abs(jump), np.abs(lasting)), 0.0)
        # Of the pairs that show the step about equally well, the closest in time.
        gap = first[after] - last[before] + np.abs(self.rays[after, 0] - self.rays[before, -1])
        best = int(np.where(size >= 0.8 * size.max(), gap, np.inf).argmin())
        return float(np.sign(jump[best]) * size[best]), int(self.rays[before[best], -1]), int(self.rays[after[best], 0])


def _when(sweep: Sweep, before: int, after: int) -> str:
    told = []
    if sweep.time[after] > sweep.time[before]:
        told.append("{} and {} UTC".format(*np.datetime_as_string(sweep.time[[before, after]], "s")))
    if angle_difference_deg(sweep.azimuth[after], sweep.azimuth[before]):
        told.append(f"azimuths {sweep.azimuth[before]:.0f}° and {sweep.azimuth[after]:.0f}°")
    return ", at ".join(told) or f"the rays {before} and {after}"


def step_warnings(
    sweep: Sweep, channel: Channel, echo_depth: FloatArray, blocked: BoolArray, settings: Settings
) -> list[str]:
    """Warnings if the rain-free rays show a step, :eq:`tb-step`, or lie under a background from outside the sweep."""
    limits = settings.path_constraint
    paired = channel.paired
    contrast = channel.sky.surface_k - channel.sky.tb
    excess_k = paired.tb - contrast * np.minimum(echo_depth, 1.0) - channel.background.tb
    dry = np.isfinite(excess_k) & ~blocked & (echo_depth < limits.max_dry_depth)
    if dry.any():
        dry &= np.abs(sweep.elevation - np.median(sweep.elevation[dry])) <= _SAME_ELEVATION_DEG
    if dry.sum() < limits.step_rays:
        return []
    order = np.argsort(sweep.time, kind="stable")
    rays = order[dry[order]]
    scatter_k = np.median(np.abs(np.diff(excess_k[rays])))  # 0.95 standard deviations of white noise
    noise_k = float(max(np.median(paired.error[dry]), scatter_k))
    plateaus = Plateaus.among(rays, excess_k, noise_k, limits.step_rays)
    if not plateaus.level_k.size:
        return []
    least_k = max(limits.min_step_k, _SIGNIFICANT * noise_k)
    if channel.frequency_ghz > CLOUD_DOMINATES_GHZ:  # cloud without an echo is as good as a step there
        slant = 1 / np.sin(np.radians(np.clip(np.median(sweep.elevation[dry]), 2, 178)))
        cloud = limits.background_cloud_kg_m2 * float(cloud_absorption(channel.frequency_ghz, 5.0)) * slant
        least_k += float(np.median(contrast[dry]) * -np.expm1(-cloud))
    subject = f"Warning: Tb at {channel.frequency_ghz:g} GHz on the rain-free rays"
    size_k, before, after = plateaus.step()
    if abs(size_k) > least_k:
        return [
            f"{subject} steps {'up' if size_k > 0 else 'down'} by {abs(size_k):.0f} K between "
            f"{_when(sweep, before, after)}, as at a bad calibration, a wetted antenna or an obstacle. One background "
            "cannot serve both sides, so the rain is biased. Correct the record, or cut it to one side of the step."
        ]
    under_k = -float(plateaus.level_k.min())
    if channel.background.kind in ("given", "before-rain") and under_k > least_k:
        return [
            f"{subject} lies {under_k:.0f} K under the background, as after a step in the calibration. "
            "The rain is too low. Use --background dry-rays."
        ]
    return []
