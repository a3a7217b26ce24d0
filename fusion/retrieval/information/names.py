"""What the unknowns and the observations are called, their units, and the sources of error to which they belong."""

import re
from typing import NamedTuple

import numpy as np

from fusion.retrieval.bayesian.failures import HeldDepth
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.observations.brightness import Brightness
from fusion.retrieval.bayesian.observations.column import SteadyColumn
from fusion.retrieval.bayesian.observations.echo import EchoLoss, FiniteDepth
from fusion.retrieval.bayesian.observations.path_loss import PathLoss
from fusion.retrieval.bayesian.observations.phase import PhaseShift
from fusion.retrieval.bayesian.observations.zdr import DifferentialReflectivity


class Meaning(NamedTuple):
    """Of an unknown or an observation. "1" is the unit of factors, logarithms and standard deviations."""

    source: str
    unit: str = "1"


_BOUNDS = "bounds on the loss"
_UNKNOWNS = {
    "(event_)?(anomaly|second_mode).*": Meaning("DSD"),
    "log_tau": Meaning(_BOUNDS),
    "cloud|aloft": Meaning("cloud"),
    "melting.*|misplaced": Meaning("melting layer"),
    "beyond": Meaning("rain beyond"),
    "radar_offset|radome_given_back": Meaning("radar calibration", "dB"),
    "offset": Meaning("beam blockage", "dB"),
    "radome": Meaning("radome", "Np"),
    "antenna_.*": Meaning("background Tb", "Np"),
    "humidity": Meaning("background Tb"),
    "tb_gain": Meaning("Tb scale"),
    "k_gain|k_tilt|phase_table|phase_tilt|shape|polarisation|zdr_loss.*": Meaning("scattering"),
    "phase_start": Meaning("polarimetric offsets", "degrees"),
    "zdr_offset|snow_zdr": Meaning("polarimetric offsets", "dB"),
}
_OBSERVATIONS: dict[type, Meaning] = {
    EchoLoss: Meaning("Z"),
    FiniteDepth: Meaning(_BOUNDS, "Np"),
    SteadyColumn: Meaning(_BOUNDS),
    HeldDepth: Meaning(_BOUNDS),
    PhaseShift: Meaning("phase", "degrees"),
    DifferentialReflectivity: Meaning("ZDR", "dB"),
    PathLoss: Meaning("path attenuation", "dB"),
}


def meaning_of(unknown: str) -> Meaning:
    """A user's own unknown is a source by itself."""
    return next((each for pattern, each in _UNKNOWNS.items() if re.fullmatch(pattern, unknown)), Meaning(unknown, ""))


def kind_of(observation: Observation) -> Meaning:
    """A user's own goes by its class."""
    if isinstance(observation, Brightness):
        return Meaning("Tb {:g} GHz {}".format(*observation.wave), "K")
    return _OBSERVATIONS.get(type(observation), Meaning(type(observation).__name__, ""))


def kinds_of_values(fit: Fit) -> np.ndarray:
    """The kind of each of a ray's observed values."""
    return np.array([kind_of(each.observation).source for each in fit.residuals for _ in range(each.weight.shape[1])])
