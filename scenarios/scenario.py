"""A scenario: the weather, the instruments and the scan."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field, TypeAdapter, model_validator

from raincore.errors import InputError, WrongKey, choose, suggestion
from raincore.io.config import Config, as_values, built, is_own, keys_of, merged, nested, read_preset_or_toml
from raincore.io.files import PathLike
from raincore.io.writing.staging import real_path
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.melting import WET_SNOW_FORM_NUMBER
from raincore.physics.water import water_film
from raincore.units import to_db
from scenarios.blockage import Hill
from scenarios.dsd_models import DsdModel, Gamma, MarshallPalmer, Measured
from scenarios.false_echo.mixing import FalseEcho
from scenarios.gridded import Gridded
from scenarios.instruments import INSTRUMENTS, DryDay, Gauge, Link, Radar, Radiometer, Radome, Scan, enough_sub_beams
from scenarios.model.rain import ModelRain
from scenarios.own_code import anchored, is_reference, own_class, reference_to
from scenarios.polarimetry import Shapes
from scenarios.presets import PRESETS
from scenarios.rain_fields import Cells, RainField, Slab, SquallLine, Stochastic, Widespread

# Format 2 added `false_echo`, the radial velocity and melting flakes, and 3 the radiometer's site, noise and channels,
# and a model's rain. All are off by default.
SCENARIO_FORMAT = 3
MAX_SWEEP_GATES = 20_000_000
MAX_POINTS = 10_000_000_000  # gates times sub-beams, over all sweeps: a few hours of computing
MAX_GAUGE_READINGS = 5_000_000
_PATH_KEYS = (("rain", "path"), ("drops", "path"), ("drops", "class_limits"))
_RAIN_FIELDS: list[type[Config]] = [Slab, Cells, SquallLine, Widespread, Stochastic, Gridded, ModelRain]
_DSD_MODELS: list[type[Config]] = [Gamma, MarshallPalmer, Measured]
_KINDS = {
    "rain": {kind.model_fields["kind"].default: kind for kind in _RAIN_FIELDS},
    "drops": {kind.model_fields["kind"].default: kind for kind in _DSD_MODELS},
}
_ANY = TypeAdapter[Any](Any)


class Air(Config):
    """The atmosphere, the melting layer and cloud.

    Snow melts over `melting_depth_km` under the freezing level. In stratiform rain it echoes up to `bright_band_db`
    more than the rain it becomes, and attenuates `melting_attenuation` times as much on average. Cloud fills the rain
    from `cloud_base_km` to the freezing level, and lies everywhere in a deck `cloud_depth_km` deep.
    `melting_offset_km` lifts the melting layer, with the snow and the cloud's top, off the sounding's freezing level.

    With `melting_model = "flakes"`, the layer's echo and loss come from the physics of melting flakes, whose
    `form_number` says how wet they are, in place of `bright_band_db` and `melting_attenuation`.
    """

    surface_temperature_c: float = Field(22.0, ge=-30, le=40)
    lapse_k_per_km: float = Field(6.5, ge=3, le=9.8)
    humidity_percent: float = Field(90.0, ge=0, le=100)
    melting_depth_km: float = Field(0.5, ge=0.05, le=2)
    bright_band_db: float = Field(8.0, ge=0, le=20)
    melting_attenuation: float = Field(4.0, ge=1, le=40)
    cloud_in_rain_g_m3: float = Field(0.0, ge=0, le=5)
    cloud_around_g_m3: float = Field(0.0, ge=0, le=5)
    cloud_base_km: float = Field(0.6, ge=0, le=8)
    cloud_depth_km: float = Field(1.0, ge=0, le=8)
    melting_offset_km: float = Field(0.0, ge=-2, le=2)
    melting_model: Literal["empirical", "flakes"] = "empirical"
    form_number: float = Field(WET_SNOW_FORM_NUMBER, ge=2, le=1000)

    def sounding(self) -> pd.DataFrame:
        """The air as a sounding from sea level, where the site is."""
        height = np.concatenate([np.arange(0, 6000, 250.0), np.arange(6000, 25001, 1000.0)])
        temperature = np.maximum(self.surface_temperature_c - self.lapse_k_per_km * height / 1e3, -60).round(3)
        humidity = (self.humidity_percent * np.exp(-((height / 8000) ** 2))).round(3)
        air = Atmosphere.from_sounding(height, np.where(height == 0, 1010.0, np.nan), temperature, humidity)
        columns = [height, air.pressure_at(height / 1e3).round(3), temperature, humidity]
        names = ["height_m", "pressure_hpa", "temperature_c", "relative_humidity_percent"]
        return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _sub_beams_for(given: Mapping[str, Any], so_far: Mapping[str, Any]) -> dict[str, Any]:
    """The sub-beams that let each beam width act which is `given` without them."""
    tables = {}
    for name in ("radar", "radiometer"):
        table = given.get(name)
        width = table.get("beam_width_deg") if isinstance(table, dict) and "sub_beams" not in table else None
        if isinstance(width, int | float | np.number) and np.isfinite(width):
            tables[name] = {"sub_beams": max(enough_sub_beams(float(width)), so_far.get(name, {}).get("sub_beams", 1))}
    return tables


class Scenario(Config):
    """What to simulate. `preset` and `instruments` name ready settings, which the other keys then change.

    `rain` and `drops` take your own `RainField` and `DsdModel`, or a table whose `kind` is "file.py:Name".

    >>> Scenario(preset="convective", radar={"offset_db": -2}).radar.offset_db
    -2.0
    """

    shorthands: ClassVar[tuple[str, ...]] = ("preset", "instruments")

    seed: int = Field(0, ge=0, lt=2**63)
    rain: RainField = Cells()
    drops: DsdModel = Gamma()
    air: Air = Air()
    radar: Radar = Radar()
    radiometer: Radiometer = Radiometer()
    radome: Radome = Radome()
    scan: Scan = Scan()
    gauges: tuple[Gauge, ...] = ()
    latitude: float = Field(40.0, ge=-90, le=90)
    longitude: float = Field(116.0, ge=-180, le=360)
    links: tuple[Link, ...] = ()
    shapes: Shapes = Shapes()
    hills: tuple[Hill, ...] = Field((), max_length=360)
    dry_day: DryDay | None = None
    false_echo: FalseEcho = FalseEcho()

    def __init__(self, **values: Any) -> None:
        values = given = as_values(values)
        if "preset" in values:
            values = merged(choose(PRESETS, str(values.pop("preset")), "preset")[1], values)
        if "instruments" in values:
            values = merged(choose(INSTRUMENTS, str(values.pop("instruments")), "instruments")[1], values)
        values = merged(values, _sub_beams_for(given, values))
        if isinstance(values.get("drops"), dict):
            values["drops"] = {"kind": "gamma", **values["drops"]}
        super().__init__(**{key: _with_class(value, key) for key, value in values.items()})

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        gates = self.scan.rays * self.radar.gates
        antennas = [self.radar, *self.radiometer.each_channel()]
        points = gates * self.scan.sweeps * sum(each.sub_beams**2 for each in antennas)
        points += gates * self.scan.sweeps * len(self.links)
        for size, limit, what, remedy in [
            (gates, MAX_SWEEP_GATES, "gates in a sweep", "scan.rays or radar.gates"),
            (points, MAX_POINTS, "points along sub-beams", "scan.repeats or sub_beams"),
            (len(self.gauges) * self.scan.duration_s / 60, MAX_GAUGE_READINGS, "gauge readings", "scan.pause_s"),
        ]:
            if size > limit:
                raise InputError(f"The scenario has {size:,.0f} {what}, over the limit of {limit:,}. Lower {remedy}.")
        if self.dry_day is not None:
            try:
                self.on_dry_day()
            except InputError as error:
                raise InputError(f"On the dry day, {error} Change dry_day.warmer_k.") from None
        return self

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values under dotted keys, such as `{"radar.offset_db": 2}`."""
        classes: dict[str, Any] = {
            key: own_class(v) for key, v in changes.items() if key.endswith(".kind") and is_reference(v)
        }
        classes |= {key: _with_class(v) for key, v in changes.items() if isinstance(v, dict)}
        sub_beams = _sub_beams_for(nested(changes), as_values(self))
        more = {f"{name}.sub_beams": table["sub_beams"] for name, table in sub_beams.items()}
        return super().changed({**changes, **classes, **more})

    @property
    def radome_loss_db(self) -> float:
        """The film's one-way loss at the radar's frequency."""
        passed, _ = water_film(self.radar.frequency_ghz, max(self.air.surface_temperature_c, 0), self.radome.film_mm)
        return abs(float(to_db(passed)))

    def on_dry_day(self) -> "Scenario":
        """The air, the radome and the scan as they were on the dry day."""
        day = self.dry_day or DryDay()
        air = self.air
        changes = {
            "air.surface_temperature_c": air.surface_temperature_c + day.warmer_k,
            "air.humidity_percent": air.humidity_percent if day.humidity_percent is None else day.humidity_percent,
            "air.cloud_around_g_m3": 0.0,
            "radome.film_mm": 0.0,
            "scan.repeats": 1,
            "scan.start": self.scan.start - timedelta(days=day.days_before),
        }
        return self.changed(changes | {"dry_day": None})

    def parts(self) -> Iterator[Config]:
        """The scenario and each of its tables."""
        yield self
        for _, value in self:
            yield from (part for part in (value if isinstance(value, tuple) else [value]) if isinstance(part, Config))

    def own_classes(self) -> list[type]:
        """The classes among its parts that are a user's."""
        return [type(part) for part in self.parts() if is_own(type(part))]

    def input_files(self) -> list[Path]:
        """The files that the scenario reads."""
        return [value for part in self.parts() for _, value in part if isinstance(value, Path)]

    def resolved(self, to_change: Collection[str] = ()) -> dict[str, Any]:
        """Every setting written out, so that none depends on presets or defaults.

        The climate's statistics are too, unless "drops.climate" is among the keys still `to_change`.
        """
        values = stored(self)
        if isinstance(self.drops, Gamma) and "drops.climate" not in to_change:
            climate = self.drops.statistics()
            values["drops"] |= {"stratiform": vars(climate.stratiform), "convective": vars(climate.convective)}
        return values

    def to_toml(self) -> str:
        """The resolved scenario as a file's text."""
        return tomli_w.dumps({"rainfuse_format": SCENARIO_FORMAT, **self.resolved()})


