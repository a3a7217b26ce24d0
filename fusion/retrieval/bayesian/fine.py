"""The fine structure of the DSD along each ray, which ZDR and the phase resolve and the sweep's fit does not.

About the fitted ray, four departures go from one piece of about 500 m to the next: that of the DSD anomaly, and those
of the rain's optical depth d, the phase and the differential loss so far. By :eq:`fine-structure`, a piece adds to the
last three its fitted amount times

    slope · anomaly + 8.686 (∂ ln P / ∂ dBZ) d + scatter

for P = k, Kdp and Δk: more loss before a piece means a higher true Z in it. ZDR and the phase observe these departures,
and d at the far end is held to the fit's own error of τ.
"""

from dataclasses import dataclass

import numpy as np

from fusion.retrieval.bayesian.chosen_law import MAX_ANOMALY
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.smoother import smooth
from fusion.terms.dsd_prior import BACKSCATTER_FLOOR_DEG, ZDR_FLOOR_DB
from raincore.geometry import gate_groups, group_size, sum_to_centres
from raincore.units import DB_PER_NEPER, FloatArray, divide

_PIECE_KM = 0.5
_MAX_PIECES = 300
_ANOMALY, _DEPTH, _PHASE, _ZDR_LOSS = range(4)
_TWO_WAY_DB = 2 * DB_PER_NEPER
_PASSES = 2  # the second linearises ZDR about the first one's DSD, and weights outliers down


@dataclass(frozen=True)
class Fine:
    """Per gate: the refined anomaly and optical depth, the fine anomaly's variance, Kdp, and ZDR's two-way loss."""

    anomaly: FloatArray
    depth: FloatArray
    anomaly_variance: FloatArray
    kdp: FloatArray
    zdr_loss_db: FloatArray


def _moved(anomaly: FloatArray, departure: FloatArray) -> FloatArray:
    """The anomalies of both modes, with a departure of the first."""
    return np.array([anomaly[0] + departure, anomaly[1]])


class _Segments:
    """The fitted rays on pieces of a few gates, as (ray, piece)."""

    def __init__(self, fit: Fit) -> None:
        path = fit.path
        cells = path.terms.cells
        rays = cells.rays
        count = rays.width_km.size
        size = max(round(_PIECE_KM * count / rays.width_km.sum()), group_size(count, _MAX_PIECES), 1)
        self.starts, middles = gate_groups(count, size)
        self.of_gate = np.arange(count) // size
        self.cells = cells
        self.state = path.state
        self.width_km = self.total(rays.width_km)
        self.depth = self.total(path.gate_depth)
        echo = np.isfinite(path.dbz)
        self.anomaly = path.gate_anomaly[..., middles]
        self.dbz = divide(self.total(np.where(echo, path.dbz, 0)), self.total(echo * 1.0), -60.0)
        cell = cells.of_gate[middles]
        self.table = cells.tables.at(cells.rows[:, cell], self.dbz)
        rain_per_k = self.depth / (1 + fit.path.melting[:, cell]) / self.table.value("k", self.anomaly)
        phase_gain = np.exp(self.parameter("phase_gain") + self.parameter("phase_tilt") * fit.path.terms.heavy[:, cell])
        self.amounts = {"k": self.depth, "kdp": 2 * rain_per_k * self.table.value("kdp", self.anomaly) * phase_gain}
        if cells.tables.by_zdr:
            loss = rain_per_k * self.table.value("k_difference", self.anomaly) * np.exp(self.state["zdr_loss_gain"])
            self.amounts["k_difference"] = _TWO_WAY_DB * loss

    def total(self, per_gate: FloatArray) -> FloatArray:
        return np.add.reduceat(per_gate, self.starts, axis=-1)

    def parameter(self, name: str) -> FloatArray | float:
        """0 if the sweep lacks the observation that has it."""
        return self.state[name] if name in self.state.index else 0.0

    def transition(self) -> tuple[FloatArray, FloatArray]:
        """The step from each piece to the next, and the covariance that it adds, as (ray, piece, 4, 4)."""
        priors = self.cells.priors
        step = np.tile(np.eye(4), (*self.depth.shape, 1, 1))
        noise = np.zeros(step.shape)
        added = np.zeros(step.shape[:3])
        correlation = np.exp(-2 * self.width_km / priors.dsd_fine_scale_km)
        step[..., _ANOMALY, _ANOMALY] = correlation
        noise[..., _ANOMALY, _ANOMALY] = self.cells.tables.fine_shares[0] * (1 - correlation**2)
        for row, (name, amount) in enumerate(self.amounts.items(), start=_DEPTH):
            step[..., row, _ANOMALY] = amount * self.table(name, "slope")[0]
            step[..., row, _DEPTH] += amount * _TWO_WAY_DB * self.table.per_db(name)
            added[..., row] = amount * np.sqrt(self.cells.cells_per_patch(self.width_km))
        apart = np.array([0, priors.fine_k_sd, priors.fine_k_sd, priors.fine_zdr_loss_sd])
        scatter = priors.fine_common_sd**2 + np.diag(apart**2)
        return step, noise + added[..., None] * added[..., None, :] * scatter


