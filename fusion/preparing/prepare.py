"""From a sweep and radiometer records to the `Rays` that a method works on: screen, pair, constrain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from fusion.preparing.blockage.estimate import NOTED_SHARE, BlockageEvidence, BlockageSources, find_blockage
from fusion.preparing.calibrated_laws import apply_calibration, as_read, known_offset_db
from fusion.preparing.constraints.channels import attach_channel
from fusion.preparing.constraints.optical_depth import CLOUD_DOMINATES_GHZ, UNUSABLE, Constraint, path_constraint
from fusion.preparing.constraints.phase_shift import exceeds_echo
from fusion.preparing.constraints.polarisations import swap_warnings
from fusion.preparing.melting_layer.detection import find_melting_layer
from fusion.preparing.melting_layer.volume import Volume
from fusion.preparing.noise.as_radiometer import noise_record
from fusion.preparing.pairing import pair
from fusion.preparing.polarimetry import read_moments
from fusion.preparing.radome import calibrated_loss_db
from fusion.preparing.screening import screened_in_context
from fusion.terms.blockage import Blockage
from fusion.terms.calibration import Calibration, Law
from fusion.terms.dsd_prior import MEASURED, DsdSource
from fusion.terms.melting_layer import MeltingLayer
from fusion.terms.polarimetry import Polarimetry
from fusion.terms.ray_laws import LawGroups
from fusion.terms.rays import Channel, RainEcho, Rays
from fusion.terms.settings import Settings
from radar.correction import echo_weights, radar_only_depth
from radar.forward import two_way_loss_db
from radar.phase import Phase
from radar.processor import processor_db
from radar.quality.clutter_map import ClutterTilt
from radar.quality.screening import ScreenedEcho
from radar.sweep import Sweep
from raincore.beam import Beams
from raincore.errors import InputError
from raincore.geometry import upright
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.scattering import FREQUENCY_RANGE_GHZ
from raincore.units import BoolArray, FloatArray, IntArray
from raincore.variables import RayFlag, notes_of

NOISE = "noise"
MILLIMETRE_WAVE_GHZ = 60.0  # the oxygen band, between the Ka and W bands
RAIN_DBZ = 15.0  # about 0.3 mm/h


@dataclass(frozen=True, eq=False)
class Prepared:
    """The rays, and what is needed to turn a method's profile into a result."""

    rays: Rays
    echo: ScreenedEcho
    frozen: BoolArray
    melting: BoolArray
    constraint: Constraint | None
    notes: list[str]
    measured_tb: FloatArray | None = None  # of the main channel, with any obstacle's emission still in it


def _frequency_ghz(sweep: Sweep) -> float:
    if sweep.frequency_ghz is None:
        raise InputError(f"{sweep.source}: states no radar frequency. Give it with --frequency-ghz, such as 9.375.")
    low, high = FREQUENCY_RANGE_GHZ
    if not low <= sweep.frequency_ghz <= high:
        raise InputError(
            f"{sweep.source}: the frequency is {sweep.frequency_ghz:g} GHz, outside {low:g} to {high:g}. "
            "Give the right one with --frequency-ghz."
        )
    return sweep.frequency_ghz


def _echo_flags(dbz: FloatArray, frozen: BoolArray, melting: BoolArray, frequency_ghz: float) -> IntArray:
    flag = np.zeros(len(dbz), np.int32)
    flag[frozen.all(1)] |= RayFlag.FROZEN_PATH
    flag[(melting & (dbz > RAIN_DBZ)).any(1)] |= RayFlag.MELTING_LAYER
    flag[dbz[:, -1] > RAIN_DBZ] |= RayFlag.ECHO_AT_LAST_GATE
    return flag | RayFlag.MILLIMETRE_WAVE.value * (frequency_ghz > MILLIMETRE_WAVE_GHZ)


def _limits(beams: Beams, frequency_ghz: float) -> list[str]:
    """What the radar cannot tell, in words."""
    notes = []
    if frequency_ghz > MILLIMETRE_WAVE_GHZ:
        notes.append(
            f"At {frequency_ghz:.0f} GHz reflectivity says little about rain rate, and cloud makes much of Tb: "
            "read RATE as an order of magnitude."
        )
    if (blind := beams.width_km[0] - beams.echo_width_km[0]) > 0:
        notes.append(f"The radar does not see the first {blind:.1f} km of the path, which were taken as rain-free.")
    return notes


