"""The echo's own account of the loss, and the bound that holds where nothing else does."""

import numpy as np

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.path import Path, Prediction
from fusion.retrieval.bayesian.shadow import hail_allowance
from raincore.units import FloatArray, divide


class EchoLoss(CellObservation):
    """The loss that the measured Z implies, for this DSD and offset, must be the ray's (:eq:`echo-operator`):

    ln [q / (2β Σ w)] = 0,    q = 1 − exp(−2βτ)
    """

    independent = False

    def __init__(self, cells: RangeCells) -> None:
        super().__init__(cells)
        self.values = np.where(cells.has_echo, 0.0, np.nan)[:, None]

    def operator(self, path: Path) -> Prediction:
        by = dict(zip(path.state.index, -path.d_log_total.T[..., None], strict=False))
        return Prediction(path.log_mismatch, by | {"log_tau": path.d_loss / path.loss})

    def errors(self, path: Path) -> FloatArray:
        """:eq:`echo-error`: the scatter of k that the anomaly does not explain, averaged over the patches, and hail.

        An echo that may be hail's yields to Tb. Without Tb it keeps its weight: that it must not diverge is then all
        that holds the correction down. It is judged before its correction, or more loss would make more hail, and so
        free itself from the echo.
        """
        cells = self.cells
        hail = hail_allowance(path)
        share = divide(path.depth, path.depth.sum(1, keepdims=True))
        variance = (share * path.terms.table.unexplained("k")).sum(1) / cells.patches
        return np.sqrt(variance + hail**2 + cells.errors.echo_loss_fitted_dsd**2)[:, None]


class FiniteDepth(CellObservation):
    """A prior that keeps τ finite where neither the echo nor another observation can bound it: :eq:`finite-depth`."""

    independent = False

    def __init__(self, cells: RangeCells) -> None:
        super().__init__(cells)
        self.values = np.zeros((cells.has_echo.size, 1))

    def operator(self, path: Path) -> Prediction:
        return Prediction(path.tau, {"log_tau": path.tau})

    def errors(self, path: Path) -> FloatArray:
        return np.full(path.tau.shape, self.cells.priors.tau_sd)