# Per ray and piece: the operator on the four departures, the innovation, and its variance.
Linearised = tuple[FloatArray, FloatArray, FloatArray]


def _zdr(pieces: _Segments, about: FloatArray) -> Linearised:
    """ZDR less the fitted one, linear in the departures near `about`."""
    moments = pieces.cells.rays.polarimetry
    table = pieces.table
    state = pieces.state
    assert moments is not None
    count = pieces.total(moments.rain * 1.0)
    measured = divide(pieces.total(np.where(moments.rain, moments.zdr_db, 0)), count, np.nan)
    noise = divide(pieces.total(np.where(moments.rain, moments.zdr_error_db**2, 0)), count**2)
    gain = np.exp(state["zdr_gain"])
    per_neper = _TWO_WAY_DB * table.per_db("zdr")
    intrinsic_db = (
        gain
        * table.value("zdr", _moved(pieces.anomaly, about[..., _ANOMALY]))
        * np.exp(np.clip(per_neper * about[..., _DEPTH], -1, 1))
    )
    operator = np.zeros(about.shape)
    operator[..., _ANOMALY] = intrinsic_db * table("zdr", "slope")[0]
    operator[..., _DEPTH] = intrinsic_db * per_neper
    operator[..., _ZDR_LOSS] = -1.0
    lost = sum_to_centres(pieces.amounts["k_difference"]) + about[..., _ZDR_LOSS]
    innovation = (
        measured - (state["zdr_offset"] + intrinsic_db - gain * ZDR_FLOOR_DB - lost) + (operator * about).sum(2)
    )
    return (
        operator,
        innovation,
        noise + pieces.cells.errors.fine_zdr_floor_db**2 + (pieces.cells.errors.fine_zdr * intrinsic_db) ** 2,
    )


def _phase(pieces: _Segments, about: FloatArray) -> Linearised:
    """The phase less the fitted one, at the piece that holds each of its ranges."""
    phase = pieces.cells.rays.phase
    edges_km = pieces.total(pieces.cells.rays.beams.width_km).cumsum()
    assert phase is not None
    ray, cell = np.nonzero(np.isfinite(phase.degrees))
    piece = np.minimum(np.searchsorted(edges_km, phase.range_km[ray, cell]), edges_km.size - 1)
    behind = np.clip((edges_km[piece] - phase.range_km[ray, cell]) / pieces.width_km[piece], 0, 1)
    shifts = pieces.amounts["kdp"]
    backscatter = np.zeros_like(shifts)
    if pieces.cells.tables.by_zdr:
        backscatter = (
            pieces.table.value("backscatter", _moved(pieces.anomaly, about[..., _ANOMALY])) - BACKSCATTER_FLOOR_DEG
        )
    fitted = (pieces.state["phase_start"] + shifts.cumsum(1) + backscatter)[ray, piece] - behind * shifts[ray, piece]
    operator = np.zeros(about.shape)
    innovation = np.full(shifts.shape, np.nan)
    variance = np.ones(shifts.shape)
    operator[..., _PHASE] = 1.0
    innovation[ray, piece] = phase.degrees[ray, cell] - fitted
    variance[ray, piece] = phase.error[ray, cell] ** 2 + pieces.cells.errors.fine_phase_floor_deg**2
    return operator, innovation, variance + (pieces.cells.errors.backscatter_phase * backscatter) ** 2


