"""Gives the alarm's state machine its events and its clock, and does what it asks."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from edge.alarm import events
from edge.alarm.escalation import Send, falls_remark
from edge.alarm.machine import AlarmMachine, Now
from edge.config.device import AlarmSettings
from edge.net.mqtt.session import Receipt
from edge.notify.dispatcher import Dispatcher, SendResult
from edge.notify.message import DeviceRef, Notification, new_id
from edge.protocol.terms import Kind, Phase
from edge.protocol.topics import AlarmStatus, FallReport, HubReport
from edge.runtime.loop import Loop, Timer
from edge.runtime.store import Store
from edge.wearable.alerts import alarm_row
from edge.wearable.mqtt.hub_contact import HubContact
from edge.wearable.mqtt.link import MqttLink
from edge.wearable.mqtt.outbox import OutboxEntry, Priority

log = logging.getLogger(__name__)


class AlarmRunner:
    """Stores each change of the alarm, and then publishes it and queues its messages."""

    def __init__(
        self,
        loop: Loop,
        settings: AlarmSettings,
        store: Store,
        link: MqttLink,
        dispatcher: Dispatcher,
        hub: HubContact,
        device: DeviceRef,
        instance: str,
    ) -> None:
        self.machine = AlarmMachine(settings, dispatcher.refs)
        self.on_event: list[Callable[[], None]] = []
        self.on_fall: list[Callable[[], None]] = []
        self._clock = loop.clock
        self._boot = loop.clock.boot_id()
        self._store = store
        self._link = link
        self._dispatcher = dispatcher
        self._hub = hub
        self._device = device
        self._instance = instance
        self._timer = Timer(loop, partial(self.handle, events.TimePassed()))
        self._timer.after(0)
        stored = alarm_row.load(store, device)
        if isinstance(stored, alarm_row.StoredAlarm):
            same_boot = self._boot is not None and stored.boot == self._boot
            self.machine.restore(stored.state, self._now(), same_boot=same_boot)
        dispatcher.restore()
        dispatcher.set_alarm_under_way(self.is_under_way())
        dispatcher.on_result.append(self._sent)
        dispatcher.on_reply.append(lambda *reply: self.handle(events.Replied(*reply)))
        hub.on_report.append(self._hub_reported)
        link.on_accepted.append(self._broker_accepted)
        self._published = self._status()
        link.retain(self._published)
        if isinstance(stored, events.HelpAsked):
            self.handle(stored)

    @property
    def is_confirmed(self) -> bool:
        return self.machine.is_confirmed(has_hub=self._hub.is_known)

    def is_under_way(self) -> bool:
        return self.machine.state.phase in (Phase.COUNTDOWN, Phase.RAISED)

    def fell(self, peak_g: float, method: str, seconds_ago: float) -> str:
        """Returns the id of the alarm that the fall starts, or that was already open."""
        fall_id = new_id()
        report = FallReport(fall_id, self._clock.wall() - seconds_ago, round(peak_g, 2), method)
        self._link.enqueue(fall_id, report, Priority.FALL)
        self.handle(events.Fell(fall_id, seconds_ago))
        log.warning("fall detected, with a peak of %.1f g", peak_g)
        for listener in self.on_fall:
            listener()
        assert self.machine.state.alarm
        return self.machine.state.alarm.id

    def button(self, name: str, pressed: bool) -> None:
        if name == "cancel":
            self.handle(events.CancelButton(pressed))
        elif pressed:
            self.handle(events.HelpAsked(new_id()))

    def handle(self, event: events.Event) -> None:
        actions = self.machine.handle(event, self._now(), self._dispatcher.monitor)
        self._timer.at(self.machine.next_due)
        self._dispatcher.set_alarm_under_way(self.is_under_way())
        self._dispatcher.carry_out(actions, alarm_row.SUBJECT, self._notification)
        before, status = self._published, self._status()
        # The progress of the calls is news only to a hub.
        if (status if self._hub.is_known else replace(status, calls=before.calls)) != before:
            self._published = status
            self._link.enqueue(str(status.id), status, Priority.ALARM)
        # One transaction holds the fall, the state and the queues, before anything is sent or said.
        alarm_row.save(self._store, self._boot, self.machine.state)
        self._link.flush()
        if (status.id, status.state) != (before.id, before.state):
            outcome = f" ({status.last_outcome})" if status.state is Phase.IDLE else ""
            log.warning("alarm %s: %s%s", status.id, status.state, outcome)
        for listener in self.on_event:
            listener()

    def publish_again(self) -> None:
        self._link.retain(self._published)

    def _now(self) -> Now:
        return Now(self._clock.monotonic(), self._clock.wall())

    def _status(self) -> AlarmStatus:
        device, status = self._device, self.machine.status()
        return replace(status, name=device.who, timezone=device.timezone, instance=self._instance)

    def _notification(self, send: Send) -> Notification:
        state = self.machine.state
        assert state.alarm
        remark = falls_remark(state.alarm.cause, state.falls) if send.kind is Kind.ALARM else ""
        return alarm_row.notification(send.kind, self._device, state.alarm, send.repeat, remark)

    def _sent(self, sent: SendResult) -> None:
        about = sent.notification
        if about.subject == alarm_row.SUBJECT:
            self.handle(events.Sent(about.id, sent.channel, about.kind, sent.problem is None))

    def _hub_reported(self, report: HubReport) -> None:
        for alarm in report.alarms:
            self.handle(events.HubReported(alarm))
        if not report.alarms:
            self.handle(events.TimePassed())  # that there is a hub may be news in itself

    def _broker_accepted(self, entry: OutboxEntry, receipt: Receipt) -> None:
        if receipt is not Receipt.ACCEPTED or entry.topic != AlarmStatus.LEAF:
            return
        # An earlier run may have queued it, so it need not equal the present status.
        try:
            status = AlarmStatus.decode(entry.payload.encode())
        except ValueError:
            return
        if status.id and status.state is Phase.RAISED:
            self.handle(events.BrokerPassedOn(status.id))
