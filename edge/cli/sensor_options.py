"""The options by which commands choose between the hardware and its twins."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from drivers.motion.search import CHIPS
from edge.config import Settings
from edge.config.detection import SensorSettings
from edge.config.fields import RefusalError
from edge.runtime.errors import InputError
from edge.wearable.hardware import Hardware, real_hardware

if TYPE_CHECKING:
    from edge.wearable.simulation.hardware import Simulation

SYNTHETIC = ""
MIN_SPEED, MAX_SPEED = 0.1, 10000


def add_sensor_options(parser: argparse.ArgumentParser, about_simulating: str) -> None:
    parser.add_argument(
        "--simulate",
        metavar="RECORDING",
        nargs="?",
        const=SYNTHETIC,
        help="use twins of the hardware, moved by a recording or else by a synthetic wearer; "
        + about_simulating,
    )
    parser.add_argument(
        "--speed", metavar="N", type=float, help="move the simulated wearer N times as fast"
    )
    parser.add_argument(
        "--rate", metavar="HZ", type=float, help="for a simulated recording that has no times"
    )
    parser.add_argument("--chip", choices=tuple(CHIPS), help="in place of sensor.chip")


def is_simulating(args: argparse.Namespace) -> bool:
    if args.simulate is None and (args.speed is not None or args.rate is not None):
        raise InputError("--speed and --rate go with --simulate")
    return args.simulate is not None


def with_chip(settings: Settings, args: argparse.Namespace) -> Settings:
    try:
        sensor = replace(settings.sensor, chip=args.chip or settings.sensor.chip)
        return replace(settings, sensor=sensor)
    except RefusalError as refusal:
        raise InputError(f"'{refusal.key or 'sensor'}' {refusal.complaint}") from None


def chosen_hardware(settings: Settings, args: argparse.Namespace) -> tuple[Settings, Hardware]:
    if args.simulate is None:
        return settings, real_hardware(settings)
    settings, simulation = chosen_simulation(settings, args)
    return settings, simulation.hardware()


def chosen_simulation(
    settings: Settings, args: argparse.Namespace
) -> tuple[Settings, "Simulation"]:
    """A recording that has a thigh adds that sensor to the settings."""
    from drivers.sim import PacedClock
    from edge.wearable.simulation.hardware import Simulation, motions

    speed = 1 if args.speed is None else args.speed
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be from {MIN_SPEED} to {MAX_SPEED}, not {speed:g}")
    trunk, thigh = motions(args.simulate or None, args.rate)
    if args.simulate and thigh and settings.thigh is None:
        settings = replace(settings, thigh=SensorSettings())
    return settings, Simulation(settings, PacedClock(speed), trunk, thigh)
