"""A method on many sweeps, gathered in one result."""

from typing import Any

import numpy as np
import xarray as xr

from fusion.preparing.alignment.search import warning_for
from fusion.preparing.alignment.series import PredictedLoss, clearest
from fusion.preparing.inputs import CHECKED_SWEEPS, Inputs, Overlap
from fusion.retrieval.methods import RADAR_ONLY_METHODS, get_method, is_closed_form
from fusion.retrieval.result import retrieve
from fusion.terms.rays import Method
from radar.io.export import as_tree
from radar.sweep import Site
from raincore.errors import InputError
from raincore.variables import provenance

MAX_GATES_IN_MEMORY = 400_000_000
_SAME_SITE_DEG = 0.01


def require_one_site(site: Site, first: Site, source: str) -> None:
    """Refuse to join two radars in one result."""
    apart_deg = np.hypot(site.latitude - first.latitude, site.longitude - first.longitude)
    if apart_deg > _SAME_SITE_DEG or np.isnan(site.latitude) != np.isnan(first.latitude):
        raise InputError(
            f"{source}: is from another site than the first file. Fuse each radar by itself, or into a folder."
        )


def _unused(name: str, closed_form: bool, inputs: Inputs) -> list[str]:
    """A sentence for each input that a method does not take."""
    settings = inputs.settings
    notes = []
    if name == "bayesian" and (settings.k_r != "physics" or settings.k_z is not None):
        notes.append("The method bayesian takes attenuation from drop sizes, not from the k-R or k-Z law given.")
    if closed_form and name != "zphi" and settings.use_phidp:
        notes.append(f"The method {name} does not use differential phase; bayesian and zphi do.")
    if closed_form and settings.polarimetric:
        notes.append(f"The method {name} does not use ZDR; bayesian does.")
    if closed_form and inputs.path_losses is not None:
        notes.append(f"Warning: the method {name} does not use --path-attenuation; bayesian does.")
    return notes


def fuse_inputs(radar: list[Any], inputs: Inputs, method: str | Method, overlap: Overlap) -> xr.DataTree:
    """Run a method on every sweep and gather the results in one tree."""
    name = get_method(method)[0]
    results = []
    notes = []
    site = None
    gates = 0
    predictions: list[PredictedLoss] = []
    for prepared in inputs.prepared(radar, overlap, all_channels=not is_closed_form(method)):
        sweep = prepared.rays.sweep
        site = site or sweep.site
        gates += sweep.dbz.size
        require_one_site(sweep.site, site, sweep.source)
        if gates > MAX_GATES_IN_MEMORY:
            raise InputError(
                f"{sweep.source}: takes the result past {MAX_GATES_IN_MEMORY:,} gates. Give an output, or --sweep."
            )
        results.append(retrieve(prepared, method))
        notes += prepared.notes
        if inputs.shares_the_site and prepared.measured_tb is not None and np.isfinite(prepared.measured_tb).any():
            predictions = clearest([*predictions, PredictedLoss.of_prepared(prepared)], CHECKED_SWEEPS)
        told = results[-1].attrs
        notes += [start + told[key] for key, start in [("note", ""), ("warning", "Warning: ")] if key in told]
        constrained = prepared.rays.channels or inputs.path_losses is not None or getattr(method, "observations", ())
        if not constrained and name not in RADAR_ONLY_METHODS:
            notes.append("No radiometer was given, so every ray rests on the radar alone.")
        unused = ("ZDR",) if inputs.settings.use_phidp else ("ZDR", "PHIDP")
        more = [moment for moment in unused if moment in sweep.moments]
        if name == "bayesian" and not inputs.settings.polarimetric and more:
            notes.append(f"The radar data also have {' and '.join(more)}, which --polarimetric would use.")
    assert site is not None
    notes += _unused(name, is_closed_form(method), inputs)
    if predictions:
        notes += warning_for(inputs.main_record(sweep.frequency_ghz), predictions, inputs.settings, inputs.offsets)
    attributes = {
        "title": "Rain from a radar and a radiometer on one beam",
        **provenance(notes),
        "method": name,
        "settings": inputs.settings_json(),
        "calibration": inputs.calibration.model_dump_json(exclude={"provenance"}) if inputs.calibration else "",
        "radiometer": inputs.tb.name,
        "atmosphere": inputs.air.at(site.altitude_m)[0].source,
    }
    if inputs.path_losses is not None:
        attributes["path_attenuation"] = inputs.path_losses.attrs["source"]
    return as_tree(results, site, results[0].attrs["frequency_ghz"], attributes)