def _constrained(constraint: Constraint, channel: Channel, record: xr.Dataset) -> tuple[FloatArray, IntArray]:
    """The main channel's τ, with NaN where it cannot be used, and its flags."""
    flag = constraint.flag.copy()
    sample = channel.paired.sample
    if "wet_window" in record:
        flag[(sample >= 0) & (record["wet_window"].values[sample] > 0)] |= RayFlag.WET_WINDOW
    mostly_cloud = RayFlag.CLOUD_DOMINATED if channel.frequency_ghz > CLOUD_DOMINATES_GHZ else 0
    return np.where(flag & (UNUSABLE | mostly_cloud), np.nan, constraint.tau), flag


def _unblocked(screened: ScreenedEcho, blockage: Blockage, drop_lost: bool = True) -> ScreenedEcho:
    """The echo corrected for beam blockage, and no data where that is too large."""
    if not blockage.share.any():
        return screened
    lost = blockage.lost & drop_lost
    return replace(
        screened, dbz=np.where(lost, -np.inf, screened.dbz + blockage.loss_db), no_data=screened.no_data | lost
    )


@dataclass(frozen=True, eq=False)
class _RadarOnly:
    """What the radar alone makes of its screened echo. `all_dbz` includes snow, and is corrected for gases."""

    screened: ScreenedEcho
    all_dbz: FloatArray
    melting_layer: MeltingLayer
    phase: Phase | None
    polarimetry: Polarimetry | None
    rain: RainEcho
    limited: BoolArray
    law: Law | None
    notes: list[str]


def _read_echo(
    sweep: Sweep,
    beams: Beams,
    gas_db: FloatArray,
    settings: Settings,
    calibration: Calibration | None,
    volume: Volume | None,
    screened: ScreenedEcho,
    earlier: MeltingLayer | None = None,
) -> _RadarOnly:
    all_echo = screened.dbz + gas_db
    melting_layer = find_melting_layer(sweep, beams, all_echo, settings, volume, earlier)
    phase, polarimetry, told = read_moments(sweep, screened, all_echo, melting_layer, settings)
    notes = [*melting_layer.notes, *told]
    dbz = np.where(melting_layer.frozen, -np.inf, all_echo)

    groups = LawGroups.of(beams, dbz, _frequency_ghz(sweep), sweep.polarisation, settings.drop_shape)
    laws = groups.laws(settings, beams.atmosphere.density_at(beams.altitude_km))
    law = None
    if calibration is not None:
        laws, law, told = apply_calibration(calibration, laws, sweep, dbz, beams.echo_width_km, settings.correction)
        notes += told
    offset_db = known_offset_db(law, settings)
    if law is None and offset_db:
        laws = as_read(laws, offset_db)
        notes.append(f"The radar was taken to read {offset_db:+g} ± {settings.priors.radar_offset_sd_db:g} dB high.")
    weights = echo_weights(dbz, beams.echo_width_km, laws.k_z.b)
    radar_tau, limited = radar_only_depth(dbz, weights, laws.k_z, settings.correction, offset_db)
    rain = RainEcho(dbz, laws, weights, radar_tau, beams, groups, settings)
    return _RadarOnly(screened, all_echo, melting_layer, phase, polarimetry, rain, limited, law, notes)


