"""Simulating campaigns, and scoring the total of the Z-R law that each gives after more and more events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from fusion.calibration.campaign import Task, fit_campaign, summarise_scan
from fusion.calibration.fitting import Plan
from fusion.calibration.pooled_law import GOOD_OFFSET_DB
from fusion.terms.dsd_prior import MEASURED, DsdSource
from fusion.terms.settings import Settings
from raincore.errors import InputError
from raincore.gauges.network import Network, read_network
from raincore.io.disdrometers import read_disdrometer
from raincore.jobs.batches import Workers, run_jobs
from raincore.jobs.fingerprint import Fingerprints
from raincore.physics.dsd_statistics import DsdStatistics
from raincore.units import FloatArray, from_db
from scenarios.cases import Case, case_in_memory
from scenarios.dsd_models import Measured
from scenarios.scenario import Scenario
from scenarios.studies.campaign_plan import CampaignStudy
from scenarios.studies.variants import inputs_of

_LEAST_OTHER_SITES = 3
_GAUGES = 12
_RAYS = 48
# A small sweep that takes two minutes, so that the gauges' readings span it.
_INSTRUMENTS = {
    "scan": {"rays": _RAYS, "ray_s": 120 / _RAYS, "elevation_deg": 2.0},
    "radar": {"gates": 80, "gate_m": 625.0, "polarimetric": True},
}


@cache
def _prior_without(site: Measured, records: tuple[Measured, ...]) -> DsdSource:
    others = [each for each in records if each != site]
    if len(others) < _LEAST_OTHER_SITES:
        return MEASURED
    return DsdStatistics.of_sites(
        [read_disdrometer(x.path, x.class_limits, area_mm2=x.area_mm2, interval_s=x.interval_s) for x in others]
    )


def _events(study: CampaignStudy, site: str | Measured, rng: np.random.Generator) -> Iterator[Scenario]:
    """The instruments' faults and the site's own drops and cloud are drawn once, and the weather for each event."""
    # Under the rays, as they would be with the many rays of a usual radar.
    azimuth = 2 * np.pi * (rng.integers(_RAYS, size=_GAUGES) + 0.5) / _RAYS
    km = 40 * np.sqrt(rng.random(_GAUGES))
    places = zip(km * np.sin(azimuth), km * np.cos(azimuth), strict=True)
    of_site = {
        "gauges": [{"name": f"G{n}", "east_km": east, "north_km": north} for n, (east, north) in enumerate(places)],
        "shapes": {
            "axis_ratio": str(rng.choice(["thurai2007", "brandes2002", "beard-chuang1987"])),
            "canting_deg": rng.uniform(3, 12),
        },
        "radiometer": {"ground_share": rng.uniform(0, 0.03)},
        "radome": {"film_mm": rng.uniform(0, 0.04), "follows_rain": True, "reflected_k": rng.uniform(100, 290)},
    }
    faults = {"radar.offset_db": rng.normal(0, 2), "radar.zdr_offset_db": rng.normal(0, 0.3)}
    cloud = rng.uniform(0, 0.15)
    for number in range(max(study.events)):
        drops = {"climate": site, "log_nw_shift": rng.normal(0, 0.2)} if isinstance(site, str) else site
        scenario = Scenario(preset=str(rng.choice(study.scenarios)), drops=drops, **_INSTRUMENTS, **of_site)
        weather = {
            "air.surface_temperature_c": rng.uniform(14, 28),
            "air.cloud_in_rain_g_m3": cloud * rng.uniform(0, 2),
        }
        weather |= {"seed": int(rng.integers(2**62)), "scan.start": scenario.scan.start + pd.Timedelta(days=number)}
        yield scenario.changed(faults | weather | study.changes)


def _true_rain(case: Case, scenario: Scenario, rng: np.random.Generator) -> FloatArray:
    """(2, gate): Z as the radar would read it without any loss, and the rain rate, under the melting layer."""
    assert isinstance(case.truth, list)
    truth = case.truth[0]
    beam_km = truth["range"].values / 1e3 * np.sin(np.radians(scenario.scan.elevation_deg))
    liquid = (truth["RATE"].values > 0) & (
        beam_km < truth.attrs["band_top_m"] / 1e3 - 2 * scenario.air.melting_depth_km
    )
    dbz = truth["DBZH"].values[liquid] + rng.normal(scenario.radar.offset_db, scenario.radar.noise_db, liquid.sum())
    return np.array([from_db(dbz), truth["RATE"].values[liquid]])


@dataclass(frozen=True)
class SimulatedCampaign:
    """Each event's summary without and with polarimetry, its true rain, and what a user would be told."""

    scans: dict[bool, list[dict[str, Any]]]
    true_rain: list[FloatArray]
    network: Network
    stated_offset_db: float
    task: Task

    @classmethod
    def of(cls, study: CampaignStudy, name: str, seed: int) -> Self:
        site = study.sites[name]
        rng = np.random.default_rng([seed, *name.encode()])
        scenarios = list(_events(study, site, rng))
        cases = [case_in_memory(scenario) for scenario in scenarios]
        settings = study.fixed_settings()
        options = settings.calibration
        gains = rng.lognormal(rng.normal(0, options.gauge_network_error), options.gauge_error, _GAUGES)
        readings = pd.concat([case.gauges for case in cases if isinstance(case.gauges, pd.DataFrame)])
        readings["rate_mm_h"] *= gains[pd.factorize(readings["gauge"])[0] % _GAUGES]
        network = read_network([readings], description={"readings": "rate", "stamps": "end"})
        prior = MEASURED if isinstance(site, str) else _prior_without(site, study.disdrometers)
        scans = dict[bool, list[dict[str, Any]]]()
        for polarimetric in {each == "polarimetric" for each in study.observations}:
            suffixes = frozenset(["polarimetric"] * polarimetric)
            places = None if polarimetric or "with gauges" not in study.observations else network.places
            for case in cases:
                task = Task(replace(inputs_of(case, suffixes, settings), dsd_source=prior), "bayesian", places)
                scans.setdefault(polarimetric, []).append(summarise_scan(task, ([case.radar], None)))
        true_rain = [_true_rain(case, scenario, rng) for case, scenario in zip(cases, scenarios, strict=True)]
        return cls(scans, true_rain, network, rng.normal(scenarios[0].radar.offset_db, GOOD_OFFSET_DB), task)

    def score(self, observed: str, events: int, settings: Settings) -> dict[str, Any]:
        """The law's total over the true one, less 1, on its own events and on the later ones; and the stated errors."""
        if observed == "offset known":
            known = {"priors.radar_offset_db": self.stated_offset_db, "priors.radar_offset_sd_db": GOOD_OFFSET_DB}
            settings = settings.changed(known)
        inputs = replace(self.task.inputs, settings=settings)
        network = self.network if observed == "with gauges" else None
        try:
            scans = self.scans[observed == "polarimetric"][:events]
            law = fit_campaign(scans, inputs, Plan(inputs.dsd_source, compare=False), network).calibration
        except InputError as error:
            return {"refused": str(error)}
        totals = np.array([[law.z_r.inverse(z).sum(), rate.sum()] for z, rate in self.true_rain])
        row = {"a": law.a, "b": law.b, "refused": "", "error": np.divide(*totals[:events].sum(0)) - 1}
        row |= {"stated": law.rate_error, "lasting": law.lasting_error, "stated_for_others": law.other_rain_error}
        return row | {"error_on_others": np.divide(*totals[events:].sum(0)) - 1 if totals[events:].any() else np.nan}


