"""Run the hub, which watches every wearable on the broker."""

import argparse
import logging

from edge.cli.hub_options import add_hub_config_option, hub_settings_from
from edge.cli.signals import stop_on_signals
from edge.runtime.clock import ServiceClock
from edge.runtime.errors import InputError
from edge.runtime.loop import Loop

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_hub_config_option(parser)


def run(args: argparse.Namespace) -> int:
    from edge.hub.run import started
    from edge.wearable.hardware import real_modem

    loop = Loop(ServiceClock())
    stop_on_signals(loop)
    settings = hub_settings_from(args)
    if not settings.mqtt.enabled:
        raise InputError("'mqtt.enabled' is false, and the hub needs a broker")
    if not settings.notify:
        log.warning("there is no [[notify]] in the settings, so the hub can tell nobody")
    with started(settings, lambda: real_modem(settings), loop):
        loop.run()
    return 0
