"""A study: which scenes, and which methods on each."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, ClassVar, Self

import tomli_w
from pydantic import Field, field_validator, model_validator

from fusion.retrieval.methods import BUILT_IN, METHODS
from fusion.terms.settings import Settings
from raincore.arguments import conform
from raincore.errors import InputError, WrongKey, choose, suggestion
from raincore.io.config import Config, as_values, keys_of, nested, parse_toml, read_preset_or_toml
from raincore.io.files import PathLike
from raincore.io.writing.staging import real_path
from scenarios.cases import FILES, Case, open_case
from scenarios.own_code import anchored, is_reference, reference_to
from scenarios.presets import PRESETS as SCENARIO_PRESETS
from scenarios.scenario import Scenario, load_scenario, scenario_of, stored, with_paths_from
from scenarios.scores import Level
from scenarios.studies.assumptions import dotted, every_setting, is_setting, plain, settings_with, single_keys
from scenarios.studies.peers import PEERS
from scenarios.studies.presets import PRESETS
from scenarios.studies.variants import StudyMethod, split_variant

STUDY_FORMAT = 4  # format 1 scored the rain at the beam; 3 added `settings` and `functions`, and 4 false echo
MAX_SCENES = 100_000
NAMES = (*BUILT_IN, "radiometer", *PEERS)


@dataclass(frozen=True)
class StudyScene:
    """One row of a study: a scenario with its seed or a case's folder, the retrieval's settings, and what is swept."""

    name: str
    source: Scenario | Path
    seed: int | None
    swept: dict[str, Any]
    settings: Settings

    @property
    def has_links(self) -> bool:
        source = self.source
        return bool(source.links if isinstance(source, Scenario) else open_case(source).path_attenuation)


def method_name(method: StudyMethod) -> str:
    """How a method is called in tables."""
    return method.rpartition(":")[2] if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _one_by_one(swept: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for joined, value in swept.items() for key in single_keys(joined)}


class Study(Config):
    """What to compare. `preset` names a ready study, whose keys the others replace.

    Attributes:
        scenarios: presets' names, TOML files, or tables of a scenario's keys with a `name`.
        cases: folders that hold a case, or folders of those.
        methods: names, also those added to `METHODS`; or your own as functions, "file.py:function" or
            "module:function". A name may end in +phidp, +polarimetric, +no-tb, +no-links, +plain, +dry-day,
            +calibrated or, for a peer, +tuned; or in several of them.
            +unscreened, +gabella, +fuzzy, +moment-filter, +texture-filter and +despeckle replace
            the screening of false echo.
        seeds: how many, from 0, or which.
        changes: values under dotted keys, for every scenario.
        sweep: lists of values under dotted keys, which are crossed. Keys joined by commas move together.
            A key is a scenario's, or a setting as in `settings.priors.cloud_g_m3`.
        baseline: the method from which differences are taken. The default is "attenuation", or else the first.
        timeout_s: after which a peer counts as hung.
        scored_at: "ground" or "beam", as `at` of `score`. In a file of format 1 the default is "beam".
        settings: what every method assumes: `Settings`, a dict of any of its keys, or a file of them.
        functions: your own methods by name, for this study alone.
    """

    shorthands: ClassVar[tuple[str, ...]] = ("preset",)

    title: str = "Comparison of methods"
    scenarios: tuple[str | dict[str, Any], ...] = ()
    cases: tuple[Path, ...] = ()
    methods: tuple[str | Callable[..., Any], ...] = Field(
        ("hitschfeld-bordan", "attenuation", "bayesian"), min_length=1
    )
    seeds: tuple[int, ...] = Field((0, 1, 2, 3, 4), min_length=1)
    changes: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, list[Any]] = Field(default_factory=dict)
    baseline: str | None = None
    timeout_s: float = Field(60.0, gt=0)
    scored_at: Level = "ground"
    settings: dict[str, Any] = Field(default_factory=dict)
    functions: dict[str, str | Callable[..., Any]] = Field(default_factory=dict)

    def __init__(self, **values: Any) -> None:
        if "preset" in values:
            values = choose(PRESETS, str(values.pop("preset")), "study") | values
        super().__init__(**values)

    @field_validator("seeds", mode="before")
    @classmethod
    def _counted(cls, seeds: Any) -> Any:
        return tuple(range(min(seeds, MAX_SCENES + 1))) if isinstance(seeds, int) else seeds

    @field_validator("scenarios", mode="before")
    @classmethod
    def _as_names_or_tables(cls, scenarios: Any) -> Any:
        entries = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
        return [str(entry) if isinstance(entry, Path) else as_values(entry) for entry in entries]

    @field_validator("cases", mode="before")
    @classmethod
    def _as_folders(cls, cases: Any) -> Any:
        entries = cases if isinstance(cases, list | tuple) else [cases]
        if any(isinstance(entry, Case) and not isinstance(entry.truth, Path) for entry in entries):
            raise InputError("A case in memory cannot be studied. Simulate it into a folder, or give its scenario.")
        return [e.truth.parent if isinstance(e, Case) and isinstance(e.truth, Path) else e for e in entries]

    @field_validator("changes", "sweep", mode="before")
    @classmethod
    def _flat(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {k: plain(v) if any(map(is_setting, single_keys(k))) else v for k, v in dotted(table).items()}

    @field_validator("settings", mode="before")
    @classmethod
    def _as_tables(cls, settings: Any) -> Any:
        return nested(plain(settings if isinstance(settings, Mapping) else conform(settings, Settings, "")))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for method in self.methods:
            base = split_variant(method)[0]
            if isinstance(base, str) and not is_reference(base):
                choose(dict.fromkeys([*METHODS, *NAMES, *self.functions]), base, "method")
        for name, function in self.functions.items():
            if isinstance(function, str) and not is_reference(function):
                raise WrongKey(("functions", name), f'cannot be {function!r}. Write it as "file.py:function".')
        if len(set(self.names)) < len(self.names):
            raise InputError("Two of the methods have the same name. List each once, and name your functions apart.")
        if len(set(self.seeds)) < len(self.seeds):
            raise InputError("Two of the seeds are the same. List each once.")
        if {"seed", "seeds"} & set(_one_by_one(self.changes | self.sweep)):
            raise InputError("Seeds are neither changed nor swept. Give 'seeds' at the top, above the first [table].")
        choose(dict.fromkeys(self.names), self.reference, "baseline")
        count = len(self.scenarios) * len(self.seeds) * prod(map(len, self.sweep.values()))
        count += len(self.cases) * prod(map(len, self._swept_settings().values()))
        if not count:
            raise InputError(
                "The study has no scenes. Give 'scenarios' or 'cases', and values for each key of 'sweep'."
            )
        if count > MAX_SCENES:
            raise InputError(
                f"The study has {count:,} scenes, over the limit of {MAX_SCENES:,}. Take fewer seeds or values."
            )
        list(self._combinations(self._swept_settings()))
        return self

    @property
    def names(self) -> list[str]:
        """The methods' names."""
        return [method_name(method) for method in self.methods]

    @property
    def reference(self) -> str:
        """The baseline's name."""
        return self.baseline or ("attenuation" if "attenuation" in self.names else self.names[0])

    def _named_scenarios(self) -> Iterator[tuple[str, Scenario]]:
        for number, entry in enumerate(self.scenarios, 1):
            if isinstance(entry, str):
                yield Path(entry).stem, load_scenario(entry)
            else:
                keys = {key: value for key, value in entry.items() if key != "name"}
                yield str(entry.get("name", entry.get("preset", f"scenario {number}"))), scenario_of(keys)

    def own_methods(self) -> dict[str, StudyMethod]:
        """The user's function, or its reference, for each name among the methods that stands for one."""
        added: dict[str, StudyMethod] = {name: f for name, f in METHODS.items() if f is not BUILT_IN.get(name)}
        used = [split_variant(method)[0] for method in self.methods]
        return {name: function for name, function in (added | self.functions).items() if name in used}

    def fixed_settings(self) -> Settings:
        """The settings before any sweep."""
        return settings_with(settings_with(Settings(), {"settings": self.settings}), self.changes)

    def _swept_settings(self) -> dict[str, list[Any]]:
        """The part of the sweep that bears on a stored case."""
        return {joined: values for joined, values in self.sweep.items() if any(map(is_setting, single_keys(joined)))}

    def _combinations(self, sweep: dict[str, list[Any]]) -> Iterator[tuple[dict[str, Any], Settings]]:
        fixed = self.fixed_settings()
        for values in product(*sweep.values()):
            swept = dict(zip(sweep, values, strict=True))
            yield swept, settings_with(fixed, _one_by_one(swept))

    def _check_keys(self, scenarios: list[Scenario]) -> None:
        """Refuse a key that is neither a scenario's nor a setting's, also where there are only cases to pass it by."""
        tables = [*Scenario.model_fields, *Scenario.shorthands, "settings"]
        tables += [name for scenario in scenarios for name, _ in scenario if name not in tables]
        for key in _one_by_one(self.changes | self.sweep):
            if key.partition(".")[0] not in tables:
                known = [*tables, *(f"settings.{name}" for name, _, _ in Settings().declared())]
                head, _, rest = key.partition(".")
                meant = next((each for each in (f"settings.{key}", f"settings.{rest}") if each in known), head)
                raise WrongKey((key,), f"is not a known key. {suggestion(meant, known, tables)}")

    def scenes(self) -> list[StudyScene]:
        """Every scene, checked. All methods see each one, and all swept values share the seeds."""
        scenes = []
        scenarios = list(self._named_scenarios())
        names = [name for name, _ in scenarios]
        self._check_keys([scenario for _, scenario in scenarios])
        for (name, scenario), (swept, settings) in product(scenarios, self._combinations(self.sweep)):
            changes = self.changes | _one_by_one(swept)
            changed = scenario.changed({key: value for key, value in changes.items() if not is_setting(key)})
            scenes += [StudyScene(name, changed.changed({"seed": n}), n, swept, settings) for n in self.seeds]
        for folder in self.cases:
            inside = sorted(path.parent for path in folder.glob(f"*/{FILES['truth']}"))
            for case in inside if inside and not (folder / FILES["truth"]).exists() else [folder]:
                open_case(case)
                names.append(real_path(case).name)
                for swept, settings in self._combinations(self._swept_settings()):
                    scenes.append(StudyScene(names[-1], case.absolute(), None, swept, settings))
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two scenarios or cases are called '{repeated[0]}'. Give each its own 'name' or folder.")
        return scenes

    def to_toml(self) -> str:
        """The study with every scenario and setting written out. A function or class is named by its file or module."""
        values = {name: getattr(self, name) for name in ("title", "seeds", "timeout_s", "scored_at")}
        values |= {name: stored(getattr(self, name), name, whole=False) for name in ("changes", "sweep")}
        values["baseline"] = self.reference
        values["cases"] = [str(real_path(path)) for path in self.cases]
        values["methods"] = [m if isinstance(m, str) else reference_to(m) for m in self.methods]
        # No file can name a lambda or a nested function. Its name still works wherever `METHODS` has it.
        values["functions"] = {
            name: function if isinstance(function, str) else reference_to(function)
            for name, function in self.own_methods().items()
            if isinstance(function, str) or "<" not in getattr(function, "__qualname__", "<")
        }
        values["settings"] = every_setting(self.fixed_settings())
        values["scenarios"] = [
            {"name": name, **scenario.resolved(self.changes | self.sweep)} for name, scenario in self._named_scenarios()
        ]
        return tomli_w.dumps({"rainfuse_format": STUDY_FORMAT, **values})


