import contextlib
from dataclasses import dataclass, field

import pytest

from edge.config import Settings
from edge.net.route import Route
from edge.notify.channel import Channel
from edge.notify.channel_test import new_test
from edge.notify.dispatcher import Dispatcher, row_key
from edge.protocol.terms import Kind
from edge.runtime.errors import DeliveryError
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from tests.rigs.alarm import notification
from tests.rigs.hub import HandClock

ALARM = notification(repeat=2, text="They may have fallen since.")
NOTICE = notification(Kind.NOTICE, "n", "battery", text="The battery is low.")


@dataclass(frozen=True)
class Recorder(Channel):
    kind = address = "recorder"
    got: list = field(default_factory=list)

    def send(self, message, transport):
        self.got.append(message.notification)


class Program:
    """A dispatcher whose sends hang until `finish`, and which can be killed."""

    def __init__(self, path):
        self.path, self.clock, self.store = path, HandClock(), None
        self.restart()

    def restart(self, name="hook", wait_s=0):
        self.kill()
        self.store, self.channel, self.sending = Store(self.path), Recorder(name), []
        self.loop = Loop(self.clock)
        self.loop.on_error = pytest.fail
        self.loop.in_background = lambda *job: self.sending.append(job)
        settings = Settings(notify=(self.channel,))
        self.dispatcher = Dispatcher(self.loop, settings, self.store, Route(), None)
        self.dispatcher.restore(wait_s)
        self.wait(0)

    def kill(self):
        if self.store:
            self.store.commit = lambda **_: None
            self.store.close()

    def enqueue(self, new):
        self.dispatcher.enqueue(new, ["hook"])
        self.wait(0)

    def wait(self, seconds):
        self.clock.now += seconds
        self.loop.run_ready()

    def finish(self, error=None):
        sending, self.sending = self.sending, []
        for send, done in sending:
            done(error or send())
        self.wait(0)
        return self.channel.got


@pytest.fixture
def program(tmp_path):
    running = Program(tmp_path / "state.db")
    yield running
    running.kill()


def test_what_was_in_flight_at_a_kill_is_sent_again_but_not_what_was_delivered(program):
    program.enqueue(ALARM)
    program.restart()
    assert program.finish() == [ALARM]
    program.restart()
    program.wait(86400)
    assert (program.sending, program.store.keys("state")) == ([], [])


@pytest.mark.parametrize("owed", [ALARM, notification(Kind.ALL_CLEAR), NOTICE])
@pytest.mark.parametrize("clock_after", [1001, 5])
def test_what_had_failed_is_tried_at_once_after_a_restart_or_a_reboot(program, owed, clock_after):
    program.enqueue(owed)
    program.finish(DeliveryError("connection refused"))
    program.clock.now = clock_after
    program.restart()
    assert program.finish() == [owed]


def test_a_loop_of_crashes_sends_a_notice_ever_more_rarely(program):
    program.enqueue(NOTICE)
    tries = []
    for minute in range(1, 17):
        program.clock.now += 60
        program.restart()
        tries += [minute] * len(program.sending)
    assert tries == [1, 3, 7, 15]


def test_a_restart_can_leave_time_to_learn_that_an_alarm_was_answered(program):
    program.enqueue(ALARM)
    program.restart(wait_s=2)
    program.wait(1.5)
    assert program.sending == []
    program.wait(0.5)
    assert program.finish() == [ALARM]


def test_neither_a_test_nor_what_was_withdrawn_outlives_a_restart(program):
    program.enqueue(ALARM)
    program.dispatcher.withdraw(ALARM.subject)
    program.enqueue(new_test(ALARM.device, 0))
    program.restart()
    assert program.dispatcher.queue.entries == {}


def test_what_a_removed_notifier_was_owed_is_dropped_and_logged(program, caplog):
    program.enqueue(ALARM)
    program.restart("another")
    assert (program.sending, program.store.keys("state")) == ([], [])
    assert "hook, which is no longer a notifier" in caplog.text


def test_a_damaged_row_costs_no_other_message(program):
    program.enqueue(ALARM)
    program.kill()
    with contextlib.closing(Store(program.path)) as store:
        store.put(row_key("hook", "battery"), {"channel": 7})
    program.restart()
    assert program.finish() == [ALARM]


def test_a_channel_is_known_to_fail_until_a_send_works(program):
    results = []
    program.dispatcher.on_result.append(lambda result: results.append(result.problem))
    program.enqueue(ALARM)
    program.finish(DeliveryError("connection refused"))
    assert program.dispatcher.monitor.problem("hook") == "connection refused"
    program.wait(2)
    program.finish()
    assert "hook" not in program.dispatcher.monitor
    assert results == ["connection refused", None]
