"""Turns payload dataclasses into JSON and back, by their type annotations.

Payloads come from other programs and other releases. So reading ignores keys that it does not
know, gives a field its default if the value is missing or unfit, and makes all text printable.
"""

import contextlib
import dataclasses
import json
import math
import types
import typing
from collections.abc import Callable
from datetime import UTC, date, datetime
from enum import Enum
from functools import cache, partial
from itertools import islice
from typing import Annotated, Any, NamedTuple, TypeVar

from edge.runtime.clock import rfc3339
from edge.runtime.text import printable

T = TypeVar("T")

MAX_PAYLOAD_BYTES = 16 * 1024
MAX_TEXT = 80
MAX_ITEMS = 128
MAX_NUMBER = 1e12
# Python can read JSON that is nested too deeply for it to write out again.
MAX_DEPTH = 100
YEARS = range(1971, 2200)


class FieldCodec(NamedTuple):
    """How one value is read, to None if it is unfit, and written."""

    read: Callable[[Any], Any]
    write: Callable[[Any], Any] = lambda value: value


def clean_text(value: object, limit: int = MAX_TEXT) -> str | None:
    if type(value) is int:
        value = str(value)
    return printable(value[:limit])[:limit] or None if isinstance(value, str) else None


def between(low: float, high: float, kind: type = float) -> FieldCodec:
    def read(value: Any) -> object:
        if type(value) not in (int, float) or not low <= value <= high:
            return None
        return int(value) if kind is int else value

    return FieldCodec(read)


def _read_time(value: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        parsed = datetime.fromisoformat(value)
        if (moment := parsed.replace(tzinfo=parsed.tzinfo or UTC).astimezone(UTC)).year in YEARS:
            return moment.timestamp()
    return None


def _read_date(value: Any) -> str | None:
    with contextlib.suppress(TypeError, ValueError):
        if (parsed := date.fromisoformat(value)).year in YEARS:
            return parsed.isoformat()
    return None


Time = Annotated[float, FieldCodec(_read_time, rfc3339)]
"""Seconds since 1970, sent as RFC 3339."""
Date = Annotated[str, FieldCodec(_read_date)]
Sentence = Annotated[str, FieldCodec(partial(clean_text, limit=400))]
Table = Annotated[dict[str, Any], FieldCodec(lambda value: value if type(value) is dict else None)]
"""A JSON object that is passed through as it is."""

_PLAIN = {
    str: FieldCodec(clean_text),
    bool: FieldCodec(lambda value: value if type(value) is bool else None),
    int: between(0, MAX_NUMBER, int),
    float: between(0, MAX_NUMBER),
}


def optional_key(name: str | None = None) -> Any:
    """A field that is left out of the JSON while it is None. `name` is its key, if that differs."""
    return dataclasses.field(default=None, metadata={"optional": True, "key": name})


def _codec_for(hint: Any) -> FieldCodec:
    outer, inner = typing.get_origin(hint), typing.get_args(hint)
    if outer is Annotated:
        return typing.cast(FieldCodec, inner[1])
    if outer in (types.UnionType, typing.Union):
        return _codec_for(inner[0])
    if outer is tuple:
        return _list_of(_codec_for(inner[0]))
    if outer is dict:
        return _table_of(_codec_for(inner[1]))
    if dataclasses.is_dataclass(hint):
        return FieldCodec(partial(_read_nested, hint), to_json)
    if issubclass(hint, Enum):
        members = {each.value: each for each in hint}
        return FieldCodec(lambda v: members.get(v) if type(v) is str else None, lambda v: v.value)
    return _PLAIN[hint]


def _list_of(item: FieldCodec) -> FieldCodec:
    def read(values: Any) -> object:
        if type(values) is not list:
            return None
        return tuple(each for each in map(item.read, values[:MAX_ITEMS]) if each is not None)

    return FieldCodec(read, lambda values: [item.write(each) for each in values])


def _table_of(item: FieldCodec) -> FieldCodec:
    def read(table: Any) -> object:
        if type(table) is not dict:
            return None
        pairs = ((clean_text(k), item.read(v)) for k, v in islice(table.items(), MAX_ITEMS))
        return {key: value for key, value in pairs if key and value is not None}

    return FieldCodec(read, lambda table: {key: item.write(each) for key, each in table.items()})


def _read_nested(kind: Any, fields: Any) -> object:
    try:
        return from_json(kind, fields) if type(fields) is dict else None
    except ValueError:
        return None


class _Field(NamedTuple):
    name: str
    key: str
    converter: FieldCodec
    is_required: bool
    is_optional_key: bool


@cache
def _fields_of(kind: Any) -> tuple[_Field, ...]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return tuple(
        _Field(
            each.name,
            each.metadata.get("key") or each.name,
            _codec_for(hints[each.name]),
            each.default is each.default_factory is dataclasses.MISSING,
            "optional" in each.metadata,
        )
        for each in dataclasses.fields(kind)
    )


def to_json(payload: Any) -> dict[str, Any]:
    fields, kind = {}, typing.cast(Any, type(payload))
    for name, key, converter, _, is_optional_key in _fields_of(kind):
        if (value := getattr(payload, name)) is not None:
            fields[key] = converter.write(value)
        elif not is_optional_key:
            fields[key] = None
    return fields


def from_json(kind: type[T], fields: dict[str, Any]) -> T:
    """Raises ValueError if a field that has no default cannot be read."""
    values = {}
    for name, key, converter, is_required, _ in _fields_of(typing.cast(Any, kind)):
        if (value := fields.get(key)) is not None and (value := converter.read(value)) is not None:
            values[name] = value
        elif is_required:
            raise ValueError(f"it has no valid {key}")
    return kind(**values)


def dumps(fields: object) -> bytes:
    return json.dumps(fields, separators=(",", ":"), allow_nan=False).encode()


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _is_too_deep(value: dict[str, Any]) -> bool:
    level: list[Any] = [value]
    for _ in range(MAX_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    return bool(level)


def loads(payload: bytes, limit: int = MAX_PAYLOAD_BYTES) -> dict[str, Any]:
    """A JSON object from a stranger. Raises ValueError, with a cause fit to show."""
    if len(payload) > limit:
        raise ValueError(f"it is larger than {limit} bytes")
    try:
        value = json.loads(payload, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(value, dict):
        raise ValueError("it is not a JSON object")
    if payload.count(b"[") + payload.count(b"{") > MAX_DEPTH and _is_too_deep(value):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    return value
