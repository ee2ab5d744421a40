from dataclasses import replace

import pytest

from edge.alarm.events import (
    Answered,
    BrokerPassedOn,
    CancelButton,
    Fell,
    HelpAsked,
    Replied,
    Walked,
)
from edge.protocol.terms import Call, Calls, CallState
from tests.rigs.alarm import WALL, Bench, channels


def in_phase(phase, **settings):
    """Every send succeeds."""
    bench = Bench(**settings)
    bench.answer = lambda _send: True
    if phase != "idle":
        bench.tell(Fell("a"))
    if phase in ("raised", "acknowledged"):
        bench.wait(20)
    if phase == "acknowledged":
        bench.tell(Answered("a", "a neighbour"))
    assert bench.phase == phase
    return bench


def test_a_fall_is_raised_when_its_countdown_runs_out():
    bench = in_phase("countdown")
    bench.wait(19.9)
    assert (bench.phase, bench.log()) == ("countdown", [])
    bench.wait(0.2)
    assert bench.log() == [(20, "hook", "alarm"), (20, "ntfy", "alarm")]
    states = [(each.id, each.state, each.cause) for each in bench.published]
    assert list(dict.fromkeys(states)) == [("a", "countdown", "fall"), ("a", "raised", "fall")]


def test_a_countdown_of_zero_raises_at_once():
    bench = Bench(countdown_s=0)
    bench.tell(Fell("a"))
    assert bench.phase == "raised"


def test_a_second_fall_does_not_put_the_alarm_off():
    bench = in_phase("countdown")
    bench.wait(15)
    bench.tell(Fell("b"))
    bench.wait(5)
    assert (bench.phase, bench.state.alarm.id) == ("raised", "a")


@pytest.mark.parametrize(
    ("phase", "alarm_id"),
    [("idle", "h"), ("countdown", "a"), ("raised", "a"), ("acknowledged", "h")],
)
def test_help_leaves_the_alarm_raised_from_any_state(phase, alarm_id):
    bench = in_phase(phase)
    for _ in range(3):
        bench.tell(HelpAsked("h"))
        assert (bench.phase, bench.state.alarm.id) == ("raised", alarm_id)


def test_help_during_an_alarm_sends_it_again_without_flooding():
    bench = in_phase("raised")
    for _ in range(100):
        bench.wait(1)
        bench.tell(HelpAsked("h"))
    assert [at for at, channel, _ in bench.log() if channel == "hook"] == [20, 50, 80, 110]


@pytest.mark.parametrize(
    ("held_s", "phase"),
    [(0.1, "countdown"), (1.9, "countdown"), (2, "idle"), (6, "idle"), (6.1, "countdown")],
)
def test_only_a_deliberate_hold_and_release_cancels(held_s, phase):
    bench = in_phase("countdown")
    bench.hold_cancel(held_s)
    assert (bench.phase, bench.log()) == (phase, [])


def test_a_body_lying_on_cancel_cancels_nothing():
    bench = in_phase("idle")
    bench.tell(CancelButton(pressed=True))
    bench.tell(Fell("a"))
    bench.wait(3)
    bench.tell(CancelButton(pressed=False))
    bench.hold_cancel(600)
    assert bench.phase == "raised"


@pytest.mark.parametrize("interruption", [HelpAsked("h"), Fell("b")])
def test_help_or_another_fall_spoils_a_hold_on_cancel(interruption):
    bench = in_phase("raised")
    bench.tell(CancelButton(pressed=True))
    bench.wait(3)
    bench.tell(interruption)
    bench.tell(CancelButton(pressed=False))
    assert bench.phase == "raised"


def test_the_all_clear_goes_wherever_the_alarm_went():
    early, late = in_phase("raised"), in_phase("raised")
    early.hold_cancel(3)
    late.wait(60)
    late.hold_cancel(3)
    assert early.log(21) == [(23, "hook", "all-clear"), (23, "ntfy", "all-clear")]
    assert [channel for _, channel, _ in late.log(81)] == ["hook", "ntfy", "first", "second"]
    assert late.published[-1].last_outcome == "cancelled"


def test_an_all_clear_never_overtakes_its_alarm():
    bench = Bench(channels(web=("hook",)), lte=False)
    bench.tell(HelpAsked("a"))
    bench.hold_cancel(3)
    bench.wait(5)
    assert bench.log() == [(0, "hook", "alarm")]
    bench.finish(bench.in_flight[0], False)
    assert bench.log(1) == [(8, "hook", "all-clear")]


def test_an_old_all_clear_is_dropped_for_a_new_alarm_and_does_not_delay_it():
    bench = in_phase("raised", refs=channels(web=("hook",)), lte=False)
    bench.answer = lambda _send: None
    bench.hold_cancel(3)
    bench.tell(HelpAsked("b"))
    bench.answer = lambda _send: True
    bench.finish(bench.in_flight[0], False)
    bench.wait(30)
    assert bench.log(23) == [(23, "hook", "all-clear"), (23, "hook", "alarm")]


