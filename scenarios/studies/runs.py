"""Every method of a study on one scene."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fusion.calibration.campaign import Task, fit_campaign, summarise_scan
from fusion.calibration.fitting import Plan
from fusion.preparing.inputs import Inputs, Overlap
from fusion.preparing.melting_layer.volume import with_volumes
from fusion.preparing.prepare import Prepared
from fusion.retrieval.methods import is_closed_form
from fusion.retrieval.result import retrieve
from fusion.retrieval.support import SHARES
from fusion.terms.settings import Settings
from radar.forward import two_way_loss_db
from radar.io.export import as_tree
from radar.io.readers import read_sweeps
from radiometer import standalone
from radiometer.budget import Errors
from radiometer.conditions import RainPath
from raincore.errors import InputError
from raincore.io.writing.cf import write_netcdf
from raincore.physics.scattering import Wave
from raincore.variables import variable
from scenarios.cases import Case, case_in_memory, open_case, read_truth
from scenarios.own_code import Parcel, is_reference, own_function
from scenarios.scores import judged, score, score_by
from scenarios.studies.peer_process import PeerError
from scenarios.studies.peer_screens import SCREENS, peer_screened
from scenarios.studies.peers import PEERS, peer_profile
from scenarios.studies.plan import StudyScene, method_name
from scenarios.studies.variants import StudyMethod, inputs_of, split_variant, tuned_settings

CLASSES = {"range": (0, 10, 20, 30, 45, 60, 90, 150, 300), "rate": None, "tau": None}
_WARNING = "Warning: "
_LINKS_MISSED = "no link lay on a ray and within range, so none was used. Move them, or widen settings.tolerances."


def _radiometer_alone(prepared: Prepared, inputs: Inputs) -> xr.Dataset:
    """Uniform rain along the beam up to the freezing level. The radar lends only its rays."""
    rays = prepared.rays
    beams = prepared.rays.beams
    record = inputs.tb.records_for(rays.sweep, several=False, polarisation=rays.settings.radiometer_polarisation)[0]
    assert isinstance(record, xr.Dataset)
    wave = Wave(rays.channels[0].frequency_ghz, rays.channels[0].polarisation)
    law = rays.settings.k_r
    found = standalone.retrieve(record, RainPath(), law, wave, beams.atmosphere, beams.altitude_km, Errors())[0]
    sample = rays.channels[0].paired.sample
    rate, width = (
        np.where(sample >= 0, found[name].values[sample], np.nan)[:, None] for name in ("mean_rate", "width")
    )
    rate = rate * (beams.range_km <= width)
    fields = {"RATE": rate, "PIA": two_way_loss_db(rays.laws.k_r(np.nan_to_num(rate)) * beams.width_km)}
    return rays.sweep.dataset({name: variable(name, (rays.sweep.ray_dim, "range"), v) for name, v in fields.items()})


def _with_all_warnings(result: xr.Dataset, prepared: Prepared) -> xr.Dataset:
    """The result, with what was warned of before the method in its `warning` too."""
    before = [note.removeprefix(_WARNING) for note in prepared.notes if note.startswith(_WARNING)]
    return result.assign_attrs(warning=" ".join([*before, result.attrs.get("warning", "")]).strip())


def _support(sweeps: list[xr.Dataset]) -> dict[str, Any]:
    """What a method's sweeps rest on: the largest of each share, and their warnings."""
    shares = {name: max(float(sweep.get(name, np.nan)) for sweep in sweeps) for name in SHARES}
    return shares | {"warning": " ".join(dict.fromkeys(sweep.attrs.get("warning", "") for sweep in sweeps)).strip()}