def _migrated(values: dict[str, Any], stated_format: Any) -> dict[str, Any]:
    """Keys of an earlier format, with what keeps their meaning."""
    return {"scored_at": "beam", **values} if stated_format == 1 else values


def load_study(source: PathLike | Study | Mapping[str, Any]) -> Study:
    """A study from a dict of its keys, a preset's name or a TOML file, whose paths start at its folder."""
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        return Study(**_migrated(keys_of(source, STUDY_FORMAT), source.get("rainfuse_format")))
    values = read_preset_or_toml(source, PRESETS, STUDY_FORMAT)
    folder = Path(source).absolute().parent
    if str(source) not in PRESETS:
        values = _migrated(values, parse_toml(source).get("rainfuse_format"))

    def from_folder(key: str, entry: Any) -> Any:
        if isinstance(entry, list):
            return [from_folder(key, item) for item in entry]
        if isinstance(entry, dict):
            return with_paths_from(folder, entry)
        is_toml = key == "scenarios" and str(entry) not in SCENARIO_PRESETS and "." in str(entry)
        is_file = key in ("cases", "settings") or is_toml
        return str(folder / entry) if is_file and isinstance(entry, str) else anchored(folder, entry)

    try:
        for key in ("scenarios", "cases", "methods", "settings"):
            if isinstance(values.get(key), str if key == "settings" else list):
                values[key] = from_folder(key, values[key])
        for key in ("changes", "sweep", "functions"):
            if isinstance(values.get(key), dict):
                values[key] = {name: from_folder(key, entry) for name, entry in dotted(values[key]).items()}
        study = Study(**values)
        study.scenes()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return study