def stored(value: Any, key: str = "", whole: bool = True) -> Any:
    """A scenario, a part or a value in TOML's types. A user's class is named as its table's `kind`.

    Unless `whole`, a part gives only the keys that were set.
    """
    if isinstance(value, Config) and not whole:
        return stored(as_values(value), key)
    if isinstance(value, Config):
        kind = type(value)
        kept = {name: item for name, item in value if item is not None and not kind.model_fields[name].exclude}
        return stored(kept | ({"kind": kind} if is_own(kind) else {}), key)
    if isinstance(value, dict):
        return {name: stored(item, f"{key}.{name}".lstrip("."), whole) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [stored(item, key, whole) for item in value]
    if isinstance(value, type):
        return reference_to(value)
    if isinstance(value, Path):
        return str(real_path(value))
    if isinstance(value, int | float | np.number):
        return value.item() if isinstance(value, np.number) else value
    with suppress(ValueError):
        if value is not None:
            return _ANY.dump_python(value, mode="json")
    raise WrongKey(
        (key,), f"is a {type(value).__name__}, which TOML cannot hold. Give numbers, text, a list or a Path."
    )


def _with_class(table: Any, *key: str) -> Any:
    """A table, or each of a list, with the class in place of a `kind` that names one."""
    if isinstance(table, list | tuple) and any(isinstance(item, dict) for item in table):
        return [built(_with_class(item, *key), *key) for item in table]
    if not isinstance(table, dict):
        return table
    kind = table.get("kind")
    if is_reference(kind):
        return table | {"kind": own_class(str(kind))}
    if isinstance(kind, type) or not (kinds := _KINDS.get("".join(key))):
        return table
    if kind is None:
        raise WrongKey((*key, "kind"), "is missing. Say which kind is meant.")
    if str(kind) not in kinds:
        raise WrongKey(key, f'cannot be {kind!r}. {suggestion(str(kind), kinds)} Name your own as "file.py:Name".')
    return table | {"kind": kinds[kind]}


def scenario_of(values: Mapping[str, Any]) -> Scenario:
    """A scenario from its keys. A `kind` among them names a subclass."""
    scenario = built(_with_class({"kind": Scenario, **values}))
    if not isinstance(scenario, Scenario):
        raise WrongKey(("kind",), "is no key of a scenario. Put it under [rain] or [drops].")
    return scenario


def with_paths_from(folder: Path, values: dict[str, Any], key: str = "") -> dict[str, Any]:
    """A scenario's keys, or those of its table `key`, with relative paths starting at a folder."""
    values = dict(values)
    if "kind" in values:
        values["kind"] = anchored(folder, values["kind"])
    paths = {name for table, name in _PATH_KEYS if table == key}
    if is_reference(values.get("kind")):
        fields = own_class(values["kind"]).model_fields
        paths = {name for name, field in fields.items() if field.annotation in (Path, Path | None)}
    for name, value in values.items():
        if isinstance(value, str) and name in paths:
            values[name] = folder / value
        elif isinstance(value, dict):
            values[name] = with_paths_from(folder, value, name)
        elif isinstance(value, list):
            values[name] = [with_paths_from(folder, item, name) if isinstance(item, dict) else item for item in value]
    return values


def load_scenario(source: PathLike | Scenario | Mapping[str, Any]) -> Scenario:
    """A scenario from a preset's name, a TOML file or a dict of its keys."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return scenario_of(keys_of(source, SCENARIO_FORMAT))
    values = read_preset_or_toml(source, PRESETS, SCENARIO_FORMAT)
    try:
        return scenario_of(with_paths_from(Path(source).parent, values))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