def _far_end(pieces: _Segments, fit: Fit) -> Linearised:
    """The total depth stays within the fit's own error of it."""
    tau_sd = pieces.depth.sum(1, keepdims=True) * np.sqrt(fit.variance("log_tau")[:, None])
    operator = np.zeros((*pieces.depth.shape, 4))
    innovation = np.full(pieces.depth.shape, np.nan)
    operator[..., _DEPTH] = 1.0
    innovation[:, -1] = 0.0
    return operator, innovation, np.broadcast_to(tau_sd**2 + 1e-8, innovation.shape)


def _departures(pieces: _Segments, fit: Fit) -> tuple[FloatArray, FloatArray]:
    """The four departures at each piece's near edge, as (ray, piece, 4), and the variance of the first."""
    kinds = [_zdr] * pieces.cells.tables.by_zdr + [_phase] * ("phase_start" in pieces.state.index)
    start = np.diag([pieces.cells.tables.fine_shares[0], 0, 1, 0])
    transition = pieces.transition()
    freedom = pieces.cells.errors.degrees_of_freedom
    about: FloatArray = np.zeros((*pieces.depth.shape, 4))
    for number in range(_PASSES):
        linearised = [kind(pieces, about) for kind in kinds] + [_far_end(pieces, fit)]
        operator, innovation, variance = map(np.array, zip(*linearised, strict=True))
        innovation[:-1, fit.failures.failed] = np.nan
        if number:  # Student's t
            left = np.nan_to_num(innovation - np.einsum("orps,rps->orp", operator, about))
            variance = np.maximum(variance, (freedom * variance + left**2) / (freedom + 1))
        about, variances = smooth(
            start, *transition, operator * np.isfinite(innovation)[..., None], np.nan_to_num(innovation), variance
        )
        about[..., _ANOMALY] = np.clip(about[..., _ANOMALY], -MAX_ANOMALY, MAX_ANOMALY)
    return about, np.clip(variances[..., _ANOMALY], 0, pieces.cells.tables.fine_shares[0])


def refine(fit: Fit) -> Fine:
    """The fitted gates, with the fine structure that ZDR and the phase show."""
    pieces = _Segments(fit)
    departures, anomaly_variance = _departures(pieces, fit)
    added = np.diff(departures, axis=1, append=departures[:, -1:])
    share = divide(fit.path.gate_depth, pieces.depth[:, pieces.of_gate])  # of each gate in its piece

    def on_gates(name: str, row: int) -> FloatArray:
        amount = pieces.amounts.get(name, np.zeros(1))
        return np.maximum(amount + added[..., row], 0.1 * amount)[:, pieces.of_gate] * share

    return Fine(
        anomaly=_moved(fit.path.gate_anomaly, departures[:, pieces.of_gate, _ANOMALY]),
        depth=on_gates("k", _DEPTH),
        anomaly_variance=anomaly_variance[:, pieces.of_gate],
        kdp=on_gates("kdp", _PHASE) / (2 * pieces.cells.rays.width_km),
        zdr_loss_db=sum_to_centres(on_gates("k_difference", _ZDR_LOSS)),
    )
