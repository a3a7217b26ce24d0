"""All that goes with the radar data of a campaign, read once, and each sweep made ready with it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fusion.preparing.air import AirSource
from fusion.preparing.alignment.offsets import Offsets
from fusion.preparing.alignment.search import better_offsets
from fusion.preparing.alignment.series import PredictedLoss, clearest
from fusion.preparing.blockage.estimate import BlockageSources
from fusion.preparing.constraints.other_beam import site_km
from fusion.preparing.constraints.path_losses import pair_losses
from fusion.preparing.melting_layer.volume import Volume, with_volumes
from fusion.preparing.pairing import Span, describe_span, span_of
from fusion.preparing.prepare import NOISE, Prepared, prepare_sweep
from fusion.terms.calibration import Calibration, read_calibration
from fusion.terms.dsd_prior import MEASURED, DsdSource, check_source
from fusion.terms.settings import Settings
from radar.io.readers import Selection, as_list, read_sweeps
from radar.quality.clutter_map import ClutterTilt
from radar.sweep import Sweep
from radiometer.readers import RadiometerInput, holds_tb, pick_channels, read_channels
from raincore.arguments import Table, checked
from raincore.errors import InputError
from raincore.io.disdrometers import read_disdrometer
from raincore.io.files import PathLike
from raincore.io.path_losses import read_path_losses
from raincore.io.tables import TableOptions
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.climates import Climate
from raincore.physics.spectra import DropRecord

CHECKED_SWEEPS = 4  # the clearest, on which a fusion's alignment is checked


@dataclass(frozen=True)
class TbSource:
    """Where Tb comes from: named records, the radar's noise, or else each radar file itself."""

    channels: list[xr.Dataset] | None = None
    from_noise: bool = False
    wanted_ghz: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        radiometer: RadiometerInput | list[RadiometerInput] | None,
        channel_ghz: float | Sequence[float] | None = None,
        table: TableOptions | None = None,
    ) -> "TbSource":
        named = [] if radiometer is None else as_list(radiometer)
        from_noise = any(isinstance(item, str) and item == NOISE for item in named)
        if from_noise and len(named) > 1:
            raise InputError("The radar's noise cannot be joined with a radiometer's record. Give one of them.")
        channels = None if radiometer is None or from_noise else [c for i in named for c in read_channels(i, table)]
        return cls(channels, from_noise, () if channel_ghz is None else tuple(map(float, np.atleast_1d(channel_ghz))))

    @property
    def name(self) -> str:
        return NOISE * self.from_noise + ", ".join(dict.fromkeys(c.attrs["source"] for c in self.channels or []))

    def records_for(
        self, sweep: Sweep, several: bool, in_radar_file: bool = False, polarisation: str | None = None
    ) -> list[xr.Dataset] | str:
        """The main channel and, if `several`, the others in the windows; or `NOISE`."""
        if self.from_noise:
            return NOISE
        channels = read_channels(sweep.source) if in_radar_file else self.channels
        main = polarisation or sweep.polarisation
        return pick_channels(channels, self.wanted_ghz, sweep.frequency_ghz, several, main) if channels else []


def choose_dsd_source(
    climate: str | Climate | None,
    disdrometer: Table | DropRecord | None = None,
    calibration: Calibration | None = None,
    table: TableOptions | None = None,
) -> DsdSource:
    """A disdrometer's record before a climate, and that before a calibration's own."""
    source: DsdSource = climate or (calibration.climate if calibration else None) or MEASURED
    if disdrometer is not None:
        source = disdrometer if isinstance(disdrometer, DropRecord) else read_disdrometer(disdrometer, options=table)
    check_source(source)
    return source


