"""Send a message, marked as a test, through every channel, and report on each."""

import argparse
from collections.abc import Callable
from functools import partial

from edge.cli.broker import conversation, device_id
from edge.cli.settings_options import add_broker_options, settings_from
from edge.clock import ServiceClock
from edge.config import Settings
from edge.errors import HandrailError, InputError
from edge.hub.mosquitto.accounts import HUB_USER
from edge.links.cellular import Cellular
from edge.links.courier import Courier
from edge.links.message import Message
from edge.links.mqtt import session, topics
from edge.links.route import Route
from edge.links.trial import PATIENCE_S, Results, attempts_of, run_trial, trial_note
from edge.loop import Loop
from edge.protocol.topics import Command
from edge.service.hardware import real_modem
from edge.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "device",
        metavar="DEVICE",
        nargs="?",
        type=device_id,
        help="ask this wearable over MQTT; without it, test the settings from this computer",
    )
    add_broker_options(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    results = _ask(settings, args.device) if args.device else _send_from_here(settings)
    if not results:
        raise InputError("there is nothing to test: MQTT is off, and there is no [[notify]]")
    for name, problem in results.items():
        print(printable(f"FAILED  {name}: {problem}" if problem else f"ok      {name}"))
    return 1 if any(results.values()) else 0


def _ask(settings: Settings, device: str) -> Results:
    with conversation(settings.mqtt, topics.topic(device, "response")) as talk:
        response = talk.command(device, Command("test"), PATIENCE_S + 10)
    if response.channels is None:
        raise HandrailError(f"{device} refused: {response.error}")
    return {name: result.cause for name, result in response.channels.items()}


def _send_from_here(settings: Settings) -> Results:
    loop, route, device = Loop(ServiceClock()), Route(), settings.device
    cellular = None
    if settings.uses_modem:
        modem = real_modem(settings)
        modem.status()
        cellular = Cellular(loop, modem, settings.modem, settings.contacts, route, listen=False)
    attempts = attempts_of(Courier(loop, settings.notify, route, cellular, ()))
    if settings.mqtt.enabled:
        attempts["mqtt"] = partial(_try_broker, loop, settings)
    results: Results = {}

    def finished(outcome: Results) -> None:
        results.update(outcome)
        loop.stop()

    place = cellular.place() if cellular else None
    message = Message(trial_note(loop.clock.wall()), device.id, device.who, device.zone(), place)
    run_trial(loop, attempts, message, finished)
    loop.run()
    return results


def _try_broker(
    loop: Loop, settings: Settings, message: Message, done: Callable[[str | None], None]
) -> None:
    name = topics.topic(message.device, "notice")
    payload = topics.encode(message.to_json() | {"location": None}).encode()

    def publish() -> str | None:
        with conversation(settings.mqtt) as talk:
            # The hub would pass its own test on, through the notifiers that have just had it.
            if settings.mqtt.username == HUB_USER:
                return None
            receipt = talk.deliver(session.Message(name, payload))
        return None if receipt.is_accepted else receipt.value

    loop.in_background(publish, lambda problem: done(None if problem is None else str(problem)))
