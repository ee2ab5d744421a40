"""Show the whole product with a simulated wearer: no hardware and no set-up."""

import argparse

from edge.cli.signals import stop_on_signals
from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(_args: argparse.Namespace) -> int:
    from edge.demo.story import tell

    loop = Loop(ServiceClock())
    stop_on_signals(loop)
    tell(loop)
    return 0
