"""The path as another wave than the radar's sees it."""

import numpy as np

from fusion.retrieval.bayesian.path import Path, Prediction, over_cells
from fusion.retrieval.bayesian.tables import OtherWave, over_modes
from raincore.units import FloatArray, divide


class Extinction:
    """Each cell's optical depth at a wave, by :eq:`cell-extinction`: δ = ρ τ_cell (1 + m) + cloud.

    ρ is the rain's extinction at that wave over the radar's, and m the melting layer's excess there. `log_factor` is
    added to ln ρ.
    """

    def __init__(self, path: Path, wave: OtherWave, log_factor: FloatArray | float = 0.0) -> None:
        table = path.terms.table
        self._path = path
        self.log_typical_ratio = table("k", wave=wave) - table("k")
        self._ratio_slope = table("k", "slope", wave) - table("k", "slope")
        self._ratio = np.exp(self.log_typical_ratio + over_modes(self._ratio_slope, path.anomaly) + log_factor)
        self._cloud = path.terms.cells.cloud_depth_at(wave[0]) * np.exp(path.state["cloud"])
        self._octaves = np.log2(wave[0] / path.terms.cells.frequency_ghz)
        self._melting = path.melting_at(wave[0])
        self.without_cloud = self._ratio * path.depth * (1 + self._melting)
        self.depth = self.without_cloud + self._cloud

    def prediction(self, values: FloatArray, by_cell: FloatArray, by: dict[str, FloatArray]) -> Prediction:
        """A prediction whose derivatives by each cell's δ are `by_cell`, of the shape (ray, value, cell)."""
        path = self._path
        by_depth = by_cell * (self._ratio * (1 + self._melting))[:, None]
        amounts = {"cloud": self._cloud, "melting": self._ratio * path.depth * self._melting}
        by = by | {name: over_cells(by_cell, depth) for name, depth in amounts.items()}
        by["melting_slope"] = self._octaves * by["melting"]
        return Prediction(values, by, by_depth, by_anomaly=by_depth * (path.depth * self._ratio_slope)[:, :, None])


def depth_error(path: Path, wave: OtherWave) -> tuple[FloatArray, FloatArray]:
    """Per ray, the rain's optical depth at a wave, and the operator's relative error in it: :eq:`depth-error`."""
    log_ratio = path.terms.table("k", wave=wave) - path.terms.table("k")
    mean_log_ratio = divide((path.depth * log_ratio).sum(1), path.depth.sum(1))
    model = path.terms.cells.errors
    relative = np.hypot(model.optical_depth, model.conversion_fitted_dsd * mean_log_ratio)
    return (path.depth * np.exp(log_ratio)).sum(1), relative
