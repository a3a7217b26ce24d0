"""The cost function as the manual states it, against the program's.

`from_the_manual` follows the theory pages, and shares no code with the program. If it disagrees, mend one of them.
"""

from dataclasses import replace

import numpy as np
import pytest

import rainfuse as rf
from fusion.retrieval.bayesian.cost import ray_cost, sweep_cost
from fusion.retrieval.bayesian.method import solve
from fusion.retrieval.bayesian.observations import observations_of
from fusion.retrieval.bayesian.start import start_of
from fusion.terms.dsd_prior import DBZ_NODES, relations
from fusion.terms.rays import PathLosses
from raincore.physics.scattering import Wave
from raincore.units import epoch_seconds
from tests.fusion.retrieval.bayesian.from_the_manual.cost import cost

RAYS = 30
SCENES = {
    "Z and Tb": ({"preset": "convective"}, {}, {}),
    "all observations, through a melting layer": (
        {"preset": "stratiform"},
        {"radiometer.more_channels_ghz": [31.4], "rain.mean_rate": 8, "air.surface_temperature_c": 12}
        | {"radar.polarimetric": True},
        {"polarimetric": True, "settings": {"priors": {"cloud_g_m3": 0.1}, "solver": {"knots": 6, "max_cells": 50}}},
    ),
    "light rain, close rays and a short last cell": (
        {"preset": "stratiform"},
        {"rain.mean_rate": 0.6, "radar.polarimetric": True, "radar.gates": 203, "radar.zdr_offset_db": 0.4},
        {"polarimetric": True, "settings": {"priors": {"distinct_rays_km": 10}}},
    ),
    "steep": ({"preset": "stratiform"}, {"scan.elevation_deg": 20, "rain.mean_rate": 25, "radar.gate_m": 100}, {}),
}


def fitted(scene):
    scenario, changes, options = SCENES[scene]
    case = rf.simulate(rf.Scenario(**scenario).changed({"scan.rays": RAYS} | changes))
    kept = []

    def method(rays):
        if scene.startswith("all"):
            link = (np.tile(values, (RAYS, 1)) for values in ([9.0, 30.0], [1.0, 2.0], [20.3, 55.0]))
            rays = replace(rays, path_losses=(PathLosses(18.0, "V", *link),))
        profile, fit = solve(rays)
        kept.append(fit)
        return profile

    return rf.fuse(case, method=method, **options)["sweep_0"], kept[0]


def tables_at(rays, frequency_ghz, polarisation, by_zdr):
    """For each property, its (mean, slope, scatter) by temperature and reflectivity, before the fine part is added."""
    radar = rays.groups.waves[0]
    wave = Wave(frequency_ghz, polarisation, radar.elevation_deg)
    nodes = [relations(rays.dsd_source, radar, t, rays.groups.shape, wave, by_zdr) for t in (0.0, 10.0, 20.0, 30.0)]
    return {
        name: {part: np.array([getattr(node[name], part) for node in nodes]) for part in ("mean", "slope", "scatter")}
        for name in nodes[0]
    }


