"""A method with more or less to go on, named by suffixes as in "bayesian+polarimetric+no-tb"."""

import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fusion.preparing.air import AirSource
from fusion.preparing.blockage.estimate import BlockageSources
from fusion.preparing.inputs import Inputs, TbSource
from fusion.terms.settings import Settings
from raincore.errors import InputError, choose
from raincore.io.path_losses import read_path_losses
from scenarios.cases import Case
from scenarios.studies.peer_screens import SCREENS
from scenarios.studies.peers import PEERS

StudyMethod = str | Callable[..., Any]

SUFFIXES = dict.fromkeys(
    ["phidp", "polarimetric", "no-tb", "no-links", "plain", "dry-day", "tuned", "calibrated", "unscreened", *SCREENS]
)
SWITCHES = {"phidp": "use_phidp", "polarimetric": "polarimetric", "plain": "plain_forms"}  # suffixes that are settings
_NEED_PHASE = ("zphi", "pyart-zphi")
_NEED_TB = ("radiometer", "wradlib-bisection")


def split_variant(method: StudyMethod) -> tuple[StudyMethod, frozenset[str]]:
    """The method itself, and its suffixes with those that it cannot do without."""
    if not isinstance(method, str):
        return method, frozenset()
    where, colon, last = method.rpartition(":")  # a file's path may hold a plus
    name, *suffixes = last.split("+")
    for suffix in suffixes:
        choose(SUFFIXES, suffix, f"suffix of {name}:")
    base = where + colon + name
    if base in _NEED_TB and "no-tb" in suffixes:
        raise InputError(f"The method {name} rests on the radiometer. Leave out +no-tb.")
    if "tuned" in suffixes and base not in PEERS:
        raise InputError(f"The method {name} has no tuned variant. Only the peers have: {', '.join(PEERS)}.")
    return base, frozenset(suffixes + ["phidp"] * (base in _NEED_PHASE))


def tuned_settings(peer: str, settings: Settings) -> Settings:
    """With the coefficients that `python -m benchmarks.tune_peers` has found for a peer."""
    found = json.loads((files("scenarios.studies") / "tuned_peers.json").read_text("utf-8"))
    return settings.changed({f"peers.{name}": value for name, value in found[peer].items()})


def inputs_of(case: Case, suffixes: frozenset[str], settings: Settings) -> Inputs:
    """What `fuse` would be given for a variant."""
    if "dry-day" in suffixes and case.dry_day is None:
        raise InputError("The scene has no dry day. Add [dry_day] to its scenario, or dry-day.csv to its folder.")
    blockage_sources = BlockageSources.of(case.dry_day if "dry-day" in suffixes else None, None)
    switched: dict[str, Any] = {name: True for suffix, name in SWITCHES.items() if suffix in suffixes}
    if suffixes & {"unscreened", *SCREENS}:
        switched["screening.clutter"] = "none"
    links = None if "no-links" in suffixes else case.path_attenuation
    return Inputs(
        TbSource.of(None if "no-tb" in suffixes else case.radiometer),
        AirSource.of(case.sounding, None, None),
        settings.changed(switched),
        path_losses=None if links is None else read_path_losses(links),
        blockage_sources=blockage_sources,
    )
