"""Patterns of rain in plan view. Each is a group of settings that can build its own random realisation."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammainccinv, ndtr, ndtri

from raincore.errors import InputError
from raincore.io.config import Config, is_own
from raincore.physics.climates import convective_share
from raincore.units import FloatArray, floats
from scenarios.random_fields import CELLS, Raster, gaussian_field

# From km east and north, in the frame that moves with the rain, and seconds: the rate in mm/h and its convective share.
Pattern = Callable[[FloatArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
MAX_RATE = 400.0


def _lognormal(gaussian: FloatArray, spread: float) -> FloatArray:
    return np.exp(spread * gaussian - spread**2 / 2)


def _decay(exponent: FloatArray) -> FloatArray:
    """exp(−exponent), kept clear of overflow and of underflow, which is slow."""
    return np.exp(np.clip(-exponent, -100, 100))


def _step(x: FloatArray) -> FloatArray:
    """The logistic function. numpy's exp makes it several times as fast as scipy's expit."""
    return 1 / (1 + _decay(x))


def require_method(part: Config, base: type, name: str) -> None:
    """Refuse a user's class that lacks the method which its base asks for, or has it where it would not be called."""
    kind: Any = type(part)
    if kind is not base and not is_own(kind):
        return
    has_method = getattr(kind, name) is not getattr(base, name)
    builder = next(each for each in kind.__mro__ if "build" in vars(each))
    if builder is base and not has_method:
        raise InputError(f"{kind.__name__} has no method {name}. Define it in a subclass of {base.__name__}.")
    if builder is not base and has_method and not is_own(builder):
        raise InputError(f"A {builder.__name__} never calls {name}. Derive {kind.__name__} from {base.__name__}.")


