"""A slice of the simulated days, and proof that they would show the faults that they are for."""

from collections import Counter
from dataclasses import replace

import pytest

from edge.alarm.escalation import Escalation
from edge.alarm.events import BrokerPassedOn
from edge.alarm.machine import AlarmMachine
from edge.wearable.health.notices import WearableNotices
from tests.rigs.simulated_home.checks import BrokenPromiseError, check_day
from tests.rigs.simulated_home.day import Day

SLICE = range(160)


@pytest.mark.parametrize("part", range(4))
def test_every_promise_holds(part):
    counts = sum(map(check_day, SLICE[part::4]), Counter())
    assert counts["alarms held to the bound"] > 50
    assert counts["messages on days without faults"] > 50
    assert min(counts[each] for each in ("dead sensors", "unanswered alarms", "answers")) > 5


RARE_DAYS = {
    "a fall just as the last alarm's ending goes out": 968,
    "the hub's own way out hangs after the wearable's": 1647,
    "the hub loses power after an answer": 2780,
    "a notice by text falls due during an alarm": 3404,
}


@pytest.mark.parametrize("seed", RARE_DAYS.values(), ids=RARE_DAYS)
def test_every_promise_holds_on_a_rare_day(seed):
    assert check_day(seed)["alarms"]


def test_a_seed_always_gives_the_same_day():
    assert Day(3).run().world.trace == Day(3).run().world.trace != Day(4).run().world.trace


def first_failure():
    with pytest.raises(BrokenPromiseError) as caught:
        list(map(check_day, SLICE))
    assert "see it with: python -m tests.rigs.simulated_home" in caught.value.__notes__[0]
    return caught.value.check


def test_it_catches_a_wearable_that_takes_the_broker_for_a_person(monkeypatch):
    handle = AlarmMachine.handle

    def handle_and_confirm(machine, event, now, failing):
        if isinstance(event, BrokerPassedOn) and machine.state.calls:
            machine.state.calls.reached.setdefault("mqtt", now.wall)
        return handle(machine, event, now, failing)

    monkeypatch.setattr(AlarmMachine, "handle", handle_and_confirm)
    assert first_failure() in ("first message", "sent")


def test_it_catches_a_hub_that_waits_for_any_wearable_with_a_notifier(monkeypatch):
    hear = Escalation.hear

    def hear_and_trust(escalation, peer, now):
        if peer.wait_s:
            peer = replace(peer, channels=tuple(replace(c, reached=True) for c in peer.channels))
        hear(escalation, peer, now)

    monkeypatch.setattr(Escalation, "hear", hear_and_trust)
    assert first_failure() == "first message"


def test_it_catches_a_notice_that_counts_as_told_because_a_notifier_is_set_up(monkeypatch):
    publish = WearableNotices._publish

    def publish_as_told(notices, unpublished, **options):
        unpublished.reached[:] = [each.destination for each in notices._dispatcher.refs]
        publish(notices, unpublished, **options)

    monkeypatch.setattr(WearableNotices, "_publish", publish_as_told)
    assert first_failure() == "lasting fault"
