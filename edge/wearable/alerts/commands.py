"""The `command` topic, and its answers on `response`."""

import logging
from collections.abc import Callable
from dataclasses import replace

from edge.alarm import events
from edge.net.mqtt.session import MqttMessage, Receipt
from edge.notify import channel_test
from edge.notify.channel_test import BROKER, HUB, ChannelTest, Results, result_of
from edge.notify.dispatcher import Dispatcher
from edge.notify.message import DeviceRef
from edge.protocol.commands import CommandError, parse_command, response_to
from edge.protocol.terms import ChannelResult, Phase
from edge.protocol.topics import Command, HubReport
from edge.runtime.loop import Loop, Timer
from edge.runtime.rate_limit import TokenBucket
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.mqtt.hub_contact import HubContact
from edge.wearable.mqtt.link import MqttLink

log = logging.getLogger(__name__)

# Each test spends some of the quota that an alarm may need.
TEST_INTERVAL_S = 60
ANSWERS_A_SECOND = 20


class Commands:
    """Obeys `ack` and `test`. `is_foreign` knows the alarm of another device with our id."""

    def __init__(
        self,
        loop: Loop,
        link: MqttLink,
        alarm: AlarmRunner,
        dispatcher: Dispatcher,
        hub: HubContact,
        device: DeviceRef,
        is_foreign: Callable[[str | None], bool],
    ) -> None:
        self._loop = loop
        self._link = link
        self._alarm = alarm
        self._dispatcher = dispatcher
        self._hub = hub
        self._device = device
        self._is_foreign = is_foreign
        self._tested = float("-inf")
        self._test: ChannelTest | None = None
        self._hub_deadline = Timer(loop, self._hub_is_silent)
        # A flood gets few answers, or the alarm would queue behind them.
        self._answers = TokenBucket(ANSWERS_A_SECOND, 1 / ANSWERS_A_SECOND)
        self._warnings = TokenBucket(1, 1)
        link.listen(Command, self._received)
        hub.on_report.append(self._hub_reported)

    def _received(self, message: MqttMessage) -> None:
        # An empty payload is how a retained message is cleared.
        if not message.payload:
            return
        try:
            command = parse_command(message.payload, retained=message.retained)
            (self._acknowledge if command.command == "ack" else self._start_test)(command)
        except CommandError as error:
            now = self._loop.clock.monotonic()
            if self._warnings.spend(now):
                log.warning("refused a command: %s", error)
            if self._answers.spend(now):
                self._link.send(response_to(error.command, str(error)))

    def _acknowledge(self, command: Command) -> None:
        state = self._alarm.machine.state
        if state.alarm is None or state.alarm.id != command.id or state.phase is Phase.IDLE:
            if self._is_foreign(command.id):
                return
            raise CommandError("that is not the id of an open alarm", command)
        if state.phase is Phase.COUNTDOWN:
            raise CommandError("the alarm is still counting down, and has not been raised", command)
        if state.phase is Phase.RAISED:
            self._alarm.handle(events.Answered(state.alarm.id, command.by or "a carer"))
        elif not self._answers.spend(self._loop.clock.monotonic()):
            return
        self._link.send(response_to(command))

    def _start_test(self, command: Command) -> None:
        now = self._loop.clock.monotonic()
        if self._alarm.is_under_way():
            raise CommandError("an alarm is under way", command)
        if now < self._tested + TEST_INTERVAL_S:
            raise CommandError(f"a test was sent less than {TEST_INTERVAL_S} s ago", command)
        self._tested = now

        def report(results: Results) -> None:
            results = channel_test.with_verdict({BROKER: results[BROKER]} | results)
            error = None if all(each.ok for each in results.values()) else "not every channel works"
            self._link.send(replace(response_to(command, error), channels=results))

        def settled(receipt: Receipt) -> None:
            test.update({BROKER: result_of(None if receipt.is_accepted else receipt.value)})

        notification = channel_test.new_test(self._device, self._loop.clock.wall())
        test = self._test = ChannelTest(self._loop, self._dispatcher, notification, report)
        test.update({BROKER: ChannelResult()})
        if self._hub.is_known:
            test.update({HUB: ChannelResult()})
            self._hub_deadline.after(channel_test.HUB_PATIENCE_S)
        self._link.send(self._dispatcher.message(notification).notice_report(), settled)

    def _hub_reported(self, report: HubReport) -> None:
        if self._test and report.test and report.test.id == self._test.id:
            self._hub_deadline.cancel()
            self._test.update(channel_test.results_of_hub(report.test))

    def _hub_is_silent(self) -> None:
        assert self._test
        self._test.update({HUB: channel_test.NO_HUB})
