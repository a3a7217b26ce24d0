"""Where a beam runs, and sums along it. Range is the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from raincore.units import FloatArray, IntArray, epoch_seconds, floats

EFFECTIVE_EARTH_RADIUS_KM = 6371.0 * 4 / 3  # standard refraction


def beam_height_km(range_km: ArrayLike, elevation_deg: ArrayLike) -> FloatArray:
    """Height of the beam above the antenna on a 4/3 earth: :eq:`beam-height` (Doviak and Zrnić 1993).

    >>> float(beam_height_km(100.0, 1.0).round(2))
    2.33
    """
    r = floats(range_km)
    earth = EFFECTIVE_EARTH_RADIUS_KM
    return np.sqrt(r**2 + earth**2 + 2 * r * earth * np.sin(np.radians(floats(elevation_deg)))) - earth


def ground_range_km(range_km: ArrayLike, elevation_deg: ArrayLike) -> FloatArray:
    """Distance along the ground to the point under the beam."""
    earth = EFFECTIVE_EARTH_RADIUS_KM
    across = floats(range_km) * np.cos(np.radians(floats(elevation_deg)))
    return earth * np.arcsin(across / (earth + beam_height_km(range_km, elevation_deg)))


def range_at_height_km(height_km: ArrayLike, elevation_deg: ArrayLike) -> FloatArray:
    """Range at which the beam reaches a height above the antenna: the inverse of `beam_height_km`."""
    height = np.maximum(floats(height_km), 0)
    earth = EFFECTIVE_EARTH_RADIUS_KM
    rise = earth * np.sin(np.radians(floats(elevation_deg)))
    return np.sqrt(rise**2 + height**2 + 2 * height * earth) - rise


def group_size(count: int, max_groups: int) -> int:
    """The fewest consecutive items to a group with which `count` of them make at most `max_groups` groups.

    >>> group_size(1000, 80)
    13
    """
    return -(-count // max_groups)


def gate_groups(count: int, size: int) -> tuple[IntArray, IntArray]:
    """The first and the middle gate of each group of `size` gates. The last group may be shorter."""
    starts = np.arange(0, count, size)
    return starts, np.minimum(starts + size // 2, count - 1)


def gate_widths_km(range_km: ArrayLike) -> FloatArray:
    """Length of path that each gate stands for. The first reaches back to the antenna, across the blind zone.

    >>> gate_widths_km([0.5, 1.5, 2.5, 4.5]).tolist()
    [1.0, 1.0, 1.5, 2.0]
    """
    r = floats(range_km)
    end = r[-1] + (r[-1] - r[-2]) / 2 if r.size > 1 else 2 * r[-1]
    return np.diff(np.concatenate([[0.0], (r[1:] + r[:-1]) / 2, [end]]))


def sum_to_centres(per_gate: FloatArray) -> FloatArray:
    """Running sum to each gate's centre, :eq:`gate-centre-sum`. It never falls if no term is negative."""
    steps = per_gate / 2
    steps[..., 1:] += per_gate[..., :-1] / 2
    return np.cumsum(steps, axis=-1, out=steps)


def angle_difference_deg(first: ArrayLike, second: ArrayLike) -> FloatArray:
    """`first` minus `second`, the short way round.

    >>> float(angle_difference_deg(1.0, 359.0))
    2.0
    """
    return (floats(first) - floats(second) + 180) % 360 - 180


def nearest_rays(azimuth_deg: FloatArray, reach_deg: float) -> IntArray:
    """For each tenth of a degree from north, the index of the nearest ray; −1 where none is within reach."""
    apart = np.abs(angle_difference_deg(np.arange(3600)[:, None] / 10, azimuth_deg))
    return np.where(apart.min(1) <= reach_deg, apart.argmin(1), -1)


def upright(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The same directions with no elevation past the zenith."""
    elevation = floats(elevation_deg)
    over = elevation > 90
    return (floats(azimuth_deg) + 180 * over) % 360, np.where(over, 180 - elevation, elevation)


def sun_position_deg(time: ArrayLike, latitude: float, longitude: float) -> tuple[FloatArray, FloatArray]:
    """The sun's azimuth and elevation without refraction, to 0.1° (the Astronomical Almanac's short formulas)."""
    days = epoch_seconds(time) / 86400 - 10957.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    along = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439)
    north = np.radians(latitude)
    declination = np.arcsin(np.sin(tilt) * np.sin(along))
    hour = np.radians(280.46062 + 360.98564737 * days + longitude) - np.arctan2(
        np.cos(tilt) * np.sin(along), np.cos(along)
    )
    up = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour)
    azimuth = np.arctan2(-np.sin(hour), np.tan(declination) * np.cos(north) - np.sin(north) * np.cos(hour))
    return np.degrees(azimuth) % 360, np.degrees(np.arcsin(up))
