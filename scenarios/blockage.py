"""Beam blockage: the share of a Gaussian beam that hills stop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from raincore.errors import InputError
from raincore.geometry import angle_difference_deg
from raincore.io.config import Config
from raincore.units import FloatArray


def pattern_sd_deg(beam_width_deg: float, ways: int) -> float:
    """The standard deviation of a Gaussian pattern, which is narrower by √2 for the two ways of a radar."""
    return float(beam_width_deg / np.sqrt(8 * np.log(2) * ways))


class Hill(Config):
    """A ridge with a broad top, `width_deg` from foot to foot.

    Its top stands at the elevation `horizon_deg`, or else where it stops the share `blocked` of the radar's echo at the
    scan's lowest elevation.
    """

    azimuth_deg: float = Field(ge=0, le=360)
    width_deg: float = Field(20.0, gt=0, le=360)
    range_km: float = Field(5.0, gt=0, le=300)
    blocked: float | None = Field(None, gt=0, lt=1)
    horizon_deg: float | None = Field(None, ge=0, le=45)

    @model_validator(mode="after")
    def _one_height(self) -> Self:
        if (self.blocked is None) == (self.horizon_deg is None):
            raise InputError("A hill's height is either 'blocked' or 'horizon_deg'. Give one of them.")
        return self


@dataclass(frozen=True)
class Skyline:
    """A scenario's hills, with the radar's lowest elevation and beam width, by which `blocked` is meant."""

    hills: Sequence[Hill]
    lowest_deg: float
    beam_width_deg: float
    terrain: Sequence[tuple[float, FloatArray]] = ()  # rings: the range, and the horizon on even azimuths from north

    def _horizon_deg(self, hill: Hill, azimuth: FloatArray) -> FloatArray:
        top = hill.horizon_deg
        if top is None:
            top = self.lowest_deg + pattern_sd_deg(self.beam_width_deg, ways=2) * float(ndtri(hill.blocked))
        aside = np.abs(angle_difference_deg(azimuth, hill.azimuth_deg)) / (hill.width_deg / 2)
        return np.where(aside <= 1, top - max(top, self.beam_width_deg) * aside**4, -np.inf)

    def __bool__(self) -> bool:
        return bool(self.hills or self.terrain)

    def _horizons(self, azimuth: FloatArray) -> list[tuple[float, FloatArray]]:
        """Each obstacle's range and its horizon on these azimuths, nearest first."""
        found = [(hill.range_km, self._horizon_deg(hill, azimuth)) for hill in self.hills]
        for range_km, degrees in self.terrain:
            around = np.linspace(0, 360, degrees.size, endpoint=False)
            found.append((range_km, np.interp(azimuth, around, degrees, period=360)))
        return sorted(found, key=lambda obstacle: obstacle[0])

    def stopped(
        self, azimuth: FloatArray, elevation: FloatArray, sd_deg: float, slab: tuple[float, float]
    ) -> list[tuple[float, FloatArray]]:
        """Each hill's range, nearest first, and per ray the share of a slab of the pattern that ends on it.

        `slab` is the share of the pattern under the slab, and that in it. A hill takes the lowest slabs first, so the
        share of the whole beam is that of :eq:`sim-blockage` however few they are.
        """
        under, within = slab
        before = np.zeros(azimuth.size)
        found = []
        for range_km, horizon_deg in self._horizons(azimuth):
            hidden = ndtr((horizon_deg - elevation) / sd_deg)
            so_far = np.maximum(before, np.clip((hidden - under) / within, 0, 1))
            found.append((range_km, so_far - before))
            before = so_far
        return found
