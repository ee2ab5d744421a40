"""Send a message, marked as a test, through every channel, and report on each."""

import argparse

from edge.cli.broker import Conversation, conversation, device_id
from edge.cli.settings_options import add_broker_options, settings_from
from edge.config import Settings
from edge.hub.broker.accounts import HUB_USER
from edge.net.cellular import Cellular
from edge.net.mqtt.session import MqttMessage
from edge.net.route import Route
from edge.notify import channel_test
from edge.notify.channel_test import BROKER, HUB, PATIENCE_S, ChannelTest, Results, result_of
from edge.notify.dispatcher import Dispatcher
from edge.notify.message import DeviceRef
from edge.protocol.topics import Command, HubReport, NoticeReport, Response, name_of
from edge.runtime.clock import ServiceClock
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.loop import Loop
from edge.runtime.text import printable
from edge.wearable.hardware import real_modem

# For a hub that has never published anything about this id.
UNKNOWN_HUB_S = 2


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
    if not (args.device or settings.notify or settings.mqtt.enabled):
        raise InputError("there is nothing to test: MQTT is off, and there is no [[notify]]")
    results = _ask(settings, args.device) if args.device else _send_from_here(settings)
    results = channel_test.with_verdict(results)
    for name, result in results.items():
        print(printable(f"ok      {name}" if result.ok else f"FAILED  {name}: {result.cause}"))
    return 0 if all(each.ok for each in results.values()) else 1


def _ask(settings: Settings, device: str) -> Results:
    with (
        conversation(settings.mqtt, name_of(device, HubReport.LEAF)) as hub,
        conversation(settings.mqtt, name_of(device, Response.LEAF)) as talk,
    ):
        response = talk.command(device, Command("test"), PATIENCE_S + 10)
        if response.channels is None:
            raise HandrailError(f"{device} refused: {response.error}")
        # A wearable that does not read the hub's topic leaves the hub out.
        results = {n: r for n, r in response.channels.items() if r != channel_test.NOBODY}
        return results if HUB in results else results | _results_of_hub(hub)


def _results_of_hub(talk: Conversation) -> Results:
    """Those of the test that has just been published. There are none if there is no hub."""
    results: Results = {}
    earlier = None
    for seconds in (UNKNOWN_HUB_S, channel_test.HUB_PATIENCE_S, PATIENCE_S):
        for message in talk.messages(seconds):
            if not isinstance(report := message.payload, HubReport):
                continue
            if message.retained:
                earlier, results = report.test and report.test.id, {HUB: channel_test.NO_HUB}
            elif report.test and report.test.id != earlier:
                results = channel_test.results_of_hub(report.test)
                if channel_test.is_complete(results):
                    return results
        is_silent = results.get(HUB) == channel_test.NO_HUB
        if not results or (is_silent and seconds > UNKNOWN_HUB_S):
            break
    return channel_test.timed_out(results)


def _send_from_here(settings: Settings) -> Results:
    loop, route, named = Loop(ServiceClock()), Route(), settings.device
    cellular = None
    if settings.uses_modem:
        modem = real_modem(settings)
        modem.status()
        cellular = Cellular(loop, modem, settings.modem, route, listen=False)
    position = cellular.position if cellular else lambda: None
    dispatcher = Dispatcher(loop, settings, None, route, cellular, position)
    test = channel_test.new_test(DeviceRef(named.id, named.who), loop.clock.wall())
    results: Results = {}

    def finished(outcome: Results) -> None:
        results.update(outcome)
        loop.stop()

    ChannelTest(loop, dispatcher, test, finished)
    loop.run()
    if not settings.mqtt.enabled:
        return results
    try:
        return results | _through_broker(settings, dispatcher.message(test).notice_report())
    except HandrailError as error:
        return results | {BROKER: result_of(str(error))}


def _through_broker(settings: Settings, test: NoticeReport) -> Results:
    device = settings.device.id
    with conversation(settings.mqtt, name_of(device, HubReport.LEAF)) as talk:
        # The hub would pass its own test on, through the notifiers that have just had it.
        if settings.mqtt.username == HUB_USER:
            return {BROKER: result_of(None)}
        receipt = talk.deliver(MqttMessage(name_of(device, test.LEAF), test.encode()))
        if not receipt.is_accepted:
            return {BROKER: result_of(receipt.value)}
        return {BROKER: result_of(None)} | _results_of_hub(talk)
