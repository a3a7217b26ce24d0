"""What the built-in observations share."""

from typing import Self

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.path import Path
from raincore.units import FloatArray


class CellObservation(Observation):
    """An observation whose operator works on the fit's cells, and gives its own derivatives."""

    def __init__(self, cells: RangeCells) -> None:
        self.cells = cells

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        """The observations of this kind that a sweep has."""
        return [cls(cells)]

    def lagged_terms(self, path: Path, predicted: FloatArray, excess: FloatArray) -> dict[str, FloatArray]:
        """The fields of `LaggedTerms` that it renews after a step, given ln of each ray's loss over the typical."""
        return {}

    def loss_likelihood(self, path: Path, depth: FloatArray) -> FloatArray | float:
        """(ray, case): what it says of an unmeasured loss, for cases of the cells' depths as (ray, case, cell)."""
        return 1.0

    def count_patches_seen(self, range_km: FloatArray) -> None:
        """Set `sweep_weight` by :eq:`near-weight`, from the ranges of the measurements.

        Near the radar all rays cross the same few patches of the DSD, as under a low melting layer.
        """
        if range_km.size:
            errors = self.cells.errors
            self.sweep_weight = errors.polarimetric_weight * min(
                float(range_km.mean()) / errors.independent_range_km, 1
            )
