"""A radiometer with a wider beam than the radar's, or at another site: its Tb carried over to the radar's beam.

The echo maps the rain, so it tells how the two paths' losses should differ. Tb measures by what factor the echo
misjudges the loss on its own path, and that factor holds on the radar's path as far as the two are near.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from fusion.preparing.beam_width import BeamWidth
from fusion.terms.rays import Channel, RainEcho
from fusion.terms.settings import Settings
from radar.correction import spread_depth
from radar.sweep import Sweep
from radiometer.forward import GROUND_EMISSIVITY, Sky, clear_sky_tb
from raincore.geometry import beam_height_km, gate_groups, group_size, nearest_rays
from raincore.units import FloatArray, divide

_SIDEWAYS, _UPWARD, _CLEAR = 7, 9, 41  # points across the beam: for the rain each way, and for the clear sky
_MOST_CELLS = 120
_LEAST_DEPTH = 0.02  # Np: a path with less loss tells no factor
_MOST_DEPTH = 4.0
_MOSTLY = 0.5


def site_km(record: xr.Dataset, settings: Settings) -> tuple[float, float]:
    """The radiometer's, east and north of the radar."""
    given = {"east_m": settings.radiometer_east_m, "north_m": settings.radiometer_north_m}
    east, north = (record.attrs.get(name, 0.0) if value is None else value for name, value in given.items())
    return east / 1e3, north / 1e3


def _points(count: int, sd_deg: float) -> tuple[FloatArray, FloatArray]:
    """Even offsets across a Gaussian pattern, and their weights."""
    nodes = np.linspace(-2.7, 2.7, count if sd_deg else 1)
    weights = np.exp(-(nodes**2) / 2)
    return sd_deg * nodes, weights / weights.sum()


def _contrast_k(echo: RainEcho, sky: Sky, frequency_ghz: float, offsets_deg: FloatArray) -> FloatArray:
    """(ray, offset): by how much the clear sky, or the ground, is colder than the air."""
    tilts, index = echo.beams.tilts
    elevation = tilts[:, None] + offsets_deg
    upright = 90 - np.abs(90 - np.maximum(elevation, 0))
    contrast = sky.surface_k - clear_sky_tb(echo.beams.atmosphere, frequency_ghz, upright, echo.beams.altitude_km)
    return np.maximum(contrast * np.where(elevation < 0, 1 - GROUND_EMISSIVITY, 1), 1e-3)[index]


class _LossMap:
    """The one-way attenuation that a PPI's echo implies, in Np/km, anywhere in its plane. It is 0 outside."""

    def __init__(self, sweep: Sweep, echo: RainEcho, depth: FloatArray) -> None:
        starts, middles = gate_groups(echo.width_km.size, group_size(echo.width_km.size, _MOST_CELLS))
        self.width_km = np.add.reduceat(echo.width_km, starts)
        self.range_km = echo.beams.range_km[middles]
        self._edges_km = np.append(self.range_km[0] - self.width_km[0] / 2, self.range_km + self.width_km / 2)
        self._k = np.pad(np.add.reduceat(depth, starts, axis=1) / self.width_km, [(0, 1), (0, 1)])
        self._ray = nearest_rays(sweep.azimuth, float(np.median(np.diff(np.sort(sweep.azimuth % 360)))))
        self._azimuth = sweep.azimuth

    def along(self, site: tuple[float, float], turn_deg: float) -> FloatArray:
        """(ray, cell), on paths from a site that are turned from the radar's by an angle."""
        angle = np.radians(self._azimuth + turn_deg)[:, None]
        east = site[0] + self.range_km * np.sin(angle)
        north = site[1] + self.range_km * np.cos(angle)
        ray = self._ray[np.rint(10 * np.degrees(np.arctan2(east, north))).astype(int) % 3600]
        return self._k[ray, np.searchsorted(self._edges_km[1:], np.hypot(east, north))]


