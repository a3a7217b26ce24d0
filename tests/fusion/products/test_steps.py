"""Each step from gates to catchments, against closed forms and quadrature."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import dblquad
from scipy.ndimage import gaussian_filter

from fusion.products.advection import advected, velocity
from fusion.products.catchments import Catchment, _catchment
from fusion.products.frames import Frame, Layer, filled_frames, frames_of, layer_of, rate_and_error
from fusion.products.gridding import Gridder
from fusion.products.grids import MapGrid
from fusion.products.mapping import MapLayout, Mapper
from fusion.products.stored import Ppi, list_results
from fusion.products.totals import Summing, Total
from fusion.terms.settings.maps import MapAssumptions
from raincore.errors import InputError
from tests.fusion.products.test_totals import AZIMUTH, RANGE_KM, result, shower

MAPS = MapAssumptions()
AXIS_M = 1e3 * (np.arange(-10, 10) + 0.5)
GRID = MapGrid(AXIS_M, AXIS_M)
GRIDDER = Gridder(GRID)
SHAPE = (4, 4)


def frame(minute, rate, sd=0.3, weight=1.0):
    """Rain at rest, unknown where it is NaN."""
    rate = np.broadcast_to(rate, SHAPE)
    sums = np.nan_to_num(np.dstack([weight * rate, weight * rate * sd, weight + 0 * rate, 1 + 0 * rate])).astype("f4")
    return Frame(*[60.0 * minute] * 3, sums, np.ones(SHAPE, bool), np.zeros((*SHAPE, 2), "f4"))


def total_of(frames, minutes):
    return next(Summing(SHAPE, 1e3, 1, 1200, MAPS).totals(frames, np.array([[0, 60.0 * minutes]])))


def test_a_cell_is_the_mean_over_its_area():
    beyond_5_km = np.tile(1.0 * (RANGE_KM > 5), (360, 1))
    (mean,), _ = GRIDDER.means(AZIMUTH, 1e3 * RANGE_KM, 0.0, [beyond_5_km])
    inside = dblquad(lambda y, x: 1, 3, 4, 3, lambda x: np.sqrt(25 - x**2))[0]
    assert mean[13, 13] == approx(1 - inside, abs=0.02)  # 3 to 4 km east and north
    assert (1 - mean).sum() == approx(np.pi * 25, rel=0.005)


def test_a_gate_weighs_by_its_error_and_its_height():
    rate = np.full((360, RANGE_KM.size), 5.0)
    sweep = {"azimuth": AZIMUTH, "range": 1e3 * RANGE_KM, "time": np.zeros(360), "rate": rate}
    for sd, counted in [(0.1, 0.4), (0.7, 0.7)]:
        bounds = {"low": rate * np.exp(-sd), "high": rate * np.exp(sd)}
        sums = layer_of(Ppi("", "", 0, 0, 0, 10.0, 0, "", None), sweep | bounds, GRIDDER, MAPS).sums[10, 18]
        height_km = np.hypot(8.5, 0.5) * np.tan(np.radians(10))
        assert sums / [sums[2], sums[2], 1, 1] == approx(
            [5, 5 * sd, 1 / (counted**2 + (0.3 * height_km) ** 2), 1], 0.02
        )


def test_elevations_are_merged_by_their_squared_weights():
    low, high = (frame(0, rate, weight=weight) for rate, weight in [(2.0, 3.0), (12.0, 1.0)])
    layers = [
        Layer(Ppi("", "", 0, 0, 0, 1, 0, "", None), each.sums, np.zeros(SHAPE), each.scanned) for each in (low, high)
    ]
    assert rate_and_error(next(frames_of([layers], 1e3, 1200, MAPS)).sums)[0] == approx((9 * 2 + 12) / 10)


def test_advection_shifts_a_field_and_keeps_its_sum():
    field = np.zeros((6, 6, 2), "f4")
    field[2, 1] = 8
    there = advected(field, np.full((6, 6, 2), [2.25, 1], "f4"))[..., 0]
    assert (there[3, 3], there[3, 4], there.sum()) == approx((6, 2, 8))


@pytest.mark.parametrize("cell_m", [500, 1000])
def test_the_velocity_of_a_known_shift(cell_m):
    field = np.exp(12 * gaussian_filter(np.random.default_rng(0).normal(0, 1, (100, 100)), 3))
    found = velocity(field[10:90, 10:90], field[14:94, 3:83], 300, cell_m, MAPS)
    assert 300 * np.median(found, (0, 1)) == approx([7, -4], abs=0.15)


def test_a_gap_is_filled_from_both_sides_with_a_larger_error():
    frames = list(filled_frames([frame(0, 2.0), frame(8, np.nan), frame(16, 6.0)], 1200, MAPS))
    rate, error, _ = rate_and_error(frames[1].sums)
    assert (rate[0, 0], error[0, 0]) == approx((4, 4 * np.hypot(0.3, 8 * 0.05)))


def test_the_errors_of_steady_rain_are_those_of_an_exponential_correlation():
    total = total_of([frame(minute, 6.0) for minute in (0, 15, 30)], 30)
    left = 2 * dblquad(lambda s, t: np.exp((s - t) / 15), 0, 30, 0, lambda t: t)[0] / 30**2
    assert total.depth == approx(3)
    assert total.systematic == approx(3 * 0.3 * np.sqrt(0.2))
    assert total.shower == approx(3 * 0.3 * np.sqrt(0.4 * left))


def test_a_change_between_scans_is_a_trapezium_with_the_error_of_a_brownian_bridge():
    total = total_of([frame(0, 3.0, sd=0), frame(20, 9.0, sd=0)], 20)
    assert (total.depth[0, 0], total.shower[0, 0]) == approx((2, 6 / 3 / np.sqrt(12)))


def test_unseen_time_gets_the_seen_rate_with_all_of_it_as_error():
    total = total_of([frame(minute, 6.0, sd=0) for minute in (0, 20, 40)], 60)
    assert (total.depth[0, 0], total.systematic[0, 0], total.coverage[0, 0]) == approx((6, 2, 2 / 3))


def test_the_interval_is_that_of_a_lognormal_with_the_totals_relative_error():
    fields = Total(*np.array([[10.0], [3], [4], [1]])).fields()
    sigma = np.log(fields["ACCUMULATION_HIGH"] / 10)
    assert np.sqrt(np.expm1(sigma**2)) == approx([0.5])
    assert fields["ACCUMULATION_LOW"] * fields["ACCUMULATION_HIGH"] == approx([100])


def test_a_catchment_has_its_share_of_each_cell():
    import shapely

    found = _catchment("a", shapely.Polygon([(0, 0), (2000, 0), (0, 1000)]), GRID, 1.0)
    assert (found.cells.tolist(), found.area_km2) == ([210, 211], 1)
    assert found.cell_km2 == approx([0.75, 0.25])


def test_a_catchments_rain_and_error():
    catchment = Catchment("a", None, 100.0, np.arange(3), np.array([60.0, 20, 20]))
    total = Total(*np.array([[4, 8, np.nan], [1, 1, np.nan], [2, 2, np.nan], [1, 0.5, 0]]))
    rain = catchment.rain(total, MAPS)
    error = np.linalg.norm([1, 5 * 0.2, 2 / np.sqrt(1 + 80 / (2 * np.pi * 3**2))])
    assert (rain["rain_mm"], rain["coverage"], rain["volume_m3"]) == approx((5, 0.7, 5e5))
    assert rain["rain_high_mm"] == approx(5 * np.exp(np.sqrt(np.log1p((error / 5) ** 2))))
    assert np.isnan(replace(catchment, area_km2=170.0).rain(total, MAPS)["rain_mm"])


@cache
def archive():
    """Showers in a sheared wind, a blind sector that one scan has, a scan without an interval, and an outage."""
    results = []
    for minute in (0, 5, 10, 35):
        rate = 1 + sum(shower(minute, east, north, 1.5 + north / 60) for east, north in [(-12, 8), (-3, -9), (2, 3)])
        results.append(result(minute, np.where((minute == 5) & (AZIMUTH[:, None] > 300), np.nan, rate), elevation=3))
    del results[2]["sweep_0"]["RATE_GROUND_LOW"]
    return list_results(results, lambda source: None)


@cache
def mapped(maps):
    mapper = Mapper(archive(), MapLayout("20min", 1.2, None), maps)
    return np.array(list(next(mapper.totals(lambda done, count: None)).fields().values()))


CHANGES = {"motion": False, "fill": False, "max_gap_minutes": 30, "min_coverage": 0.9, "min_uptime": 0.9}
CHANGES |= {"max_advection_m_s": 1, "min_advection_correlation": 1, "advection_smoothing_km": 1, "shower_minutes": 1}


OF_DEVIANTS = {"min_deviant_core": 10, "max_deviant_mismatch": 0, "min_paired_share": 1}


@pytest.mark.parametrize("name", OF_DEVIANTS)
def test_a_strict_setting_keeps_a_storm_from_moving_on_its_own(name):
    y, x = np.mgrid[-40:40, -40:40]
    scans = [
        sum(30 * np.exp(-((x - side * km) ** 2 + (y - side * 18) ** 2) / 12) for side in (1, -1)) for km in (-6, 3)
    ]
    usual, strict = (velocity(*scans, 600, 1000, maps) for maps in (MAPS, MAPS.changed({name: OF_DEVIANTS[name]})))
    assert usual[[58, 22], 40, 0] * 600 == pytest.approx([9, -9], abs=0.5)
    assert strict is None or strict[[58, 22], 40, 0] * 600 != pytest.approx([9, -9], abs=2)


@pytest.mark.parametrize("name", [name for name in vars(MAPS) if name not in OF_DEVIANTS])
def test_a_changed_setting_changes_the_map(name):
    changed = mapped(MAPS.changed({name: CHANGES.get(name, 1.5 * getattr(MAPS, name))}))
    assert not np.allclose(changed, mapped(MAPS), rtol=1e-3, equal_nan=True)


def test_shares_of_more_than_all_the_variance_are_refused():
    with pytest.raises(InputError, match="add up to over 1"):
        MapAssumptions(systematic_variance_share=0.7)