def test_walking_ends_a_countdown_as_recovered():
    bench = in_phase("countdown")
    bench.tell(Walked(7))
    assert bench.phase == "countdown"
    bench.tell(Walked(1))
    assert (bench.phase, bench.published[-1].last_outcome) == ("idle", "recovered")


def test_steps_before_the_latest_fall_do_not_count():
    bench = in_phase("idle")
    for event in (Walked(50), Fell("a"), Walked(7), Fell("b"), Walked(7)):
        bench.tell(event)
    assert bench.phase == "countdown"


def test_walking_never_ends_a_raised_alarm_nor_any_if_switched_off():
    raised, off = in_phase("raised"), in_phase("countdown", recovery_steps=0)
    raised.tell(Walked(500))
    off.tell(Walked(500))
    assert (raised.phase, off.phase) == ("raised", "countdown")


def test_with_no_confirmation_in_ten_seconds_it_falls_back_while_the_first_tries_hang():
    bench = Bench()
    bench.answer = lambda send: send.channel in ("first", "second") or None
    bench.tell(HelpAsked("a"))
    bench.wait(10)
    assert sorted((at, channel) for at, channel, _ in bench.log()) == [
        (0, "hook"),
        (0, "ntfy"),
        (10, "first"),
        (10, "hook/lte"),
        (10, "ntfy/lte"),
        (10, "second"),
    ]


@pytest.mark.parametrize("is_known", [True, False])
def test_texts_go_at_once_when_every_web_notifier_fails(is_known):
    bench = Bench(lte=False)
    bench.failing = {"hook", "ntfy"} if is_known else set()
    web = None if is_known else False
    bench.answer = lambda send: send.channel in ("first", "second") or web
    bench.tell(HelpAsked("a"))
    assert bench.log()[2:] == [(0, "first", "alarm"), (0, "second", "alarm")]


@pytest.mark.parametrize(
    ("refs", "has_hub", "is_confirmed"),
    [([], False, True), ([], True, False), (channels(web=("hook",)), False, False)],
)
def test_a_brokers_receipt_confirms_only_with_no_notifier_and_no_hub(refs, has_hub, is_confirmed):
    bench = Bench(refs)
    bench.tell(HelpAsked("a"))
    bench.tell(BrokerPassedOn("an older alarm"))
    assert not bench.machine.is_confirmed(has_hub=has_hub)
    bench.tell(BrokerPassedOn("a"))
    assert bench.machine.is_confirmed(has_hub=has_hub) is is_confirmed


def test_a_fall_while_raised_is_a_new_round_at_once_but_more_falls_do_not_flood():
    bench = in_phase("raised")
    for _ in range(40):
        bench.wait(1)
        bench.tell(Fell("b"))
    assert [at for at, channel, _ in bench.log() if channel == "hook"] == [20, 21, 51]
    assert (bench.published[-1].id, bench.published[-1].falls) == ("a", 41)


@pytest.mark.parametrize("hanging", [["first"], ["first", "second"]])
def test_texts_that_hang_through_every_round_do_not_keep_the_modem_from_the_others(hanging):
    bench = Bench(channels(sms=(*hanging, "last")), repeat_max_s=120)
    bench.answer = lambda send: send.channel == "last" or None
    bench.tell(HelpAsked("a"))
    for _ in range(3 * len(hanging)):
        bench.wait(310)
        bench.finish(bench.in_flight[0], False)
    turns = [channel for _, channel, _ in bench.log()]
    assert turns[: len(hanging) + 1] == [*hanging, "last"]
    assert turns.count("last") >= 3


def test_a_brokers_receipt_puts_off_no_text_and_is_not_a_person():
    bench = Bench(channels(sms=("first", "second")))
    bench.answer = lambda _send: True
    bench.tell(HelpAsked("a"))
    bench.tell(BrokerPassedOn("a"))
    bench.wait(3600)
    assert [channel for _, channel, _ in bench.log()[:4]] == ["first", "second"] * 2
    times = [at for at, channel, _ in bench.log() if channel == "first"]
    assert times == [0, 60, 180, 420, 900, 1800, 2700, 3600]


def test_notifiers_stuck_behind_a_working_broker_move_to_lte():
    bench = Bench()
    bench.tell(HelpAsked("a"))
    bench.tell(BrokerPassedOn("a"))
    bench.wait(10)
    assert (10, "hook/lte", "alarm") in bench.log()


def test_a_failing_channel_is_retried_at_a_slowing_rate_and_delays_no_other():
    bench = Bench(channels(web=("hook", "ntfy")), lte=False)
    bench.answer = lambda send: send.channel == "ntfy"
    bench.tell(HelpAsked("a"))
    bench.wait(59)
    assert [at for at, channel, _ in bench.log() if channel == "hook"] == [0, 2, 6, 14, 30]
    assert [at for at, channel, _ in bench.log() if channel == "ntfy"] == [0]


def test_an_answer_stops_the_repeats_and_the_others_are_told_who_it_was():
    bench = in_phase("raised")
    bench.wait(61)
    bench.tell(Replied("second", "OK, five minutes"))
    bench.wait(1000)
    assert bench.log(81) == [(81, each, "acknowledged") for each in ("hook", "ntfy", "first")]
    assert bench.sends[-1][1].notification.acknowledged_by == "second"
    bench.wait(1000)
    assert (bench.phase, bench.published[-1].last_outcome) == ("idle", "acknowledged")