@dataclass(frozen=True)
class Inputs:
    """Everything but the radar data. `found` are the radiometer's offsets while they are being calibrated."""

    tb: TbSource
    air: AirSource
    settings: Settings
    selection: Selection = field(default_factory=Selection)
    dsd_source: DsdSource = MEASURED
    calibration: Calibration | None = None
    path_losses: pd.DataFrame | None = None
    blockage_sources: BlockageSources = field(default_factory=BlockageSources)
    found: Offsets = field(default_factory=Offsets)
    clutter_map: tuple[ClutterTilt, ...] = ()

    def __post_init__(self) -> None:
        if self.calibration is not None and (self.settings.z_r != "physics" or self.settings.k_z is not None):
            raise InputError("Both a calibration and a Z-R or k-Z law were given. Give one of them.")
        object.__setattr__(self, "air", replace(self.air, assumed_c=self.settings.melting_layer.assumed_surface_c))
        if self.calibration is not None:
            object.__setattr__(self, "clutter_map", self.calibration.clutter_map)
        kelvin = self.calibration.receiver_temperature_k if self.calibration else None
        if self.tb.from_noise and kelvin is not None and self.settings.receiver_temperature_k is None:
            object.__setattr__(self, "settings", replace(self.settings, receiver_temperature_k=kelvin))

    @property
    def offsets(self) -> Offsets:
        """What is taken off the radiometer's azimuths and times."""
        return self.found or Offsets.of(self.calibration)

    @cached_property
    def aligned(self) -> tuple[TbSource, BlockageSources]:
        """The named records and the dry day, with the offsets taken off."""
        channels, dry_day = (
            records and [self.offsets.taken_off(record) for record in records]
            for records in (self.tb.channels, self.blockage_sources.dry_day)
        )
        return replace(self.tb, channels=channels), replace(self.blockage_sources, dry_day=dry_day)

    def main_record(self, frequency_ghz: float | None) -> xr.Dataset:
        """Of the named records, the one that constrains the path, with the offsets taken off."""
        channels = self.aligned[0].channels or []
        if frequency_ghz is None and not self.tb.wanted_ghz:
            return channels[0]
        return pick_channels(channels, self.tb.wanted_ghz, frequency_ghz, several=False)[0]

    @property
    def shares_the_site(self) -> bool:
        """Whether named records come from so near the radar that their alignment with the echo can be checked."""
        farthest_km = self.settings.path_constraint.same_site_km
        return bool(self.tb.channels) and all(
            np.hypot(*site_km(record, self.settings)) <= farthest_km for record in self.tb.channels or []
        )

    def _calibrated(self) -> list[str]:
        """What a calibration has changed of the radiometer, in words."""
        if self.calibration is None:
            return []
        kelvin = self.calibration.receiver_temperature_k
        if self.tb.from_noise and kelvin is not None and kelvin == self.settings.receiver_temperature_k:
            return [f"The receiver's temperature is the calibration's, {kelvin:.0f} K."]
        return self.offsets.notes_for(self.tb.channels[0]) if self.tb.channels else []

    def settings_json(self) -> str:
        """Every setting, for the record."""
        values: dict[str, Any] = {
            "channel_ghz": self.tb.wanted_ghz,
            "surface_temperature_c": self.air.surface_temperature_c,
            **self.blockage_sources.names,
        }
        values["drops"] = (
            asdict(self.dsd_source)
            if isinstance(self.dsd_source, Climate)
            else getattr(self.dsd_source, "source", self.dsd_source)
        )
        return json.dumps(values | asdict(self.selection) | asdict(self.settings), default=float)

    def prepare(
        self, sweep: Sweep, all_channels: bool, tb_in_radar_file: bool = False, volume: Volume | None = None
    ) -> Prepared:
        """One sweep, ready for a method."""
        tb, blockage_sources = self.aligned
        records = tb.records_for(sweep, all_channels, tb_in_radar_file, self.settings.radiometer_polarisation)
        atmosphere, assumed = self.air.at(sweep.site.altitude_m, sweep.time[sweep.time.size // 2])
        ready = prepare_sweep(
            sweep,
            records,
            atmosphere,
            self.settings,
            self.calibration,
            self.dsd_source,
            volume,
            blockage_sources,
            self.clutter_map,
        )
        ready.notes.extend([*assumed, *self._calibrated(), *getattr(self.dsd_source, "notes", ())])
        if self.path_losses is None:
            return ready
        losses, told = pair_losses(sweep, self.path_losses, self.settings)
        ready.notes.extend([*self.path_losses.attrs["notes"], *told])
        return replace(ready, rays=replace(ready.rays, path_losses=losses))

    def prepared(self, radar: list[Any], overlap: "Overlap", all_channels: bool = False) -> Iterator[Prepared]:
        """Each sweep in turn, ready for a method. What it covers is added to `overlap`."""
        unnamed = self.tb.channels is None and not self.tb.from_noise
        with_tb = {str(item) for item in radar if unnamed and holds_tb(item)}
        for sweep, volume in with_volumes(read_sweeps(radar, self.selection)):
            ready = self.prepare(sweep, all_channels, sweep.source in with_tb, volume)
            overlap.merge(Overlap.of(ready))
            yield ready


@dataclass
class Overlap:
    """Whether any ray has found a Tb or a measured loss, and what the radar covers.

    Until one has, `predictions` keeps the clearest sweeps, from which a refusal may name the offset.
    """

    paired: bool = False
    span: Span = field(default_factory=dict)
    has_loss: bool = False
    predictions: list[list[list[float]]] = field(default_factory=list)
    last_gate_km: float = 0.0

    @classmethod
    def of(cls, prepared: Prepared) -> "Overlap":
        rays = prepared.rays
        paired = any((channel.paired.sample >= 0).any() for channel in rays.channels)
        predictions = [PredictedLoss.of_prepared(prepared).as_lists()] if rays.channels and not paired else []
        last_gate_km = float(rays.sweep.range_m[-1]) / 1e3
        return cls(paired, span_of(rays.sweep.dataset({})), bool(rays.path_losses), predictions, last_gate_km)

    def merge(self, other: "Overlap") -> None:
        """Take in more sweeps."""
        self.paired = self.paired or other.paired
        self.has_loss = self.has_loss or other.has_loss
        self.last_gate_km = max(self.last_gate_km, other.last_gate_km)
        self.span = span_of(xr.Dataset(), self.span, other.span)
        self.predictions = (
            [] if self.paired else [prediction.as_lists() for prediction in self._clearest(other.predictions)]
        )

    def _clearest(self, more: Sequence[list[list[float]]] = ()) -> list[PredictedLoss]:
        return clearest([PredictedLoss.of_lists(columns) for columns in (*self.predictions, *more)], CHECKED_SWEEPS)

    def check(self, inputs: Inputs) -> None:
        """Refuse a radiometer, or a table of losses, that never looked where and when the radar did."""
        hint = ""
        sample = "sample"
        if inputs.tb.channels and not self.paired:
            name = inputs.tb.name
            kind = "the radiometer"
            theirs = inputs.main_record(None)
            if inputs.offsets:
                kind += f", once it is allowed that its {inputs.offsets},"
            if more := better_offsets(
                theirs, self._clearest(), inputs.settings.tolerances, True, inputs.settings.alignment
            ):
                hint = f"Tb lines up with the echo if the radiometer's {inputs.offsets + more}. "
        elif inputs.path_losses is not None and not self.has_loss:
            name = inputs.path_losses.attrs["source"]
            kind = "the table"
            theirs = inputs.path_losses.to_xarray()
            ranges = inputs.path_losses["range_km"]
            if (past := ranges > self.last_gate_km).any():
                gate = f"the radar's last gate, at {self.last_gate_km:.4g} km"
                hint = f"{past.sum()} of its {past.size} paths end past {gate}"
                if past.all():
                    raise InputError(
                        f"{name}: {hint}; the shortest has a range of {ranges.min():g} km. The radar does not see all "
                        "the rain on such a path. Check the range and its unit, or give sweeps that reach as far."
                    )
                hint += ", and cannot be used. "
                sample = "other sample"
        else:
            return
        raise InputError(
            f"{name}: no {sample} lies within {inputs.settings.tolerances} of any ray. "
            f"The radar covers {describe_span(self.span)}; {kind} {describe_span(theirs)}. {hint}"
            "Check the clocks and --timezone, or widen --max-time-s, --max-azimuth-deg or --max-elevation-deg."
        )


@checked
def prepare(
    sweep: Sweep,
    radiometer: RadiometerInput | list[RadiometerInput] | None = None,
    atmosphere: Table | Atmosphere | None = None,
    settings: Settings | None = None,
    *,
    calibration: PathLike | Calibration | Mapping[str, Any] | None = None,
    climate: str | Climate | None = None,
    path_attenuation: Table | None = None,
    dry_day: RadiometerInput | None = None,
    terrain: PathLike | None = None,
) -> Prepared:
    """Everything that comes before the choice of method: screen the echo, pair it with Tb, and constrain the path.

    The rain's optical depth is τ = −ln[(T̄ − Tb) / (T̄ − Tbs)] in one-way nepers, equation 5 of Lin, Lü and Jing (1978).

    Args:
        sweep: from `radar.read`.
        radiometer: a record from `radiometer.read`, its file, a list of them, or "noise".
        atmosphere: an `Atmosphere` or a sounding. Without it `melting_layer.assumed_surface_c` holds, with a note.
        settings, calibration, climate, path_attenuation, dry_day, terrain: as in `rainfuse.fuse`.

    Returns:
        `rays`, which a method works on, with `dbz`, `tau`, `tau_error` and `flag`; and `notes` of what was assumed.

    >>> import radar, scenarios
    >>> case = scenarios.simulate("slab")
    >>> ready = prepare(radar.read(case.radar)[0], case.radiometer, case.sounding)
    >>> round(float(np.nanmax(ready.rays.tau)), 1)
    0.6
    """
    law = None if calibration is None else read_calibration(calibration)
    inputs = Inputs(
        tb=TbSource.of(radiometer),
        air=AirSource.of(atmosphere, None, None),
        settings=settings or Settings(),
        dsd_source=choose_dsd_source(climate, calibration=law),
        calibration=law,
        path_losses=None if path_attenuation is None else read_path_losses(path_attenuation),
        blockage_sources=BlockageSources.of(dry_day, terrain),
    )
    ready = inputs.prepare(sweep, all_channels=True)
    Overlap.of(ready).check(inputs)
    return ready
