import pytest

from edge.alarm.tracker import MOST_DEVICES_WITH_ONE_ID, REMEMBERED_IDS, UNNAMED, AlarmTracker
from edge.protocol.terms import Outcome, Phase
from edge.protocol.topics import AlarmStatus
from tests.rigs.alarm import WALL, through_json


@pytest.fixture
def tracker():
    return AlarmTracker()


def hear(tracker, alarm_id, state, *, stored=False, time=WALL, **fields):
    status = AlarmStatus(id=alarm_id, state=Phase(state), time=time, **fields)
    return [(each.id, each.outcome) for each in tracker.update(status, WALL, stored=stored)]


def unanswered(tracker):
    return [each.id for each in tracker.incidents if each.is_unanswered]


def test_an_alarm_is_followed_from_its_countdown_to_its_end(tracker):
    hear(tracker, "a", "countdown", cause="fall")
    [incident] = tracker.incidents
    hear(tracker, "a", "raised", falls=2)
    assert (incident.phase, incident.cause, incident.falls) == ("raised", "fall", 2)
    hear(tracker, "a", "acknowledged", acknowledged_by="Bea")
    assert (incident.answered_by, incident.outcome) == ("Bea", None)
    assert through_json(tracker) == tracker
    assert hear(tracker, "a", "idle") == [("a", "acknowledged")]
    assert tracker.incidents == []


def test_a_late_copy_takes_no_alarm_back_and_opens_none_again(tracker):
    for state in ("raised", "countdown"):
        hear(tracker, "a", state)
    assert tracker.find("a").phase == "raised"
    for state in ("acknowledged", "raised"):
        hear(tracker, "a", state)
    assert unanswered(tracker) == []
    hear(tracker, "a", "idle")
    assert hear(tracker, "a", "raised") == tracker.incidents == []


@pytest.mark.parametrize("state", ["idle", "acknowledged"])
def test_the_late_end_of_another_alarm_ends_nothing(tracker, state):
    hear(tracker, "b", "raised")
    assert hear(tracker, "a", state) == []
    assert unanswered(tracker) == ["b"]


def test_the_next_alarm_says_how_one_ended_whose_end_was_missed(tracker):
    hear(tracker, "a", "raised")
    changed = hear(tracker, "b", "countdown", last_outcome=Outcome.CANCELLED)
    assert changed == [("a", "cancelled"), ("b", None)]


def test_a_stored_end_of_a_later_alarm_does_not_say_how_this_one_ended(tracker):
    hear(tracker, "a", "raised")
    changed = hear(tracker, "b", "idle", stored=True, last_outcome=Outcome.CANCELLED)
    assert changed == [("a", "ended")]


@pytest.mark.parametrize("state", ["idle", "raised"])
def test_a_stored_copy_from_before_the_alarm_does_not_end_it(tracker, state):
    hear(tracker, "b", "raised")
    assert hear(tracker, "a", state, stored=True, time=WALL - 60) == []
    assert unanswered(tracker) == ["b"]


def test_an_answered_alarm_does_not_hide_a_new_one_whose_clock_was_set_back(tracker):
    for state in ("raised", "acknowledged"):
        hear(tracker, "a", state)
    hear(tracker, "b", "raised", stored=True, time=WALL - 60)
    assert unanswered(tracker) == ["b"]


def test_a_wearable_that_has_lost_its_memory_ends_no_alarm(tracker):
    hear(tracker, "a", "raised")
    assert hear(tracker, None, "idle", time=None) == []
    assert (unanswered(tracker), tracker.find("a").is_forgotten) == (["a"], True)


def test_alarms_with_no_id_count_each_time(tracker):
    for _ in range(2):
        assert hear(tracker, None, "raised") == [(UNNAMED, None)]
        assert hear(tracker, None, "idle") == [(UNNAMED, "cancelled")]


def test_a_device_with_the_same_id_cannot_end_or_rename_the_others_alarm(tracker):
    hear(tracker, "a", "raised", instance="one", name="Ann")
    hear(tracker, "a", "idle", instance="two", name="Bea")
    hear(tracker, "b", "raised", instance="two", name="Bea")
    assert [(each.id, each.name) for each in tracker.incidents] == [("a", "Ann"), ("b", "Bea")]


def test_an_answered_alarm_makes_room_before_an_unanswered_one(tracker):
    ids = [str(number) for number in range(MOST_DEVICES_WITH_ONE_ID)]
    for each in ids:
        hear(tracker, each, "raised", instance=each)
    hear(tracker, ids[-1], "acknowledged", instance=ids[-1])
    hear(tracker, "new", "raised", instance="new")
    assert unanswered(tracker) == [*ids[:-1], "new"]


def test_what_is_kept_is_bounded(tracker):
    for each in map(str, range(50)):
        hear(tracker, each, "raised", instance=each)
    assert len(tracker.incidents) == MOST_DEVICES_WITH_ONE_ID
    assert len(tracker.closed) == REMEMBERED_IDS