def prepare_sweep(
    sweep: Sweep,
    records: Sequence[xr.Dataset] | str,
    atmosphere: Atmosphere,
    settings: Settings,
    calibration: Calibration | None = None,
    dsd_source: DsdSource = MEASURED,
    volume: Volume | None = None,
    blockage_sources: BlockageSources | None = None,
    clutter_map: Sequence[ClutterTilt] = (),
) -> Prepared:
    """Everything that comes before the choice of method.

    The first record gives the path constraint. With `NOISE` for the records, the radar's own noise does.
    """
    frequency = _frequency_ghz(sweep)
    altitude_km = sweep.site.altitude_m / 1e3
    beams = Beams(sweep.range_m / 1e3, upright(sweep.azimuth, sweep.elevation)[1], atmosphere, altitude_km)
    screened = screened_in_context(sweep, atmosphere, settings.screening, volume, clutter_map)
    added_db, undone = processor_db(sweep, gases=settings.correct_gas)
    radome_db, wet = calibrated_loss_db(calibration, screened.dbz - added_db, beams.range_km)
    screened = replace(screened, dbz=screened.dbz - added_db + 2 * radome_db)
    gas_db = two_way_loss_db(beams.gas_depth(frequency) * settings.correct_gas)
    read = partial(_read_echo, sweep, beams, gas_db, settings, calibration, volume)

    evidence = BlockageEvidence.of(sweep, beams, screened.dbz, blockage_sources or BlockageSources(), settings)
    blockage = find_blockage(evidence)
    # The phase has its say on the gates that are blocked beyond repair too, so it sees them first.
    with_phase = settings.use_phidp or settings.polarimetric
    seen = read(_unblocked(screened, blockage, drop_lost=not with_phase))
    if with_phase:
        more = evidence if seen.phase is None else evidence.with_phase(seen.rain, seen.phase, blockage)
        if more is not evidence or blockage.lost.any():
            blockage = find_blockage(more)
            seen = read(_unblocked(screened, blockage), seen.melting_layer)

    echo = seen.rain
    phase = seen.phase
    melting_layer = seen.melting_layer
    dbz = seen.rain.dbz
    frozen = melting_layer.frozen
    melting = melting_layer.melting & np.isfinite(seen.all_dbz)
    notes = [*sweep.notes, *screened.notes, *atmosphere.notes, *undone, *wet, *_limits(beams, frequency)]
    notes += [*blockage.notes, *seen.notes]
    flag = _echo_flags(dbz, frozen, melting, frequency)
    flag[blockage.share > NOTED_SHARE] |= RayFlag.BLOCKED

    if phase is not None:
        false = exceeds_echo(echo, phase)
        flag[false] |= RayFlag.UNEXPLAINED_PHASE
        phase = replace(phase, degrees=np.where(false[:, None], np.nan, phase.degrees))

    records = [noise_record(sweep, echo, settings, calibration)] if isinstance(records, str) else records
    channels = []
    constraint = None
    tau = np.full(len(dbz), np.nan)
    tb_flag: IntArray = np.array(RayFlag.NO_TB, np.int32)
    pairs = [pair(sweep, record, settings.tolerances, settings.tb_error_k) for record in records]
    for record, paired in zip(records, pairs, strict=True):
        channel, assumed = attach_channel(record, paired, sweep, echo, seen.all_dbz, blockage, settings)
        channels.append(channel)
        notes += notes_of(record) + assumed
    if channels:
        notes += swap_warnings(channels, beams.elevation_deg, settings.path_constraint)
        constraint = path_constraint(echo, channels[0])
        tau, tb_flag = _constrained(constraint, channels[0], records[0])
        blocked = np.isfinite(pairs[0].tb) & np.isnan(channels[0].paired.tb)  # measured, but set aside
        tb_flag[blocked] = tb_flag[blocked] & ~RayFlag.NO_TB.value | RayFlag.UNEXPLAINED_TB

    rays = Rays(
        dbz=dbz,
        laws=echo.laws,
        tau=tau,
        tau_error=constraint.error if constraint else tau,
        flag=flag | tb_flag,
        weights=echo.weights,
        radar_loss=echo.radar_loss,
        radar_tau=echo.radar_tau,
        radar_limited=seen.limited,
        gas_db=gas_db,
        beams=beams,
        groups=echo.groups,
        sweep=sweep,
        settings=settings,
        dsd_source=dsd_source,
        phase=phase,
        calibration=seen.law,
        channels=tuple(channels),
        melting_layer=melting_layer,
        blockage=blockage,
        polarimetry=seen.polarimetry,
        radome_db=radome_db,
    )
    return Prepared(rays, seen.screened, frozen, melting, constraint, notes, pairs[0].tb if pairs else None)
