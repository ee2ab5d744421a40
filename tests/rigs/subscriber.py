"""A plain paho client, sharing no code with the product, that keeps all that it hears."""

import json
import time
import uuid
from typing import NamedTuple

import paho.mqtt.client as paho

from tests.rigs.waiting import DEADLINE_S, eventually


class Heard(NamedTuple):
    topic: str
    payload: object
    retained: bool
    qos: int
    at: float


class Subscriber:
    """With `lasting`, a broker with persistence keeps messages for it while it is away."""

    def __init__(self, port, topic="handrail/#", *, login=None, tls=None, lasting=False):
        self.heard = []
        self._subscribed = False
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex[:20], clean_session=not lasting
        )
        filters = [(each, 1) for each in ([topic] if isinstance(topic, str) else topic)]
        self.client.on_connect = lambda client, *_: client.subscribe(filters)
        self.client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self.client.on_disconnect = lambda *_: setattr(self, "_subscribed", False)
        self.client.on_message = self._keep
        self.client.reconnect_delay_set(0.05, 0.2)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set_context(tls)
        self.client.connect_async("127.0.0.1", port)
        self.client.loop_start()

    def __enter__(self):
        return self.ready()

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def ready(self):
        eventually(lambda: self._subscribed, "the subscription")
        return self

    def _keep(self, _client, _data, message):
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload.decode(errors="replace")
        self.heard.append(
            Heard(message.topic, payload, bool(message.retain), message.qos, time.monotonic())
        )

    def on(self, leaf):
        """The payloads on topics that end with this."""
        return [each.payload for each in list(self.heard) if each.topic.endswith(f"/{leaf}")]

    def wait(self, leaf, test=lambda _payload: True, timeout=DEADLINE_S, **fields):
        """The first payload, heard so far or yet to come, that passes and has these fields."""

        def matches():
            return [
                payload
                for payload in self.on(leaf)
                if all(payload.get(key) == value for key, value in fields.items()) and test(payload)
            ]

        try:
            return eventually(matches, timeout=timeout)[0]
        except AssertionError:
            raise AssertionError(f"no {leaf} {fields}; heard {self.on(leaf)[-5:]}") from None

    def publish(self, topic, payload, *, retain=False):
        if not isinstance(payload, str | bytes):
            payload = json.dumps(payload)
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(DEADLINE_S)
