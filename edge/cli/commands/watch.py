"""Follow wearables: a live board on a terminal, and otherwise a line for each message."""

import argparse
import json
import logging
import os
import queue
import time
from collections.abc import Callable, Sequence

from edge.cli.broker import add_by_option, device_id, responder
from edge.cli.settings_options import add_broker_options, settings_from
from edge.cli.watching.client import listening
from edge.config.links import MqttSettings, address_of
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage
from edge.protocol import wording
from edge.runtime.text import printable

log = logging.getLogger(__name__)

MAX_UNPRINTED = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "devices", metavar="DEVICE", nargs="*", type=device_id, help="only these wearables"
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--lines", action="store_true", help="print lines, even on a terminal")
    form.add_argument("--json", action="store_true", help="print a JSON object a line")
    add_by_option(parser)
    add_broker_options(parser)


def run(args: argparse.Namespace) -> int:
    mqtt = settings_from(args).mqtt
    devices = list(dict.fromkeys(args.devices))
    is_interactive = os.isatty(0) and os.isatty(1) and os.environ.get("TERM") != "dumb"
    if args.json or args.lines or not is_interactive:
        _print_lines(mqtt, devices, as_json if args.json else as_text)
    else:
        from edge.cli.watching.terminal import TerminalBoard  # only the board needs its library

        TerminalBoard(mqtt, devices, responder(args.by, mqtt)).run()
    return 0


def as_text(message: wording.ReceivedMessage) -> str:
    parts = [time.strftime("%H:%M:%S"), printable(message.device[:64]), wording.describe(message)]
    return "  ".join(parts + ["(stored)"] * message.retained)


def as_json(message: wording.ReceivedMessage) -> str:
    head = {"type": message.leaf, "device": message.device, "retained": message.retained}
    return json.dumps(head | {"payload": message.fields})


def _print_lines(
    mqtt: MqttSettings, devices: Sequence[str], show: Callable[[wording.ReceivedMessage], str]
) -> None:
    address = address_of(mqtt)
    unprinted: queue.Queue[LinkState | MqttMessage] = queue.Queue(MAX_UNPRINTED)
    state = None
    with listening(mqtt, devices, unprinted.put):
        while True:
            news = unprinted.get()
            if isinstance(news, MqttMessage):
                if message := wording.read(news.topic, news.payload, news.retained):
                    print(show(message), flush=True)
            elif news != state:
                state = news
                if news.problem:
                    log.warning("the broker at %s: %s", address, news.problem)
                else:
                    log.info("watching %s", address)
