"""Gauges as observations of a campaign: the ratio of their rain to the radar's, in each event."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fusion.calibration.over_gauges import AtGauges
from fusion.calibration.pooling import GAUGE_BIAS, Campaign, EventObservation, Linear
from fusion.terms.settings.calibration import CalibrationSettings
from raincore.gauges.amounts import HOUR_S, Amounts
from raincore.gauges.network import Network
from raincore.gauges.readings import listed
from raincore.physics.laws import Z_R_PRESETS
from raincore.units import DB_PER_NEPER, FloatArray, divide, floats, to_db

_LEAST_COVERAGE = 0.75  # of a gauge's interval, that the radar must know
_LEAST_VOTES = 3  # gauges, so that one can be found wrong
_MOST_LEVERAGE = 0.9  # of one gauge on its event's ratio, which hides that much of its scatter
_SHORTEST_H = 1 / 12
_WET_MM_H = 0.1


def _during_sweeps(gauge: Amounts, radar: AtGauges, rate: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A gauge's mm during each sweep, and the hours in which both it and the radar's `rate` are known.

    A reading that spans several sweeps is shared among them as the radar's rain is.
    """
    edges = np.unique(np.concatenate([radar.start_s, radar.end_s, gauge.start, gauge.end]))
    middle = (edges[1:] + edges[:-1]) / 2
    sweep, reading = (np.maximum(np.searchsorted(starts, middle) - 1, 0) for starts in (radar.start_s, gauge.start))
    both = (middle > radar.start_s[sweep]) & (middle < radar.end_s[sweep]) & np.isfinite(rate[sweep])
    both &= (middle > gauge.start[reading]) & (middle < gauge.end[reading]) & np.isfinite(gauge.mm[reading])
    sweep, reading, seconds = sweep[both], reading[both], np.diff(edges)[both]
    covered = np.bincount(reading, seconds, gauge.mm.size) / (gauge.end - gauge.start)
    # A log of tips joins its dry ticks into long intervals, any part of which is dry.
    usable = ((covered >= _LEAST_COVERAGE) | (gauge.mm == 0) & bool(gauge.tick_s))[reading]
    weight = seconds * (rate[sweep] + 1e-3)
    mm = (gauge.mm * covered)[reading] * weight / np.bincount(reading, weight)[reading]
    return floats(np.bincount(sweep, mm * usable, rate.size)), np.bincount(sweep, seconds * usable, rate.size) / HOUR_S


