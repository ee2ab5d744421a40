"""Makes the wearable appear in Home Assistant, and publishes the readings that only it uses."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from edge.config import Settings
from edge.net.mqtt.session import MqttMessage, Receipt
from edge.protocol import codec, topics
from edge.protocol.terms import Position
from edge.protocol.topics import LocationReport, SignalReport
from edge.runtime.loop import Loop, Timer
from edge.wearable.mqtt.link import MqttLink
from edge.wearable.outputs.home_assistant.connection import SideConnection
from edge.wearable.outputs.home_assistant.entities import READINGS_S, discovery

BIRTH = MqttMessage(topics.HOME_ASSISTANT_STATUS, topics.ONLINE.encode(), retained=False)
WIRELESS = Path("/proc/net/wireless")
# Gives its entities time to subscribe, and makes a run of births cost one resend.
AFTER_BIRTH_S = 3


def wifi_dbm(table: Path) -> int | None:
    """The strongest level in the kernel's table. An interface with no network has 0 or -256."""
    levels = []
    with contextlib.suppress(OSError, ValueError, IndexError):
        levels = [int(float(row.split()[3])) for row in table.read_text().splitlines()[2:]]
    return max((level for level in levels if -256 < level < 0), default=None)


class HomeAssistant:
    """Announces the wearable by MQTT discovery, and again whenever Home Assistant starts."""

    def __init__(
        self,
        loop: Loop,
        link: MqttLink,
        settings: Settings,
        position: Callable[[], Position | None],
    ) -> None:
        self._clock = loop.clock
        self._link = link
        self._settings = settings.home_assistant
        self._position = position
        self._discovery = MqttMessage(
            topics.discovery_topic(link.device),
            codec.dumps(discovery(settings)) if self._settings.enabled else b"",
            retained=True,
        )
        subscribe: tuple[str, ...] = (BIRTH.topic,) if self._settings.enabled else ()
        if not self._settings.shares_location:
            # To clear a position that the broker still holds. Clearing blindly would hand every
            # subscriber an empty payload where it expects JSON.
            subscribe += (link.topic(LocationReport),)
        self._connection = SideConnection(
            loop, link, settings.mqtt, subscribe, self._announce, self._received
        )
        self._resending = Timer(loop, self._resend)
        if self._settings.enabled and settings.mqtt.enabled:
            loop.every(READINGS_S, self._publish_readings)

    def close(self) -> None:
        self._connection.close()

    def _announce(self) -> None:
        self._connection.publish(self._discovery, self._announced)

    def _announced(self, receipt: Receipt) -> None:
        if self._settings.enabled:
            self._publish_readings()
        elif receipt is not Receipt.LOST:
            self.close()

    def _received(self, message: MqttMessage) -> None:
        # Some brokers also send stored messages that were never asked for.
        is_position = message.topic == self._link.topic(LocationReport) and message.payload
        if is_position and not self._settings.shares_location:
            self._connection.publish(MqttMessage(message.topic, b"", retained=True))
        if message == BIRTH and self._resending.due is None:
            self._resending.after(AFTER_BIRTH_S)

    def _resend(self) -> None:
        self._announce()
        self._link.resend_state()

    def _publish_readings(self) -> None:
        if (level := wifi_dbm(WIRELESS)) is not None:
            self._connection.publish(
                MqttMessage(self._link.topic(SignalReport), SignalReport(level).encode())
            )
        # By the alarm's connection, as only that one works out of doors, over LTE.
        if self._settings.shares_location and (fix := self._position()):
            time = self._clock.wall() - fix.age_s
            self._link.retain(LocationReport(fix.latitude, fix.longitude, time))
