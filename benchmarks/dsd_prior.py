"""The prior of the DSD from the disdrometer records, and its test on each site in turn from the other five.

python -m benchmarks.dsd_prior [--write]

The test is that of a site's total rain over 1 mm/h, from its true Z, k and ZDR at X band, one sample at a time.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import rainfuse as rf
from benchmarks.common import SHARED, quiet
from fusion.terms.dsd_prior import ZDR_FLOOR_DB, relations
from raincore.physics import dsd_statistics
from raincore.physics.dsd_statistics import DsdStatistics, heaviness
from raincore.physics.scattering import Wave, bulk, contrast
from raincore.physics.spectra import DropRecord
from raincore.units import to_db

FOLDER = SHARED / "data/disdrometer"
# Each site's file, its size classes and sampling area in mm² if it is a table, and its credit.
SITES = {
    "Darwin": ("drw_r1min", "celllimits_RD69_20cl_darwin_horiz", 5000, "RD-69; mignaccolo/datascience_dsd"),
    "Bodega Bay": ("bby_r1min", "RD80_celllimits", 5000, "RD-80; bibbyouthome/disdrorain"),
    "Pescara": ("pes_r1min", "celllimits_PARSIVEL", 5400, "Parsivel; mignaccolo/datascience_dsd"),
    "Ardèche": ("L0C*.nc", None, None, "EPFL's Parsivel in HyMeX; ltelab/disdrodb"),
    "Palaiseau": ("*palaiseau*.nc", None, None, "Parsivel; ACTRIS-CCRES/ccres_disdrometer_processing"),
    "Alabama": ("bnfldquants*.nc", None, None, "ARM's gamma fits; ARM-DOE/arm-test-data"),
}
X_BAND = (Wave(9.4), 10.0, "thurai2007")
KNOWN = {"Z": (), "Z, k": ("k",), "Z, ZDR": ("zdr",), "Z, ZDR, k": ("zdr", "k")}


def records() -> dict[str, DropRecord]:
    return {
        site: rf.read_disdrometer(next(FOLDER.glob(name)), limits and FOLDER / limits, area_mm2=area)
        for site, (name, limits, area, _) in SITES.items()
    }


def total_errors(prior: DsdStatistics | str, record: DropRecord) -> dict[str, float]:
    """The relative error of the record's total, with each sample's two modes estimated from what is known of it."""
    spectra = record.spectra[record.rate > 1]
    rain = bulk(spectra, *X_BAND)
    measured = {"k": rain.k, "zdr": np.maximum(contrast(spectra, *X_BAND).zdr_db, 0) + ZDR_FLOOR_DB}
    at = {name: each.at(to_db(rain.z)) for name, each in relations(prior, *X_BAND, None, True).items()}
    errors = {}
    for label, names in KNOWN.items():
        precision = np.eye(2) + sum(np.einsum("ms,ns->smn", *[at[name].slope / at[name].scatter] * 2) for name in names)
        moment = np.zeros((len(spectra), 2))
        for name in names:
            moment += (at[name].slope * (np.log(measured[name]) - at[name].mean) / at[name].scatter ** 2).T
        covariance = np.linalg.inv(precision)
        slope = at["rate"].slope.T[:, None]
        log_rate = at["rate"].mean + (slope @ covariance @ moment[..., None])[:, 0, 0]
        variance = (slope @ covariance @ slope.mT)[:, 0, 0] + at["rate"].scatter ** 2
        errors[label] = np.exp(log_rate + variance / 2).sum() / rain.rate.sum() - 1
    return errors


def stated_error(prior: DsdStatistics, record: DropRecord) -> float:
    """The standard error of a site's total from Z alone, as the prior has it."""
    rain = bulk(record.spectra[record.rate > 1], *X_BAND)
    dbz = to_db(rain.z)
    by_mode = relations(prior, *X_BAND)["rate"].at(dbz).slope * rain.rate / rain.rate.sum()
    by_line = np.column_stack([by_mode.sum(1), by_mode @ heaviness(dbz)])
    events = max(len(dbz) * record.interval_s / (3 * 3600), 1)
    return float(np.sqrt((by_line**2 * (prior.shares.site + prior.shares.event / events)).sum()))


def main() -> None:
    quiet()
    sites = records()
    whole = DsdStatistics.of_sites(list(sites.values()))
    if "--write" in sys.argv:
        stored = {"credit": {site: each[-1] for site, each in SITES.items()}} | whole.as_dict()
        lines = ",\n".join(f' "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in stored.items())
        Path(dsd_statistics.__file__).with_name("measured_dsd.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")
    lines = pd.MultiIndex.from_product([["size", "width"], ["level", "tilt"]])
    print(pd.DataFrame({name: each.ravel() for name, each in whole.shares._asdict().items()}, lines).round(2))
    rows = {}
    for site, record in sites.items():
        prior = DsdStatistics.of_sites([other for other in sites.values() if other is not record])
        rows["the other five", site] = total_errors(prior, record) | {"stated, Z": stated_error(prior, record)}
        rows["the climate global", site] = total_errors("global", record)
    table = pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False)
    print(table.round(3), "Root mean square", np.sqrt((table**2).groupby(level=0).mean()).round(3), sep="\n")


if __name__ == "__main__":
    main()