@pytest.mark.parametrize(
    "event",
    [
        Answered("an older alarm", "someone"),
        Replied("first", "I'm driving with Focus turned on."),
        Replied("first", "OK", sent=WALL - 3600),
        Replied("nobody", "OK"),
    ],
)
def test_a_stale_or_automatic_answer_silences_nothing(event):
    bench = in_phase("raised")
    bench.wait(61)
    bench.tell(event)
    assert bench.phase == "raised"


def test_a_text_from_a_contact_who_has_not_had_the_alarm_silences_nothing():
    bench = in_phase("raised")
    bench.tell(Replied("first", "OK"))
    assert bench.phase == "raised"


def test_a_restart_keeps_the_countdown_and_a_reboot_ends_it():
    restarted, rebooted = in_phase("countdown"), in_phase("countdown")
    restarted.restart(reboot=False)
    rebooted.restart(reboot=True)
    restarted.wait(18.9)
    assert (restarted.phase, rebooted.phase) == ("countdown", "raised")
    restarted.wait(0.2)
    assert restarted.phase == "raised"


def test_a_restart_resends_just_what_was_not_delivered():
    bench = Bench()
    bench.answer = lambda send: send.channel == "hook" or None
    bench.tell(HelpAsked("a"))
    bench.restart(reboot=False)
    assert bench.log(1) == [(1, "ntfy", "alarm")]


def test_a_restart_with_other_notifiers_sends_to_the_new_ones():
    bench = Bench()
    bench.tell(HelpAsked("a"))
    bench.wait(10)
    bench.channels = channels(web=("new",))
    bench.restart(reboot=False)
    assert bench.log(11) == [(11, "new", "alarm"), (11, "new/lte", "alarm")]


@pytest.mark.parametrize("jump", [-1e8, 1e8])
def test_a_jump_of_the_wall_clock_changes_no_interval(jump):
    bench = in_phase("countdown")
    bench.wait(10)
    bench.wall_offset += jump
    bench.wait(70)
    assert [at for at, channel, _ in bench.log() if channel == "hook"] == [20, 80]
    bench.tell(Replied("first", "OK", sent=bench.now + bench.wall_offset))
    assert bench.phase == "acknowledged"


def test_an_old_all_clear_that_arrives_late_is_not_the_last_word():
    bench = in_phase("raised", refs=channels(web=("hook",)), lte=False)
    bench.answer = lambda send: send.notification.kind == "alarm" or None
    bench.hold_cancel(3)
    bench.tell(HelpAsked("b"))
    bench.wait(5)
    bench.finish(bench.in_flight[0], True)
    assert bench.log(24) == [(28, "hook", "alarm")]


def test_a_path_that_comes_up_ends_the_pause_before_a_retry():
    bench = Bench(channels(sms=("first",)), escalate_after_s=3600)
    bench.answer = lambda _send: False
    bench.tell(HelpAsked("a"))
    bench.wait(140)
    bench.queue.retry_now(["another"], bench.now)
    bench.wake()
    assert bench.log(137) == []
    bench.queue.retry_now(["first"], bench.now)
    bench.wake()
    assert bench.log(137) == [(140, "first", "alarm")]


@pytest.mark.parametrize("kind", ["alarm", "all-clear"])
def test_if_wifi_dies_after_the_first_round_what_follows_takes_lte(kind):
    bench = in_phase("raised", refs=channels(web=("hook",)))
    bench.answer = lambda send: send.over_lte
    bench.wait(56)
    bench.hold_cancel(3 if kind == "all-clear" else 0.1)
    bench.wait(30)
    assert [entry[1:] for entry in bench.log(21)] == [("hook", kind), ("hook/lte", kind)]


def test_a_restart_never_waits_longer_than_the_settings_allow():
    bench = in_phase("countdown")
    bench.state.deadline += 1e9
    bench.restart(reboot=False)
    bench.wait(20)
    assert bench.phase == "raised"


def test_a_text_that_waits_for_the_modem_is_still_owed_after_a_repeat_but_not_an_answer():
    bench = Bench(channels(sms=("first", "second")))
    bench.tell(HelpAsked("a"))
    bench.wait(200)
    [hanging] = bench.in_flight
    assert bench.queue.get("second", "alarm").notification.kind == "alarm"
    bench.tell(Answered("a", "a neighbour"))
    bench.answer = lambda _send: True
    bench.finish(hanging, False)
    assert bench.log(1) == [(200, "first", "acknowledged"), (200, "second", "acknowledged")]


@pytest.mark.parametrize(
    "damage",
    [
        {"hold_until": 1e9},
        {"peer": Calls(round=10**6, channels=(Call("hook", "to hook", CallState.REACHED),))},
    ],
)
def test_a_stored_record_that_makes_no_sense_does_not_stop_the_repeats(damage):
    bench = in_phase("raised")
    bench.state.calls = replace(bench.state.calls, **damage)
    bench.restart(reboot=False)
    bench.wait(60)
    assert (80, "hook", "alarm") in bench.log()
