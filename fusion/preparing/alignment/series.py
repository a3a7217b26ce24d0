"""The loss that the echo predicts for each ray, and the radiometer's Tb on the same axis: azimuth or time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.ndimage import correlate1d, uniform_filter1d

from fusion.preparing.blockage.estimate import NOTED_SHARE
from fusion.preparing.prepare import Prepared
from fusion.terms.settings.tolerances import Tolerances
from radar.correction import echo_weights
from radar.sweep import Sweep
from raincore.geometry import angle_difference_deg, upright
from raincore.units import BoolArray, FloatArray, epoch_seconds

_BETA = 0.78  # of k = α Z^β from C to X band. α, and with it the radar's calibration, never enters.
_LEAST_RAIN = 5 * 10 ** (2.5 * _BETA)  # ∫Z^β dr of 25 dBZ over 5 km, which warms Tb by under 1 K at X band
_LEAST_CONTRAST = 0.2  # of the largest loss: a sweep that varies less is uniform
_MIN_RAYS = 16  # fewer cannot give a significant correlation
_NOISY = -0.25  # correlation of successive differences: −0.5 for white noise, 0 for a random walk
# An increment is scaled by the mean square over about a rain cell, plus a share of that over about a sweep.
_NEARBY_STEPS = 11
_AROUND_STEPS = 201
_FLOOR = 0.25
_GAP_STEPS = 2.6  # one missing sample is bridged, and two are not
_STEEPEST_DEG = 80.0  # above it, azimuth hardly moves the beam
_SLOPE = np.arange(-3, 4) * np.exp(-(np.arange(-3, 4) ** 2) / 2) / np.sqrt(2 * np.pi)  # of a Gaussian of one step


@dataclass(frozen=True, eq=False)
class PredictedLoss:
    """Per ray of a sweep: Unix seconds, direction, and ∫Z^β dr, which is NaN where the beam is known to be blocked.

    The integral of the measured Z is proportional to 1 − exp(−2βτ), so it saturates much as Tb does.
    """

    seconds: FloatArray
    azimuth: FloatArray
    elevation: FloatArray
    loss: FloatArray

    @classmethod
    def of(cls, sweep: Sweep, dbz: FloatArray, blocked: BoolArray | bool = False) -> "PredictedLoss":
        """:eq:`predicted-loss`, from all the screened echo, since melting snow emits too."""
        width_km = np.gradient(sweep.range_m) / 1e3 if sweep.range_m.size > 1 else 1.0
        loss = echo_weights(dbz.astype(np.float32), width_km, _BETA).sum(1, dtype=float)
        unknown = blocked | sweep.no_data.all(1)
        return cls(epoch_seconds(sweep.time), *upright(sweep.azimuth, sweep.elevation), np.where(unknown, np.nan, loss))

    @classmethod
    def of_prepared(cls, prepared: Prepared) -> "PredictedLoss":
        """Without the rays that a dry day, the terrain or the echo shows to be blocked."""
        rays = prepared.rays
        return cls.of(rays.sweep, prepared.echo.dbz, rays.blockage.share > NOTED_SHARE if rays.blockage else False)

    @classmethod
    def of_lists(cls, columns: Sequence[Sequence[float]]) -> "PredictedLoss":
        return cls(*np.array(columns, float))

    def as_lists(self) -> list[list[float]]:
        """For JSON."""
        return [values.tolist() for values in (self.seconds, self.azimuth, self.elevation, self.loss)]

    @cached_property
    def pattern(self) -> float:
        """How much the loss varies from ray to ray; 0 in uniform rain, or in too little.

        Heavy rain all round counts for little, since it saturates Tb.
        """
        known = self.loss[np.isfinite(self.loss)]
        if known.size < _MIN_RAYS:
            return 0.0
        low, quartile, high = np.quantile(known, [0.03, 0.25, 0.97])
        if high - low <= max(_LEAST_RAIN, _LEAST_CONTRAST * high):
            return 0.0
        return float(np.sqrt(known.std()) * (1.1 - quartile / high) ** 2)

    @property
    def turns(self) -> bool:
        """Whether the rays lie side by side in azimuth."""
        return np.unique(self.azimuth // 2).size > 5 and bool(np.nanmedian(self.elevation) < _STEEPEST_DEG)


def clearest(predictions: Sequence[PredictedLoss], count: int) -> list[PredictedLoss]:
    """The sweeps with the most pattern."""
    return sorted(
        (prediction for prediction in predictions if prediction.pattern),
        key=lambda prediction: -prediction.pattern,
    )[:count]


def _step(values: FloatArray) -> float:
    steps = np.abs(values[np.abs(values) > 1e-6])
    return float(np.median(steps)) if steps.size else np.nan


def _across_no_gap(at: FloatArray, known: FloatArray, step: float) -> BoolArray:
    after = np.clip(np.searchsorted(known, at), 1, known.size - 1)
    left = at - known[after - 1]
    right = known[after] - at
    return (np.minimum(left, right) >= 0) & (left + right < _GAP_STEPS * step) | (
        np.minimum(np.abs(left), np.abs(right)) < 0.3 * step
    )


@dataclass(frozen=True, eq=False)
class LossSeries:
    """A sweep on even steps of the axis `at`: its loss, with the peaks eased, and each step's time and elevation."""

    at: FloatArray
    loss: FloatArray
    seconds: FloatArray
    elevation: FloatArray

    @cached_property
    def span_s(self) -> tuple[float, float]:
        known = self.seconds[np.isfinite(self.seconds)]
        return (float(known.min()), float(known.max())) if known.size else (np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Samples:
    """The radiometer's samples beside one sweep, in order along the axis and about a step apart."""

    at: FloatArray
    tb: FloatArray
    seconds: FloatArray
    step: float

    def read(self, values: FloatArray, at: FloatArray) -> FloatArray:
        """Some values of the samples, interpolated; NaN in the record's gaps."""
        if self.at.size < 4:
            return np.full(at.shape, np.nan)
        return np.where(_across_no_gap(at, self.at, self.step), np.interp(at, self.at, values), np.nan)

    def smooth_tb(self) -> Callable[[FloatArray], FloatArray]:
        """Tb along the axis as a spline: straight lines would draw a fitted offset towards whole steps."""
        if self.at.size < 4:
            return lambda at: np.full(at.shape, np.nan)
        spline = CubicSpline(self.at, self.tb)
        return lambda at: np.where(_across_no_gap(at, self.at, self.step), spline(at), np.nan)


@dataclass(frozen=True, eq=False)
class Axis:
    """A record, and the axis on which it meets the sweeps: degrees if `by_azimuth`, else seconds."""

    record: xr.Dataset
    by_azimuth: bool
    step: float
    tolerances: Tolerances
    sweeps: list[LossSeries]

    @classmethod
    def of(cls, record: xr.Dataset, predictions: Sequence[PredictedLoss], tolerances: Tolerances) -> "Axis | None":
        """None if the two have no axis in common, or the echo has no pattern."""
        predictions = [prediction for prediction in predictions if prediction.pattern]
        by_azimuth = "azimuth" in record and any(prediction.turns for prediction in predictions)
        if by_azimuth:
            predictions = [prediction for prediction in predictions if prediction.turns]
            theirs = angle_difference_deg(np.diff(record["azimuth"].values[:2000]), 0)
        elif "time" in record:
            predictions = [
                prediction
                for prediction in predictions
                if np.unique(prediction.seconds[np.isfinite(prediction.seconds)]).size >= _MIN_RAYS
            ]
            theirs = np.diff(epoch_seconds(record["time"].values[:2000]))
        if not predictions or not (by_azimuth or "time" in record):
            return None
        along = [prediction.azimuth if by_azimuth else prediction.seconds for prediction in predictions]
        step = float(np.fmax(np.median([_step(np.diff(np.sort(at))) for at in along]), _step(theirs)))
        axes: list[Axis] = []
        while not axes or (axes[-1].noisy and max(t.at.size for t in axes[-1].sweeps) >= 4 * _MIN_RAYS):
            step = 360 / max(round(360 / step), _MIN_RAYS) if by_azimuth else step
            sweeps = [
                _resampled(prediction, at, step, by_azimuth) for prediction, at in zip(predictions, along, strict=True)
            ]
            axes = [cls(record, by_azimuth, step, tolerances, sweeps)]
            step = 2 * step
        return axes[-1]

    @property
    def noisy(self) -> bool:
        """Whether the steps are so short that the loss changes over one mostly by noise."""
        increments = np.concatenate([self.increments(sweep.loss) for sweep in self.sweeps[:8]])
        return bool(np.nansum(increments[1:] * increments[:-1]) < _NOISY * np.nansum(increments**2))

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {
            name: self.record[name].values for name in ("time", "azimuth", "elevation", "tb") if name in self.record
        }

    @cached_property
    def timed(self) -> bool:
        return "time" in self.record and all(np.isfinite(sweep.span_s[0]) for sweep in self.sweeps)

    @property
    def by_elevation(self) -> bool:
        """Whether the sweeps are RHIs that are paired by elevation, whatever a small error of the clock."""
        climbs = any(np.nanmax(t.elevation) - np.nanmin(t.elevation) > 2 for t in self.sweeps)
        return climbs and not self.by_azimuth and "elevation" in self.record

    @cached_property
    def first_s(self) -> float:
        """The time of the record's first sample."""
        return float(epoch_seconds(self._columns["time"][0]))

    def slope(self, values: FloatArray) -> FloatArray:
        """The change per step, smoothed. It is blind to the background, and to errors that vary slowly."""
        return correlate1d(values, _SLOPE, axis=0, mode="wrap" if self.by_azimuth else "constant", cval=np.nan)

    def increments(self, values: FloatArray) -> FloatArray:
        """The change over each step, against its usual size nearby, :eq:`normalised-increment`; NaN where unknown.

        So blockage, a core or rain past the last gate cannot rule a sum, and saturation does not mute one.
        """
        change = np.diff(values, append=values[0] if self.by_azimuth else np.nan)
        power = np.nan_to_num(change**2)
        mode = "wrap" if self.by_azimuth else "reflect"
        nearby, around = (uniform_filter1d(power, size, mode=mode) for size in (_NEARBY_STEPS, _AROUND_STEPS))
        return change / np.sqrt(np.abs(nearby + _FLOOR * around) + 1e-9 * power.max() + 1e-30)

    def samples(self, sweep: LossSeries, clock_s: float, reach_s: float = 0.0) -> Samples:
        """What the radiometer saw during a sweep, if its clock is `clock_s` ahead, give or take `reach_s`."""
        nothing = Samples(np.zeros(0), np.zeros(0), np.zeros(0), self.step)
        window = slice(None)
        start, end = sweep.span_s
        if self.timed:
            slack = reach_s + (self.tolerances.time_s if self.by_azimuth else 8 * self.step)
            limits = (np.array([start - slack, end + slack]) + clock_s) * 1e9
            window = slice(*np.searchsorted(self._columns["time"], limits.astype(np.int64).astype("M8[ns]")))
        own = {name: values[window] for name, values in self._columns.items()}
        if own["tb"].size < 4:
            return nothing
        seconds = epoch_seconds(own["time"]) if self.timed else np.zeros(own["tb"].size)
        azimuth = own.get("azimuth", np.zeros(seconds.size)) % 360
        keep = np.isfinite(azimuth)
        if "elevation" in own:
            low = np.nanmin(sweep.elevation)
            high = np.nanmax(sweep.elevation)
            keep &= np.abs(own["elevation"] - (low + high) / 2) <= (high - low) / 2 + self.tolerances.elevation_deg
        if not keep.any():
            return nothing
        at = (azimuth if self.by_azimuth else seconds)[keep]
        tb = own["tb"][keep]
        seconds = seconds[keep]
        cells = np.floor((at - at[0]) / self.step + 0.499).astype(int)
        cell = np.unique(cells, return_inverse=True)[1]
        weight: FloatArray = np.ones(at.size)
        if self.by_azimuth and self.timed:  # of several turns, the one nearest to the sweep
            away = np.abs(seconds - clock_s - (start + end) / 2)
            nearest = np.full(cell.max() + 1, np.inf)
            np.minimum.at(nearest, cell, away)
            closest = np.zeros(nearest.size)
            closest[cell[away == nearest[cell]]] = seconds[away == nearest[cell]]
            weight = 1.0 * (np.abs(seconds - closest[cell]) <= max(0.1 * (end - start), 1.0))
        total = np.bincount(cell, weight)
        at, tb, seconds = (v[0] + np.bincount(cell, weight * (v - v[0])) / total for v in (at, tb, seconds))
        if self.by_azimuth:
            at, order = np.unique(np.concatenate([at + turn for turn in (-360, 0, 360, 720)]), return_index=True)
            tb, seconds = tb[order % tb.size], seconds[order % tb.size]
        return Samples(at, tb, seconds, self.step)

    def tb(self, sweep: LossSeries, azimuth_deg: float, clock_s: float) -> FloatArray:
        """Tb at each step of a sweep, for a radiometer that reads high by these offsets."""
        samples = self.samples(sweep, clock_s)
        return samples.read(samples.tb, sweep.at + (azimuth_deg if self.by_azimuth else clock_s))


def _resampled(prediction: PredictedLoss, at: FloatArray, step: float, ring: bool) -> LossSeries:
    known, rays = np.unique(at, return_index=True)
    known, rays = known[np.isfinite(known)], rays[np.isfinite(known)]
    peak = np.nanquantile(prediction.loss, 0.97)
    # Hail and the bright band echo more than they emit.
    loss = prediction.loss[rays] / (1 + prediction.loss[rays] / peak)
    if (crowd := int(step / _step(np.diff(known))) // 2 * 2 + 1) > 1:
        loss = np.where(np.isnan(loss), np.nan, uniform_filter1d(np.nan_to_num(loss), crowd))
    count = round(360 / step) if ring else min(round((known[-1] - known[0]) / step) + 1, 20 * at.size)
    grid = known[0] + step * np.arange(count)
    seen = _across_no_gap(grid, known, step)
    columns = (loss, prediction.seconds[rays], prediction.elevation[rays])
    return LossSeries(grid, *(np.where(seen, np.interp(grid, known, values), np.nan) for values in columns))
