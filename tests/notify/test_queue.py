import pytest

from edge.notify.queue import REQUESTS_AT_ONCE, NotificationQueue, QueuedNotification
from edge.protocol.terms import Kind
from tests.rigs.alarm import CHANNELS, notification

DAY_S = 86400
ALARM = notification()
NOTICE = notification(Kind.NOTICE, "n", "battery")


@pytest.fixture
def queue():
    return NotificationQueue(CHANNELS, None)


@pytest.fixture
def with_lte():
    return NotificationQueue(CHANNELS, 10)


def deliver_all(queue, now):
    sent = []
    while going := list(queue.take_due(now)):
        for entry in going:
            sent.append(entry.notification)
            queue.record_result(entry, True, now)
    return sent


def test_the_modem_sends_the_most_urgent_first(queue):
    ending, repeat = notification(Kind.ANSWERED, subject="b"), notification(subject="c", repeat=1)
    for at, each in enumerate((NOTICE, ending, repeat, ALARM)):
        queue.enqueue("first", each, at)
    assert deliver_all(queue, 9) == [ALARM, repeat, ending, NOTICE]
    assert (queue.entries, queue.next_due(), queue.is_sending) == ({}, None, False)


def test_a_repeat_keeps_the_place_of_a_round_that_is_still_waiting(queue):
    other, repeat = notification(subject="b"), notification(repeat=1)
    for at, each in enumerate((ALARM, other, repeat)):
        queue.enqueue("first", each, at)
    assert deliver_all(queue, 9) == [repeat, other]


def test_later_news_of_a_subject_replaces_what_is_still_owed(queue):
    later = notification(Kind.NOTICE, "m", "battery")
    queue.enqueue("hook", NOTICE, 0)
    [old] = queue.take_due(0)
    queue.enqueue("hook", later, 1)
    assert queue.next_due() is None
    queue.record_result(old, False, 2)
    assert deliver_all(queue, DAY_S) == [later]


def test_a_reserved_modem_holds_back_only_routine_texts(queue):
    question = notification(Kind.NOTICE, "q", "which", is_about_alarm=True)
    queue.modem_is_reserved = True
    for channel, each in (("first", NOTICE), ("first", question), ("hook", NOTICE)):
        queue.enqueue(channel, each, 0)
    assert deliver_all(queue, 0) == [question, NOTICE]
    assert queue.next_due() is None
    queue.modem_is_reserved = False
    assert [each.channel for each in queue.take_due(0)] == ["first"]


def test_hanging_notices_leave_room_for_alarms_and_for_other_channels(queue):
    for number in range(50):
        queue.enqueue("hook", notification(Kind.NOTICE, subject=str(number)), 0)
    assert len(list(queue.take_due(0))) == REQUESTS_AT_ONCE // 2
    queue.enqueue("hook", ALARM, 1)
    queue.enqueue("ntfy", NOTICE, 1)
    assert [each.notification for each in queue.take_due(1)] == [ALARM, NOTICE]


@pytest.mark.parametrize("kind", [Kind.ALARM, Kind.ANSWERED, Kind.ALL_CLEAR, Kind.NOTICE])
@pytest.mark.parametrize(("fails", "at"), [(True, 1), (False, 10)])
def test_lte_is_tried_once_the_usual_way_has_failed_or_been_slow(with_lte, kind, fails, at):
    with_lte.enqueue("hook", notification(kind), 0)
    [usual] = with_lte.take_due(0)
    if fails:
        with_lte.record_result(usual, False, 1)
    assert with_lte.next_due() == at
    [spare] = with_lte.take_due(at)
    with_lte.record_result(spare, True, at)
    assert (usual.over_lte, spare.over_lte, with_lte.entries) == (False, True, {})


def test_lte_is_not_used_for_what_got_through_nor_for_texts(with_lte):
    with_lte.enqueue("hook", ALARM, 0)
    with_lte.enqueue("first", ALARM, 0)
    web, _text = with_lte.take_due(0)
    with_lte.record_result(web, True, 9)
    assert list(with_lte.entries) == [("first", "alarm", False)]


def test_a_channel_that_is_known_to_fail_is_tried_both_ways_at_once(with_lte):
    with_lte.enqueue("hook", ALARM, 0, lte_by=0)
    assert [each.over_lte for each in with_lte.take_due(0)] == [False, True]


@pytest.mark.parametrize("delivered", [True, False])
def test_a_test_tries_each_way_once(with_lte, delivered):
    with_lte.enqueue("hook", notification(Kind.TEST), 0)
    usual, spare = with_lte.take_due(0)
    with_lte.record_result(usual, delivered, 1)
    assert list(with_lte.entries.values()) == [spare]
    with_lte.record_result(spare, delivered, 1)
    assert with_lte.entries == {}


@pytest.mark.parametrize("kind", [Kind.ALARM, Kind.ALL_CLEAR, Kind.NOTICE])
def test_all_but_an_alarm_is_given_up_after_about_a_week(queue, kind):
    queue.enqueue("hook", notification(kind), now := 0)
    while now < 9 * DAY_S and queue.entries:
        [entry] = queue.take_due(now := queue.next_due())
        queue.record_result(entry, False, now)
    assert round(now / DAY_S) == (9 if kind is Kind.ALARM else 7)


def test_an_alarm_that_was_withdrawn_is_not_sent_again_after_a_late_all_clear(queue):
    queue.enqueue("hook", notification(Kind.ALL_CLEAR, "earlier"), 0)
    [late] = queue.take_due(0)
    queue.enqueue("hook", ALARM, 1)
    assert deliver_all(queue, 1) == [ALARM]
    queue.withdraw("hook", ALARM.subject)
    queue.record_result(late, True, 2)
    assert queue.entries == {}


def test_a_repeat_is_not_held_back_by_a_stored_round_that_has_lost_its_urgency(queue):
    queue.modem_is_reserved = True
    queue.add(QueuedNotification("first", ALARM, 0))
    queue.enqueue("first", repeat := notification(repeat=1), 60)
    assert deliver_all(queue, 60) == [repeat]
