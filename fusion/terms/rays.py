"""What a method is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fusion.terms.blockage import Blockage
from fusion.terms.calibration import Law
from fusion.terms.dsd_prior import MEASURED, DsdSource
from fusion.terms.melting_layer import MeltingLayer
from fusion.terms.polarimetry import Polarimetry
from fusion.terms.ray_laws import LawGroups
from fusion.terms.settings import Settings
from radar.correction import radar_loss
from radar.phase import Phase
from radar.sweep import Sweep
from radiometer.background import Background
from radiometer.forward import Sky
from raincore.beam import Beams
from raincore.physics.laws import RainLaws
from raincore.units import BoolArray, FloatArray, IntArray
from raincore.variables import count_flags


@dataclass(frozen=True)
class PairedTb:
    """Per ray: Tb, NaN where there is none; its standard error; and the index of the nearest sample, or −1."""

    tb: FloatArray
    error: FloatArray
    sample: IntArray
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Channel:
    """A radiometer channel paired with the rays, with its clear sky and its background."""

    frequency_ghz: float
    polarisation: str
    paired: PairedTb
    sky: Sky
    background: Background
    gain_error: float = 0.0  # relative, of Tb above the clear sky, and common to all rays
    beam_depth: tuple[float, float] = (0.0, 0.0)  # by which a wide beam warms the clear sky, and its error; in Np


@dataclass(frozen=True, eq=False)
class PathLosses:
    """Losses measured at one wave, paired with the rays. Arrays are (ray, loss), with NaN where a ray has fewer."""

    frequency_ghz: float
    polarisation: str
    one_way_db: FloatArray
    error_db: FloatArray
    range_km: FloatArray


@dataclass(frozen=True, eq=False)
class RainEcho:
    """The radar's own account of the liquid rain, from which the steps before a method work. See `Rays`."""

    dbz: FloatArray
    laws: RainLaws
    weights: FloatArray
    radar_tau: FloatArray
    beams: Beams
    groups: LawGroups
    settings: Settings

    @property
    def width_km(self) -> FloatArray:
        return self.beams.echo_width_km

    @property
    def beta(self) -> FloatArray:
        return self.laws.k_z.b[:, 0]

    @cached_property
    def radar_loss(self) -> FloatArray:
        return radar_loss(self.weights, self.laws.k_z)


@dataclass(frozen=True, eq=False)
class Rays:
    """A screened and paired sweep. Arrays have the shape (ray, gate) or (ray,).

    Attributes:
        dbz: the echo of liquid rain, corrected for gases and bridged across gaps; −inf elsewhere.
        width_km: the length of path that each gate stands for.
        laws: `k_r`, `k_z` and `z_r`, with coefficients of the shape (ray, 1).
        tau: the radiometer's one-way optical depth of rain at the radar's frequency; NaN where it cannot be used.
        tau_error: its standard error.
        flag: `RayFlag` bits.
        range_km, azimuth_deg, elevation_deg, time: where and when the gates are.
        channels: every radiometer channel, the main one first. Each has `frequency_ghz`, `polarisation`, and per ray
            `paired.tb`, `paired.error` and `background.tb`, in K.
        path_losses: losses measured along the beam. Each has `frequency_ghz`, `polarisation`, and as (ray, loss)
            `one_way_db`, `error_db` and `range_km`.
        phase: with `use_phidp` or `polarimetric`, the unfolded two-way phase, as (ray, place): `degrees`, `error` and
            `range_km`. Else None.
        polarimetry: with `polarimetric`, per gate `zdr_db`, `zdr_error_db`, and the masks `rain`, `snow` and `hail`.
            Else None.
        settings: the `Settings` in use.

    The other attributes serve the built-in methods and may change.
    """

    dbz: FloatArray
    laws: RainLaws
    tau: FloatArray
    tau_error: FloatArray
    flag: IntArray
    weights: FloatArray  # each gate's term of ∫Zm^β dr
    radar_loss: FloatArray  # 1 − exp(−2βτ) as the echo alone implies it
    radar_tau: FloatArray  # from the radar alone, kept from diverging
    radar_limited: BoolArray  # where that took a limit
    gas_db: FloatArray
    beams: Beams
    groups: LawGroups
    sweep: Sweep
    settings: Settings
    dsd_source: DsdSource = MEASURED
    phase: Phase | None = None
    calibration: Law | None = None
    channels: tuple[Channel, ...] = ()
    path_losses: tuple[PathLosses, ...] = ()
    melting_layer: MeltingLayer | None = None
    blockage: Blockage | None = None
    polarimetry: Polarimetry | None = None
    radome_db: float = 0.0  # the one-way loss that a calibration expects, and that `dbz` has been given back

    def __repr__(self) -> str:
        rays, gates = self.dbz.shape
        known = self.tau[np.isfinite(self.tau)]
        flags = ", ".join(f"{count} {name}" for name, count in count_flags(self.flag).items() if count)
        return (
            f"<Rays: {rays} rays × {gates} gates to {self.beams.range_km[-1]:.3g} km "
            f"at {self.groups.waves[0].frequency_ghz:g} GHz, {np.isfinite(self.dbz).mean():.0%} in rain\n"
            f"  tau: on {known.size} rays{f', up to {known.max():.2f} Np' if known.size else ''}\n"
            f"  flagged: {flags or 'none'}>"
        )

    @property
    def echo(self) -> RainEcho:
        return RainEcho(self.dbz, self.laws, self.weights, self.radar_tau, self.beams, self.groups, self.settings)

    @property
    def width_km(self) -> FloatArray:
        return self.beams.echo_width_km

    @property
    def range_km(self) -> FloatArray:
        return self.beams.range_km

    @property
    def azimuth_deg(self) -> FloatArray:
        return self.sweep.azimuth

    @property
    def elevation_deg(self) -> FloatArray:
        return self.sweep.elevation

    @property
    def time(self) -> np.ndarray:
        return self.sweep.time

    @property
    def beam_width_deg(self) -> float | None:
        return self.settings.beam_width_deg or self.sweep.beam_width_deg

    @property
    def beta(self) -> FloatArray:
        """The exponent of k-Z, per ray."""
        return self.laws.k_z.b[:, 0]


@dataclass(frozen=True, eq=False)
class Profile:
    """A method's result. `fuse` applies the flags and empty gates, so a method need not.

    Attributes:
        rate: per gate, in mm/h.
        k: per gate, one-way attenuation by rain in Np/km.
        correction_db: per gate, what to add to `Rays.dbz`. The default is the PIA.
        pia_db: per gate. The default is the two-way integral of `k`.
        flag: per ray, `RayFlag` bits to add.
        cleared: `RayFlag` bits of `Rays.flag` that do not hold for this method.
        variables: further outputs per gate, per ray or for the sweep: `RATE_LOW` and `RATE_HIGH`, or names of the
            method's own. An xarray `DataArray` brings its attributes, such as `units`.
        attributes: text to store with the sweep. Those called "note" and "warning" are also shown to the user.
        band_removed: whether `rate` is free of the bright band, so that `RATE_GROUND` need not take it out.
    """

    rate: FloatArray
    k: FloatArray
    correction_db: FloatArray | None = None
    pia_db: FloatArray | None = None
    flag: IntArray | int = 0
    cleared: int = 0
    variables: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, str] = field(default_factory=dict)
    band_removed: bool = False


Method = Callable[[Rays], Profile]
