"""What is known of a column of rain before it is measured."""

from typing import Self

import numpy as np

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.path import Path, Prediction, over_cells
from raincore.units import FloatArray, divide

_TOPS = np.array([[0.15], [0.04]])  # of the liquid path
_LEAST_LOSS = 0.05  # that the echo implies: fainter rays cannot run away


class SteadyColumn(CellObservation):
    """A prior for steep beams: rain falls through the column, so it is not much heavier at the top than throughout.

        k_top / k_mean = max(1, the same ratio in the measured echo) ± `priors.column_sd`

    That is :eq:`steady-column`. Without it,
    the correction could hide any loss in a runaway in the last gates under the freezing level, at no cost.
    Cloud and melting snow are the likelier cause.
    """

    robust = False
    independent = False

    def __init__(self, cells: RangeCells) -> None:
        super().__init__(cells)
        liquid_km = cells.width_km * (cells.beams.temperature_c > 0)
        length_km = liquid_km.sum(1, keepdims=True)
        past_km = liquid_km.cumsum(1)[:, None] - (1 - _TOPS) * length_km[:, None]
        self._top = np.clip(divide(past_km, liquid_km[:, None]), 0, 1) / _TOPS
        self._expected = np.maximum(
            divide(over_cells(self._top, cells.weights), cells.weights.sum(1, keepdims=True)), 1
        )
        steep = (cells.rays.radar_loss > _LEAST_LOSS) & (cells.beams.elevation_deg > cells.priors.column_elevation_deg)
        self.values = np.where(steep[:, None], self._expected, np.nan)

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        return [cls(cells)] if (cells.beams.elevation_deg > cells.priors.column_elevation_deg).any() else []

    def operator(self, path: Path) -> Prediction:
        ratio = over_cells(self._top, path.depth) / path.tau
        return Prediction(ratio, {"log_tau": -ratio}, by_depth=self._top / path.tau[..., None])

    def errors(self, path: Path) -> FloatArray:
        return self.cells.priors.column_sd * self._expected

    def loss_likelihood(self, path: Path, depth: FloatArray) -> FloatArray:
        ratio = divide(depth @ self._top.mT, depth.sum(2, keepdims=True))
        cost = np.nansum(((ratio / self.values[:, None] - 1) / self.cells.priors.column_sd) ** 2, axis=2)
        return np.exp(-(cost - cost.min(1, keepdims=True)) / 2)
