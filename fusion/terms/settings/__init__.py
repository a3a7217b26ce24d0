"""Every number that decides a result. Each group has a module, and `raincore.settings` says how one is declared."""

from dataclasses import field, replace

import numpy as np

from fusion.terms.settings.alignment import AlignmentSettings
from fusion.terms.settings.blockage import BlockageSettings
from fusion.terms.settings.calibration import CalibrationSettings
from fusion.terms.settings.hail import Hail
from fusion.terms.settings.limits import Limits
from fusion.terms.settings.maps import MapAssumptions
from fusion.terms.settings.melting_layer import MeltingLayerSettings
from fusion.terms.settings.moments import MomentSettings
from fusion.terms.settings.noise import NoiseSettings
from fusion.terms.settings.observation_errors import ObservationErrors
from fusion.terms.settings.path_constraint import PathConstraintSettings
from fusion.terms.settings.peers import PeerSettings
from fusion.terms.settings.priors import Priors
from fusion.terms.settings.solver import Solver
from fusion.terms.settings.tolerances import Tolerances
from fusion.terms.settings.unmeasured_loss import UnmeasuredLoss
from radar.correction import CorrectionLimits
from radar.quality.screening import Screening
from radar.sweep import BEAM_WIDTHS_DEG
from radiometer.record import GEOMETRY
from raincore.errors import WrongKey, require_within
from raincore.physics.drops import SHAPES
from raincore.physics.laws import K_R_NAMES, Z_R_PRESETS, PowerLaw
from raincore.physics.scattering import POLARISATIONS
from raincore.settings import SettingsGroup, judgement, option, setting

BACKGROUNDS = ("auto", "dry-rays", "before-rain", "sounding")


class Settings(SettingsGroup):
    """What `fuse`, `calibrate` and `map` assume. Results store every value, and `parameters()` lists them.

    A `PowerLaw` may be given as a pair (a, b), and a group as a dict. `changed` takes dotted keys.

    >>> Settings(priors={"cloud_g_m3": 0.5}) == Settings().changed({"priors.cloud_g_m3": 0.5})
    True
    """

    background: str | float = setting(
        "auto",
        "K",
        (2, 300),
        "Tb without rain. auto takes rain-free rays where the sweep has some, and else computes it from the sounding.",
        judgement(),
        among=BACKGROUNDS,
    )
    dry_until: str | None = option(
        None,
        "For before-rain, a UTC time whose preceding half hour was dry. Without it, the coldest ten minutes of the "
        "six hours before the sweep's first rain are taken.",
    )
    z_r: str | PowerLaw = option("physics", "The Z-R law, by name or as [a, b].", ["physics", *Z_R_PRESETS])
    k_r: str | PowerLaw = option("physics", "The k-R law, by name or as [a, b] in Np/km.", K_R_NAMES)
    k_z: PowerLaw | None = option(None, "A k-Z law as [a, b] in Np/km, in place of the one from physics.")
    drop_shape: str = option("thurai2007", "The axis ratios behind the laws from physics.", SHAPES)
    radiometer_polarisation: str | None = option(
        None,
        "Of a record that states none, if it is not the radar's. Of a record with both, the main one.",
        POLARISATIONS,
    )
    tb_error_k: float = setting(
        0.5, "K", (0.01, 100), "The standard error of a Tb sample, where the record gives none.", judgement()
    )
    scattering: bool = option(True, "Whether rain scatters cold sky into the beam, or all extinction is absorption.")
    correct_gas: bool = option(True, "False if the radar's processor has corrected for gases already.")
    uniform_rain: bool = option(
        False, "Whether path-rain and calibrate take L_R as for uniform rain, without the radar's profile shape."
    )
    use_phidp: bool = option(False, "Whether the radar's differential phase is used.")
    receiver_temperature_k: float | None = setting(
        None, "K", (10, 20_000), "Of the radar, where its noise is the radiometer. Else it is estimated.", judgement()
    )
    beam_width_deg: float | None = setting(
        None, "°", BEAM_WIDTHS_DEG, "The radar's, in place of the one that its data state.", judgement()
    )
    tolerances: Tolerances = field(default_factory=Tolerances)
    priors: Priors = field(default_factory=Priors)
    screening: Screening = field(default_factory=Screening)
    polarimetric: bool = option(False, "Whether the radar's phase, ZDR and RHOHV are used.")
    plain_forms: bool = option(
        False, "Whether the closed forms lay all of the radiometer's τ on the echo, as textbooks have them."
    )
    observation_errors: ObservationErrors = field(default_factory=ObservationErrors)
    melting_layer: MeltingLayerSettings = field(default_factory=MeltingLayerSettings)
    hail: Hail = field(default_factory=Hail)
    moments: MomentSettings = field(default_factory=MomentSettings)
    blockage: BlockageSettings = field(default_factory=BlockageSettings)
    path_constraint: PathConstraintSettings = field(default_factory=PathConstraintSettings)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    alignment: AlignmentSettings = field(default_factory=AlignmentSettings)
    correction: CorrectionLimits = field(default_factory=CorrectionLimits)
    unmeasured_loss: UnmeasuredLoss = field(default_factory=UnmeasuredLoss)
    solver: Solver = field(default_factory=Solver)
    limits: Limits = field(default_factory=Limits)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    maps: MapAssumptions = field(default_factory=MapAssumptions)
    peers: PeerSettings = field(default_factory=PeerSettings)
    radiometer_beam_width_deg: float | None = setting(
        None, "°", GEOMETRY["beam_width_deg"], "In place of the record's own, or else the radar's.", judgement()
    )
    radiometer_east_m: float | None = setting(
        None,
        "m",
        GEOMETRY["east_m"],
        "Its site east of the radar, in place of the record's own, or else 0.",
        judgement(),
    )
    radiometer_north_m: float | None = setting(None, "m", GEOMETRY["north_m"], "The same to the north.", judgement())

    def __post_init__(self) -> None:
        super().__post_init__()
        for given in (self.z_r, self.k_r, self.k_z):
            if isinstance(given, PowerLaw):
                require_within("A power law's prefactor", given.a, 1e-9, 1e6)
                require_within("A power law's exponent", given.b, 0.3, 4)
        try:
            np.datetime64((self.dry_until or "NaT").removesuffix("Z"))
        except ValueError:
            cause = f"cannot be {self.dry_until!r}, which is no time. Write it as 2020-07-23T12:00."
            raise WrongKey(("dry_until",), cause) from None

    def for_method(self, method: object, *, use_phidp: bool = False, polarimetric: bool = False) -> "Settings":
        """These settings, with the moments switched on that are asked for or that the method rests on."""
        use_phidp = self.use_phidp or use_phidp or method == "zphi"
        return replace(self, use_phidp=use_phidp, polarimetric=self.polarimetric or polarimetric)
