"""A radiometer channel's brightness temperature."""

from typing import Self

import numpy as np
from scipy.special import ndtr

from fusion.preparing.calibrated_laws import SAME_FREQUENCY
from fusion.preparing.constraints.optical_depth import CLOUD_DOMINATES_GHZ
from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observations.extinction import Extinction, depth_error
from fusion.retrieval.bayesian.path import LaggedTerms, Path, Prediction, over_cells
from fusion.retrieval.bayesian.priors import amount_unknowns
from fusion.retrieval.bayesian.shadow import hail_allowance
from fusion.retrieval.bayesian.state import Parameter, Unknown
from fusion.retrieval.beyond import storm_beyond
from fusion.terms.rays import Rays
from radar.correction import depth_of, loss_of
from radiometer.forward import scattering_deficit_k
from radiometer.retrieval import MAX_EXCESS_K, SIGNIFICANT
from raincore.physics.water import cloud_absorption
from raincore.units import BoolArray, FloatArray, divide, from_db
from raincore.variables import RayFlag

_SATURATED_K = 5.0  # under the Tb of opaque rain
_OPAQUE_LOSS = 0.95
_MAX_LOSS = 0.999
_BOUND_MARGIN = 2.0  # standard errors: the rays share a bound's error, so one that is nearly met must not count
_COLDEST_ANTENNA = -0.01  # Np, or 2 K of calibration: an antenna itself can only warm


def is_lower_bound(rays: Rays) -> BoolArray:
    """The rays whose Tb is saturated, and whose echo allows that much loss."""
    most = rays.settings.solver.max_loss_ratio * rays.radar_loss
    return (rays.flag & RayFlag.SATURATED > 0) & (loss_of(rays.tau, rays.beta) < most)


