"""A command's own connection to the broker."""

import argparse
import contextlib
import os
import queue
import re
import time
from collections.abc import Iterator
from dataclasses import replace

from edge.config.device import DEVICE_ID
from edge.config.links import MqttSettings, address_of
from edge.net.mqtt.connection import Connection, LinkState
from edge.net.mqtt.session import MqttMessage, Plan, Receipt
from edge.protocol import topics, wording
from edge.protocol.codec import MAX_TEXT
from edge.protocol.commands import FIELD_RULE, is_field
from edge.runtime.errors import HandrailError
from edge.runtime.text import printable

CONNECT_S = 20
News = LinkState | MqttMessage


def device_id(text: str) -> str:
    """An argument type, which keeps wildcards and slashes out of topics."""
    if not re.fullmatch(DEVICE_ID[0], text):
        raise argparse.ArgumentTypeError(f"a device's id is {DEVICE_ID[1]}")
    return text


def command_field(text: str) -> str:
    """An argument type, for text that goes into a command."""
    if not is_field(text):
        raise argparse.ArgumentTypeError(f"must be {FIELD_RULE}")
    return text


def add_by_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--by",
        metavar="NAME",
        type=command_field,
        help="who is responding, as the others are told (default: the user name)",
    )


def responder(by: str | None, settings: MqttSettings) -> str:
    """A user name is cut to fit, as it must never be what keeps an alarm from being answered."""
    return by or printable(settings.username or "a carer")[:MAX_TEXT]


def plan_for(settings: MqttSettings, subscribe: tuple[str, ...]) -> Plan:
    return Plan(settings, f"handrail-cli-{os.urandom(5).hex()}", subscribe)


def command_message(device: str, command: topics.Command) -> tuple[str, MqttMessage]:
    """A new request id, which the response will echo, and the message that carries it."""
    request = os.urandom(8).hex()
    payload = replace(command, request=request).encode()
    return request, MqttMessage(topics.name_of(device, command.LEAF), payload)


class Conversation:
    """A connection to the broker whose news is read on the caller's thread."""

    def __init__(self, settings: MqttSettings, subscribe: tuple[str, ...]) -> None:
        self.address = address_of(settings)
        self._news: queue.SimpleQueue[News] = queue.SimpleQueue()
        self.connection = Connection(plan_for(settings, subscribe), self._news.put, self._news.put)

    def next(self, timeout: float | None = None) -> News | None:
        try:
            return self._news.get(timeout=timeout)
        except queue.Empty:
            return None

    def messages(self, seconds: float) -> Iterator[wording.ReceivedMessage]:
        """What arrives on our topics within this time. Raises if the broker fails us."""
        deadline = time.monotonic() + seconds
        while news := self.next(max(0, deadline - time.monotonic())):
            if isinstance(news, LinkState) and news.problem:
                raise HandrailError(f"the broker at {self.address}: {news.problem}")
            if isinstance(news, MqttMessage) and (
                message := wording.read(news.topic, news.payload, news.retained)
            ):
                yield message

    def deliver(self, message: MqttMessage) -> Receipt:
        receipts: queue.SimpleQueue[Receipt] = queue.SimpleQueue()
        self.connection.publish(message, receipts.put)
        return receipts.get()

    def send(self, device: str, command: topics.Command) -> str:
        """Send a command, and return the id of the request."""
        request, message = command_message(device, command)
        if not (receipt := self.deliver(message)).is_accepted:
            raise HandrailError(f"the command did not get through: {receipt.value}")
        return request

    def response(self, request: str, seconds: float) -> topics.Response | None:
        """The next response to a request. Other messages are passed over."""
        for message in self.messages(seconds):
            if isinstance(message.payload, topics.Response) and message.payload.request == request:
                return message.payload
        return None

    def command(self, device: str, command: topics.Command, seconds: float) -> topics.Response:
        """Send a command, and return the first response."""
        response = self.response(self.send(device, command), seconds)
        if response is None:
            raise HandrailError(f"{device} did not answer within {seconds:g} s; is it online?")
        return response


@contextlib.contextmanager
def conversation(settings: MqttSettings, *subscribe: str) -> Iterator[Conversation]:
    talk = Conversation(settings, subscribe)
    talk.connection.start()
    try:
        state = talk.next(CONNECT_S)
        if not isinstance(state, LinkState) or state.problem:
            cause = state.problem if isinstance(state, LinkState) else "no answer in time"
            raise HandrailError(f"the broker at {talk.address}: {cause}")
        yield talk
    finally:
        talk.connection.close()
