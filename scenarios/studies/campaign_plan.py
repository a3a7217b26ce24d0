"""A study of calibrations: at which sites, from which observations, and after how many events."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import tomli_w
from pydantic import Field, field_validator, model_validator

from fusion.terms.settings import Settings
from raincore.errors import InputError, choose
from raincore.io.config import Config, keys_of, read_preset_or_toml
from raincore.io.files import PathLike
from raincore.physics.climates import CLIMATES
from scenarios.dsd_models import Measured
from scenarios.scenario import Scenario, stored, with_paths_from
from scenarios.studies.assumptions import dotted, every_setting, settings_with
from scenarios.studies.plan import STUDY_FORMAT, Study
from scenarios.studies.presets import PRESETS

CAMPAIGN_PRESETS: dict[str, dict[str, Any]] = {"calibration": {}}
OBSERVATIONS = ("Z and Tb", "offset known", "with gauges", "polarimetric")


def _as_tables(records: Any) -> list[Any]:
    entries = records if isinstance(records, list | tuple) else [records]
    return [{"path": entry} if isinstance(entry, str | Path) else entry for entry in entries]


class CampaignStudy(Config):
    """What to calibrate on. Each seed is one campaign at each site, with faults of its own.

    Attributes:
        climates: sites whose truth is a simulator's climate.
        disdrometers: sites whose truth is a measured record: files, or tables of a scenario's measured `drops`. With
            four or more, the prior of each is derived from the others alone.
        events: after how many to calibrate.
        observations: any of `OBSERVATIONS`. The second and third add to the first.
        scenarios: the presets from which each event's weather is drawn.
        changes: values under dotted keys, for every event.
    """

    shorthands: ClassVar[tuple[str, ...]] = ("preset",)

    kind: Literal["campaigns"] = "campaigns"
    title: str = "The error of a calibrated Z-R law, by the number of events"
    climates: tuple[str, ...] = tuple(CLIMATES)
    disdrometers: tuple[Measured, ...] = ()
    events: tuple[int, ...] = Field((2, 8, 24), min_length=1)
    observations: tuple[str, ...] = Field(OBSERVATIONS, min_length=1)
    seeds: tuple[int, ...] = Field((0, 1, 2, 3, 4), min_length=1)
    scenarios: tuple[str, ...] = Field(("convective", "stochastic", "squall-line", "stratiform"), min_length=1)
    changes: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)

    def __init__(self, **values: Any) -> None:
        if "preset" in values:
            values = choose(CAMPAIGN_PRESETS, str(values.pop("preset")), "study of campaigns") | values
        super().__init__(**values)

    @field_validator("seeds", mode="before")
    @classmethod
    def _counted(cls, seeds: Any) -> Any:
        return tuple(range(min(seeds, 10_000))) if isinstance(seeds, int) else seeds

    @field_validator("disdrometers", mode="before")
    @classmethod
    def _records(cls, records: Any) -> Any:
        return _as_tables(records)

    @field_validator("changes", mode="before")
    @classmethod
    def _flat(cls, table: Any) -> Any:
        return dotted(table) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.climates:
            choose(CLIMATES, name, "climate")
        for name in self.observations:
            choose(dict.fromkeys(OBSERVATIONS), name, "set of observations")
        if len(self.sites) < max(len(self.climates) + len(self.disdrometers), 1):
            raise InputError("The study needs 'climates' or 'disdrometers', each under a name of its own.")
        if not 1 <= min(self.events) <= max(self.events) <= 1000:
            raise InputError("'events' must lie from 1 to 1000.")
        self.fixed_settings()
        for preset in self.scenarios:
            Scenario(preset=preset).changed(self.changes)
        return self

    @property
    def sites(self) -> dict[str, str | Measured]:
        """By name."""
        return {**{name: name for name in self.climates}, **{each.path.name: each for each in self.disdrometers}}

    def fixed_settings(self) -> Settings:
        """Those of every calibration. The simulated gauges have no buckets."""
        usual = Settings().changed({"calibration.gauge_resolution_mm": 1e-3})
        return settings_with(usual, {"settings": self.settings})

    def to_toml(self) -> str:
        """The study with every setting written out."""
        values = stored(self) | {"settings": every_setting(self.fixed_settings())}
        return tomli_w.dumps({"rainfuse_format": STUDY_FORMAT, **values})


def _is_of_campaigns(values: Mapping[str, Any]) -> bool:
    return "kind" in values or str(values.get("preset")) in CAMPAIGN_PRESETS


def campaigns_in(source: PathLike | Study | Mapping[str, Any]) -> CampaignStudy | None:
    """The study of calibrations that a preset's name, a TOML file or a dict holds; None for a study of methods."""
    if isinstance(source, Study):
        return None
    if isinstance(source, Mapping):
        return CampaignStudy(**keys_of(source, STUDY_FORMAT)) if _is_of_campaigns(source) else None
    values = read_preset_or_toml(source, [*PRESETS, *CAMPAIGN_PRESETS], STUDY_FORMAT)
    if not _is_of_campaigns(values):
        return None
    folder = Path(source).absolute().parent
    try:
        records = _as_tables(values.get("disdrometers", []))
        records = [with_paths_from(folder, each, "drops") if isinstance(each, dict) else each for each in records]
        return CampaignStudy(**values | {"disdrometers": records})
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
