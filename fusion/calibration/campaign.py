"""A campaign, a scan at a time: each scan's summary as plain values, and all of them joined."""

import base64
from collections import Counter
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusion.calibration.evidence import Evidence
from fusion.calibration.fitting import Fitted, Plan, fit_calibration
from fusion.calibration.gauges import GaugeTotals
from fusion.calibration.inferred import summarise_fit
from fusion.calibration.over_gauges import around_gauges, at_gauges
from fusion.calibration.pooled_law import Observed
from fusion.calibration.summary import summarise
from fusion.preparing.alignment.series import PredictedLoss
from fusion.preparing.calibrated_laws import SAME_FREQUENCY
from fusion.preparing.inputs import Inputs, Overlap
from fusion.terms.settings import Settings
from raincore.errors import InputError
from raincore.gauges.network import Network
from raincore.physics.laws import PowerLaw, fit_rain_weighted
from raincore.physics.scattering import Wave, bulk
from raincore.physics.spectra import DropRecord
from raincore.units import epoch_seconds


def method_for(asked: str, settings: Settings) -> tuple[str, list[str]]:
    """The method of calibration: the direct one also where a setting asks for what only that has."""
    if asked == "bayesian" and (settings.uniform_rain or settings.k_r != "physics"):
        return "direct", ["A k-R law or --uniform-rain was given, so the method is direct."]
    return asked, []


def _k_r_of(inputs: Inputs, wave: Wave, temperature_c: float) -> PowerLaw | None:
    """The law of a disdrometer's record."""
    if not isinstance(inputs.dsd_source, DropRecord):
        return None
    rain = bulk(inputs.dsd_source.spectra, wave, temperature_c, inputs.settings.drop_shape)
    return fit_rain_weighted(rain.k, rain.rate).inverted()


def packed(tables: list[pd.DataFrame]) -> dict[str, Any]:
    """Tables of numbers and times, joined, as values that JSON can hold."""
    tables = [table for table in tables if len(table)]
    records = pd.concat(tables).to_records(index=False) if tables else np.zeros(0)
    return {"columns": records.dtype.descr if tables else [], "rows": base64.b64encode(records.tobytes()).decode()}


def unpacked(table: dict[str, Any]) -> pd.DataFrame:
    """The inverse of `packed`."""
    columns = [(name, kind) for name, kind in table["columns"]]
    return pd.DataFrame(np.frombuffer(base64.b64decode(table["rows"]), columns)) if columns else pd.DataFrame()


def packed_predictions(predictions: list[PredictedLoss]) -> list[str]:
    """Those with a pattern, as values that JSON can hold."""
    return [
        base64.b64encode(np.array(prediction.as_lists()).tobytes()).decode()
        for prediction in predictions
        if prediction.pattern
    ]


def predictions_in(scans: list[dict[str, Any]]) -> list[PredictedLoss]:
    """The inverse of `packed_predictions`, for many scans. A scan that was given twice counts once."""
    texts = dict.fromkeys(text for scan in scans for text in scan["predicted_losses"])
    return [PredictedLoss(*np.frombuffer(base64.b64decode(text)).reshape(4, -1)) for text in texts]


class Task(NamedTuple):
    """What each scan is summarised with: the inputs, the method, and the places of any gauges."""

    inputs: Inputs
    method: str
    places: pd.DataFrame | None = None


def summarise_scan(task: Task, item: tuple[list[Any], None]) -> dict[str, Any]:
    """The usable rays of some radar data, and what goes with them."""
    inputs, method, places = task
    overlap = Overlap()
    left_out = Counter[str]()
    notes = dict[str, None]()
    tables = []
    sweeps = list[pd.DataFrame]()
    first = dict[str, Any]()
    predictions = []
    evidence = []
    around = []
    for prepared in inputs.prepared(item[0], overlap, all_channels=method == "bayesian"):
        rays = prepared.rays
        wave = rays.groups.waves[0]
        celsius = rays.groups.temperatures_c[0]
        if not rays.channels and places is None:
            raise InputError(f"{rays.sweep.source}: holds no Tb. Name a record with --radiometer, or give --gauges.")
        first = first or {"wave": astuple(wave), "temperature_c": celsius, "source": rays.sweep.source}
        if abs(wave.frequency_ghz / first["wave"][0] - 1) > SAME_FREQUENCY:
            raise InputError(f"{rays.sweep.source}: has sweeps at several frequencies. Calibrate each alone.")
        if method == "bayesian":
            table, reasons, sweep, told, profile = summarise_fit(prepared)
            evidence.append(told.packed())
            around.append(None if places is None else around_gauges(prepared, profile, places))
        else:
            table, reasons = summarise(prepared, _k_r_of(inputs, wave, celsius))
            sweep = {}
        tables.append(table.assign(sweep=np.int32(len(sweeps))))
        sweeps.append(pd.DataFrame({**sweep, "time": rays.sweep.time[[rays.sweep.time.size // 2]]}))
        predictions += [PredictedLoss.of_prepared(prepared)] if inputs.tb.channels else []
        left_out += reasons
        notes |= dict.fromkeys(prepared.notes)
    about: dict[str, Any] = {"atmosphere": rays.beams.atmosphere.source, "notes": list(notes), "overlap": vars(overlap)}
    about |= {"predicted_losses": packed_predictions(predictions), "evidence": evidence, "around_gauges": around}
    return {**first, **about, "rays": packed(tables), "sweeps": packed(sweeps), "left_out": dict(left_out)}


def fit_campaign(scans: list[dict[str, Any]], inputs: Inputs, plan: Plan, network: Network | None = None) -> Fitted:
    """The calibration from the results of `summarise_scan`."""
    first = scans[0]
    rays = []
    sweeps = []
    count = 0
    for scan in scans:
        if abs(scan["wave"][0] / first["wave"][0] - 1) > SAME_FREQUENCY:
            raise InputError(
                f"{scan['source']}: has another frequency than the first file. Calibrate each radar alone."
            )
        if len(table := unpacked(scan["rays"])):
            rays.append(table.assign(sweep=table["sweep"] + count))
        sweeps.append(unpacked(scan["sweeps"]))
        count += len(sweeps[-1])
    wave = Wave(*first["wave"])
    table = pd.concat(sweeps, ignore_index=True)
    gauges = None
    if network is not None:
        around = [each for scan in scans for each in scan["around_gauges"]]
        gauges = GaugeTotals.of(network, at_gauges(around, epoch_seconds(table["time"].to_numpy())), len(table))
    return fit_calibration(
        pd.concat(rays or [pd.DataFrame()], ignore_index=True),
        Observed(table, Evidence.unpacked([each for scan in scans for each in scan["evidence"]]), gauges),
        sum((Counter(scan["left_out"]) for scan in scans), Counter[str]()),
        replace(plan, k_r=_k_r_of(inputs, wave, first["temperature_c"])),
        wave,
        inputs.settings,
    )