@dataclass(frozen=True)
class OtherBeam:
    """Per ray, what the echo leads one to expect of such a radiometer.

    Attributes:
        sky: the clear sky with the Tb of its whole beam.
        own_depth, seen_depth: the rain's optical depth on the radar's path, and that of :eq:`other-beam-depth`.
        decorrelation: the error of ln τ that the distance between the paths leaves.
        name: its beam and its site in words.
    """

    sky: Sky
    own_depth: FloatArray
    seen_depth: FloatArray
    decorrelation: FloatArray
    name: str

    @classmethod
    def of(
        cls, record: xr.Dataset, sweep: Sweep, echo: RainEcho, sky: Sky, frequency_ghz: float, to_wave: FloatArray
    ) -> Self | None:
        """None if the record has the radar's site and no wider beam. `to_wave` is its loss over the radar's."""
        settings = echo.settings
        site = site_km(record, settings)
        width_deg = settings.radiometer_beam_width_deg or record.attrs.get("beam_width_deg", 0.0)
        sd_deg = float(np.sqrt(max(width_deg**2 - BeamWidth.of(sweep, settings).degrees ** 2, 0) / (8 * np.log(2))))
        if not sd_deg and not any(site):
            return None
        depth = spread_depth(echo.weights, echo.radar_tau, echo.laws.k_z.b) * to_wave[:, None]
        own = seen = depth.sum(1)
        limits = settings.path_constraint
        far_apart = limits.unmapped_path_sd
        if sweep.ray_dim == "azimuth" and sweep.azimuth.size > 2:
            far_apart = limits.other_path_sd
            seen = _seen_depth(_LossMap(sweep, echo, depth), echo, sky, frequency_ghz, site, sd_deg)

        angle = np.radians(sweep.azimuth)
        along_km = site[0] * np.sin(angle) + site[1] * np.cos(angle)
        across_km2 = np.maximum(np.hypot(*site) ** 2 - (along_km * np.cos(np.radians(sweep.elevation))) ** 2, 0)
        spread_km = np.radians(sd_deg) * divide(depth @ echo.beams.range_km, own)
        apart_km = np.sqrt((across_km2 if sweep.ray_dim == "azimuth" else np.hypot(*site) ** 2) + spread_km**2)
        decorrelation = far_apart * np.sqrt(-np.expm1(-apart_km / settings.priors.dsd_fine_scale_km))

        offsets, weights = _points(_CLEAR, sd_deg)
        clear_k = sky.surface_k - _contrast_k(echo, sky, frequency_ghz, offsets) @ weights if sd_deg else sky.tb
        parts = [f"has a beam of {width_deg:g}°"] * bool(sd_deg)
        parts += [f"stands {np.hypot(*site):.3g} km from the radar"] * any(site)
        return cls(replace(sky, tb=clear_k), own, seen, decorrelation, " and ".join(parts))

    def carried_over(self, channel: Channel, settings: Settings) -> tuple[Channel, list[str]]:
        """The channel as on the radar's beam, by :eq:`other-beam-transfer`, and what the user should know of that."""
        limits = settings.path_constraint
        paired = channel.paired
        air_k = channel.sky.surface_k
        contrast_k = np.maximum(air_k - channel.background.tb, 1.0)
        measured = -np.log(np.maximum((air_k - paired.tb) / contrast_k, np.exp(-_MOST_DEPTH)))
        ratio = (self.own_depth + _LEAST_DEPTH) / (self.seen_depth + _LEAST_DEPTH)
        depth = np.minimum((measured + _LEAST_DEPTH) * ratio - _LEAST_DEPTH, _MOST_DEPTH)
        relative = np.hypot(self.decorrelation, limits.pattern_error * np.log(ratio))
        tb = paired.tb + contrast_k * (np.exp(-measured) - np.exp(-depth))
        # Tb is concave in τ, so its error is that of the lower bound, which is the larger.
        wet = np.maximum(depth, 0)
        by_path_k = contrast_k * (np.exp(-wet * np.exp(-relative)) - np.exp(-wet))
        by_noise_k = paired.error * np.maximum(ratio * np.exp(measured - depth), 1)
        lost = (relative > limits.max_transfer_error) & np.isfinite(tb)
        screen = float(np.median(-np.log(channel.sky.screen_transmission(self.sky.tb))))
        notes = [f"The radiometer {self.name}. Its Tb was carried over to the radar's beam, with a wider error."]
        if divide(self.own_depth[lost].sum(), self.own_depth.sum()) > _MOSTLY:
            lost[:] = True  # the others agree by chance
            notes = [
                f"Warning: the radiometer {self.name}, so in some sweeps it mostly sees other rain than the radar. "
                "There its Tb was not used."
            ]
        tb, error = (np.where(lost, np.nan, each) for each in (tb, np.hypot(by_path_k, by_noise_k)))
        carried = replace(paired, tb=tb, error=error)
        return replace(channel, paired=carried, beam_depth=(screen, limits.beam_pattern_error * abs(screen))), notes


def _seen_depth(
    loss: _LossMap, echo: RainEcho, sky: Sky, frequency_ghz: float, site: tuple[float, float], sd_deg: float
) -> FloatArray:
    """:eq:`other-beam-depth`. The rain is taken to be even from the ground to the freezing level."""
    beams = echo.beams
    upward, up_weights = _points(_UPWARD, sd_deg)
    elevation = beams.elevation_deg[:, None] + upward
    weights = up_weights * _contrast_k(echo, sky, frequency_ghz, upward)
    height_km = beams.altitude_km + beam_height_km(loss.range_km, np.maximum(elevation, 0)[..., None])
    # The radar's own path is liquid wherever it has an echo of rain, whatever the sounding says.
    liquid = (height_km < beams.atmosphere.freezing_level_km) | (upward <= 0)[:, None]
    slant = max(float(np.cos(np.radians(np.median(beams.elevation_deg)))), 0.05)
    passed = np.zeros(len(weights))
    for turn_deg, weight in zip(*_points(_SIDEWAYS, sd_deg), strict=True):
        depth = np.einsum("rc,ruc->ru", loss.along(site, turn_deg / slant) * loss.width_km, liquid)
        passed += weight * (weights * np.exp(-depth)).sum(1)
    return -np.log(np.maximum(passed / weights.sum(1), 1e-30))
