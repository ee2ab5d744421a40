import pytest

from edge.hub.mqtt.inbox import MOST_PER_DEVICE, SLICE_S, Inbox
from edge.runtime.loop import Loop
from tests.rigs.hub import HandClock


@pytest.fixture
def loop():
    return Loop(HandClock())


def served(loop, *messages):
    """Each message is its device, leaf, payload and retain flag. Returns payloads."""
    heard = []
    inbox = Inbox(loop, lambda _device, _leaf, payload, _retained: heard.append(payload))
    for message in messages:
        inbox.put(*message)
    loop.run_ready()
    return heard


def test_devices_are_served_in_turn(loop):
    messages = [(device, "steps", f"{device}{n}", False) for device in "ab" for n in range(3)]
    assert served(loop, *messages) == ["a0", "b0", "a1", "b1", "a2", "b2"]


def test_a_new_alarm_goes_first_but_never_before_its_own_devices_earlier_words(loop):
    assert served(
        loop,
        ("a", "alarm", "stored", True),
        ("b", "health", "before", False),
        ("b", "alarm", "new", False),
        ("b", "steps", "after", False),
    ) == ["before", "new", "stored", "after"]


def test_a_full_queue_loses_its_own_oldest_and_delays_another_alarm_by_one_message(loop):
    flood = [("bad", "alarm", n, False) for n in range(MOST_PER_DEVICE + 5)]
    heard = served(loop, *flood, ("belt", "alarm", "mine", False))
    assert heard == [5, "mine", *range(6, MOST_PER_DEVICE + 5)]


def test_other_jobs_run_between_slices_and_an_error_loses_no_other_message(loop):
    events = []

    def receive(_device, _leaf, payload, _retained):
        events.append(payload)
        loop.clock.now += 2 * SLICE_S
        if payload == 1:
            raise RuntimeError

    inbox = Inbox(loop, receive)
    for n in range(3):
        inbox.put("a", "steps", n, False)
    loop.post(events.append, "job")
    loop.run_ready()
    assert events == [0, "job", 1, 2]


def test_a_command_is_no_news_of_its_wearable(loop):
    inbox = Inbox(loop, lambda *_: None)
    inbox.put("a", "command", b"{}", False)
    inbox.put("b", "health", b"{}", False)
    assert (inbox.has_news_of("a"), inbox.has_news_of("b")) == (False, True)
    loop.run_ready()
    assert not inbox.has_news_of("b")
