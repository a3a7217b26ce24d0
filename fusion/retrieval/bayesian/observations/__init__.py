"""The table of observations. Each kind has a module, and follows `Observation`."""

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.observations.brightness import Brightness
from fusion.retrieval.bayesian.observations.column import SteadyColumn
from fusion.retrieval.bayesian.observations.echo import EchoLoss, FiniteDepth
from fusion.retrieval.bayesian.observations.path_loss import PathLoss
from fusion.retrieval.bayesian.observations.phase import PhaseShift
from fusion.retrieval.bayesian.observations.zdr import DifferentialReflectivity

# In the order in which they improve the first guess.
OBSERVATIONS: tuple[type[CellObservation], ...] = (
    EchoLoss,
    FiniteDepth,
    SteadyColumn,
    Brightness,
    PhaseShift,
    DifferentialReflectivity,
    PathLoss,
)


def observations_of(cells: RangeCells) -> list[Observation]:
    """All that a sweep has."""
    return [observation for kind in OBSERVATIONS for observation in kind.of(cells)]
