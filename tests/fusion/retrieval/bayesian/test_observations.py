"""Every observation in the table against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import rainfuse as rf
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.fit import fit_sweep
from fusion.retrieval.bayesian.observations import OBSERVATIONS, observations_of
from fusion.retrieval.bayesian.path import PARAMETERS, Path
from fusion.retrieval.bayesian.state import Parameter, State
from fusion.terms.rays import PathLosses

STEP = 1e-5


@pytest.fixture(scope="module")
def fit():
    """A sweep with a bright band and every kind of observation."""

    def keep(rays):
        kept.append(rays)
        return rf.METHODS["zr"](rays)

    kept, changes = [], {"scan.rays": 24, "radiometer.more_channels_ghz": [5.6, 31.4], "rain.mean_rate": 8}
    changes |= {"radar.polarimetric": True, "air.surface_temperature_c": 12}
    case = rf.simulate(rf.Scenario(preset="stratiform").changed(changes))
    rf.fuse(case, method=keep, polarimetric=True, channel_ghz=[9.375, 5.6, 31.4])
    losses = PathLosses(18.0, "V", *(np.tile(values, (24, 1)) for values in ([3.0, 9.0], [1.0, 2.0], [20.3, 55.0])))
    channels = tuple(replace(channel, gain_error=0.1) for channel in kept[0].channels)
    cells = RangeCells(replace(kept[0], channels=channels, path_losses=(losses,)))
    return fit_sweep(cells, observations_of(cells))


def paths_about(fit):
    """A path off the fitted state, and for each parameter the paths a step up and down from it."""
    terms, index = fit.path.terms, fit.path.state.index
    values = fit.path.state.values + np.random.default_rng(0).normal(0, 0.1, fit.path.state.values.shape)
    steps = [
        [Path(terms, State(index, values + sign * step)) for sign in (1, -1)] for step in STEP * np.eye(len(index))
    ]
    return Path(terms, State(index, values)), steps


@pytest.mark.parametrize("kind", OBSERVATIONS)
def test_derivatives_match_finite_differences(fit, kind):
    (path, steps), cells = paths_about(fit), fit.path.terms.cells
    observations = kind.of(cells) or [kind(cells)]  # this low sweep has no use for the prior of steep beams
    for observation in observations:
        jacobian = path.jacobian(observation.operator(path))
        differences = [observation.operator(up).values - observation.operator(down).values for up, down in steps]
        np.testing.assert_allclose(jacobian, np.stack(differences, -1) / (2 * STEP), rtol=1e-5, atol=1e-6)
        own = [path.state.index[item.name] for item in observation.unknowns if isinstance(item, Parameter)]
        assert (np.abs(jacobian).max((0, 1))[[*own, path.state.index["log_tau"]]] > 1e-3).all()
        assert observation.errors(path).shape[:2] == observation.values.shape == jacobian.shape[:2]


def test_the_paths_own_derivatives_match_finite_differences(fit):
    path, steps = paths_about(fit)
    knots = path.terms.cells.knots
    assert tuple(path.state.index)[knots : knots + len(PARAMETERS)] == PARAMETERS
    for index, (up, down) in enumerate(steps[: knots + len(PARAMETERS)]):
        np.testing.assert_allclose(path.d_edges[..., index], (up.depth - down.depth).cumsum(1) / (2 * STEP), atol=1e-7)
        higher, lower = (np.log(path.terms.table.value("rate", each.anomaly)) for each in (up, down))
        np.testing.assert_allclose(path.d_by_dsd("rate")[..., index], (higher - lower) / (2 * STEP), atol=1e-7)