class RainField(Config):
    """A kind of rain field. For your own, declare its keys as annotated fields, and define `rain_rate`.

    Attributes:
        east_m_s, north_m_s: the advection of the whole field.
        lean: its tilt downwind, in km for each km of height.
    """

    east_m_s: float = Field(0.0, ge=-60, le=60)
    north_m_s: float = Field(0.0, ge=-60, le=60)
    lean: float = Field(0.0, ge=-5, le=5)
    kind: str = "custom"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        require_method(self, RainField, "rain_rate")
        return self

    def rain_rate(
        self, east_km: FloatArray, north_km: FloatArray, seconds: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """The rain rate in mm/h at points, which are arrays of one shape. It is called many times, on several threads.

        Args:
            east_km, north_km: from the site, before advection and `lean`.
            seconds: since the start of the scan.
            rng: in the same state at every call with one seed. Draw the storm from it, and no noise for each point.
        """
        raise NotImplementedError

    def build(self, rng: np.random.Generator, notes: list[str]) -> Pattern:
        """One realisation. What it assumes is added to `notes`."""
        seed = rng.integers(2**63)
        name = f"{type(self).__name__}.rain_rate"

        def pattern(x: FloatArray, y: FloatArray, seconds: FloatArray) -> tuple[FloatArray, FloatArray]:
            east_km, north_km, seconds = (np.array(values) for values in np.broadcast_arrays(x, y, seconds))
            rate = floats(self.rain_rate(east_km, north_km, seconds, np.random.default_rng(seed)))
            if rate.shape not in ((), x.shape):
                raise InputError(f"{name} returned the shape {rate.shape}. Return one rate for each point: {x.shape}.")
            if not (np.isfinite(rate) & (rate >= 0)).all():
                raise InputError(f"{name} returned a negative rate, or no finite one. Return mm/h, and 0 where dry.")
            rate = np.broadcast_to(rate, x.shape)
            return rate, convective_share(rate)

        return pattern


class AdvectedField(RainField):
    """A field that is advected by a moderate westerly wind unless told otherwise."""

    east_m_s: float = Field(8.0, ge=-60, le=60)
    north_m_s: float = Field(3.0, ge=-60, le=60)
    lean: float = Field(0.5, ge=-5, le=5)


class Slab(RainField):
    """Uniform rain between two distances from the site, over a sector clockwise from `from_azimuth_deg`."""

    kind: Literal["slab"] = "slab"
    rate: float = Field(10.0, ge=0, le=MAX_RATE)
    near_km: float = Field(10.0, ge=0, le=1000)
    width_km: float = Field(20.0, gt=0, le=2000)
    from_azimuth_deg: float = Field(0.0, ge=0, le=360)
    sector_deg: float = Field(270.0, gt=0, le=360)

    def rain_rate(
        self, east_km: FloatArray, north_km: FloatArray, seconds: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        depth = np.hypot(east_km, north_km) - self.near_km
        turned = (np.degrees(np.arctan2(east_km, north_km)) - self.from_azimuth_deg) % 360
        return self.rate * ((depth >= 0) & (depth < self.width_km) & (turned <= self.sector_deg))


class Cells(AdvectedField):
    """Convective cells with exponential flanks, on average one every `spacing_km` each way.

    Peaks and radii scatter about the given medians. `texture` is the spread of ln(rate) within a cell.
    """

    kind: Literal["cells"] = "cells"
    peak_rate: float = Field(45.0, gt=0, le=MAX_RATE)
    radius_km: float = Field(2.5, ge=0.3, le=30)
    spacing_km: float = Field(24.0, ge=5, le=250)
    texture: float = Field(0.35, ge=0, le=2)

    def build(self, rng: np.random.Generator, notes: list[str]) -> Pattern:
        cell_km = 0.25
        rate = np.zeros((CELLS, CELLS), np.float32)
        for _ in range(max(round((CELLS * cell_km / self.spacing_km) ** 2), 1)):
            peak, radius = np.array([self.peak_rate, self.radius_km]) * np.exp(rng.normal(0, [0.5, 0.3]))
            turn = rng.uniform(0, np.pi)
            stretch = rng.uniform(1, 1.5)
            reach = min(int(6 * radius / cell_km), CELLS // 2 - 1)
            steps = np.arange(-reach, reach + 1)
            offset = (steps + 1j * steps[:, None]) * np.exp(1j * turn) * cell_km / radius
            flank = np.exp(1.5 * (0.5 - np.sqrt(0.25 + (offset.real / stretch) ** 2 + (offset.imag * stretch) ** 2)))
            window = np.ix_(*((centre + steps) % CELLS for centre in rng.integers(CELLS, size=2)))
            rate[window] += peak * np.maximum(flank - 0.01, 0) / 0.99
        # Looked up at wandering places, the ellipses get ragged outlines.
        axis = np.arange(CELLS) * cell_km
        east, north = (0.4 * self.radius_km * gaussian_field(rng, min(2 * self.radius_km, 8)).values for _ in range(2))
        ragged = Raster(rate, cell_km)(axis + east, axis[:, None] + north)
        raster = Raster(ragged * _lognormal(gaussian_field(rng, 2.0).values, self.texture), cell_km)
        return lambda x, y, _: (raster(x, y), np.ones_like(x))


class SquallLine(AdvectedField):
    """A line of cores, a weak transition zone and a trailing stratiform region. It faces the way it moves.

    The line starts `ahead_km` past the site.
    """

    kind: Literal["squall-line"] = "squall-line"
    peak_rate: float = Field(55.0, gt=0, le=MAX_RATE)
    line_width_km: float = Field(6.0, ge=0.5, le=50)
    stratiform_rate: float = Field(4.0, ge=0, le=50)
    stratiform_width_km: float = Field(40.0, ge=1, le=300)
    ahead_km: float = Field(-12.0, ge=-500, le=500)
    east_m_s: float = Field(12.0, ge=-60, le=60)
    north_m_s: float = Field(-5.0, ge=-60, le=60)

    def build(self, rng: np.random.Generator, notes: list[str]) -> Pattern:
        heading = np.arctan2(self.east_m_s, self.north_m_s)
        meander = gaussian_field(rng, 40.0, 6.0).values[0]
        texture = gaussian_field(rng, 4.0)
        stations = np.linspace(-640, 640, CELLS)
        width = self.line_width_km

        def pattern(x: FloatArray, y: FloatArray, _: FloatArray) -> tuple[FloatArray, FloatArray]:
            along = x * np.cos(heading) - y * np.sin(heading)
            front = self.ahead_km + 3 * (np.interp(along, stations, meander) - meander[CELLS // 2])
            behind = front - x * np.sin(heading) - y * np.cos(heading)
            grain = texture(x, y)
            line = self.peak_rate * _decay((behind / (width * np.where(behind < 0, 0.35, 0.7))) ** 2)
            line *= _lognormal(grain, 0.55)
            across = (behind - width) / self.stratiform_width_km + 0.03 * grain
            sheet = _step(12 * behind / width) * (0.35 + 0.65 * _step(16 * (across - 0.3))) * _step(18 * (1 - across))
            rate = line + self.stratiform_rate * sheet * _lognormal(grain, 0.25)
            return rate, line / (rate + 1e-9)

        return pattern


class Stochastic(AdvectedField):
    """A Gaussian field, truncated at the wet fraction and transformed to the distribution of rain rates asked for.

    `mean_rate` and `variation` (standard deviation over mean) are of the wet area. `correlation_km` and
    `spectral_slope` are of the Gaussian field, whose autocorrelation falls to zero in `lifetime_min`.
    """

    kind: Literal["stochastic"] = "stochastic"
    mean_rate: float = Field(5.0, gt=0, le=100)
    variation: float = Field(1.3, gt=0, le=4)
    distribution: Literal["lognormal", "gamma"] = "lognormal"
    wet_fraction: float = Field(0.4, gt=0, le=1)
    correlation_km: float = Field(12.0, ge=1, le=500)
    spectral_slope: float = Field(3.7, ge=2.5, le=10)
    lifetime_min: float = Field(60.0, gt=0)

    def _share(self, rate: FloatArray) -> FloatArray:
        return convective_share(rate)

    def _rate_exceeded(self, share: FloatArray) -> FloatArray:
        """The rate that this share of the wet area exceeds."""
        if self.distribution == "gamma":
            return gammainccinv(self.variation**-2, share) * (self.mean_rate * self.variation**2)
        median = self.mean_rate / np.hypot(1, self.variation)
        return median * np.exp(-np.sqrt(np.log1p(self.variation**2)) * ndtri(share))

    def build(self, rng: np.random.Generator, notes: list[str]) -> Pattern:
        """One realisation, by :eq:`sim-stochastic`."""
        now, later = (gaussian_field(rng, self.correlation_km, self.spectral_slope) for _ in range(2))
        rates = self._rate_exceeded(np.minimum(ndtr(-np.linspace(-6, 6, 6001)) / self.wet_fraction, 1.0))

        def pattern(x: FloatArray, y: FloatArray, seconds: FloatArray) -> tuple[FloatArray, FloatArray]:
            turn = np.pi / 2 * seconds / (60 * self.lifetime_min)
            places = now.places(x, y)
            level = np.cos(turn) * now.at(places) + np.sin(turn) * later.at(places)
            rate = rates.take(np.rint((level + 6) * 500).astype(int), mode="clip")
            return rate, self._share(rate)

        return pattern


class Widespread(Stochastic):
    """Gently varying stratiform rain, which shows a bright band throughout."""

    kind: Literal["widespread"] = "widespread"  # type: ignore[assignment]
    mean_rate: float = Field(3.0, gt=0, le=100)
    variation: float = Field(0.6, gt=0, le=4)
    distribution: Literal["lognormal", "gamma"] = "gamma"
    wet_fraction: float = Field(0.9, gt=0, le=1)
    correlation_km: float = Field(25.0, ge=1, le=500)

    def _share(self, rate: FloatArray) -> FloatArray:
        return np.zeros_like(rate)
