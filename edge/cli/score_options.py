"""The options of `score` that tune a method or alter the sensor."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from edge.cli.method_options import chosen
from edge.detect import Method
from edge.detect.methods import DEFAULT_POSTURE, KINDS, names_of
from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ
from edge.runtime.errors import InputError

if TYPE_CHECKING:
    from edge.lab.perturb import Conditions


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _within(low: float, high: float) -> Callable[[str], float]:
    def checked(text: str) -> float:
        if not low <= _number(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text!r}")
        return float(text)

    return checked


def add_setting_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--posture",
        metavar="NAME",
        help=f"the posture method: {names_of('posture')} (default: {DEFAULT_POSTURE.name})",
    )
    parser.add_argument("--only", choices=KINDS, help="grade one kind of method")
    parser.add_argument(
        "--sensitivity", metavar="LEVEL", help="short for --set fall.sensitivity=LEVEL"
    )


def tuned_methods(args: argparse.Namespace) -> dict[str, Method]:
    """The methods to grade, by kind, with their settings checked."""
    shorthand = [] if args.sensitivity is None else [f"fall.sensitivity={args.sensitivity}"]
    methods = chosen(args, shorthand + args.set).methods
    return {method.kind: method for method in methods if args.only in (None, method.kind)}


def add_condition_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("as another device would have recorded it")
    group.add_argument("--rotate", action="store_true", help="turn each trial's sensor at random")
    group.add_argument("--no-gyro", action="store_true", help="leave out the gyroscope")
    for option, unit, low, high, meaning in (
        ("--resample", "HZ", MIN_RATE_HZ, MAX_RATE_HZ, "change the sample rate"),
        ("--clip", "G", 1, 200, "saturate each axis at this acceleration"),
        ("--offset", "G", 0, 1, "add to each axis a random constant up to this size"),
        ("--gyro-offset", "DPS", 0, 500, "the same for the gyroscope, in degrees a second"),
    ):
        group.add_argument(option, metavar=unit, type=_within(low, high), help=meaning)
    group.add_argument(
        "--seed", metavar="N", type=int, default=0, help="for rotations, offsets and short bouts"
    )


def chosen_conditions(args: argparse.Namespace) -> Conditions:
    from edge.lab.perturb import Conditions

    up, thigh_up = args.up or "auto", args.thigh_up or "auto"
    if args.rotate and {up, thigh_up} != {"auto"}:
        raise InputError("no axis stays up under --rotate; leave out --up and --thigh-up")
    return Conditions(
        rotate=args.rotate,
        gyro=not args.no_gyro,
        rate_hz=args.resample,
        clip_g=args.clip,
        offset_g=args.offset or 0,
        offset_dps=args.gyro_offset or 0,
        seed=args.seed,
        up=up,
        thigh_up=thigh_up,
    )
