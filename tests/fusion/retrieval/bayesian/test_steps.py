"""The steps of the fit, each against its own numbers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.cost import ray_cost, residual_of, robust_loss
from fusion.retrieval.bayesian.denoising import denoised
from fusion.retrieval.bayesian.fit import fit_sweep
from fusion.retrieval.bayesian.observations import observations_of
from fusion.retrieval.bayesian.posterior import cell_derivatives, standard_error
from fusion.retrieval.bayesian.priors import SmoothPrior
from fusion.retrieval.bayesian.rain_state import RainState
from fusion.retrieval.bayesian.state import Parameter, State, Unknown
from fusion.retrieval.bayesian.state_vector import StateVector
from fusion.terms.dsd_prior import ensemble, relations
from raincore.physics import spectra
from raincore.physics.scattering import bulk
from tests.synthetic import X_BAND, observe, rays_of


@pytest.fixture(scope="module")
def fit():
    rays = rays_of(observe(offset_db=1.0))
    cells = RangeCells(
        replace(rays, settings=rays.settings.changed({"solver": {"converged_step": 1e-7, "max_steps": 80}}))
    )
    return fit_sweep(cells, observations_of(cells))


@given(st.floats(1.0, 30.0), st.floats(1.0, 50.0))
def test_the_robust_loss_has_the_tails_of_students_t(z, freedom):
    expected = -2 * (stats.t.logpdf(z, freedom) - stats.t.logpdf(1.0, freedom)) + 1
    assert robust_loss(np.array([z, -z]), freedom) == approx(expected)


def test_the_smooth_prior_is_the_kronecker_product_of_two_exponential_correlations():
    rng = np.random.default_rng(0)
    along = np.exp(-np.abs(np.subtract.outer(*[np.arange(3.0)] * 2)) / 2)
    place = np.append(0, np.cumsum(rng.uniform(0.1, 1, 4)))
    prior = SmoothPrior(np.linalg.inv(along), np.exp(-np.diff(place)))
    precision = np.linalg.inv(np.kron(np.exp(-np.abs(np.subtract.outer(place, place))), along))
    knots = rng.normal(size=(5, 3))
    assert prior.cost(knots).sum() == approx(knots.ravel() @ precision @ knots.ravel())
    declared = [*(Parameter(f"knot_{k}", ray_sd=np.inf) for k in range(3)), Unknown("mine", 2.0, 1.0)]
    vector = StateVector(declared, prior, independent_rays=2)
    of_rays, of_sweep = vector.prior_gradient(knots, np.array([3.0]))
    assert of_rays.ravel() == approx(-precision @ knots.ravel())
    assert of_sweep == approx(-2.5 * (3 - 1) / 2**2)
    assert vector.state(knots, np.array([3.0]))["mine"] == approx(3.0)


def test_the_solver_ends_at_a_minimum_of_the_cost_in_every_ray_unknown(fit):
    vector, terms = fit.vector, fit.path.terms
    # With the errors and the lagged terms held, as the manual says.
    held = [
        SimpleNamespace(values=o.values, operator=o.operator, robust=o.robust, errors=lambda _, o=o: o.errors(fit.path))
        for o in (each.observation for each in fit.residuals)
    ]

    def cost(ray_part):
        state = RainState(terms, vector.state(ray_part, fit.sweep_part))
        return ray_cost(vector, ray_part, [residual_of(each, state, 4.0) for each in held], 4.0).sum()

    least = cost(fit.ray_part)
    for index in range(fit.ray_part.shape[1]):
        step = np.zeros(fit.ray_part.shape)
        step[-2, index] = 1e-3
        up, down = cost(fit.ray_part + step) - least, cost(fit.ray_part - step) - least
        assert min(up, down) > 0
        assert abs(up - down) < 0.05 * (up + down)


def test_the_rates_standard_error_is_the_spread_of_states_drawn_from_the_posterior(fit):
    path, cells, ray = fit.path, fit.path.terms.cells, 9
    gates = np.array([50, 60, 70])
    draws = stats.qmc.MultivariateNormalQMC(path.state.values[ray], fit.covariance[ray] / 100, seed=0).random(64)
    logs = [
        np.log(RainState(path.terms, State(path.state.index, np.tile(draw, (12, 1)))).rate[ray, gates])
        for draw in draws
    ]
    expected = standard_error(cell_derivatives(fit)[0], fit)[ray, cells.of_gate[gates]]
    assert 10 * np.std(logs, axis=0) == approx(expected, rel=0.12)


def test_the_path_solves_the_radar_equation(fit):
    """Marching outwards with dτ/dr = ε w exp(2βτ) arrives at the closed form's depths."""
    path, ray = fit.path, 10
    beta, weights = path.terms.cells.beta[ray, 0], path.weights[ray] * np.exp(path.log_mismatch[ray])
    depth = [0.0]
    for weight in weights:
        marched = integrate.solve_ivp(
            lambda _, t, w=weight: w * np.exp(2 * beta * t), (0, 1), depth[-1:], rtol=1e-9, atol=1e-12
        )
        depth.append(marched.y[0, -1])
    assert path.depth[ray] == approx(np.diff(depth), abs=1e-7)
    assert depth[-1] == approx(path.tau[ray, 0])


def test_cells_keep_the_gates_sums_and_even_rain_has_a_patch_every_3_km(fit):
    cells = RangeCells(fit.path.terms.cells.rays)
    assert cells.weights.sum(1) == approx(np.nansum(10 ** (cells.beta * cells.gate_dbz / 10) * 0.25, axis=1))
    assert cells.basis @ cells.knots_km == approx(cells.beams.range_km)
    assert cells.share_before(np.array([10.1])) @ cells.width_km == approx(10.1)
    cells.count_patches(np.tile(np.arange(80) < 24, (12, 1)) * 0.01)
    assert cells.patches == approx(1 + 12 / 3)


def test_denoising_removes_the_share_of_white_noise_that_theory_gives():
    truth = 30 + np.linspace(0, 10, 4000)[None]
    noise = np.random.default_rng(1).normal(0, 1, (10, 4000))
    # Less 2/3 of its excess, each gate is the mean of three.
    assert (denoised(truth + noise, 1.0) - truth).std() == approx(np.sqrt(1 / 3), rel=0.05)
    np.testing.assert_array_equal(denoised(truth + noise, 0.0), truth + noise)


@pytest.mark.parametrize(("name", "field"), [("rate", "rate"), ("k", "k")])
def test_the_dsd_tables_are_the_regression_of_their_spectra(name, field):
    drawn = ensemble("global")
    rain = bulk(drawn.spectra, X_BAND, 10.0)
    dbz, weights = 10 * np.log10(rain.z), np.exp(drawn.log_weight)
    near = np.abs(dbz - 36) < 2
    table = relations("global", X_BAND, 10.0, "thurai2007")
    left, log_nw = (
        np.log(values[near]) - table[key].at(dbz[near]).mean
        for key, values in [(name, getattr(rain, field)), ("nw", spectra.normalised_intercept(drawn.spectra))]
    )
    covariance = np.cov(left, log_nw, aweights=weights[near])
    at = table[name].at(36.0)
    assert np.average(left, weights=weights[near]) == approx(0, abs=0.02)
    assert covariance[0, 1] / np.sqrt(covariance[1, 1]) == approx(at.slope[0], abs=0.03)
    assert np.sqrt(covariance[0, 0]) == approx(np.linalg.norm([*at.slope, at.scatter]), rel=0.12)