def inputs_of(fit):
    """What the steps before the fit hand it, and the state at which it ended, as plain arrays."""
    terms, vector = fit.path.terms, fit.vector
    cells, rays, beams = terms.cells, terms.cells.rays, terms.cells.rays.beams
    by_zdr, layer = cells.tables.by_zdr, rays.melting_layer
    channels = [
        {
            "frequency_ghz": channel.frequency_ghz,
            "tables": tables_at(rays, channel.frequency_ghz, channel.polarisation, by_zdr),
            "melting_ratio": cells.melting_ratio(channel.frequency_ghz),
            "tb": channel.paired.tb,
            "tb_error": channel.paired.error,
            "scale_error": channel.gain_error,
            "clear_tb": channel.sky.tb,
            "air_k": channel.sky.surface_k,
            "wall_k": channel.sky.wall_k,
            "gas_transmission": channel.sky.transmission,
            "background_kind": channel.background.kind,
            "background_tb": channel.background.tb,
            "background_error": channel.background.error,
        }
        for channel in rays.channels
    ]
    links = [
        vars(each)
        | {"tables": tables_at(rays, each.frequency_ghz, each.polarisation, by_zdr)}
        | {"melting_ratio": cells.melting_ratio(each.frequency_ghz)}
        for each in rays.path_losses
    ]
    return {
        "settings": {key: value for key, value, _ in rays.settings.declared()},
        "frequency_ghz": cells.frequency_ghz,
        "alpha": rays.laws.k_z.a[:, 0],
        "beta": rays.beta,
        "site_km": beams.altitude_km,
        "site_temperature_c": float(beams.atmosphere.temperature_at(beams.altitude_km)),
        "freezing_level_km": beams.atmosphere.freezing_level_km,
        "azimuth_deg": rays.azimuth_deg,
        "elevation_deg": rays.elevation_deg,
        "seconds": epoch_seconds(rays.time),
        "range_km": rays.range_km,
        "echo_width_km": rays.width_km,
        "gate_width_km": beams.width_km,
        "height_km": beams.height_km,
        "temperature_c": beams.temperature_c,
        "measured_dbz": rays.dbz,
        "raw_dbz": rays.sweep.dbz,
        "vpr_excess_db": layer.excess_db,
        "wetness": layer.wetness,
        "above_melting_layer": layer.frozen,
        "has_tau_from_tb": np.isfinite(rays.tau),
        "unexplained": rays.flag & (rf.RayFlag.UNEXPLAINED_TB | rf.RayFlag.UNEXPLAINED_ECHO) > 0,
        "storm": np.broadcast_to(terms.storm, RAYS),
        "storm_sd": np.broadcast_to(terms.storm_sd, RAYS),
        "bright_band_probability": layer.estimate.probability if layer.estimate else 1.0,
        "sweep_shares": cells.tables.shares.of_sweep,
        "table_dbz": DBZ_NODES,
        "table_temperature_c": np.array([0.0, 10.0, 20.0, 30.0]),
        "tables": tables_at(rays, cells.frequency_ghz, rays.sweep.polarisation, by_zdr),
        "channels": channels,
        "links": links,
        "phase": rays.phase and vars(rays.phase),
        "zdr": vars(rays.polarimetry) if by_zdr else None,
        "zdr_offset_prior": (vector.mean[at], vector.sd[at]) if (at := vector.sweep_index.get("zdr_offset")) else None,
        "start_depth": start_of(cells, observations_of(cells))[3].depth,
        "lagged_dbz": terms.true_dbz,
        "attenuating": np.broadcast_to(terms.rain_share * terms.limit, terms.depth.shape),
        "lagged_depth": terms.depth,
        "lagged_beyond": terms.beyond,
        "ray_part": {name: fit.ray_part[:, index] for name, index in vector.ray_index.items()},
        "sweep_part": {name: fit.sweep_part[index] for name, index in vector.sweep_index.items()},
    }


@pytest.mark.parametrize("scene", SCENES)
def test_the_manuals_cost_function_is_the_programs(scene):
    result, fit = fitted(scene)
    manual = cost(inputs_of(fit))
    of_rays = ray_cost(fit.vector, fit.ray_part, fit.residuals, fit.path.terms.cells.errors.degrees_of_freedom)
    fitted_rays = ~fit.failures.alone(fit.path.terms.cells)  # the others' τ is held, and has no cost
    assert fitted_rays.mean() > 0.9
    np.testing.assert_allclose(manual["ray_cost"][fitted_rays], of_rays[fitted_rays], rtol=1e-8, atol=1e-12)
    total = sweep_cost(fit.vector, fit.sweep_part, np.where(fitted_rays, of_rays, manual["ray_cost"]))
    assert manual["total_cost"] == pytest.approx(total, rel=1e-8)
    np.testing.assert_allclose(manual["chi2"][fitted_rays], result["chi2"][fitted_rays], rtol=1e-6, atol=1e-12)
