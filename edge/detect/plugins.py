"""Loads a user's detector class, and turns whatever goes wrong in it into a clear error."""

import contextlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from edge.detect.stream import Sensors
from edge.runtime.errors import InputError, suggest

_SENSORS = {"gyro": Sensors.GYRO, "thigh": Sensors.THIGH, "thigh_gyro": Sensors.THIGH_GYRO}
_NOT_THE_USERS = (f"{Path(__file__).parents[1]}/", f"{Path(os.__file__).parent}/importlib/", "<")
_MAX_MESSAGE = 200


@contextlib.contextmanager
def users_code(complaint: str) -> Iterator[None]:
    """What the code prints goes to standard error, where it cannot spoil the results."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{complaint}: {_described(error)}") from None


def _described(error: BaseException) -> str:
    text = f"{type(error).__name__}: {str(error)[:_MAX_MESSAGE]}".removesuffix(": ")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_NOT_THE_USERS)
    ]
    if not frames:
        return text
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{text} ({Path(last.filename).name}, line {last.lineno})"


@cache
def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read from {path}: {error.strerror}") from None
    # Under its own name, a file such as signal.py would displace Python's module.
    module = ModuleType(f"handrail_plugin_{len(sys.modules)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    with users_code("cannot be imported"):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _module(place: str, folder: Path) -> ModuleType:
    path = folder / os.path.expanduser(place) if place.endswith(".py") else None  # noqa: PTH111
    # Last on the path, so that the plug-in's neighbours can be imported and hide nothing.
    if (neighbours := str(path.parent if path else folder)) not in sys.path:
        sys.path.append(neighbours)
    if path:
        return _run_file(path)
    with users_code("cannot be imported"):
        return importlib.import_module(place)


def load_class(name: str, folder: Path) -> type[Any]:
    """The class that FILE.py:CLASS or MODULE:CLASS names. An error's text follows its title."""
    place, _, class_name = name.rpartition(":")
    members = vars(_module(place, folder.absolute()))
    if class_name not in members:
        classes = [key for key, value in members.items() if isinstance(value, type)]
        raise InputError(f"names a class that is not in {place}; {suggest(class_name, classes)}")
    found = members[class_name]
    if not isinstance(found, type) or not callable(getattr(found, "feed", None)):
        raise InputError("must be a class with a method feed(self, batch)")
    return found


def needed_sensors(detector: type[Any]) -> Sensors:
    names = getattr(detector, "needs", ())
    if not isinstance(names, list | tuple | set) or any(str(n) not in _SENSORS for n in names):
        raise InputError(f"has needs = {names!r}, which must be a list from {list(_SENSORS)}")
    return Sensors(sum(_SENSORS[name] for name in set(names)))


def _sort_of(value: object) -> str | None:
    sorts = {bool: "true or false", int: "a number", float: "a number", str: "text"}
    return sorts.get(type(value))


def check_settings(detector: type[Any], settings: Mapping[str, object]) -> None:
    """A plug-in's settings are the arguments of its class, after the rate."""
    with users_code("cannot be inspected"):
        parameters = list(inspect.signature(detector).parameters.values())
    if not parameters:
        raise InputError("must take the sample rate, as in __init__(self, rate_hz)")
    named = {p.name: p for p in parameters[1:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = parameters[-1].kind is parameters[-1].VAR_KEYWORD
    for key, value in settings.items():
        if key not in named and not takes_any:
            raise InputError(f"has no setting '{key[:80]}'; {suggest(key, named)}")
        sort = _sort_of(named[key].default) if key in named else None
        if sort and sort != _sort_of(value):
            raise InputError(f"needs {sort} for '{key}'")
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in settings:
            raise InputError(f"needs the setting '{key}'")
