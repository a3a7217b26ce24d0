"""Write docs/samples: what three loggers and a GIS would hold for the simulated storms of two-hours.toml."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from pyproj import Geod, Transformer

import rainfuse as rf
from scenarios.scenario import load_scenario

SAMPLES = Path(__file__).parent / "samples"
GAUGES_KM = {"Mill": (24, 12), "Farm": (41, -14), "Weir": (52, 8)}
TIP_MM = 0.254
OUTLINE = [(116.2, 39.88), (116.4, 39.8), (116.62, 39.85), (116.7, 40.05), (116.5, 40.22), (116.24, 40.16)]
CRS = "EPSG:32650"


def write_logger(name: str, rates: pd.DataFrame) -> None:
    """A TOA5 table of five minutes, in inches and on China's clock."""
    inches = rates.set_index("time")["rate"].resample("5min", closed="right", label="right").sum() / 60 / 25.4
    lines = [
        f'"TOA5","{name}","CR1000","0","CR1000.Std.32","CPU:rain.CR1","0","Five"',
        '"TIMESTAMP","RECORD","BattV_Min","Rain_Tot"',
        '"TS","RN","Volts","inch"',
        '"","","Min","Tot"',
    ]
    lines += [f'"{end + pd.Timedelta("8h")}",{n},12.6,{rain:.2f}' for n, (end, rain) in enumerate(inches.items())]
    (SAMPLES / f"{name.lower()}.dat").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    gauges = [{"name": name, "east_km": e, "north_km": n, "tip_mm": TIP_MM} for name, (e, n) in GAUGES_KM.items()]
    site = load_scenario(SAMPLES / "two-hours.toml").changed({"gauges": gauges})
    case = rf.simulate(site)
    for name, rates in rf.read_gauges(case.gauges).groupby("gauge"):
        write_logger(name, rates)
    places = ["station,latitude,longitude"]
    for name, (east, north) in GAUGES_KM.items():
        azimuth = np.degrees(np.arctan2(east, north))
        lon, lat, _ = Geod(ellps="WGS84").fwd(site.longitude, site.latitude, azimuth, 1e3 * np.hypot(east, north))
        places.append(f"{name},{lat:.5f},{lon:.5f}")
    (SAMPLES / "places.csv").write_text("\n".join(places) + "\n", encoding="utf-8")
    project = Transformer.from_crs(4326, CRS, always_xy=True)
    basin = shapely.to_wkb([shapely.Polygon([project.transform(*corner) for corner in OUTLINE])])
    names = [np.array(["Upper river"], object)]
    pyogrio.raw.write(str(SAMPLES / "basin.shp"), basin, names, ["name"], geometry_type="Polygon", crs=CRS)
