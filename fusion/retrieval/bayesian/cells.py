"""A sweep on coarse cells: what stays fixed while it is fitted."""

import numpy as np

from fusion.preparing.constraints.optical_depth import CLOUD_DOMINATES_GHZ
from fusion.preparing.melting_layer.detection import melting_layer_of
from fusion.retrieval.bayesian.denoising import denoised
from fusion.retrieval.bayesian.tables import DsdTables
from fusion.retrieval.beyond import expected_beyond
from fusion.terms.melting_loss import relative_loss
from fusion.terms.rays import Rays
from radar.correction import echo_weights
from radar.hail import hail_uncertainty
from raincore.geometry import angle_difference_deg, gate_groups, group_size
from raincore.physics.water import cloud_absorption
from raincore.units import FloatArray, divide, epoch_seconds

# Outside the echo, cloud is expected where the air is warmer than this, and lower than this above the site.
_LOW_CLOUD_C = -10.0
_LOW_CLOUD_KM = 4.0
_COLDEST_CLOUD_C = -20.0  # the permittivity of water is not known well below this


class RangeCells:
    """Gates joined into cells by :eq:`cell-sums`. Arrays are (ray, cell), or (ray, gate) if they start with `gate_`.

    Attributes:
        weights: each cell's ∫Zm^β dr, without the bright band.
        dbz: its mean echo, weighted likewise.
        melting: the melting layer's attenuation beyond that of its rain, over the rain's, at the prior's median.
        cloud_kg_m2, cloud_depth: cloud water at the prior's median, and its optical depth at the radar's wave.
        basis: (cell, knot), the share of each knot in a cell's DSD anomaly.
        patches: per ray, how many independent patches of the DSD make up its attenuation.
    """

    def __init__(self, rays: Rays) -> None:
        self.rays = rays
        self.priors = rays.settings.priors
        self.errors = rays.settings.observation_errors
        gates = rays.width_km.size
        size = group_size(gates, rays.settings.solver.max_cells)
        self.starts, self.middles = gate_groups(gates, size)
        self.of_gate = np.arange(gates) // size
        self.beams = rays.beams.at_gates(self.middles)
        self.width_km = self.total(rays.width_km)
        self.beta = rays.laws.k_z.b
        self.frequency_ghz = rays.groups.waves[0].frequency_ghz

        melting_layer = melting_layer_of(rays)
        self.bright_band_unmeasured = melting_layer.unmeasured
        self.bright_band_probability = melting_layer.estimate.probability if melting_layer.estimate else 1.0
        self.gate_dbz = denoised(rays.dbz, self.priors.z_noise_db) - melting_layer.excess_db
        self.gate_weights = echo_weights(self.gate_dbz, rays.width_km, self.beta)
        self.weights = self.total(self.gate_weights)
        self.has_echo = self.weights.sum(1) > 0
        self.dbz = divide(self.total(self.gate_weights * np.maximum(self.gate_dbz, -99)), self.weights, -60.0)
        wetness = divide(self.total(self.gate_weights * melting_layer.wetness), self.weights)
        self.melting = self.priors.melting_factor * wetness
        self._form_number = melting_layer.form_number
        self._melting_ratios: dict[float, FloatArray] = {}
        self.patches = np.ones(len(self.weights))

        self.tables = DsdTables(rays, float(self.beams.temperature_c.max()))
        self.rows = self.tables.rows(self.beams.temperature_c)
        self.liquid = ~melting_layer.frozen[:, self.middles]
        reach_km = self.beams.range_km[self.liquid.any(0)].max(initial=self.beams.range_km[0]) + 1e-3
        self.knots = rays.settings.solver.knots
        self.knots_km = np.linspace(0, reach_km, self.knots)
        self.basis = self.knot_shares(self.beams.range_km)

        self.echo_km = self.total(np.isfinite(rays.dbz) * rays.width_km)
        self.cloud_kg_m2 = self.priors.cloud_g_m3 * self._cloudy_km()
        self._cloud_depths: dict[float, FloatArray] = {}
        self.cloud_depth = self.cloud_depth_at(self.frequency_ghz)

    def _cloudy_km(self) -> FloatArray:
        if any(channel.frequency_ghz > CLOUD_DOMINATES_GHZ for channel in self.rays.channels):
            beams = self.beams
            low = (beams.temperature_c > _LOW_CLOUD_C) & (beams.height_km < beams.altitude_km + _LOW_CLOUD_KM)
            return np.maximum(self.echo_km, self.priors.cloud_outside_echo * low * self.width_km)
        return self.echo_km

    def total(self, per_gate: FloatArray) -> FloatArray:
        """Sums over each cell's gates."""
        return np.add.reduceat(per_gate, self.starts, axis=-1)

    def knot_shares(self, range_km: FloatArray) -> FloatArray:
        """(range, knot): the anomaly is linear between the knots."""
        return np.array([np.interp(range_km, self.knots_km, unit) for unit in np.eye(self.knots)]).T

    def share_before(self, range_km: FloatArray) -> FloatArray:
        """How much of each cell lies before each range, with the cells as a new last axis."""
        width = self.total(self.rays.beams.width_km)
        return np.clip((range_km[..., None] - (width.cumsum() - width)) / width, 0, 1)

    def ray_distances_km(self, range_km: float) -> FloatArray:
        """How far each ray lies in the rain from the one before, at this range: Δs of :eq:`ray-correlation`."""
        sweep = self.rays.sweep
        turn = angle_difference_deg(sweep.azimuth[1:], sweep.azimuth[:-1]) * np.cos(np.radians(sweep.elevation[1:]))
        across_km = np.radians(np.hypot(turn, np.diff(sweep.elevation))) * range_km
        return np.hypot(across_km, self.priors.advection_km_s * np.nan_to_num(np.diff(epoch_seconds(sweep.time))))

    def cloud_depth_at(self, frequency_ghz: float) -> FloatArray:
        """The optical depth of `cloud_kg_m2`: :eq:`cloud-depth` at the prior's median."""
        if frequency_ghz not in self._cloud_depths:
            absorption = cloud_absorption(frequency_ghz, np.maximum(self.beams.temperature_c, _COLDEST_CLOUD_C))
            self._cloud_depths[frequency_ghz] = self.cloud_kg_m2 * absorption
        return self._cloud_depths[frequency_ghz]

    def melting_ratio(self, frequency_ghz: float) -> FloatArray:
        """What `melting` is at another frequency, as a factor."""
        if frequency_ghz not in self._melting_ratios:
            there, here = (
                relative_loss(self.dbz, self.frequency_ghz, each, self._form_number)
                for each in (frequency_ghz, self.frequency_ghz)
            )
            self._melting_ratios[frequency_ghz] = there / here
        return self._melting_ratios[frequency_ghz]

    def count_patches(self, depth: FloatArray) -> None:
        """Set `patches` from a first guess of each cell's optical depth, by :eq:`dsd-patches`."""
        length_km = divide(depth.sum(1) ** 2, (depth**2 / self.width_km).sum(1))
        self.patches = 1 + length_km / self.priors.dsd_fine_scale_km

    def cells_per_patch(self, width_km: FloatArray) -> FloatArray:
        """How many cells of this width share one patch of the DSD; at least 1."""
        return np.maximum(self.priors.dsd_fine_scale_km / width_km, 1)

    def hail_uncertainty(self, weights: FloatArray, dbz: FloatArray) -> FloatArray:
        """Per ray, the error that hail may add to ln Σ w. With polarimetry it is 0: the hail is found and capped."""
        if self.rays.polarimetry is not None:
            return np.zeros(len(weights))
        return hail_uncertainty(weights, dbz, self.beta, self.rays.settings.hail.rain_cap_dbz)

    def expected_beyond(self, depth: FloatArray) -> FloatArray:
        """Per ray, the median optical depth of rain past the last gate, if the rain at the sweep's edge goes on."""
        return expected_beyond(self.beams, self.width_km, depth, self.priors)