def runner(
    case: Case, seconds: float, settings: Settings | None = None, own: Mapping[str, StudyMethod] | None = None
) -> Callable[[StudyMethod], list[xr.Dataset]]:
    """A function that gives any method's sweeps of results on the case. Methods share the preparing where they can.

    `own` are the user's methods by name. Those, and `bayesian`, get every channel and the links.
    """

    @cache
    def prepared(suffixes: frozenset[str], all_channels: bool) -> tuple[Inputs, list[Prepared], bool]:
        inputs = inputs_of(case, suffixes, settings or Settings())
        if "calibrated" in suffixes:
            scan = summarise_scan(Task(inputs, "bayesian"), ([case.radar], None))
            law = fit_campaign([scan], inputs, Plan(inputs.dsd_source, compare=False)).calibration
            inputs = replace(inputs, calibration=law)
        overlap = Overlap()
        if suffixes.isdisjoint(SCREENS):
            sweeps = list(inputs.prepared([case.radar], overlap, all_channels))
        else:
            screened = with_volumes(peer_screened(sweep, suffixes, seconds) for sweep in read_sweeps(case.radar))
            sweeps = [inputs.prepare(sweep, all_channels, volume=volume) for sweep, volume in screened]
            for ready in sweeps:
                overlap.merge(Overlap.of(ready))
        return inputs, sweeps, inputs.path_losses is not None and not overlap.has_loss

    def results(method: StudyMethod) -> list[xr.Dataset]:
        function, suffixes = split_variant(method)
        function = (own or {}).get(function, function) if isinstance(function, str) else function
        function = own_function(str(function)) if is_reference(function) else function
        one_channel = function in ("radiometer", *PEERS) or is_closed_form(function)
        of_inputs = suffixes - {"tuned"} | ({"no-links"} if one_channel else set())
        inputs, sweeps, links_missed = prepared(of_inputs, not one_channel)
        if function == "radiometer":
            return [_radiometer_alone(ready, inputs) for ready in sweeps]
        if isinstance(function, str) and function in PEERS:
            chosen = tuned_settings(function, inputs.settings) if "tuned" in suffixes else inputs.settings
            sweeps = [replace(ready, rays=replace(ready.rays, settings=chosen)) for ready in sweeps]
            function = partial(peer_profile, function, seconds=seconds)
        remark = {"study_remark": _LINKS_MISSED} if links_missed else {}
        return [_with_all_warnings(retrieve(ready, function), ready).assign_attrs(remark) for ready in sweeps]

    return results


def run_scene(shared: Parcel, item: tuple[Parcel, Path | None]) -> dict[str, Any]:
    """The scores of each method on a `StudyScene`, overall and in classes. With a path, the first sweep goes there.

    `shared` is the methods, the user's by name, the peers' time limit and where rain is scored. A method that fails
    gets a status instead.
    """
    methods, own, seconds, level = shared.opened()
    scene: StudyScene = item[0].opened()
    example = item[1]
    case = open_case(scene.source) if isinstance(scene.source, Path) else case_in_memory(scene.source)
    first = next(iter(read_sweeps(case.radar)))
    truth = read_truth(case.truth)
    results = runner(case, seconds, scene.settings, own)

    rows = []
    classes = []
    true = judged(truth[0], truth[0], level)
    fields = {"truth": true.assign(PIA=truth[0]["PIA"], DBZH=(true["RATE"].dims, first.dbz))}
    for number, method in enumerate(methods):
        row: dict[str, Any] = {"method": method_name(method), "status": "ok", "detail": ""}
        try:
            tree = as_tree(found := results(method), first.site, first.frequency_ghz or np.nan, {})
            row |= score(tree, truth, at=level) | {"detail": found[0].attrs.get("study_remark", "")}
            row |= _support(found)
            for by, edges in CLASSES.items():
                table = (
                    score_by(tree, truth, by, edges, at=level).query("gates > 0").assign(method=row["method"], by=by)
                )
                classes += table.to_dict("records")
            fields[f"method_{number}"] = judged(found[0], truth[0], level)
        except PeerError as error:
            row["status"], row["detail"] = error.args
        except Exception as error:
            row |= {"status": "failed", "detail": str(error) if isinstance(error, InputError) else repr(error)}
        rows.append(row)
    wrote = {}
    if example is not None:
        fields["truth"] = (
            fields["truth"].assign_coords(first.dataset({}).coords).assign_attrs(frequency_ghz=first.frequency_ghz)
        )
        shown = xr.DataTree.from_dict({name: data.drop_encoding() for name, data in fields.items()})
        wrote[str(example)] = write_netcdf(example, shown)
    return {"scores": rows, "classes": classes, "wrote": wrote}
