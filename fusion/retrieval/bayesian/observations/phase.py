"""The radar's differential phase."""

from typing import Self

import numpy as np

from fusion.preparing.constraints.phase_shift import phase_depth
from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.path import LaggedTerms, Path, Prediction, over_cells
from fusion.retrieval.bayesian.state import Parameter, Unknown
from fusion.retrieval.bayesian.tables import over_modes
from fusion.terms.dsd_prior import BACKSCATTER_FLOOR_DEG
from radar.phase import MAX_PHASE_GHZ, Phase
from raincore.units import BoolArray, FloatArray, divide
from raincore.variables import RayFlag

_POINTS = 10


def in_groups(usable: BoolArray, count: int) -> BoolArray:
    """(ray, group, cell): each ray's usable cells in consecutive groups of equal size."""
    group = (usable.cumsum(1) - 1) * count // np.maximum(usable.sum(1, keepdims=True), 1)
    return usable[:, None] & (group[:, None] == np.arange(count)[:, None])


def shape_unknown(cells: RangeCells) -> Unknown:
    """ln of the factor by which the drops' shape and canting change Kdp, ZDR and differential attenuation alike."""
    return Unknown("shape", cells.priors.phase_sd, mean=-2 * np.radians(cells.priors.canting_deg) ** 2)


def _typical_per_neper(terms: LaggedTerms) -> FloatArray:
    """2 Kdp / k of a typical DSD, in degrees."""
    return 2 * np.exp(terms.table("kdp") - terms.table("k"))


class PhaseShift(CellObservation):
    """The two-way phase at ten ranges, each the mean of a tenth of the ray's usable phase (:eq:`phase-operator`):

        Φ(r) = Φ₀ + Σ_{cells to r} 2 (Kdp / k) τ_cell + δ(r)

    Kdp / k comes from the tables for each cell's Z and DSD anomaly, times a factor for drop shape. So does the
    backscatter phase δ, where ZDR tells the drops' size; else it is left out.
    """

    def __init__(self, cells: RangeCells, phase: Phase) -> None:
        super().__init__(cells)
        usable = np.isfinite(phase.degrees)
        members = in_groups(usable, _POINTS)
        share = divide(members, members.sum(2, keepdims=True))
        self.values = np.where(members.any(2), over_cells(share, np.nan_to_num(phase.degrees)), np.nan)
        self._noise = np.hypot(np.sqrt(over_cells(share**2, phase.error**2)), cells.errors.phase_floor_deg)
        self._before = share @ cells.share_before(phase.range_km)
        cell_of = np.minimum(np.searchsorted(cells.width_km.cumsum(), phase.range_km), cells.starts.size - 1)
        self._reach_km = np.where(usable, phase.range_km, 0).max(1)
        self.count_patches_seen(phase.range_km[usable])
        self._share = share
        self._cell_of = cell_of
        self._depth, self._depth_error = phase_depth(cells.rays.echo, phase)
        self.unknowns = [
            Parameter("phase_start", ray_sd=cells.priors.phase_start_sd_deg, linear=True),
            shape_unknown(cells),
            Unknown("phase_table", cells.priors.scattering_table_sd),
            Parameter("phase_gain", {"shape": 1.0, "phase_table": 1.0, "misplaced": -1.0}),
            Unknown("phase_tilt", cells.priors.scattering_table_sd),
        ]

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        phase = cells.rays.phase
        return [] if phase is None or cells.frequency_ghz > MAX_PHASE_GHZ else [cls(cells, phase)]

    @property
    def reach_km(self) -> FloatArray:
        return self._reach_km

    def _backscatter_deg(self, terms: LaggedTerms) -> FloatArray:
        """δ of a typical DSD at each of the phase's ranges."""
        if not self.cells.tables.by_zdr:
            return np.zeros(self.values.shape)
        typical = np.exp(terms.table("backscatter") + terms.table("backscatter", "scatter") ** 2 / 2)
        return over_cells(self._share, np.take_along_axis(typical - BACKSCATTER_FLOOR_DEG, self._cell_of, axis=1))

    def operator(self, path: Path) -> Prediction:
        terms = path.terms
        state = path.state
        slope = terms.table("kdp", "slope") - terms.table("k", "slope")
        log_factor = over_modes(slope, path.anomaly) + state["phase_gain"] + state["phase_tilt"] * terms.heavy
        per_neper = self._before * (_typical_per_neper(terms) * np.exp(log_factor))[:, None]
        shifts = per_neper * path.depth[:, None]
        total = shifts.sum(2)
        by = {"phase_start": 1.0, "phase_gain": total, "phase_tilt": over_cells(shifts, terms.heavy)}
        values = state["phase_start"] + total + self._backscatter_deg(terms)
        return Prediction(values, by, by_depth=per_neper, by_anomaly=shifts * slope[:, :, None])

    def errors(self, path: Path) -> FloatArray:
        """:eq:`phase-error`. The fine part of the DSD makes the phase wander, so its errors add up along the ray."""
        steps = path.depth * _typical_per_neper(path.terms) * path.terms.table("kdp", "scatter")
        walk = self._before * (steps * np.sqrt(self.cells.cells_per_patch(self.cells.width_km)))[:, None]
        variance = self._noise**2 + (self.cells.errors.backscatter_phase * self._backscatter_deg(path.terms)) ** 2
        return walk @ walk.mT + np.eye(_POINTS) * variance[:, None]

    def first_guess(self, tau: FloatArray) -> FloatArray:
        """The phase's τ where it is clear, and the radiometer has none or only a lower bound."""
        rays = self.cells.rays
        depth = self._depth
        error = self._depth_error
        saturated = rays.flag & RayFlag.SATURATED > 0
        better = (depth > 3 * error) & (np.isnan(tau) | saturated)
        return np.where(better, np.fmax(depth, np.where(saturated, rays.tau, np.nan)), tau)