def _run_campaign(study: CampaignStudy, item: tuple[str, int]) -> dict[str, Any]:
    campaign = SimulatedCampaign.of(study, *item)
    rows = [
        {"observations": observed, "events": events} | campaign.score(observed, events, study.fixed_settings())
        for observed in study.observations
        for events in sorted(set(study.events))
    ]
    return {"rows": rows}


@dataclass(frozen=True)
class CampaignResult:
    """`scores` has a row for each site, seed, set of observations and number of events."""

    study: CampaignStudy
    scores: pd.DataFrame

    def means(self, by_site: bool = False) -> pd.DataFrame:
        """Of the total's error: its mean and root mean square, the stated one, and how often that held the truth."""
        scores = self.scores.dropna(subset="error")
        scores = scores.assign(
            squared=scores["error"] ** 2, covered=np.log1p(scores["error"]).abs() <= scores["stated"]
        )
        grouped = scores.groupby(["site"] * by_site + ["observations", "events"], sort=False)
        table = grouped[["error", "squared", "stated", "lasting", "covered"]].mean().assign(campaigns=grouped.size())
        return table.assign(squared=np.sqrt(table["squared"])).rename(columns={"error": "bias", "squared": "rms"})


def run_campaigns(study: CampaignStudy, work: Path, workers: Workers) -> CampaignResult:
    """Run the campaigns that `work` holds no result for."""
    items = [(name, seed) for seed in study.seeds for name in study.sites]
    fingerprint = Fingerprints()
    common = fingerprint(study.model_copy(update={"seeds": (), "title": "", "climates": ()}))
    results = run_jobs(
        _run_campaign, study, items, workers, [work / f"{fingerprint(common, item)}.json" for item in items]
    )
    if failed := [
        f"{name}, seed {seed}: {each['error']}"
        for (name, seed), each in zip(items, results, strict=True)
        if "error" in each
    ]:
        raise InputError(f"{len(failed)} campaigns could not be run. The first, {failed[0]}")
    rows = [
        {"site": name, "seed": seed} | row
        for (name, seed), each in zip(items, results, strict=True)
        for row in each["rows"]
    ]
    columns = ["site", "seed", "observations", "events", "a", "b", "error", "stated", "lasting"]
    return CampaignResult(
        study, pd.DataFrame(rows, columns=[*columns, "error_on_others", "stated_for_others", "refused"])
    )
