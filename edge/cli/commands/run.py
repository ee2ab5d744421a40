"""Run the wearable's service."""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

from edge.cli.sensor_options import add_sensor_options, chosen_simulation, is_simulating, with_chip
from edge.cli.settings_options import add_config_option, settings_from
from edge.cli.signals import stop_on_signals
from edge.config import Settings
from edge.runtime.clock import ServiceClock
from edge.runtime.errors import InputError
from edge.runtime.heap import share_one_heap
from edge.runtime.loop import Loop
from edge.wearable.hardware import real_hardware
from edge.wearable.run import started
from edge.wearable.sensing.detection import check_methods


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add_sensor_options(
        parser, "the broker and the web notifiers stay real, and the alarm's timers keep real time"
    )
    parser.add_argument(
        "--control",
        action="store_true",
        help="with --simulate: take commands such as 'press help' on standard input, "
        "and print texts and the panel's signals as JSON",
    )
    parser.add_argument("--fall", metavar="NAME", help="in place of fall.method")
    parser.add_argument("--steps", metavar="NAME", help="in place of steps.method")


def run(args: argparse.Namespace) -> int:
    share_one_heap()
    loop = Loop(ServiceClock())
    stop_on_signals(loop)
    simulating = is_simulating(args)
    if args.control and not simulating:
        raise InputError("--control goes with --simulate")
    settings = _with_choices(settings_from(args, use_installed=not simulating), args)
    with contextlib.ExitStack() as stack:
        if simulating and args.config is None:
            settings = _with_scratch_state(settings, stack)
        if simulating:
            settings, simulation = chosen_simulation(settings, args)
        hardware = simulation.hardware() if simulating else real_hardware(settings)
        check_methods(settings)
        service = stack.enter_context(started(settings, hardware, loop))
        if args.control:
            from edge.wearable.simulation.control import Console

            stack.callback(Console(simulation, settings, loop.clock, service.indicator).close)
        loop.run()
    return 0


def _with_choices(settings: Settings, args: argparse.Namespace) -> Settings:
    fall = replace(settings.fall, name=args.fall or settings.fall.name)
    steps = replace(settings.steps, name=args.steps or settings.steps.name)
    return replace(with_chip(settings, args), fall=fall, steps=steps)


def _with_scratch_state(settings: Settings, stack: contextlib.ExitStack) -> Settings:
    """A trial must not leave its steps and its alarm to the real device."""
    import tempfile

    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="handrail-")))
    return replace(settings, device=replace(settings.device, state_dir=folder))