class Brightness(CellObservation):
    """:eq:`tb-operator`: the cells, then the rain past the last gate, all seen through a screen at the antenna:

        T_sky = Σ T_i (t_{i−1} − t_i) + t_n [T_far − (T_far − T_clear) exp(−τ_far)],    t_i = exp(−Σ_{j≤i} δ_j)
        Tb = T_clear + g [T_air − (T_air − T_sky) exp(−s) − T_clear]

    T_i is the Tb of opaque rain at cell i, and δ its `Extinction`. The screen s stands for the radome, the antenna's
    own losses and side lobes, and an error of the gases. g is the gain of the kelvin scale.

    τ_far is the rain at the edge going on, which is fitted, and a storm that the edge does not show. As an unknown,
    that storm would give the cost a second minimum, and the ray would jump between the two. So it is held at its
    posterior mean, and its uncertainty counts as an error of Tb.
    """

    measures_path = True

    def __init__(self, cells: RangeCells, number: int) -> None:
        super().__init__(cells)
        self.channel = cells.rays.channels[number]
        self.is_main = number == 0
        self.wave = (self.channel.frequency_ghz, self.channel.polarisation)
        self.antenna = f"antenna_{number}"
        self.screen = f"screen_{number}"
        self._wall_k = self.channel.sky.wall_k[:, cells.middles]
        self._transmission = self.channel.sky.transmission[:, cells.middles]
        self.values = self._believable_tb()[:, None]
        self.unknowns = [
            Unknown("tb_gain", 1.0),
            Unknown("humidity", cells.priors.humidity_sd),
            *self._screen_unknowns(),
        ]
        self._is_twin = any(each.frequency_ghz == self.wave[0] for each in cells.rays.channels[:number])
        if self._is_twin:
            self.unknowns += [
                Unknown("polarisation", cells.priors.polarisation_sweep_sd),
                Parameter("polarisation", {"polarisation": 1.0}, ray_sd=cells.priors.polarisation_ray_sd),
            ]
        self._aloft = self._depth_aloft()[:, None]
        if self._aloft.any():
            self.unknowns += amount_unknowns(
                "aloft", cells.priors.water_aloft_sweep_sd, cells.priors.water_aloft_ray_sd
            )

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        return [cls(cells, number) for number in range(len(cells.rays.channels))]

    @property
    def reach_km(self) -> FloatArray:
        """None where Tb saturates long before the echo does, at a shorter wave.

        At the radar's own wave, such a flag comes from an uncertain scale of Tb, which the fit allows for.
        """
        rays = self.cells.rays
        early = is_lower_bound(rays) & (loss_of(rays.tau, rays.beta) < _OPAQUE_LOSS)
        main_ghz = rays.channels[0].frequency_ghz
        shorter = self.wave[0] >= main_ghz > (1 + SAME_FREQUENCY) * self.cells.frequency_ghz
        return np.where(early & shorter, 0.0, super().reach_km)

    def _believable_tb(self) -> FloatArray:
        """Tb, with NaN for what rain and cloud cannot explain."""
        channel = self.channel
        tb = channel.paired.tb
        background = channel.background
        error = np.hypot(channel.paired.error, channel.gain_error * (tb - background.tb))
        foreign = tb > channel.sky.surface_k + MAX_EXCESS_K + SIGNIFICANT * error
        if channel.frequency_ghz <= CLOUD_DOMINATES_GHZ:
            foreign |= self.cells.rays.flag & (RayFlag.UNEXPLAINED_TB | RayFlag.UNEXPLAINED_ECHO) > 0
            foreign |= tb < background.tb - 3 * np.hypot(background.error, channel.paired.error)
        return np.where(foreign, np.nan, tb)

    def _depth_aloft(self) -> FloatArray:
        """The usual optical depth of wet snow and supercooled water in the echo above the freezing level.

        Short waves see much of it. It dims no rain's echo, so neither the cloud nor the rain can stand in for it.
        """
        rays = self.cells.rays
        priors = self.cells.priors
        if self.wave[0] <= CLOUD_DOMINATES_GHZ or rays.melting_layer is None:
            return np.zeros(self.cells.has_echo.size)
        mixed = rays.melting_layer.frozen & (rays.beams.temperature_c > priors.coldest_water_c)
        water = np.minimum(
            priors.water_aloft_g_m3 * np.nan_to_num(from_db(rays.sweep.dbz / 2)), priors.max_water_aloft_g_m3
        )
        return float(cloud_absorption(self.wave[0], priors.coldest_water_c / 2)) * (water * mixed) @ rays.width_km

    def _screen_unknowns(self) -> list[Unknown | Parameter]:
        """:eq:`screen-depth`: s = antenna + radome + humidity × the gases' optical depth."""
        sky = self.channel.sky
        background = self.channel.background
        contrast = np.maximum(sky.surface_k - sky.tb, 1.0)
        gas_depth = np.log(sky.surface_k / contrast)
        seen = np.median(-np.log(sky.screen_transmission(background.tb)))
        radome = 1.0
        if background.kind in ("given", "before-rain"):  # known from outside this sweep
            antenna = Unknown(self.antenna, float(np.median(background.error / contrast)), mean=seen)
            gas_depth = gas_depth - np.median(gas_depth)
            radome = float(background.kind == "before-rain")
        else:
            mean, error = self.channel.beam_depth
            sd = float(np.hypot(self.cells.priors.antenna_sd, error))
            floor = min(_COLDEST_ANTENNA + mean - SIGNIFICANT * error, seen)
            antenna = Unknown(self.antenna, sd, mean, floor=floor, start=seen)
        made_of: dict[str, FloatArray | float] = {self.antenna: 1.0, "radome": radome, "humidity": gas_depth}
        return [antenna, Parameter(self.screen, made_of, rivals_rain=True)]

    def _source_k(self, terms: LaggedTerms, rain: FloatArray) -> FloatArray:
        """T_i of :eq:`opaque-tb`: below the air's temperature by the cold sky that rain of this depth scatters in."""
        cells = self.cells
        if not cells.rays.settings.scattering:
            return self._wall_k
        rain_share = divide(
            rain, rain * (1 + cells.melting * cells.melting_ratio(self.wave[0])) + cells.cloud_depth_at(self.wave[0])
        )
        albedo = np.exp(terms.table("albedo", wave=self.wave)) * rain_share
        return self._wall_k - self._transmission * scattering_deficit_k(cells.beams, rain / cells.width_km, albedo)

    def _far_k(self) -> FloatArray:
        """T_far: the rain past the last gate cools on its way to the freezing level."""
        return (
            self._wall_k[:, -1:]
            - self._transmission[:, -1:] * np.maximum(self.cells.beams.temperature_c[:, -1:], 0) / 3
        )

    def depth_beyond(self, path: Path) -> FloatArray:
        """τ_far of :eq:`depth-beyond`, at the radar's wave."""
        return path.terms.beyond * np.exp(path.state["beyond"][:, 0]) + path.terms.storm

    def loss_likelihood(self, path: Path, depth: FloatArray) -> FloatArray | float:
        """The chance that a loss, with the cloud and the rain beyond, saturates a main Tb that is saturated."""
        rays = self.cells.rays
        if not self.is_main:
            return 1.0
        bounded = is_lower_bound(rays)[:, None]
        others = path.cloud.sum(1, keepdims=True) + path.terms.beyond[:, None] * np.exp(path.state["beyond"])
        over_bound = np.log((depth.sum(2) + others) / np.where(bounded, np.maximum(rays.tau[:, None], 1e-9), 1.0))
        return np.where(bounded, ndtr(over_bound / self.cells.priors.ray_loss_sd + _BOUND_MARGIN), 1.0)

    def lagged_terms(self, path: Path, predicted: FloatArray, excess: FloatArray) -> dict[str, FloatArray]:
        """The main channel renews the storm past the last gate."""
        if not self.is_main:
            return {}
        rays = self.cells.rays
        wave_tau = depth_error(path, self.wave)[0]
        to_radar = divide(path.depth.sum(1), wave_tau, 1.0)
        opaque_k = self._far_k()[:, 0]
        measured_k, fitted_k = (np.maximum(opaque_k - tb, _SATURATED_K) for tb in (self.values[:, 0], predicted[:, 0]))
        measured = path.tau[:, 0] + path.terms.storm + to_radar * np.log(fitted_k / measured_k)
        expected = depth_of(np.minimum(path.loss[:, 0] * np.exp(-excess), _MAX_LOSS), rays.beta)
        error = np.hypot(to_radar * self.channel.paired.error / measured_k, path.cloud.sum(1))
        scatter = np.hypot(self.cells.priors.ray_loss_sd, hail_allowance(path))
        storm, storm_sd = storm_beyond(rays, measured, expected, path.terms.beyond, error, scatter)
        return {"storm": storm, "storm_sd": storm_sd}

    def operator(self, path: Path) -> Prediction:
        terms = path.terms
        state = path.state
        extinction = Extinction(path, self.wave, state["polarisation"] if self._is_twin else 0.0)
        clear_k = self.channel.sky.tb[:, None]
        air_k = self.channel.sky.surface_k
        far_k = self._far_k()
        rain = terms.depth * np.exp(extinction.log_typical_ratio)
        source_k = self._source_k(terms, rain)
        to_wave = divide(rain.sum(1), terms.depth.sum(1), 1.0)[:, None]
        beyond = to_wave * self.depth_beyond(path)[:, None]
        aloft = self._aloft * np.exp(state["aloft"]) if self._aloft.any() else 0.0
        far_depth = beyond + aloft

        through = np.exp(-np.cumsum(extinction.depth, axis=1))
        emitted_k = np.cumsum(-np.diff(through, prepend=1.0) * source_k, axis=1)
        far_deficit_k = (far_k - clear_k) * np.exp(-far_depth)
        sky_k = emitted_k[:, -1:] + through[:, -1:] * (far_k - far_deficit_k)
        screen = np.exp(-state[self.screen])
        gain = np.exp(self.channel.gain_error * state["tb_gain"])
        signal_k = gain * (air_k - (air_k - sky_k) * screen - clear_k)

        # More depth in a cell adds its own emission, and hides all that comes from behind it.
        sky_by_cell = source_k * through - (sky_k - emitted_k)
        by_far = gain * screen * through[:, -1:] * far_deficit_k
        by = {
            "beyond": by_far * to_wave * terms.beyond[:, None] * np.exp(state["beyond"]),
            self.screen: gain * screen * (air_k - sky_k),
            "tb_gain": self.channel.gain_error * signal_k,
        }
        by |= {"aloft": by_far * aloft} if self._aloft.any() else {}
        by_cell = (gain * screen * sky_by_cell)[:, None]
        by |= {"polarisation": over_cells(by_cell, extinction.without_cloud)} if self._is_twin else {}
        return extinction.prediction(clear_k + signal_k, by_cell, by)

    def errors(self, path: Path) -> FloatArray:
        """:eq:`tb-error`."""
        sky = self.channel.sky
        model = self.cells.errors
        tau, relative = depth_error(path, self.wave)
        storm = path.terms.storm_sd * divide(tau, path.depth.sum(1), 1.0)
        from_depth_k = np.hypot(relative * tau, -np.expm1(-storm)) * np.exp(-tau) * (sky.surface_k - sky.tb)
        of_operator = model.tb_floor_k**2 + from_depth_k**2 + (model.tb_opaque_k * np.expm1(-tau)) ** 2
        # The operator errs alike at both polarisations, so their mean must keep the whole of its error.
        alike = sum(channel.frequency_ghz == self.wave[0] for channel in self.cells.rays.channels)
        return np.sqrt(np.nan_to_num(self.channel.paired.error) ** 2 + alike * of_operator)[:, None]

    def first_guess(self, tau: FloatArray) -> FloatArray:
        """The rain's share of the main channel's τ."""
        if not self.is_main:
            return tau
        cells = self.cells
        rays = cells.rays
        rain_share = divide(cells.weights.sum(1), (cells.weights * (1 + cells.melting)).sum(1), 1.0)
        return np.where((rays.flag & RayFlag.FAINT > 0) | (rays.tau <= 0), np.nan, rays.tau * rain_share)

    def background_k(self, path: Path) -> FloatArray:
        """Tb without rain and cloud."""
        sky = self.channel.sky
        return sky.surface_k - (sky.surface_k - sky.tb) * np.exp(-path.state[self.screen][:, 0])
