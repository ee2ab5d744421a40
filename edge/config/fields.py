"""Builds settings dataclasses from TOML tables, refusing by name whatever does not fit."""

import dataclasses
import os
import re
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from edge.runtime.errors import InputError, suggest

T = TypeVar("T")

MAX_TEXT = 2000
_TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
}


class RefusalError(Exception):
    """Raised by a section that finds fault with one of its keys; the loader adds where it is."""

    def __init__(self, key: str, complaint: str) -> None:
        self.key, self.complaint = key, complaint


@dataclasses.dataclass(frozen=True)
class Rule:
    """What a setting's value must be like."""

    between: tuple[float, float] | None = None
    choices: tuple[object, ...] = ()
    form: tuple[str, str] | None = None
    """A regular expression, and how to say it in words."""
    secret: bool = False
    readable: bool = False
    parse: Callable[[Any, str, Path], object] | None = None
    """Takes over from the field's type: (value, name, folder of the settings file)."""


def setting(default: T, **rule: Any) -> T:
    """A dataclass field with the limits in `Rule`."""
    limits = Rule(**rule)
    return dataclasses.field(default=default, repr=not limits.secret, metadata={"rule": limits})


def _rule(field: dataclasses.Field[Any]) -> Rule:
    rule: Rule = field.metadata.get("rule", Rule())
    return rule


def keys_of(section: Any, name: str = "") -> Iterator[str]:
    """The dotted name of every key in a section, and in the sections within it."""
    for field in dataclasses.fields(section):
        dotted = f"{name}.{field.name}".lstrip(".")
        yield dotted
        if dataclasses.is_dataclass(field.default) and not _rule(field).parse:
            yield from keys_of(field.default, dotted)


def secrets_of(settings: Any) -> Iterator[str]:
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        for item in value if isinstance(value, tuple) else (value,):
            if dataclasses.is_dataclass(item):
                yield from secrets_of(item)
            elif item and _rule(field).secret:
                yield item


def as_table(value: object, name: str) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise InputError(f"'{name}' must be a section, which starts with the line [{name}]")
    return value


def build(section: type[T], table: object, name: str, folder: Path, root: Any = None) -> T:
    """The section that a table describes. Relative paths start from `folder`."""
    root = root or section
    fields = {field.name: field for field in dataclasses.fields(section)}  # type: ignore[arg-type]
    hints = typing.get_type_hints(section)
    values = {}
    for key, value in as_table(table, name).items():
        dotted = f"{name}.{key}".lstrip(".")
        if key not in fields:
            # A known key under the wrong heading is a likelier slip than a misspelling.
            elsewhere = [each for each in keys_of(root) if each.endswith(f".{key}")]
            hint = suggest(key, elsewhere or keys_of(section))
            raise InputError(f"unknown setting '{dotted[:80]}'; {hint}")
        rule, kind = _rule(fields[key]), hints[key]
        kind = typing.get_args(kind)[0] if isinstance(kind, types.UnionType) else kind
        if rule.parse:
            values[key] = rule.parse(value, dotted, folder)
        elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
            values[key] = build(kind, value, dotted, folder, root)
        else:
            values[key] = _convert(value, kind, rule, dotted, folder)
    try:
        return section(**values)
    except RefusalError as refusal:
        dotted = f"{name}.{refusal.key}".strip(".")
        raise InputError(f"'{dotted}' {refusal.complaint}") from None


def _convert(value: object, hint: Any, rule: Rule, name: str, folder: Path) -> object:
    if typing.get_origin(hint) is tuple:
        if not isinstance(value, list):
            raise InputError(f"'{name}' must be a list in square brackets")
        return tuple(_convert(item, typing.get_args(hint)[0], rule, name, folder) for item in value)
    if complaint := _wrong_type(value, hint) or _against_rule(value, rule):
        # A table, a list or a URL in the wrong place may hold a secret too.
        hidden = rule.secret or isinstance(value, dict | list) or "://" in _shown(value)
        raise InputError(f"'{name}' {complaint}" + ("" if hidden else f", not {_shown(value)}"))
    return _path(str(value), rule, name, folder) if hint is Path else value


def _shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    return repr(value[:60]) if isinstance(value, str) else str(value).lower()


def _wrong_type(value: object, hint: type) -> str | None:
    accepted = {float: (int, float), Path: (str,)}.get(hint, (hint,))
    if type(value) not in accepted:
        return f"must be {_TYPE_NAMES[hint]}"
    if isinstance(value, str) and (len(value) > MAX_TEXT or re.search(r"[\0-\x1f\x7f]", value)):
        return f"must be one line of at most {MAX_TEXT} characters"
    return None


def _against_rule(value: Any, rule: Rule) -> str | None:
    if rule.between and not rule.between[0] <= value <= rule.between[1]:
        return f"must be from {rule.between[0]:g} to {rule.between[1]:g}"
    if rule.choices and value not in rule.choices:
        return f"must be one of {', '.join(map(str, rule.choices))}"
    if rule.form and not re.fullmatch(rule.form[0], value):
        return f"must be {rule.form[1]}"
    return None


def _path(text: str, rule: Rule, name: str, folder: Path) -> Path:
    if not text:
        raise InputError(f"'{name}' must not be empty")
    path = folder / os.path.expanduser(text)  # noqa: PTH111 - this one never raises
    if rule.readable and not (os.access(path, os.R_OK) and path.is_file()):
        raise InputError(f"'{name}' names {path}, which is not a file that can be read")
    return path
