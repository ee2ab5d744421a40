"""Who calls whom, with a wearable's and a hub's escalation joined in memory."""

import itertools

import pytest

from edge.alarm.escalation import falls_remark
from edge.alarm.events import Answered, Fell, HelpAsked, Replied
from edge.protocol.terms import Kind
from tests.rigs.alarm import WALL, Pair, through_json

WORKS, FAILS, HANGS = True, False, None


def raised(on_wearable, on_hub, **options):
    pair = Pair(on_wearable, on_hub, sms=("first", "second"), **options)
    pair.tell(HelpAsked("a"))
    return pair


def times(program, channel, kind="alarm"):
    return [at for at, *what in program.log() if what == [channel, kind]]


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_person_is_told_within_the_fallback_time_if_any_channel_works(is_shared):
    absent = object()
    theirs = ("hook", "first") if is_shared else ("ntfy", "second")
    for fates in itertools.product((WORKS, FAILS, HANGS, absent), repeat=4):
        named = [*zip(("hook", "first", *theirs), fates, strict=True)]
        sides = [{n: f for n, f in side if f is not absent} for side in (named[:2], named[2:])]
        pair = raised(*sides)
        pair.wait(10)
        told = [
            send.channel
            for program, side in zip((pair.wearable, pair.hub), sides, strict=True)
            for _, send in program.sends
            if side[send.channel] is WORKS
        ]
        assert bool(told) == (WORKS in fates), sides
        assert pair.wearable.machine.is_confirmed(has_hub=True) == bool(told), sides


@pytest.mark.parametrize("fate", [WORKS, FAILS, HANGS])
@pytest.mark.parametrize("channel", ["hook", "first"])
def test_the_wearable_never_waits_for_the_hub(channel, fate):
    pair = raised({channel: WORKS}, {channel: fate, "ntfy": fate})
    assert (pair.wearable.log(), pair.hub.log()) == ([(0, channel, "alarm")], [])


@pytest.mark.parametrize(
    ("own", "at"), [({}, 0), ({"hook": FAILS}, 0), ({"hook": HANGS}, 10), ({"hook": WORKS}, 60)]
)
def test_the_hub_waits_only_while_the_wearable_is_getting_somewhere(own, at):
    pair = raised(own, {"ntfy": WORKS})
    pair.wait(60)
    assert times(pair.hub, "ntfy")[0] == at
    assert pair.hub.sends[0][1].notification.repeat == 0


def test_a_destination_that_both_have_gets_each_round_and_the_ending_once():
    both = {"hook": WORKS, "first": WORKS}
    pair = raised(both, both)
    pair.wait(500)
    pair.tell(Answered("a", "Bea"))
    pair.wait(500)
    assert times(pair.wearable, "hook") == [0, 60, 180, 420]
    assert times(pair.wearable, "first") == [60, 180, 420]
    assert pair.wearable.log(421) == [(500, each, "acknowledged") for each in both]
    assert pair.hub.log() == []
    assert pair.hub.escalation.is_finished


def test_the_hub_takes_over_a_destination_on_which_the_wearable_fails():
    pair = raised({"hook": FAILS}, {"hook": WORKS})
    pair.wait(200)
    assert times(pair.hub, "hook") == times(pair.wearable, "hook") == [0, 60, 180]
    assert pair.wearable.machine.status().reached == ("hub: hook",)


def test_the_hub_calls_at_once_when_the_wearable_is_gone():
    pair = raised({"hook": HANGS}, {"hook": WORKS})
    pair.wait(3)
    pair.is_linked, pair.hub.wearable_is_gone = False, True
    pair.hub.wake()
    assert pair.hub.log() == [(3, "hook", "alarm")]


def test_both_go_on_calling_when_they_cannot_hear_each_other():
    pair = raised({"hook": WORKS}, {"hook": WORKS})
    pair.is_linked = False
    pair.wait(200)
    assert times(pair.wearable, "hook") == [0, 60, 180]
    assert times(pair.hub, "hook") == [70, 190]


def test_an_answer_at_the_hub_ends_the_wearables_calls_once_they_are_linked():
    pair = raised({"hook": WORKS}, {"first": WORKS})
    pair.wait(61)
    pair.is_linked = False
    pair.hub.end(Kind.ANSWERED, "first", via="first")
    pair.wait(9)
    assert pair.wearable.phase == "raised"
    pair.is_linked = True
    pair.wait(1000)
    assert pair.wearable.state.alarm.acknowledged_by == "first"
    assert (pair.wearable.log(61), pair.hub.log(61)) == ([(70, "hook", "acknowledged")], [])


def test_a_contact_whom_only_the_hub_reached_may_answer_the_wearable():
    pair = raised({"first": FAILS}, {"first": WORKS})
    pair.tell(Replied("first", "OK", sent=WALL - 3600))
    assert pair.wearable.phase == "raised"
    pair.tell(Replied("first", "OK", sent=WALL))
    pair.wait(1000)
    assert pair.wearable.phase == "acknowledged"
    assert pair.wearable.log() == pair.hub.log() == [(0, "first", "alarm")]


def test_the_all_clear_reaches_those_whom_only_the_hub_called_and_no_others():
    early, late = (raised({"hook": WORKS}, {"ntfy": WORKS}) for _ in range(2))
    late.wait(61)
    for pair in (early, late):
        pair.wearable.hold_cancel(3)
        pair.wait(1000)
    assert early.hub.log() == []
    assert [kind for _, _, kind in late.hub.log()] == ["alarm", "all-clear"]


def test_the_hub_follows_the_wearable_into_a_round_that_a_fall_began():
    pair = raised({}, {"ntfy": WORKS})
    pair.wait(5)
    pair.tell(Fell("b"))
    pair.wait(30)
    assert times(pair.hub, "ntfy") == [0, 5]


@pytest.mark.parametrize(("same_boot", "at"), [(True, 60), (False, 5)])
def test_a_hub_holds_back_after_a_restart_but_not_after_a_reboot(same_boot, at):
    pair = raised({"hook": WORKS}, {"ntfy": WORKS})
    pair.wait(5)
    escalation = pair.hub.escalation
    escalation.record = through_json(escalation.record)
    escalation.resume(5, same_boot=same_boot)
    pair.wait(55)
    assert times(pair.hub, "ntfy")[0] == at


@pytest.mark.parametrize(
    ("cause", "falls", "remark"),
    [
        ("help", 0, ""),
        ("fall", 1, ""),
        ("help", 1, "They may have fallen since."),
        ("fall", 2, "They may have fallen again since."),
    ],
)
def test_a_round_speaks_only_of_falls_after_the_alarm(cause, falls, remark):
    assert falls_remark(cause, falls) == remark
