"""The posterior variance of the rain and of L_R, by source."""

from collections.abc import Iterator

import numpy as np

from fusion.retrieval.bayesian.posterior import cell_derivatives, gate_fields
from fusion.retrieval.information.kernels import Information
from fusion.retrieval.information.names import kinds_of_values, meaning_of
from raincore.units import FloatArray, divide

_STEP = 1e-4  # of a source's precision, relative


def _covariances(information: Information) -> Iterator[tuple[str, FloatArray]]:
    """Each source's part of the posterior covariance: :eq:`error-budget`.

    Ŝ H Ŝ is the fall of Ŝ as that source's precision H grows, which keeps the cost linear in the number of rays.
    """
    linear = information.linear
    vector = information.fit.vector
    of_values = kinds_of_values(information.fit)
    of_ray, of_sweep = (
        np.array([meaning_of(name).source for name in part]) for part in (vector.ray_index, vector.sweep_index)
    )
    for source in dict.fromkeys([*of_values, *of_ray, *of_sweep]):
        ends = []
        for step in (-_STEP, _STEP):
            values, ray, sweep = (1 + step * (sources == source) for sources in (of_values, of_ray, of_sweep))
            own, shared = (
                linear.system(weight * values, ray, sweep) for weight in (linear.weight, linear.sweep_weight)
            )
            ends.append(own.covariance(vector.redundancy * shared.sweep_covariance))
        yield str(source), (ends[0] - ends[1]) / (2 * _STEP)


def error_budget(information: Information) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """By source, the variance of ln R as (ray, gate) and that of ln L_R per ray. Both are NaN without rain."""
    fit = information.fit
    cells = fit.path.terms.cells
    fields, outside = gate_fields(cells, fit)
    rain = cells.total(fields["RATE"] * cells.rays.width_km)
    d_rate = cell_derivatives(fit)[0]
    d_rate = np.concatenate([d_rate, divide(rain, rain.sum(1, keepdims=True))[:, None] @ d_rate], axis=1)
    gradient = d_rate @ information.state_jacobian[:, : d_rate.shape[2]]
    parts = {source: (gradient @ each * gradient).sum(2) for source, each in _covariances(information)}
    # A ray counts less towards the sweep part than towards its own, which can take a tiny part below 0.
    to_whole = divide(sum(parts.values()), sum(np.maximum(part, 0) for part in parts.values()))
    parts = {source: np.maximum(part, 0) * to_whole for source, part in parts.items()}
    echo = cells.gate_weights > 0
    of_gates = {source: part[:, cells.of_gate][echo] for source, part in parts.items()}
    of_paths = {source: part[:, -1] for source, part in parts.items()}

    def on_gates(values: FloatArray) -> FloatArray:
        everywhere = np.full(echo.shape, np.nan, np.float32)
        everywhere[echo] = values
        return everywhere

    of_gates |= outside.of_gates
    of_paths |= outside.of_paths
    return (
        {source: on_gates(variance) for source, variance in of_gates.items()},
        {source: np.where(echo.any(1), of_paths.get(source, 0.0), np.nan) for source in of_gates},
    )
