"""A service that keeps being restarted says so, and does not say so at every start."""

import contextlib
import signal
import threading

import pytest

from tests.rigs import wearable
from tests.rigs.carers import CONTACT, hook
from tests.rigs.device import Device, SkippingClock
from tests.rigs.process import Running, write_settings
from tests.rigs.waiting import eventually

WATCHDOG_S = 30
HOUR_S = 3600
SUBJECT = "belt-1/restarts"


class Belt:
    """One boot of a wearable, in which the service runs many times."""

    def __init__(self, folder, port, memory, notify, clock):
        self._place, self._memory, self.notify = (folder, port), memory, notify
        self.clock = clock

    @contextlib.contextmanager
    def running(self, *, killed=True):
        """A kill leaves the folder in memory as it stood."""
        with Device(*self._place, clock=self.clock, speed=4, notify=self.notify) as device:
            yield device
            left = device.on_loop(lambda: {at: at.read_bytes() for at in self._memory.iterdir()})
        for path, content in left.items() if killed else ():
            path.write_bytes(content)

    def run(self, seconds=WATCHDOG_S, *, killed=True):
        """Returns whether it showed the fault at its start."""
        with self.running(killed=killed) as device:
            shown = is_shown(device)
            pass_time(device, seconds)
        return shown


def is_shown(device):
    return device.on_loop(lambda: "restarts" in device.service.health.faults)


def pass_time(device, seconds):
    """Until each notice that is due has been tried."""
    device.skip(seconds)
    device.wait_for_sends()


def told(web, cause="restarts"):
    return web.posts(type="notice", cause=cause)


@pytest.fixture
def belt(tmp_path, broker, web, memory):
    with SkippingClock().stopped() as clock:
        yield Belt(tmp_path, broker.port, memory, [hook(web)], clock)


def test_a_thread_that_hangs_in_every_run_is_shown_and_told(belt, subscriber, web):
    for _ in range(3):
        with belt.running() as device:
            hung, released = threading.Event(), threading.Event()
            device.simulation.buses.twins[0].advance = lambda _now, hung=hung, released=released: (
                hung.set() or released.wait(60)
            )
            hung.wait(30)
            pass_time(device, WATCHDOG_S)
            released.set()
    assert web.requests == []
    with belt.running() as device:
        notice = web.wait(type="notice", cause="restarts")
        assert "3 times" in notice["text"]
        assert "Falls may be missed" in notice["text"]
        subscriber.wait("notice", id=notice["id"], notified=True)
        device.skip(2)
        subscriber.wait("health", lambda health: "restarts" in health["faults"], ok=False)
        assert "fault" in device.signals


def test_a_loop_is_told_once_and_its_end_after_a_steady_hour(belt, web):
    assert [belt.run(1000) for _ in range(8)] == [False] * 3 + [True] * 5
    assert len(told(web)) == 1
    with belt.running() as device:
        pass_time(device, HOUR_S - 100)
        assert is_shown(device)
        pass_time(device, 100)
        assert not is_shown(device)
        eventually(lambda: len(told(web)) == 2)
        assert "is over" in told(web)[1]["text"]
    assert not belt.run()
    assert len(told(web)) == 2


def test_clean_stops_and_crashes_far_apart_are_no_fault(belt, web):
    assert not any(belt.run(killed=False) for _ in range(4))
    assert not any(belt.run(HOUR_S) for _ in range(4))
    assert web.requests == []


def test_the_notice_waits_as_long_as_that_of_any_fault(belt, web):
    assert [belt.run(1) for _ in range(4)][-1]
    assert told(web) == []
    belt.run(60)
    assert len(told(web)) == 1


@pytest.mark.parametrize(
    ("mode", "minutes"),
    # One that never answered may have had it each time, so it is tried ever more rarely.
    [("failing", list(range(9))), ("hanging", [0, 1, 3, 7])],
)
def test_only_a_carer_who_was_not_reached_is_tried_again(belt, web, request, mode, minutes):
    belt.notify = [hook(web), CONTACT]
    for _ in range(3):
        belt.run()
    released = threading.Event()
    request.addfinalizer(released.set)
    web.answer = lambda _request: (mode == "failing" or released.wait()) and (500, "")
    tried, texts = [], []
    for _ in range(9):
        before = len(web.requests)
        with belt.running() as device:
            device.skip_until(lambda: not device.queued("first", SUBJECT), step=0.01)
            if mode == "failing":
                device.wait_for_sends()
            elif device.on_loop(lambda: device.service.dispatcher.queue.is_sending):
                eventually(lambda before=before: len(web.requests) > before)
        texts += device.modem.sent
        tried.append(len(web.requests) > before)
        belt.clock.skipped += 61
    assert [minute for minute, was in enumerate(tried) if was] == minutes
    web.answer = lambda _request: (200, "")
    with belt.running() as device:
        pass_time(device, 480)
        assert len(told(web)) == 1
    assert len(texts + device.modem.sent) == 1
    assert len({each.json["id"] for each in web.requests if each.method == "POST"}) == 1


def test_another_notice_is_not_told_afresh_in_each_run_of_a_loop(belt, web):
    def run_with_a_low_battery():
        with belt.running() as device:
            device.on_loop(lambda: device.service.notices.began("low", "Please charge it."))
            pass_time(device, WATCHDOG_S)
        return len(told(web, "low"))

    assert [run_with_a_low_battery() for _ in range(6)] == [1, 2, 3, 3, 3, 3]


@pytest.mark.parametrize("content", [b"", b"\xff", b"[1]", b'{"crashes": "many"}'])
def test_a_damaged_record_starts_the_count_afresh(belt, memory, content):
    belt.run()
    for path in memory.iterdir():
        path.write_bytes(content)
    assert not belt.run()


def test_the_real_process_counts_kills_and_forgets_them_at_a_clean_stop(
    tmp_path, broker, web, memory
):
    settings = write_settings(
        tmp_path, broker.port, notify=[hook(web)], notices={"fault_after_s": 0}
    )

    def shows_the_fault(ending, *, until=lambda: True):
        with Running(tmp_path, settings, "wwan0", command=wearable.COMMAND) as run:
            run.wait_for_log("running as")
            eventually(until)
            run.stop(ending)
        return "fault in restarts" in run.log

    assert not any(shows_the_fault(signal.SIGKILL) for _ in range(3))
    assert shows_the_fault(signal.SIGTERM, until=lambda: told(web))
    assert not shows_the_fault(signal.SIGTERM)
