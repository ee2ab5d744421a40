"""The options that choose and tune detectors, and say how the sensors are worn."""

import argparse
import contextlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from edge.detect.methods import DEFAULT_METHODS, Method, names_of
from edge.detect.stream import UP_AXES
from edge.runtime.errors import InputError


class Choice(NamedTuple):
    """The methods and the up axes that the options and the settings come to."""

    methods: tuple[Method, ...]
    """One of each kind, checked."""
    up: str
    thigh_up: str


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """Adds --fall, --steps, --config, --set, and the axes, which are None unless given."""
    defaults = {method.kind: method.name for method in DEFAULT_METHODS}
    for kind in ("fall", "steps"):
        parser.add_argument(
            f"--{kind}",
            metavar="NAME",
            help=f"the {kind} method: {names_of(kind)} (default: {defaults[kind]})",
        )
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help="take the methods and their settings from a settings file; options override it",
    )
    for option, sensor in (("--up", "trunk"), ("--thigh-up", "thigh")):
        parser.add_argument(
            option,
            metavar="AXIS",
            type=_axis,
            choices=UP_AXES,
            help=f"the {sensor} sensor's axis that points up when the wearer stands, +x to -z; "
            f"write it as {option}=-y (default: auto)",
        )
    parser.add_argument(
        "--set",
        metavar="KIND.KEY=VALUE",
        action="append",
        default=[],
        help="a setting of a chosen method, such as fall.sensitivity=high; may be repeated",
    )


def chosen(args: argparse.Namespace, assignments: Iterable[str]) -> Choice:
    """Options override the settings file, and that the defaults."""
    names = {default.kind: getattr(args, default.kind, None) for default in DEFAULT_METHODS}
    methods = [Method(m.kind, names[m.kind] or m.name) for m in DEFAULT_METHODS]
    up = thigh_up = "auto"
    if args.config is not None:
        from edge.config import load_settings

        settings = load_settings(args.config)
        methods = [getattr(settings, kind).method(name) for kind, name in names.items()]
        up, thigh_up = settings.sensor.up, settings.thigh.up if settings.thigh else "auto"
    return Choice(_tuned(methods, assignments), args.up or up, args.thigh_up or thigh_up)


def _tuned(named: Iterable[Method], assignments: Iterable[str]) -> tuple[Method, ...]:
    methods = {method.kind: method for method in named}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        kind, _, key = name.partition(".")
        if kind not in methods or not key or not equals:
            raise InputError(
                "write a setting as fall.KEY=VALUE, steps.KEY=VALUE or posture.KEY=VALUE, "
                f"not '{assignment}'"
            )
        method = methods[kind]
        key = key.removeprefix(f"{method.short_name}.")
        methods[kind] = replace(method, settings={**method.settings, key: _value(text)})
    for method in methods.values():
        method.registration()
        method.check()
    return tuple(methods.values())


def _value(text: str) -> object:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text, text)


def _axis(text: str) -> str:
    axis = text.lower().replace("\N{MINUS SIGN}", "-")
    return f"+{axis}" if len(axis) == 1 else axis
