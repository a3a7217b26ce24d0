"""The rain along each ray for a given state, with its derivatives. Every observation is predicted from this.

Marching outwards through the radar equation diverges in heavy rain. So the rain's total optical depth τ is a parameter
of its own, and the closed form lays it along the ray by :eq:`depth-along-ray`:

    τ(r) = −ln[1 − q P(r)] / 2β,    q = 1 − exp(−2βτ),    P(r) = Σ_{cells to r} w / Σ w

where w is a cell's ∫α Zm^β dr, for its DSD and the radar's offset, and freed of the loss in cloud and melting snow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.state import State
from fusion.retrieval.bayesian.tables import Lookup, over_modes
from radar.correction import spread_depth
from raincore.geometry import sum_to_centres
from raincore.physics.dsd_statistics import heaviness
from raincore.units import DB_PER_NEPER, FloatArray

# The parameters that the path depends on follow the knots in a `State`. With them, they are its derivatives' last axis.
PARAMETERS = (
    "anomaly",  # of the DSD: the sweep's, and the ray's mean of the fine part
    "log_tau",
    "cloud",  # ln of a factor on the prior's median
    "melting",  # the same
    "offset",  # by how much the echo reads high, in dB
    "anomaly_tilt",  # more anomaly in heavy rain
    "second_mode",  # of the DSD, likewise
    "second_mode_tilt",
    "k_gain",  # ln of a factor on k that the DSD does not explain
    "k_tilt",  # more of it in heavy rain
)
MODES = ("anomaly", "second_mode")


@dataclass(frozen=True, eq=False)
class LaggedTerms:
    """What depends only weakly on the state, and is held at the last step's values. Arrays are (ray, cell).

    Attributes:
        true_dbz: the reflectivity at which the DSD's tables are read.
        depth: the rain's optical depth, which sets the loss in melting snow and the scattering.
        beyond: per ray, the prior's median optical depth of the rain past the last gate.
        rain_share: of each cell's ∫Zm^β dr, the share that attenuates. It is below 1 only in false echo.
        limit: a further factor on it. It is below 1 where an echo alone would make the correction diverge.
        storm, storm_sd: per ray, the depth of a storm past the last gate that the edge does not show, and its error.
    """

    cells: RangeCells
    true_dbz: FloatArray
    depth: FloatArray
    beyond: FloatArray
    rain_share: FloatArray | float = 1.0
    limit: FloatArray | float = 1.0
    storm: FloatArray | float = 0.0
    storm_sd: FloatArray | float = 0.0

    @cached_property
    def table(self) -> Lookup:
        return self.cells.tables.at(self.cells.rows, self.true_dbz)

    @cached_property
    def heavy(self) -> FloatArray:
        """−1 in light rain, 1 in heavy."""
        return heaviness(self.true_dbz)

    @cached_property
    def log_weight(self) -> FloatArray:
        """ln ∫α Zm^β dr for a typical DSD, with α = k / Z^β from the table."""
        log_alpha = self.table("k") - self.cells.beta * np.maximum(self.true_dbz, -60) / DB_PER_NEPER
        return np.log(self.cells.weights * self.rain_share * self.limit + 1e-9) + log_alpha


def true_dbz_of(cells: RangeCells, offset_db: FloatArray, radar_depth: FloatArray) -> FloatArray:
    """Each cell's reflectivity without the radar's offset and the loss before its centre: :eq:`true-reflectivity`."""
    return cells.dbz - offset_db + 2 * DB_PER_NEPER * sum_to_centres(radar_depth)


@dataclass(frozen=True)
class Prediction:
    """What an operator returns if it gives its own derivatives: values of the shape (ray, value), and those.

    Attributes:
        by: the derivatives by the state's parameters of these names, each of the shape of `values`. Others are 0.
        by_depth, by_anomaly: for the built-in observations, partial derivatives by each cell's optical depth and DSD
            anomaly, as (ray, value, cell) and (mode, ray, value, cell). The chain rule adds them to `by`.
    """

    values: FloatArray
    by: Mapping[str, FloatArray | float] = field(default_factory=dict)
    by_depth: FloatArray | None = None
    by_anomaly: FloatArray | None = None


class Path:
    """Fields of the shape (ray, cell). A derivative's name starts with `d_`, and its last axis is the parameters.

    Attributes:
        anomaly: (mode, ray, cell), of the DSD, by :eq:`cell-anomaly`.
        cloud: the optical depth of cloud at the radar's wave.
        melting: the melting layer's attenuation beyond that of its rain, over the rain's.
        weights: w, by :eq:`cell-weight`.
        depth: the rain's optical depth in each cell.
        tau, loss: τ and q, of the shape (ray, 1).
    """

    def __init__(self, terms: LaggedTerms, state: State) -> None:
        cells = terms.cells
        self.terms = terms
        self.state = state
        self._count = cells.knots + len(PARAMETERS)
        self.anomaly = np.array([state[mode] + state[f"{mode}_tilt"] * terms.heavy for mode in MODES])
        self.anomaly[0] += state.values[:, : cells.knots] @ cells.basis.T
        self.cloud = cells.cloud_depth * np.exp(state["cloud"])
        self.melting = cells.melting * np.exp(state["melting"])
        self._log_dimming = {
            name: np.minimum(2 * cells.beta * sum_to_centres(depth), 50)
            for name, depth in [("cloud", self.cloud), ("melting", self.melting * terms.depth)]
        }
        log_gain = state["k_gain"] + state["k_tilt"] * terms.heavy - cells.beta * state["offset"] / DB_PER_NEPER
        by_dsd = over_modes(terms.table("k", "slope"), self.anomaly)
        self.weights = np.exp(terms.log_weight + by_dsd + log_gain + sum(self._log_dimming.values()))
        self.tau = np.exp(state["log_tau"])
        self.loss = -np.expm1(-2 * cells.beta * self.tau)
        self.depth = spread_depth(self.weights, self.tau[:, 0], cells.beta)

    @property
    def echo_weights(self) -> FloatArray:
        """w as it would be if all of the echo attenuated, and nothing limited it."""
        attenuating = self.terms.cells.weights * self.terms.rain_share * self.terms.limit
        return self.weights * (self.terms.cells.weights + 1e-9) / (attenuating + 1e-9)

    def melting_at(self, frequency_ghz: float) -> FloatArray:
        """`melting` at another frequency, by :eq:`cell-extinction`."""
        cells = self.terms.cells
        octaves = np.log2(frequency_ghz / cells.frequency_ghz)
        return self.melting * cells.melting_ratio(frequency_ghz) * np.exp(octaves * self.state["melting_slope"])

    @property
    def attenuating_weights(self) -> FloatArray:
        """w for rain and melting snow together, which is a larger α in the melting layer."""
        return self.weights * (1 + self.melting) * np.exp(-self._log_dimming["melting"]) / self.terms.limit

    @property
    def precipitation_tau(self) -> FloatArray:
        """Per ray, the optical depth of rain and melting snow."""
        return (self.depth * (1 + self.melting)).sum(1)

    @property
    def radar_depth(self) -> FloatArray:
        """The optical depth of all that dims the echo: rain, melting snow and cloud."""
        return self.depth * (1 + self.melting) + self.cloud

    @property
    def log_mismatch(self) -> FloatArray:
        """ln [q / (2β Σ w)], the ray's loss over the one that its echo implies, of the shape (ray, 1)."""
        return np.log(self.loss / (2 * self.terms.cells.beta * self.weights.sum(1, keepdims=True)))

    @property
    def d_loss(self) -> FloatArray:
        """∂q/∂ln τ, of the shape (ray, 1)."""
        exponent = 2 * self.terms.cells.beta * self.tau
        return exponent * np.exp(-exponent)

    def d_by_dsd(self, name: str) -> FloatArray:
        """The derivatives of ln of a property in each cell, at a fixed reflectivity."""
        cells = self.terms.cells
        slopes = self.terms.table(name, "slope")
        derivative = np.zeros((*self.weights.shape, self._count))
        derivative[..., : cells.knots] = slopes[0, ..., None] * cells.basis
        for mode, slope in zip(MODES, slopes, strict=True):
            derivative[..., self.state.index[mode]] = slope
            derivative[..., self.state.index[f"{mode}_tilt"]] = slope * self.terms.heavy
        return derivative

    @cached_property
    def _d_log_weight(self) -> dict[int, FloatArray]:
        """∂ ln w by the place of each parameter that does not enter through the anomaly."""
        ones = np.ones(self.weights.shape)
        direct = {"offset": -self.terms.cells.beta / DB_PER_NEPER * ones, "k_gain": ones, "k_tilt": self.terms.heavy}
        return {self.state.index[name]: values for name, values in (direct | self._log_dimming).items()}

    @cached_property
    def _share(self) -> FloatArray:
        """w / Σ w."""
        return self.weights / self.weights.sum(1, keepdims=True)

    def _through_weights(self, by_log_weight: FloatArray) -> FloatArray:
        """From derivatives by each cell's ln w, as (ray, value, cell), to those by the parameters."""
        result = np.zeros((*by_log_weight.shape[:2], self._count))
        self._add_through_anomaly(result, by_log_weight * self.terms.table("k", "slope")[:, :, None])
        for place, values in self._d_log_weight.items():
            result[..., place] = over_cells(by_log_weight, values)
        return result

    def _add_through_anomaly(self, result: FloatArray, by_anomaly: FloatArray) -> None:
        cells = self.terms.cells
        result[..., : cells.knots] += np.tensordot(by_anomaly[0], cells.basis, 1)
        for mode, by_mode in zip(MODES, by_anomaly, strict=True):
            result[..., self.state.index[mode]] += by_mode.sum(2)
            result[..., self.state.index[f"{mode}_tilt"]] += over_cells(by_mode, self.terms.heavy)

    @cached_property
    def d_log_total(self) -> FloatArray:
        """∂ ln Σ w, of the shape (ray, parameter)."""
        return self._through_weights(self._share[:, None])[:, 0]

    @cached_property
    def _edge_factors(self) -> tuple[FloatArray, FloatArray]:
        """P and 1 / (2β [1 − q P]) at each cell's far edge, where ∂τ(r) = (q ∂P + P ∂q) / (2β [1 − q P])."""
        beta = self.terms.cells.beta
        passed = np.cumsum(self._share, axis=1)
        # 1 − q P, summed from the far end so that it keeps its precision on opaque rays.
        left = np.exp(-2 * beta * self.tau) + self.loss * np.maximum(passed[:, -1:] - passed, 0)
        return passed, 1 / (2 * beta * left)

    @cached_property
    def d_edges(self) -> FloatArray:
        """∂τ(r) at each cell's far edge."""
        passed, factor = self._edge_factors
        d_log_weight = self.d_by_dsd("k")
        for place, values in self._d_log_weight.items():
            d_log_weight[..., place] = values
        d_passed = np.cumsum(self._share[..., None] * (d_log_weight - self.d_log_total[:, None]), axis=1)
        d_edges = d_passed * (self.loss * factor)[..., None]
        d_edges[..., self.state.index["log_tau"]] = passed * self.d_loss * factor
        return d_edges

    def _through_depth(self, by_depth: FloatArray) -> FloatArray:
        """The product with the differences of `d_edges`, taken from the left, which is far less work."""
        passed, factor = self._edge_factors
        by_edge = by_depth.copy()
        by_edge[..., :-1] -= by_depth[..., 1:]  # a cell's depth is the difference of τ(r) at its two edges
        by_edge *= factor[:, None]
        by_loss = over_cells(by_edge, passed)
        # A cell's weight raises P at every edge behind it, and lowers it at all through Σ w.
        behind = np.cumsum(by_edge[..., ::-1], axis=2)[..., ::-1]
        result = self._through_weights((behind - by_loss[..., None]) * (self.loss * self._share)[:, None])
        result[..., self.state.index["log_tau"]] = by_loss * self.d_loss
        return result

    def jacobian(self, prediction: Prediction) -> FloatArray:
        """A prediction's derivatives by all of the state's parameters, by the chain rule: (ray, value, parameter)."""
        jacobian = np.zeros((*prediction.values.shape, len(self.state.index)))
        if prediction.by_depth is not None:
            jacobian[..., : self._count] = self._through_depth(prediction.by_depth)
        if prediction.by_anomaly is not None:
            self._add_through_anomaly(jacobian, prediction.by_anomaly)
        for name, values in prediction.by.items():
            jacobian[..., self.state.index[name]] += values
        return jacobian


def over_cells(weights: FloatArray, field: FloatArray) -> FloatArray:
    """The sums of a (ray, cell) field with (ray, value, cell) weights."""
    return (weights @ field[..., None])[..., 0]
