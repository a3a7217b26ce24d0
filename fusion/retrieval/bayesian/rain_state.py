"""The state as an observation's operator sees it: the rain on the radar's own gates."""

from functools import cached_property

import numpy as np

from fusion.retrieval.bayesian.path import Path
from fusion.retrieval.bayesian.tables import Lookup, OtherWave, over_modes
from radar.correction import spread_depth
from radar.forward import two_way_loss_db
from raincore.errors import InputError, choose, require_within, suggestion
from raincore.physics.scattering import FREQUENCY_RANGE_GHZ, POLARISATIONS
from raincore.units import DB_PER_NEPER, FloatArray, divide


class RainState(Path):
    """The rain for one value of the state vector, as an `Observation`'s operator gets it.

    `rate`, `dbz`, `attenuation_db_km` and `reflectivity_dbz` have the shape (ray, gate), as `Rays.dbz` has.
    `state[name]` is a parameter or an `Unknown`, of the shape (ray, 1). The other attributes serve the built-in
    observations, and may change.
    """

    def __getitem__(self, name: str) -> FloatArray:
        if name not in self.state.index:
            raise InputError(f"The state has no '{name}'. Add it to `unknowns`. {suggestion(name, self.state.index)}")
        return self.state[name]

    @cached_property
    def gate_anomaly(self) -> FloatArray:
        cells = self.terms.cells
        at_knots = self.state.values[:, : cells.knots]
        anomaly = self.anomaly[..., cells.of_gate]
        anomaly[0] += at_knots @ (cells.knot_shares(cells.rays.beams.range_km) - cells.basis[cells.of_gate]).T
        return anomaly

    @cached_property
    def gate_depth(self) -> FloatArray:
        """Of rain and melting snow. Each cell's is shared among its gates as the closed form would share it."""
        cells = self.terms.cells
        weights = cells.gate_weights * divide(self.weights, cells.weights)[:, cells.of_gate]
        return spread_depth(weights, self.tau[:, 0], cells.beta) * (1 + self.melting[:, cells.of_gate])

    def _on_gates(self, depth: FloatArray) -> FloatArray:
        cells = self.terms.cells
        return (depth / cells.width_km)[:, cells.of_gate] * cells.rays.width_km

    @cached_property
    def other_correction_db(self) -> FloatArray:
        """What is added to each gate's echo for cloud and the radar's offset."""
        return two_way_loss_db(self._on_gates(self.cloud)) - self.state["offset"]

    @cached_property
    def dbz(self) -> FloatArray:
        """The rain's true reflectivity at the radar's wave, in dBZ; −inf where there is no rain."""
        return self.terms.cells.gate_dbz + self.other_correction_db + two_way_loss_db(self.gate_depth)

    @cached_property
    def _gate_table(self) -> Lookup:
        cells = self.terms.cells
        return cells.tables.at(cells.rows[:, cells.of_gate], self.dbz)

    @cached_property
    def rate(self) -> FloatArray:
        """The rain rate in the beam, in mm/h; 0 where there is no echo of liquid rain."""
        return np.isfinite(self.dbz) * self._gate_table.value("rate", self.gate_anomaly)

    def _log_ratio(self, name: str, frequency_ghz: float, polarisation: str) -> FloatArray:
        """ln of a property at another wave, over that at the radar's."""
        require_within("The frequency", frequency_ghz, *FREQUENCY_RANGE_GHZ, "GHz")
        choose(POLARISATIONS, polarisation, "polarisation")
        wave: OtherWave = (float(frequency_ghz), polarisation)
        mean, slope = (self._gate_table(name, part, wave) - self._gate_table(name, part) for part in ("mean", "slope"))
        return mean + over_modes(slope, self.gate_anomaly)

    def attenuation_db_km(self, frequency_ghz: float, polarisation: str = "H") -> FloatArray:
        """The one-way specific attenuation by rain, melting snow and cloud at any wave, in dB/km; without gases."""
        cells = self.terms.cells
        log_ratio = self._log_ratio("k", frequency_ghz, polarisation)
        over_rain = (1 + self.melting_at(frequency_ghz)) / (1 + self.melting)
        rain = self.gate_depth * over_rain[:, cells.of_gate] * np.exp(log_ratio)
        cloud = self._on_gates(cells.cloud_depth_at(frequency_ghz) * np.exp(self.state["cloud"]))
        return DB_PER_NEPER * (rain + cloud) / cells.rays.width_km

    def reflectivity_dbz(self, frequency_ghz: float, polarisation: str = "H") -> FloatArray:
        """The rain's true reflectivity at any wave, in dBZ, without a bright band; −inf where there is no rain."""
        return self.dbz + DB_PER_NEPER * self._log_ratio("z", frequency_ghz, polarisation)
