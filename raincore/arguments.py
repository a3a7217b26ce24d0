"""Holding arguments to their annotations with pydantic: settings may come as dicts or files, and laws as pairs."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial, wraps
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, Strict, TypeAdapter, ValidationError

from raincore.errors import InputError, WrongKey, suggestion
from raincore.io.config import parse_json, parse_toml
from raincore.io.files import PathLike, check_format, is_path
from raincore.physics.laws import PowerLaw

P = ParamSpec("P")
T = TypeVar("T")

Table = PathLike | pd.DataFrame | xr.Dataset | Mapping[str, Any]
SETTINGS_FORMAT = 1
_MOST_LISTED = 20  # only the groups of `Settings` have more keys
_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    str: "text",
    os.PathLike: "a path",
    Mapping: "a dict",
    Callable: "a function",
    PowerLaw: "a PowerLaw, a pair (a, b)",
}


def _kinds(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if hint != ArrayLike and get_origin(hint) in (Union, UnionType) else (hint,)


def _is_settings(kind: Any) -> bool:
    """Whether a class is a group of settings, and not data, which carry their source or notes."""
    return is_dataclass(kind) and not {"source", "notes"} & {field.name for field in fields(kind)}


def _in_words(hint: Any) -> list[str]:
    words = []
    for kind in _kinds(hint):
        origin = get_origin(kind) or kind
        if kind == ArrayLike:
            words.append("numbers")
        elif origin is Literal:
            words += map(repr, get_args(kind))
        elif origin in _WORDS:
            words.append(_WORDS[origin])
        elif origin in (list, tuple, Sequence):
            words.append("a pair of numbers" if kind == tuple[float, float] else _list_in_words(kind))
        elif origin is not NoneType:
            words.append(f"{'an' if origin.__name__[0] in 'AEIOU' else 'a'} {origin.__name__}")
            words += ["a dict of its fields", "a TOML or JSON file of them"] * _is_settings(kind)
    return list(dict.fromkeys(words))


def _list_in_words(kind: Any) -> str:
    items = [] if get_args(kind)[:1] in ((), (Any,)) else _in_words(get_args(kind)[0])
    return f"a list (each item {' or '.join(items)})" if items else "a list"


def refusal(name: str, value: object, accepted: Sequence[str]) -> WrongKey:
    """The error for a value of the wrong type."""
    plain = isinstance(value, str | Real | tuple | None) and len(repr(value)) < 40 and "\n" not in repr(value)
    choices = " or ".join(filter(None, [", ".join(accepted[:-1]), accepted[-1]]))
    return WrongKey((name,), f"cannot be {repr(value) if plain else f'this {type(value).__name__}'}. Give {choices}.")


def _scalar(kind: type, value: Any) -> Any:
    """A number of numpy or xarray as Python's own, and 0 or 1 as a switch."""
    value = value.item() if getattr(value, "shape", None) == () else value
    return bool(value) if kind is bool and isinstance(value, int) and value in (0, 1) else value


def _listed(kind: type, value: Any) -> Any:
    """Anything whose items have an order, but not text."""
    if not (isinstance(value, list | tuple | range | Iterator) or getattr(value, "ndim", None) == 1):
        raise ValueError("no list")
    return kind(value)


def _numbers(value: Any) -> Any:
    if isinstance(value, xr.Dataset | xr.DataTree) or np.asarray(value).dtype.kind not in "fiub":
        raise ValueError("not numbers")
    return value


