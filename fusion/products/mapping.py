"""The steps from results to totals, joined so that only a few sweeps are in memory at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion.products.frames import Layer, filled_frames, frames_of, layer_of
from fusion.products.gridding import Gridder
from fusion.products.grids import MAX_MAP_SIDE, NO_SITE, check_cell, grid_around, has_cf_name, read_crs
from fusion.products.stored import Archive, read_ppi
from fusion.products.totals import Summing, Total, period_bounds_s, period_seconds
from fusion.terms.settings.maps import MapAssumptions
from raincore.errors import InputError

_COARSEST_M = 1200.0  # larger cells are summed in parts, as rain cannot be advected well on them
_LEEWAY = 1.02  # scans are never quite on time


@dataclass(frozen=True)
class MapLayout:
    """The periods and the grid that are asked for."""

    period: str | None
    cell_km: float
    crs: str | int | None

    def __post_init__(self) -> None:
        check_cell(self.cell_km)
        period_seconds(self.period)


class Mapper:
    """The grid and the periods of an archive's map. What is assumed or fails on the way is added to the archive."""

    def __init__(self, archive: Archive, layout: MapLayout, maps: MapAssumptions) -> None:
        self.archive = archive
        self.layout = layout
        self.maps = maps
        self._volumes = archive.volumes()
        self._gap_s = 60 * maps.max_gap_minutes * _LEEWAY
        times_s = np.array([volume[0].time_s for volume in self._volumes])
        if times_s.size < 2:
            cause = f" {archive.failed[0]}" if archive.failed else " Give more results, or use fuse --map for its rate."
            raise InputError(
                f"A total needs scans at two times or more, and there is one: a volume counts once.{cause}"
            )
        apart_s = np.diff(times_s)
        if apart_s.min() > self._gap_s:
            raise InputError(
                f"The scans are at least {apart_s.min() / 60:.1f} minutes apart, and over {maps.max_gap_minutes:g} "
                "counts as an outage. Give the results between them, or a larger --max-gap-minutes."
            )
        if doubled := len(archive.ppis) - sum(map(len, self._volumes)):
            archive.notes.append(
                f"Sweeps whose tilt was also scanned polarimetrically were left out ({doubled} in all)."
            )
        crs = None if layout.crs is None else read_crs(layout.crs)
        self.grid = grid_around(archive.site, max(ppi.reach_m for ppi in archive.ppis), layout.cell_km, crs)
        self.bounds_s = period_bounds_s(times_s, period_seconds(layout.period), self._gap_s)
        if (outages := apart_s[apart_s > self._gap_s]).size:
            archive.notes.append(
                f"Gaps of over {maps.max_gap_minutes:g} minutes between scans count as unknown: {outages.size} of "
                f"them, {outages.sum() / 60:,.0f} minutes in all."
            )
        if skipped := round((self.bounds_s[1:, 0] - self.bounds_s[:-1, 1]).sum() / np.ptp(self.bounds_s[0])):
            archive.notes.append(f"The time axis skips {skipped:,} periods in long outages. Their rain is unknown.")
        if crs is not None and not has_cf_name(crs):
            archive.notes.append(
                f"CF has no grid_mapping_name for {crs.name}, so a netCDF map states it only as crs_wkt, which GDAL "
                "reads and some programs do not. For those, give another --crs."
            )
        if self.grid.system is None:
            archive.notes.append(f"{NO_SITE}, so the map has no grid mapping: x and y are metres from the radar.")

    def _layers(self, gridder: Gridder, progress: Callable[[int, int], Any]) -> Iterator[list[Layer]]:
        for number, volume in enumerate(self._volumes, 1):
            layers = []
            for ppi in volume:
                try:
                    sweep = read_ppi(ppi)
                except InputError as error:
                    self.archive.failed.append(str(error))
                    continue
                if "low" not in sweep:
                    sd = self.maps.unstated_rate_sd
                    self._note(f"Rain without an interval was given a standard error of {sd:g} in ln R.")
                if np.isfinite(sweep["rate"]).any():
                    layers.append(layer_of(ppi, sweep, gridder, self.maps))
                else:
                    self._note("Sweeps without any known gate count as missing.")
            progress(number, len(self._volumes))
            if layers:
                yield layers

    def _note(self, note: str) -> None:
        if note not in self.archive.notes:
            self.archive.notes.append(note)

    def totals(self, progress: Callable[[int, int], Any]) -> Iterator[Total]:
        """Each period's total in turn. `progress` is called with the numbers of scans read and in all."""
        maps = self.maps
        parts = min(int(np.ceil(self.grid.cell_m / _COARSEST_M)), MAX_MAP_SIDE // max(self.grid.shape))
        fine = self.grid.split(parts)
        frames = frames_of(self._layers(Gridder(fine), progress), fine.cell_m, self._gap_s, maps)
        if maps.fill:
            frames = filled_frames(frames, self._gap_s, maps)
        summing = Summing(fine.shape, fine.cell_m, parts, self._gap_s, maps)
        empty = 0
        for total in summing.totals(frames, self.bounds_s):
            has_total = np.isfinite(total.depth)
            empty += not has_total.any()
            if (total.coverage[has_total] < 0.99).any():
                self._note(
                    "Where COVERAGE is under 1, the unknown time is estimated from that place and its region. "
                    f"Under {maps.min_coverage:g} there is no total."
                )
            yield total
        if empty:
            self._note(
                f"Warning: {empty} of {len(self.bounds_s)} periods have no total, as too little of them is known. "
                "Give a shorter --period, or lower --min-uptime and --min-coverage."
            )