@dataclass(frozen=True)
class GaugeTotals:
    """The rain in mm during each of the campaign's sweeps, as (sweep, gauge); 0 where either side is unknown.

    Attributes:
        plain_mm: the radar's by Marshall and Palmer's law.
        dbz: the corrected echo as the radar reads it.
    """

    stations: list[str]
    height_km: FloatArray
    gauge_mm: FloatArray
    radar_mm: FloatArray
    plain_mm: FloatArray
    dbz: FloatArray
    wet_hours: FloatArray

    @classmethod
    def of(cls, network: Network, radar: AtGauges, sweeps: int) -> Self:
        gauge_mm, hours, rate, plain = np.zeros((4, sweeps, len(network.series)))
        for number, gauge in enumerate(network.series):
            if gauge.mm.size:
                found = _during_sweeps(gauge, radar, radar.rate[:, number])
                gauge_mm[radar.sweeps, number], hours[radar.sweeps, number] = found
        rate[radar.sweeps], plain[radar.sweeps] = np.nan_to_num([radar.rate, radar.plain_rate])
        dbz = to_db(Z_R_PRESETS["marshall-palmer"](plain + 1e-3))
        stations = [str(name) for name in network.places["station"]]
        wet_hours = hours * (rate > _WET_MM_H)
        return cls(stations, np.abs(radar.height_km), gauge_mm, rate * hours, plain * hours, dbz, wet_hours)

    def __getitem__(self, sweeps: np.ndarray) -> Self:
        _, _, *by_sweep = vars(self).values()
        return type(self)(self.stations, self.height_km, *(each[sweeps] for each in by_sweep))

    def _relative_error(self, options: CalibrationSettings) -> FloatArray:
        """Of an hour at each gauge."""
        return np.hypot(options.point_error, 2 * options.height_error_per_km * self.height_km)

    def _variance(self, mm: FloatArray, wet_hours: FloatArray, options: CalibrationSettings) -> FloatArray:
        """Of a gauge's total less the radar's, in mm²: :eq:`gauge-variance`."""
        of_point = (self._relative_error(options) * mm) ** 2
        of_point /= np.maximum(wet_hours, np.sqrt(np.maximum(wet_hours, _SHORTEST_H)))
        return of_point + (mm > 0) * options.gauge_resolution_mm**2

    def trust(self, options: CalibrationSettings) -> FloatArray:
        """Each gauge's weight from 0 to 1, by how far its total lies from the others': :eq:`gauge-trust`."""
        gauge, radar = (each.sum(0) for each in (self.gauge_mm, self.radar_mm))
        tip = options.gauge_resolution_mm
        voting = radar > 5 * tip
        if voting.sum() < _LEAST_VOTES:
            return np.ones(gauge.size)
        expected = radar * np.median(gauge[voting] / radar[voting]) + tip
        error = np.sqrt(self._variance(expected, self.wet_hours.sum(0), options) / expected**2 + options.gauge_error**2)
        departure = np.log((gauge + tip) / expected) / error
        scatter = max(1.4826 * float(np.median(np.abs(departure[voting]))), 1.0)
        return np.clip(2 - 2 * np.abs(departure) / (scatter * options.outlier_sigmas), 0, 1)

    def notes(self, options: CalibrationSettings) -> list[str]:
        """Which gauges were used, and why the others were not."""
        compared = (self.gauge_mm + self.radar_mm).sum(0) > 0
        dropped = compared & (self.trust(options) == 0)
        ratios = divide(self.gauge_mm.sum(0), self.radar_mm.sum(0), np.inf)
        unused = [name for name, wet in zip(self.stations, compared, strict=True) if not wet]
        wrong = [f"{self.stations[each]} ({ratios[each]:.2g} times the radar)" for each in np.flatnonzero(dropped)]
        notes = [f"{np.count_nonzero(compared & ~dropped)} of {compared.size} gauges were compared with the radar."]
        if unused:
            notes.append(
                "Gauges without rain at a time when the lowest beam saw liquid rain over them, or without a place: "
                f"{listed(unused)}."
            )
        return notes + [f"Warning: gauges far from all others were left out: {listed(wrong)}."] * bool(wrong)

    def observation(self, campaign: Campaign, sweeps: pd.DataFrame, options: CalibrationSettings) -> EventObservation:
        """ln of each event's weighted sum of the radar's rain over the gauges': :eq:`gauge-operator`."""
        weight = self.trust(options) * (options.point_error / self._relative_error(options)) ** 2
        gauge, radar, wet_hours = (
            pd.DataFrame(each).groupby(campaign.event).sum().to_numpy()
            for each in (self.gauge_mm, self.radar_mm, self.wet_hours)
        )
        seen = radar @ weight
        overall = float(divide((gauge @ weight).sum(), seen.sum()))
        ratio = divide(gauge @ weight, seen)
        # A variance in proportion to the rain keeps the ratio of the sums, which no noise of the radar's biases.
        modelled = (self._variance(overall * radar, wet_hours, options) @ weight**2).sum()
        shares = divide(radar * weight, seen[:, None])
        squares = ((gauge - ratio[:, None] * radar) * weight) ** 2
        scattered = divide(squares, 1 - np.minimum(shares, _MOST_LEVERAGE)).sum()
        precision = overall**2 * seen * divide(seen.sum(), max(modelled, scattered))
        log_ratio = np.log(overall or 1.0) + divide(ratio, overall, 1.0) - 1

        share = divide(self.radar_mm * weight, seen[campaign.event, None])
        log_z = (self.dbz - sweeps["rain_dbz"].to_numpy()[:, None]) / DB_PER_NEPER
        level, slope = campaign.law_changes()
        change = campaign.per_event(level.times(share.sum(1)) + slope.times((share * log_z).sum(1)))
        of_gauges = divide(radar.sum(0) * weight, radar.sum(0) @ weight)
        shared = [
            options.gauge_network_error,
            options.gauge_error * np.linalg.norm(of_gauges),
            options.height_error_per_km * of_gauges @ self.height_km,
        ]
        change.by[:, GAUGE_BIAS] = np.linalg.norm(np.array(shared))
        return EventObservation(Linear(change.constant - log_ratio, change.by), precision)

    def mean_field_bias(self) -> float:
        """wradlib's factor on Marshall and Palmer's rain, from each gauge's total; NaN if it finds none."""
        from wradlib.adjust import AdjustMFB

        gauge, plain = (each.sum(0) for each in (self.gauge_mm, self.plain_mm))
        places = np.column_stack([np.arange(gauge.size + 1.0)] * 2)
        # Each gauge has its own value of the radar, and one further place holds 1 mm.
        adjust = AdjustMFB(places[:-1], places, nnear_raws=1, mingages=1, minval=0.1, mfb_args={"method": "mean"})
        paired = ((gauge >= 0.1) & (plain >= 0.1)).any()
        return float(adjust(gauge, np.append(plain, 1.0))[-1]) if paired else np.nan