def _of_keys(value: Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(value, xr.Dataset | xr.DataTree):
        raise ValueError("a mapping, but of data")
    return value


def _from_file(kind: Any, path: PathLike) -> Any:
    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise InputError(f"{path}: is named as neither TOML nor JSON. Give a file that ends in .toml or .json.")
    values = parse_toml(path) if suffix == ".toml" else parse_json(path)
    check_format(path, values.pop("rainfuse_format", SETTINGS_FORMAT), SETTINGS_FORMAT)
    try:
        return _group(kind, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _group(kind: Any, value: Any) -> Any:
    """A group of settings from a dict or a file of its fields, or a law from a pair. Anything else stays."""
    if is_path(value) and kind is not PowerLaw:
        return _from_file(kind, value)
    if not isinstance(value, Mapping) or isinstance(value, xr.Dataset | xr.DataTree):
        convert = kind is PowerLaw and not isinstance(value, PowerLaw)
        return PowerLaw(*_adapter(tuple[float, float]).validate_python(value)) if convert else value
    known = {field.name: field for field in fields(kind) if field.init}
    for key in value:
        if key not in known:
            raise WrongKey((str(key),), f"is not a known key. {_nearest_key(str(key), kind)}")
    for key, field in known.items():
        if key not in value and field.default is MISSING and field.default_factory is MISSING:
            raise WrongKey((key,), "is missing. Add it.")
    return kind(
        **{key: conform(item, float if kind is PowerLaw else known[key].type, key) for key, item in value.items()}
    )


def _nearest_key(key: str, kind: Any) -> str:
    advice = suggestion(key, _keys_of(kind))
    if len(list(_keys_of(kind))) <= _MOST_LISTED:
        return advice
    return advice.partition("Choose from")[0] + "The command rainfuse parameters lists them all."


def _keys_of(kind: Any) -> Iterator[str]:
    """A group's keys, and the dotted ones of the groups in it."""
    for field in fields(kind):
        yield field.name
        if is_dataclass(field.type):
            yield from (f"{field.name}.{key}" for key in _keys_of(field.type))


def _schema(hint: Any) -> Any:
    """An annotation as pydantic is to read it: strictly, but for the conversions that this module allows."""
    origin: Any = get_origin(hint) or hint
    if hint == ArrayLike:
        return Annotated[Any, AfterValidator(_numbers)]
    if origin in (Union, UnionType):
        # What is already of one kind stays so: those that convert come last.
        kinds = [kind for kind in get_args(hint) if kind is not NoneType]
        kinds.sort(key=lambda kind: _is_settings(kind) or kind in (float, bool) or _is_list(kind))
        either: Any = Union[*map(_schema, kinds)]
        either = Annotated[either, Field(union_mode="left_to_right")] if len(kinds) > 1 else either
        return either | None if NoneType in get_args(hint) else either
    if origin in (float, int, bool):
        return Annotated[hint, Strict(), BeforeValidator(partial(_scalar, hint))]
    if _is_list(hint):
        container: Any = tuple if origin is tuple else list
        items = tuple(item if item is ... else _schema(item) for item in get_args(hint))
        return Annotated[container[items] if items else container, BeforeValidator(partial(_listed, container))]
    if _is_settings(hint):
        return Annotated[_instance_of(hint), BeforeValidator(partial(_group, hint))]
    if origin is Mapping:
        return Annotated[_instance_of(Mapping), AfterValidator(_of_keys)]
    if origin is Literal:
        return hint
    return _instance_of(origin) if isinstance(origin, type) and origin is not Any else Any


def _instance_of(kind: type) -> Any:
    """Unlike pydantic's `InstanceOf`, this does not look into the class's own fields."""
    return Annotated[Any, GetPydanticSchema(lambda source, handler: {"type": "is-instance", "cls": kind})]


def _is_list(hint: Any) -> bool:
    return (get_origin(hint) or hint) in (list, tuple, Sequence)


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(_schema(hint))


def conform(value: Any, hint: Any, name: str) -> Any:
    """A value as one of the types that an annotation names, or an `InputError` that says what is accepted."""
    try:
        return _adapter(hint).validate_python(value)
    except ValidationError as error:
        causes = [fault.get("ctx", {}).get("error") for fault in error.errors()]
    for cause in causes:
        if isinstance(cause, InputError):
            raise cause.under(name) if isinstance(cause, WrongKey) else cause
    raise refusal(name, value, _in_words(hint))


def conform_fields(settings: Any) -> None:
    """Hold a frozen dataclass to its annotations, from its `__post_init__`."""
    for field in fields(settings):
        object.__setattr__(settings, field.name, conform(getattr(settings, field.name), field.type, field.name))


def checked(function: Callable[P, T], **hints: Any) -> Callable[P, T]:
    """Make a function `conform` each argument to its annotation, or to the hint given here for it."""
    signature = inspect.signature(function)
    annotated = {name: p.annotation for name, p in signature.parameters.items() if p.annotation is not p.empty}
    hints = annotated | hints

    @wraps(function)
    def conforming(*args: P.args, **kwargs: P.kwargs) -> T:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = conform(value, hints.get(name, Any), name)
        return function(*bound.args, **bound.kwargs)

    return conforming
