"""The connection on which `watch` listens."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from edge.cli.broker import plan_for
from edge.config.links import MqttSettings
from edge.net.mqtt.connection import Connection, LinkState
from edge.net.mqtt.session import MqttMessage
from edge.protocol import topics

REREAD_S = 60


@contextlib.contextmanager
def listening(
    settings: MqttSettings,
    devices: Sequence[str],
    on_news: Callable[[LinkState | MqttMessage], object],
    *,
    alarms_first: bool = False,
) -> Iterator[Connection]:
    """`alarms_first` asks for the stored alarms before the rest, and again now and then, in case
    the broker dropped one. Each may be heard twice."""
    everything, alarms = (
        tuple(topics.name_of(device, leaf) for device in devices or ["+"])
        for leaf in ("+", "alarm")
    )
    plan = plan_for(settings, everything)
    if alarms_first:
        plan = replace(plan, subscribe=alarms + everything, bulk=True)
    connection, closed = Connection(plan, on_news, on_news), threading.Event()

    def reread() -> None:
        while not closed.wait(REREAD_S):
            connection.subscribe(alarms)

    connection.start()
    if alarms_first:
        threading.Thread(target=reread, name="reread", daemon=True).start()
    try:
        yield connection
    finally:
        closed.set()
        connection.close()
