"""Where the fit starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.path import LaggedTerms, true_dbz_of
from fusion.retrieval.bayesian.priors import SmoothPrior, weather_unknowns
from fusion.retrieval.bayesian.state import Unknown
from fusion.retrieval.bayesian.state_vector import StateVector
from radar.correction import loss_of, spread_depth
from raincore.units import FloatArray, to_db

LOG_TAU_RANGE = (-25.0, 2.5)  # beyond 12 Np nothing is measured, and the closed form loses its precision
_MAX_OFFSET_DB = 8.0  # the start need only be near enough for the linearisation; the fit may go further


def measured_depth(observations: Sequence[Observation]) -> FloatArray:
    """Each ray's τ from whichever observation has it clearly, or NaN."""
    measured = np.full(len(observations[0].values), np.nan)
    for observation in observations:
        measured = observation.first_guess(measured)
    return measured


def _first_guess(cells: RangeCells, observations: Sequence[Observation]) -> tuple[FloatArray, float | None]:
    """τ from whichever observation has it, and the offset that would explain the sweep's echo, if any has."""
    rays = cells.rays
    measured = measured_depth(observations)
    known = np.isfinite(measured) & cells.has_echo
    tau = np.where(known, measured, rays.radar_tau)
    known &= np.any([each.reach_km > 0 for each in observations], axis=0)
    ratio = np.median(rays.radar_loss[known] / loss_of(measured, rays.beta)[known]) if known.any() else 1.0
    return np.clip(tau, *np.exp(LOG_TAU_RANGE)), float(to_db(ratio) / np.median(rays.beta)) if known.any() else None


def start_of(
    cells: RangeCells, observations: Sequence[Observation]
) -> tuple[StateVector, FloatArray, FloatArray, LaggedTerms]:
    """The state vector's layout, the first values of its ray part and sweep part, and the first lagged terms."""
    tau, offset_db = _first_guess(cells, observations)
    depth = spread_depth(cells.weights, tau, cells.beta)
    beyond = cells.expected_beyond(depth)
    cells.count_patches(depth)
    declared = [*weather_unknowns(cells), *(item for observation in observations for item in observation.unknowns)]
    means = cells.tables.law.means
    declared = [replace(x, mean=means[x.name]) if isinstance(x, Unknown) and x.name in means else x for x in declared]
    vector = StateVector(declared, SmoothPrior.of(cells), cells.errors.independent_rays)
    ray_part = np.zeros(vector.ray_sd.shape)
    ray_part[:, vector.ray_index["log_tau"]] = np.log(tau)
    sweep_part = vector.start.copy()
    if cells.rays.calibration is None and offset_db is not None:
        sweep_part[vector.sweep_index["radar_offset"]] = np.clip(offset_db, -_MAX_OFFSET_DB, _MAX_OFFSET_DB)
    true_dbz = true_dbz_of(cells, vector.state(ray_part, sweep_part)["offset"], depth)
    return vector, ray_part, sweep_part, LaggedTerms(cells, true_dbz, depth, beyond)
