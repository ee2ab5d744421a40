"""Dataclasses to stored JSON and back, refusing whatever we cannot have written."""

import dataclasses
import types
import typing
from enum import Enum
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

# As seconds since 1970, anything within this is a date that can be written.
LARGEST = 6e10

_hints_of: Any = cache(typing.get_type_hints)


def fields_of(record: Any) -> dict[str, Any]:
    """A dataclass's own fields, as the `default` of a JSON encoder. Far cheaper than `asdict`."""
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def rebuild(kind: type[T], saved: object) -> T:
    """Raises TypeError or ValueError. Whole numbers are counts, so none is negative."""
    return typing.cast(T, _rebuild(kind, saved))


def _rebuild(kind: Any, saved: Any) -> object:
    outer, inner = typing.get_origin(kind), typing.get_args(kind)
    if outer in (types.UnionType, typing.Union):
        return None if saved is None else _rebuild(inner[0], saved)
    if outer is list and isinstance(saved, list):
        return [_rebuild(inner[0], item) for item in saved]
    if outer is tuple and isinstance(saved, list):
        kinds = [inner[0]] * len(saved) if inner[-1] is ... else inner
        return tuple(_rebuild(*pair) for pair in zip(kinds, saved, strict=True))
    if outer is dict and isinstance(saved, dict):
        return {_rebuild(inner[0], key): _rebuild(inner[1], item) for key, item in saved.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(saved, dict):
        hints = _hints_of(kind)
        return kind(**{key: _rebuild(hints.get(key), value) for key, value in saved.items()})
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(saved)
    if type(saved) not in ((int, float) if kind is float else (kind,)):
        raise TypeError("a value has the wrong type")
    if kind is str:
        saved.encode()
    elif not (0 if kind is int else -LARGEST) <= saved <= LARGEST:
        raise ValueError("a number is out of range")
    return saved
