"""What goes wrong with a wearable's id: it is changed, or another device has it too."""

import contextlib
import logging
from dataclasses import dataclass
from functools import partial

from edge.config import Settings
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage, Plan, Receipt
from edge.protocol.terms import Phase
from edge.protocol.topics import AlarmStatus, HealthReport, Sender, retained_topics
from edge.runtime.identity import digest, machine_id
from edge.runtime.loop import Loop, Timer
from edge.runtime.serialization import rebuild
from edge.runtime.store import Store
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.health.faults import Health
from edge.wearable.mqtt.link import MqttLink

log = logging.getLogger(__name__)

ROW = "identity"
MISSED_HEARTBEATS = 3
USUAL_HEARTBEAT_S = 60
_URGENCY = (Phase.IDLE, Phase.ACKNOWLEDGED, Phase.COUNTDOWN, Phase.RAISED)


@dataclass
class _Row:
    id: str
    instance: str
    former_id: str | None = None
    is_cleared: bool = True
    is_shared: bool = False


class IdRecord:
    """Remembers the id, and after a change clears what the broker holds under the old one.

    An id that another device may still have is left alone: that on a copied card, which is another
    instance, or one over which there has been a clash.
    """

    def __init__(self, loop: Loop, store: Store, link: MqttLink, settings: Settings) -> None:
        device = settings.device
        self.instance = digest(machine_id(), str(device.state_dir.resolve()))
        self._loop = loop
        self._store = store
        self._link = link
        self._mqtt = settings.mqtt
        self._is_clearing = False
        row = store.read(ROW, partial(rebuild, _Row))
        if row is None or row.instance != self.instance or (row.is_shared and row.id != device.id):
            row = _Row(device.id, self.instance)
        elif row.id != device.id:
            row = _Row(device.id, self.instance, former_id=row.id, is_cleared=False)
        self._row = row
        store.put(ROW, row)
        link.on_connect.append(self._clear_former_id)

    @property
    def former_id(self) -> str | None:
        return self._row.former_id

    def mark_shared(self) -> None:
        self._row.is_shared = True
        self._save()

    def _save(self) -> None:
        self._store.put(ROW, self._row)
        self._store.commit()

    def _clear_former_id(self) -> None:
        """On a connection of its own, as the broker may hang up on topics that are not ours."""
        if self._row.is_cleared or self._is_clearing or self.former_id is None:
            return
        self._is_clearing = True
        names = retained_topics(self.former_id, Sender.WEARABLE)
        receipts: list[Receipt] = []

        def changed(state: LinkState) -> None:
            if not state.up:
                connection.close(wait_s=0)
                self._is_clearing = False
            for name in names if state.up else ():
                connection.publish(
                    MqttMessage(name, b"", retained=True), self._loop.posting(settled)
                )

        def settled(receipt: Receipt) -> None:
            receipts.append(receipt)
            if len(receipts) == len(names):
                connection.close(wait_s=0)
                self._cleared(all(each.is_accepted for each in receipts))

        plan = Plan(self._mqtt, f"handrail-{self._row.id}.former")
        connection = self._link.connect(plan, self._loop.posting(changed), lambda _message: None)
        connection.start()

    def _cleared(self, completely: bool) -> None:
        if not completely:
            hint = "the broker still holds the former id; on the hub, run `handrail unenrol %s`"
            log.warning(hint, self.former_id)
        self._row.is_cleared = True
        self._save()


class IdClashWatch:
    """Notices another device on our topics, makes that a fault, and keeps our alarm on show."""

    def __init__(
        self, loop: Loop, link: MqttLink, health: Health, identity: IdRecord, alarm: AlarmRunner
    ) -> None:
        self._link = link
        self._health = health
        self._identity = identity
        self._instance = identity.instance
        self._alarm = alarm
        self._has_published = False
        self._has_clashed = False
        self._other_alarm: str | None = None
        self._over = Timer(loop, lambda: health.report("id", None))
        link.listen(HealthReport, self._heard_health, optional=True)

    def is_other_devices_alarm(self, alarm_id: str | None) -> bool:
        return self._over.due is not None and alarm_id is not None and alarm_id == self._other_alarm

    def _heard_health(self, message: MqttMessage) -> None:
        with contextlib.suppress(ValueError):
            heard = HealthReport.decode(message.payload)
            if heard.instance == self._instance:
                self._has_published = True
            # What was stored before we first published may be from a device that we replace.
            elif heard.instance and (self._has_published or not message.retained):
                self._clashed(heard)

    def _clashed(self, other: HealthReport) -> None:
        device = self._link.device
        cause = f"another wearable ({other.name}) also has the id {device}; give each its own"
        self._health.report("id", cause)
        self._over.after(MISSED_HEARTBEATS * (other.heartbeat_s or USUAL_HEARTBEAT_S))
        if not self._has_clashed:
            self._has_clashed = True
            self._identity.mark_shared()
            # Only now, as the broker would otherwise never say that an alarm had no subscriber.
            self._link.listen(AlarmStatus, self._heard_alarm, optional=True)
            # With one client id, the broker throws each device off whenever the other connects.
            self._link.reconnect_as(f"handrail-{device}-{self._instance}")

    def _heard_alarm(self, message: MqttMessage) -> None:
        with contextlib.suppress(ValueError):
            heard = AlarmStatus.decode(message.payload)
            if heard.instance == self._instance:
                return
            self._other_alarm = heard.id
            self._health.changed()  # by which a device that has just started learns of the clash
            if _URGENCY.index(self._alarm.machine.state.phase) > _URGENCY.index(heard.state):
                self._alarm.publish_again()
