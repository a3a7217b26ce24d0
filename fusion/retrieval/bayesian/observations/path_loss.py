"""A loss measured along the beam: by a microwave link, or from the dimming of a mountain's echo."""

from typing import Self

import numpy as np

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observations.extinction import Extinction, depth_error
from fusion.retrieval.bayesian.path import Path, Prediction, over_cells
from fusion.terms.rays import PathLosses
from raincore.units import DB_PER_NEPER, FloatArray


class PathLoss(CellObservation):
    """The one-way loss in dB from the antenna to the range s, beyond that of dry weather (:eq:`link-operator`):

        L(s) = 4.343 Σ_{cells to s} δ

    δ is the `Extinction` of rain, melting snow and cloud at the loss's own frequency.
    """

    measures_path = True

    def __init__(self, cells: RangeCells, losses: PathLosses) -> None:
        super().__init__(cells)
        self.values = losses.one_way_db
        self._noise_db = np.nan_to_num(losses.error_db, nan=1.0)
        self._wave = (losses.frequency_ghz, losses.polarisation)
        self._db_per_neper = DB_PER_NEPER * cells.share_before(np.nan_to_num(losses.range_km))

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        return [cls(cells, losses) for losses in cells.rays.path_losses]

    def operator(self, path: Path) -> Prediction:
        extinction = Extinction(path, self._wave)
        return extinction.prediction(over_cells(self._db_per_neper, extinction.depth), self._db_per_neper, {})

    def errors(self, path: Path) -> FloatArray:
        relative = depth_error(path, self._wave)[1][:, None]
        return np.hypot(self._noise_db, relative * np.nan_to_num(self.values))

    def first_guess(self, tau: FloatArray) -> FloatArray:
        """The farthest clear loss, if it is at the radar's frequency and spans most of the echo."""
        cells = self.cells
        spanned = over_cells(self._db_per_neper, cells.weights) / DB_PER_NEPER
        clear = (self.values > 3 * self._noise_db) & (spanned > 0.8 * cells.weights.sum(1, keepdims=True))
        clear &= abs(self._wave[0] / cells.frequency_ghz - 1) < 0.1
        return np.where(clear.any(1), np.where(clear, self.values, 0).max(1) / DB_PER_NEPER, tau)
