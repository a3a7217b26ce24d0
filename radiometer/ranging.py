"""A coarse range profile of rain from several elevations.

Rain ends at a known height, so a steeper beam leaves it sooner. The optical depth that each lower beam gains over the
one above belongs to the stretch of range between their two exits.
"""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from radiometer.standalone import group_keys, open_folded
from raincore.arguments import checked
from raincore.errors import InputError, require_within
from raincore.geometry import ground_range_km, range_at_height_km
from raincore.io.results import PathRain
from raincore.physics.laws import PowerLaw
from raincore.units import FloatArray
from raincore.variables import RayFlag

_DEPTH_ERROR_KM = 0.3  # of the rain's top
_MIN_RATIO = 1.25  # between the far and near edge of a stretch: the top's error blurs anything finer
_MODEL_ERROR = 0.05  # of τ: rain is not quite the same at every height


def _exit_km(depth_km: float, elevation: FloatArray) -> FloatArray:
    return ground_range_km(range_at_height_km(depth_km, elevation), elevation)


def _one_profile(beams: pd.DataFrame, depth_km: float, law: PowerLaw, beam_width_deg: float) -> pd.DataFrame:
    elevation = beams.index.to_numpy()
    exits = _exit_km(depth_km, elevation)
    edges = [float(_exit_km(depth_km, elevation).max())]
    for reach in np.sort(exits)[::-1]:
        if edges[-1] / _MIN_RATIO >= reach >= depth_km:
            edges.append(float(reach))
    far = np.array(edges[::-1])
    near = np.append(0.0, far[:-1])
    # Each beam's km of path in each stretch.
    paths = (
        np.clip(exits[:, None] - near, 0, far - near)
        * (range_at_height_km(depth_km, elevation) / np.maximum(exits, 1e-9))[:, None]
    )
    paths[exits < 1e-6, 0] = depth_km
    tau = beams["tau_rain"].to_numpy(float)
    error = np.hypot(beams["tau_rain_error"].to_numpy(float), _MODEL_ERROR * tau)
    design = paths / error[:, None]
    k = nnls(design, tau / error)[0]
    k_error = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    tilt = np.maximum(np.arctan2(depth_km, far), 1e-3)
    blur = far * np.hypot(_DEPTH_ERROR_KM / depth_km, np.radians(beam_width_deg) / 2.355 / np.tan(tilt))
    saturated = exits[beams["saturated"].to_numpy() > 0].min(initial=np.inf)
    columns = {
        "near_km": near,
        "far_km": far,
        "resolution_km": np.hypot(far - near, 2 * blur),
        "rate": law.inverse(k),
        "rate_low": law.inverse(np.maximum(k - k_error, 0)),
        "rate_high": law.inverse(k + k_error),
        "saturated": far >= saturated - 1e-6,
    }
    return pd.DataFrame(columns)


@checked
def range_profile(
    result: PathRain, sector_deg: float = 10.0, minutes: float = 10.0, beam_width_deg: float = 1.35
) -> pd.DataFrame:
    """Rain rate in stretches of distance, by sector and period, from a result of `radiometer` at several elevations.

    The fit is :eq:`elevation-profile`. `resolution_km` joins a stretch's length with the blur from the beam's width
    and from 0.3 km of uncertainty in the rain's top. `rate_low` and `rate_high` are one standard error of the optical
    depths away. Behind a `saturated` stretch nothing is known.
    """
    result = open_folded(result)
    if "elevation" not in result.coords:
        raise InputError(f"{result.attrs['source']}: has no elevations. A range profile needs at least three.")
    require_within("The rain's depth", result.attrs["rain_depth_km"], 0.3, 20, "km")
    keys = group_keys(result, sector_deg, minutes)
    table = pd.DataFrame({name: result[name].values for name in ("tau_rain", "tau_rain_error")} | keys)
    table["saturated"] = result["ray_flag"].values & RayFlag.SATURATED > 0
    table["elevation"] = np.round(result["elevation"].values, 1)
    table = table[table["elevation"] >= 0].dropna()
    law = PowerLaw(result.attrs["k_r_a"], result.attrs["k_r_b"])
    profiles = []
    for _, group in table.groupby(list(keys) or np.zeros(len(table))):
        beams = group.drop(columns=list(keys)).groupby("elevation").mean()
        if len(beams) >= 3:
            profile = _one_profile(beams, result.attrs["rain_depth_km"], law, beam_width_deg)
            profiles.append(profile.assign(**{name: group[name].iloc[0] for name in keys})[[*keys, *profile]])
    if not profiles:
        raise InputError(
            f"{result.attrs['source']}: no sector of {sector_deg:g}° has three elevations within {minutes:g} minutes. "
            "Scan more elevations, or widen --sector-deg or --average-minutes."
        )
    return pd.concat(profiles, ignore_index=True)
