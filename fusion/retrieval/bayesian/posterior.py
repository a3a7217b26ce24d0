"""From the fitted cells to the gates, with error bars."""

from typing import NamedTuple

import numpy as np

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.fine import refine
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.unmeasured_loss import pia_db_of
from radar.forward import two_way_loss_db
from raincore.geometry import sum_to_centres
from raincore.units import DB_PER_NEPER, FloatArray, divide

MAX_LOG_SD = 3.0


def standard_error(derivative: FloatArray, fit: Fit) -> FloatArray:
    """Of quantities with the derivatives (ray, quantity, parameter), by the state's first parameters."""
    count = derivative.shape[2]
    return np.sqrt(np.maximum(np.einsum("rqp,rqp->rq", derivative @ fit.covariance[:, :count, :count], derivative), 0))


def cell_derivatives(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """The derivatives of each cell's ln R and PIA by the path's parameters."""
    path = fit.path
    table = path.terms.table
    index = path.state.index
    d_depth = np.diff(path.d_edges, axis=1, prepend=0.0) * (1 + path.melting)[..., None]
    d_depth[..., index["melting"]] += path.melting * path.depth
    d_pia = 2 * DB_PER_NEPER * (np.cumsum(d_depth, axis=1) - d_depth / 2)
    d_dbz = d_pia.copy()
    d_dbz[..., index["offset"]] -= 1
    d_dbz[..., index["cloud"]] += 2 * DB_PER_NEPER * sum_to_centres(path.cloud)
    d_rate = d_dbz * table.per_db("rate")[..., None] + path.d_by_dsd("rate")
    return d_rate, d_pia


def _fine_path_variance(cells: RangeCells, fit: Fit, rain: FloatArray) -> FloatArray:
    return divide((rain * fit.path.terms.table.unexplained("rate")).sum(1), rain.sum(1)) / cells.patches


def path_rain_error(cells: RangeCells, fit: Fit, d_rate: FloatArray, rain: FloatArray) -> FloatArray:
    """For each cell's part of a path's rain: :eq:`path-rain-error`."""
    share = divide(rain, rain.sum(1, keepdims=True))
    return np.sqrt(standard_error(share[:, None] @ d_rate, fit)[:, 0] ** 2 + _fine_path_variance(cells, fit, rain))


def _pia_ranges_db(fit: Fit) -> FloatArray:
    """(2, ray, gate): how far an unmeasured PIA may lie under its estimate, and over it."""
    rays = fit.path.terms.cells.rays
    if fit.unmeasured is None:
        return np.zeros((2, *rays.dbz.shape))
    loss = fit.unmeasured
    low, estimate, high = (pia_db_of(fit.path, tau) for tau in (loss.low, loss.tau, loss.high))
    return np.maximum([estimate - low, high - estimate], 0)


class OutsideErrors(NamedTuple):
    """The variances that the state does not hold, by source: of ln R at the gates with echo, and of ln L_R."""

    of_gates: dict[str, FloatArray]
    of_paths: dict[str, FloatArray]


def gate_fields(cells: RangeCells, fit: Fit) -> tuple[dict[str, FloatArray], OutsideErrors]:
    """`k`, `correction_db`, and variables of the result: :eq:`gate-rate` with :eq:`rate-interval`."""
    rays = cells.rays
    tables = cells.tables
    fields = {}
    echo = cells.gate_weights > 0
    ray, gate = np.nonzero(echo)
    cell = ray * cells.starts.size + cells.of_gate[gate]
    anomaly = fit.path.gate_anomaly[:, echo]
    depth = fit.path.gate_depth
    resolved: FloatArray = np.zeros(1)
    if rays.polarimetry is not None and (tables.by_zdr or "phase_start" in fit.path.state.index):
        found = refine(fit)
        anomaly = found.anomaly[:, echo]
        depth = found.depth
        resolved = tables.fine_shares[0] - found.anomaly_variance[echo]
        fields["KDP"] = np.where(echo, found.kdp, np.nan)
        if tables.by_zdr:
            fields["ZDR_CORR"] = rays.polarimetry.zdr_db - fit.path.state["zdr_offset"] + found.zdr_loss_db
    correction = fit.path.other_correction_db + two_way_loss_db(depth)

    def on_gates(values: FloatArray, elsewhere: float = 0.0) -> FloatArray:
        everywhere = np.full(echo.shape, elsewhere)
        everywhere[echo] = values
        return everywhere

    true_dbz = (cells.gate_dbz + correction)[echo]
    # Where nothing measures the loss, nothing tells hail from the heaviest rain either.
    hail = rays.settings.hail
    maybe_hail_db = np.maximum(true_dbz - hail.rain_cap_dbz, 0) * fit.failures.alone(cells)[ray]
    true_dbz -= hail.unmeasured_share * maybe_hail_db
    table = tables.at(cells.rows.take(cell), true_dbz)
    d_rate, d_pia = cell_derivatives(fit)
    state_sd = standard_error(d_rate, fit)
    pia_sd = standard_error(d_pia, fit)
    vpr_error_db = rays.melting_layer.excess_error_db[echo] if rays.melting_layer else 0.0
    per_db = table.per_db("rate")
    # The table's mean is over the whole fine DSD. What is resolved of it no longer spreads the rain.
    median = table.value("rate", anomaly) * np.exp(-(table("rate", "scatter") ** 2) / 2)
    fine_variance = table("rate", "scatter") ** 2 - resolved * table("rate", "slope")[0] ** 2
    failed_sd = fit.failures.failed * np.log(rays.settings.solver.fallback_factor)
    of_gates = {
        "fine DSD": fine_variance,
        "noise of Z": (cells.errors.z_noise_left * cells.priors.z_noise_db * per_db) ** 2,
        "bright band": (vpr_error_db * per_db) ** 2,
        "hail": (maybe_hail_db / 2 * per_db) ** 2,
        "failed fit": failed_sd[ray] ** 2,
    }
    log_sd = np.sqrt(sum(of_gates.values(), state_sd.take(cell) ** 2))
    rates = on_gates(median * np.exp(fine_variance / 2))
    pia_ranges_db = _pia_ranges_db(fit)
    by_loss = pia_ranges_db[:, echo] * per_db
    down, up = np.exp(np.minimum(np.hypot(log_sd, by_loss), MAX_LOG_SD))
    rain = cells.total(rates * rays.width_km)
    path_sd = path_rain_error(cells, fit, d_rate, rain)
    path_by_loss = divide((rates * on_gates(by_loss.mean(0))) @ rays.width_km, rain.sum(1))
    of_paths = {"fine DSD": _fine_path_variance(cells, fit, rain), "failed fit": failed_sd**2}
    outside = OutsideErrors(
        of_gates | {"unmeasured loss": (by_loss**2).mean(0)}, of_paths | {"unmeasured loss": path_by_loss**2}
    )
    whole_db = two_way_loss_db(depth)[:, -1]
    log_pia_sd = np.minimum(divide(pia_sd[:, -1], whole_db), MAX_LOG_SD)
    fields |= {
        "k": depth / rays.width_km,
        "correction_db": correction,
        "RATE": rates,
        "RATE_LOW": on_gates(median / down),
        "RATE_HIGH": on_gates(median * up),
        "pia_low": np.maximum(whole_db - pia_ranges_db[0, :, -1], 0) * np.exp(-log_pia_sd),
        "pia_high": whole_db * np.exp(log_pia_sd) + pia_ranges_db[1, :, -1],
        "PIA_ERROR": np.hypot(pia_sd[:, cells.of_gate], pia_ranges_db.mean(0)),
        "DM": on_gates(table.value("dm", anomaly), np.nan),
        "NW": on_gates(table.value("nw", anomaly), np.nan),
        "path_rain_error": np.sqrt(path_sd**2 + failed_sd**2 + path_by_loss**2) * rain.sum(1),
    }
    return fields, outside
