"""Settings that come from a TOML file or from Python, and are refused by name when they are wrong."""

import json
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from raincore.errors import InputError, WrongKey, suggestion
from raincore.io.files import PathLike, check_format
from raincore.io.tables.cells import read_text

PACKAGES = ("raincore", "radiometer", "radar", "fusion", "scenarios", "rainfuse")
_MAX_DEPTH = 32  # rainfuse's own files have under 10 levels, and Python's stack holds some hundreds


def _explain(error: ValidationError) -> WrongKey:
    first = error.errors()[0]
    key = tuple(map(str, first["loc"]))
    context = first.get("ctx", {})
    given = first["input"]
    inner = context.get("error")
    if isinstance(inner, WrongKey):
        return inner.under(*key)
    if inner is not None:
        return WrongKey(key, f"is wrong: {inner}" if key else str(inner))
    if first["type"] == "missing":
        return WrongKey(key, "is missing. Add it.")
    if first["type"] == "literal_error":
        names = [name.strip("' ") for name in context["expected"].replace(" or ", ", ").split(",")]
        return WrongKey(key, f"cannot be {given!r}. {suggestion(str(given), names)}")
    nearest = next((f" The nearest valid value is {context[b]:g}." for b in ("ge", "le") if b in context), "")
    return WrongKey(key, f"cannot be {given!r}: {first['msg'][0].lower()}{first['msg'][1:]}.{nearest}")


class Config(BaseModel):
    """An immutable group of settings. Wrong keys and values raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
    shorthands: ClassVar[tuple[str, ...]] = ()  # keys that are expanded rather than kept

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**{key: built(value, key) for key, value in values.items()})
        except ValidationError as error:
            raise _explain(error) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        known = [*cls.model_fields, *cls.shorthands]
        for key in values if isinstance(values, Mapping) else ():
            if key not in known:
                raise WrongKey((key,), f"is not a known key. {suggestion(key, known)}")
        return values

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values under dotted keys, such as `{"radar.offset_db": 2}`."""
        values = as_values(self)
        if is_own(type(self)):
            del values["kind"]
        return type(self)(**nested(changes, values))


def is_own(kind: type) -> bool:
    """Whether a class is a user's, and not one of rainfuse's."""
    return kind.__module__.partition(".")[0] not in PACKAGES


def as_values(value: Any) -> Any:
    """Settings as nested dicts of only what was set. A user's subclass is its table's `kind`, so that it survives."""
    if isinstance(value, Config):
        names = value.model_fields_set | ({"kind"} & set(type(value).model_fields))
        own = {"kind": type(value)} if is_own(type(value)) else {}
        return {name: as_values(getattr(value, name)) for name in names} | own
    return {key: as_values(item) for key, item in value.items()} if isinstance(value, dict) else value


def built(value: Any, *key: str) -> Any:
    """A table whose `kind` is a class, as an instance of that class. Anything else stays."""
    kind = value.get("kind") if isinstance(value, dict) else None
    if not (isinstance(kind, type) and issubclass(kind, Config)):
        return value
    try:
        return kind(**{name: item for name, item in value.items() if name != "kind"})
    except WrongKey as error:
        if error.key or not key:
            raise error.under(*key) from None
        raise WrongKey(key, f"is wrong: {error}") from None


def nested(changes: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Values under dotted keys as nested tables, laid over any `base`."""
    values = dict(base or {})
    for dotted, value in changes.items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        values = merged(values, value)
    return values


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables laid over each other. A table of another `kind` replaces its base."""
    result = dict(base)
    for key, value in as_values(dict(changes)).items():
        old = result.get(key)
        same_kind = isinstance(value, dict) and isinstance(old, dict)
        if same_kind and "kind" in value and "kind" in old:  # type: ignore[operator]
            same_kind = value["kind"] == old["kind"]  # type: ignore[index]
        result[key] = merged(old, value) if same_kind else value  # type: ignore[arg-type]
    return result


def _is_too_deep(values: Any) -> bool:
    waiting = [(values, 0)]
    while waiting:
        value, depth = waiting.pop()
        if depth > _MAX_DEPTH:
            return True
        if isinstance(value, dict):  # each dot in a key may become a level
            waiting += [(item, depth + 1 + key.count(".")) for key, item in value.items()]
        elif isinstance(value, list):
            waiting += [(item, depth + 1) for item in value]
    return False


def _parse(path: PathLike, kind: str, loads: Callable[[str], Any], remedy: str) -> Any:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    too_deep = InputError(f"{path}: is {kind} nested over {_MAX_DEPTH} levels deep. Check that it is the right file.")
    try:
        values = loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid {kind} ({error}). {remedy}") from None
    if _is_too_deep(values):
        raise too_deep
    return values


def parse_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file's keys, however it was saved."""
    return _parse(path, "TOML", tomllib.loads, "Mend that line.")


def parse_json(path: PathLike, remedy: str = "Mend that line.") -> dict[str, Any]:
    """A JSON file's keys, however it was saved."""
    values = _parse(path, "JSON", json.loads, remedy)
    if not isinstance(values, dict):
        raise InputError(f"{path}: holds no JSON object. Give keys and their values in braces.")
    return values


def read_toml(path: PathLike, newest_format: int) -> dict[str, Any]:
    """A TOML file's keys, less its format version, which is checked."""
    values = parse_toml(path)
    check_format(path, values.pop("rainfuse_format", None), newest_format)
    return values


def keys_of(values: Mapping[Any, Any], newest_format: int) -> dict[str, Any]:
    """A dict's keys as `read_toml` gives a file's. It need not state a format version."""
    keys = {str(key): value for key, value in values.items()}
    check_format("The dict", keys.pop("rainfuse_format", newest_format), newest_format)
    return keys


def read_preset_or_toml(source: PathLike, presets: Collection[str], newest: int) -> dict[str, Any]:
    """The keys of a TOML file; for a preset's name, the one key that names it."""
    if str(source) in presets:
        return {"preset": str(source)}
    if not Path(source).suffix and not Path(source).is_file():
        raise InputError(f"'{source}' is neither a preset nor a TOML file. {suggestion(str(source), presets)}")
    return read_toml(source, newest)
