"""From a PPI's gates to a map's cells, by the area that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fusion.products.grids import MapGrid
from raincore.geometry import angle_difference_deg, ground_range_km
from raincore.units import BoolArray, FloatArray, divide

_BEARINGS = 7200  # directions that are told apart, so that rays which wander from sweep to sweep share one table
_FEWEST_IN_RING = 720
_BLIND_M = 1000.0  # the first gate stands for the ground this far before it
_LARGE_MAP = 1_000_000  # cells
_MOST_PIECES_KEPT = 20_000_000


class _Pieces(NamedTuple):
    """The ground under a scan in pieces smaller than both gates and cells, sorted by cell.

    The ground just before the first gate and beyond the last has the gate number that follows the last.
    """

    bearing: NDArray[np.int16]
    gate: NDArray[np.int32]
    area: NDArray[np.float32]  # as a share of the cell's pieces
    starts: NDArray[np.int32]  # of each cell's pieces


def gate_edges_m(range_m: FloatArray, elevation_deg: float) -> FloatArray:
    """Distances along the ground to where the gates begin and end."""
    first = 1.5 * range_m[0] - 0.5 * range_m[1]
    last = 1.5 * range_m[-1] - 0.5 * range_m[-2]
    slant = np.concatenate([[first * (first > _BLIND_M)], (range_m[1:] + range_m[:-1]) / 2, [last]])
    return 1e3 * np.abs(ground_range_km(np.maximum(slant, 0) / 1e3, elevation_deg))


def _cell_widths_m(grid: MapGrid, reach_m: float) -> FloatArray:
    """The distances on the ground across cells at the radar and around it, which a projection makes unequal."""
    turn = np.radians(np.arange(0, 360, 30))
    east, north = (np.append(reach_m * part(turn), 0) for part in (np.sin, np.cos))
    here, *beside = (np.array(grid.place(east + x, north + y)) for x, y in ((0, 0), (1, 0), (0, 1)))
    return np.array(grid.steps)[:, None] / np.hypot(beside[0] - here, beside[1] - here)


def _cut(grid: MapGrid, edges_m: FloatArray) -> _Pieces:
    rows, columns = grid.shape
    widths_m = np.clip(_cell_widths_m(grid, edges_m[-1]), grid.cell_m / 3, 3 * grid.cell_m)
    # With over √2 pieces across it, no cell is without one.
    size_m = min(widths_m.min() / 1.5, grid.cell_m / (4 if rows * columns < _LARGE_MAP else 1))
    margin_m = 1.5 * widths_m.max()
    outside = edges_m.size - 1
    edges_m = np.concatenate([[max(edges_m[0] - margin_m, 0)], edges_m, [edges_m[-1] + margin_m]])
    rings = []
    for gate, start_m, depth_m in zip([outside, *range(outside), outside], edges_m, np.diff(edges_m), strict=False):
        parts = int(np.ceil(depth_m / size_m))
        for radius_m in start_m + depth_m * (np.arange(parts) + 0.5) / max(parts, 1):
            count = _FEWEST_IN_RING * int(np.ceil(2 * np.pi * radius_m / size_m / _FEWEST_IN_RING))
            turn = (np.arange(count) + 0.5) / count
            x, y = grid.place(radius_m * np.sin(2 * np.pi * turn), radius_m * np.cos(2 * np.pi * turn))
            column = np.rint((x - grid.x[0]) / grid.steps[0])
            row = np.rint((y - grid.y[0]) / grid.steps[1])
            inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
            cell = (row * columns + column)[inside].astype(np.int32)
            area = np.full(cell.size, 2 * np.pi * radius_m / count * depth_m / parts / grid.cell_m**2, np.float32)
            rings.append((cell, (turn[inside] * _BEARINGS).astype(np.int16), np.full_like(cell, gate), area))
    cell, bearing, gates, area = map(np.concatenate, zip(*rings, strict=True))
    area /= np.bincount(cell, area).astype(np.float32)[cell]  # whole pieces add up to a cell only on average
    order = np.argsort(cell, kind="stable")
    starts = np.append(0, np.bincount(cell, minlength=rows * columns).cumsum())
    return _Pieces(bearing[order], gates[order], area[order], starts.astype(np.int32))


def _ray_by_bearing(azimuth_deg: FloatArray) -> NDArray[np.int32]:
    """The nearest ray in each direction, or one past the last ray where none is within the rays' spacing."""
    order = np.argsort(azimuth_deg % 360)[: np.isfinite(azimuth_deg).sum()]
    rising = azimuth_deg[order] % 360
    bearing = (np.arange(_BEARINGS) + 0.5) * 360 / _BEARINGS
    steps = np.diff(rising)
    spacing = np.median(steps[steps > 0.02]) if (steps > 0.02).any() else 1.0  # a ray may be repeated
    either = (np.searchsorted(rising, bearing) - np.array([[1], [0]])) % rising.size
    apart = np.abs(angle_difference_deg(rising[either], bearing))
    nearest = order[np.choose(apart.argmin(0), either)]
    return np.where(apart.min(0) <= spacing, nearest, azimuth_deg.size).astype(np.int32)


@dataclass
class Gridder:
    """Puts sweeps on one grid, and remembers the geometry that they have in common."""

    grid: MapGrid
    _tables: dict[tuple[bytes, float], _Pieces] = field(default_factory=dict)

    def _pieces(self, range_m: FloatArray, elevation_deg: float) -> _Pieces:
        key = range_m.tobytes(), round(elevation_deg, 1)
        if key not in self._tables:
            if sum(table.gate.size for table in self._tables.values()) > _MOST_PIECES_KEPT:
                self._tables.popitem()
            self._tables[key] = _cut(self.grid, gate_edges_m(range_m.astype(float), key[1]))
        return self._tables[key]

    def means(
        self, azimuth_deg: FloatArray, range_m: FloatArray, elevation_deg: float, fields: Sequence[FloatArray]
    ) -> tuple[FloatArray, BoolArray]:
        """Each field's mean over each cell's known ground, as (field, y, x), and which cells the scan passes over.

        This is :eq:`cell-mean`. A gate is known where the first field is. A cell of which under half is known is NaN.
        """
        from scipy.sparse import csr_array

        pieces = self._pieces(range_m, elevation_deg)
        known = np.isfinite(fields[0])
        values = np.zeros((azimuth_deg.size + 1, range_m.size + 1, len(fields) + 2), np.float32)
        for number, each in enumerate([np.ones_like(known), known, *(np.where(known, each, 0) for each in fields)]):
            values[:-1, :-1, number] = each
        gates = values.reshape(-1, values.shape[2])
        index = _ray_by_bearing(azimuth_deg)[pieces.bearing] * np.int32(range_m.size + 1) + pieces.gate
        shared = csr_array((pieces.area, index, pieces.starts), (pieces.starts.size - 1, len(gates)))
        scanned, seen, *sums = (shared @ gates).T.reshape(-1, *self.grid.shape)
        return np.where(seen >= 0.5, divide(sums, seen), np.nan).astype(np.float32), scanned >= 0.5
