import pytest

from edge.notify.notices import DAILY_LIMIT, Notice, NoticeBoard


def test_a_passing_fault_is_never_told_and_nor_is_its_end():
    board = NoticeBoard()
    board.began("sensor", "dead", now=0, wait_s=60)
    assert board.take_due(59) == board.ended("sensor", "back", 59) == board.take_due(999) == []


def test_a_lasting_fault_is_told_once_and_then_its_end():
    board = NoticeBoard()
    board.began("sensor", "dead", now=0, wait_s=60)
    board.began("sensor", "unplugged", now=30, wait_s=60)
    assert board.next_due == 60
    assert board.take_due(60) == [Notice("sensor", "unplugged")]
    assert (board.take_due(1e6), board.next_due) == ([], None)
    assert board.ended("sensor", "back", 1e6) == [Notice("sensor", "back", ended=True)]


def test_a_fault_that_comes_back_is_told_after_the_hour_and_not_forgotten():
    board = NoticeBoard()
    board.began("sensor", "dead", now=0, wait_s=0)
    board.take_due(0)
    board.ended("sensor", "back", now=5)
    board.began("sensor", "dead again", now=10, wait_s=0)
    assert board.take_due(3599) == []
    assert board.take_due(3600) == [Notice("sensor", "dead again")]


def test_many_faults_cannot_use_up_a_notifiers_daily_quota():
    board = NoticeBoard()
    for part in range(DAILY_LIMIT + 5):
        board.began(f"part {part}", "broken", now=0, wait_s=0)
    assert len(board.take_due(0)) == DAILY_LIMIT
    assert len(board.take_due(board.next_due)) == 5


@pytest.mark.parametrize(
    ("dead_s", "well_s", "is_told"), [(50, 1, True), (20, 60, True), (20, 600, False)]
)
def test_a_fault_that_keeps_coming_back_is_told_though_it_never_lasts(dead_s, well_s, is_told):
    board, told = NoticeBoard(), []
    for start in range(0, 3000, dead_s + well_s):
        board.began("sensor", "dead", start, wait_s=60)
        told += board.take_due(start + dead_s)
        board.ended("sensor", "back", start + dead_s)
    assert told == [Notice("sensor", "dead")] * is_told


def test_links_that_fail_all_day_leave_room_to_tell_of_a_dead_sensor():
    board, told = NoticeBoard(), []
    for hour in range(20):
        subjects = ["link mqtt", "link ntfy", "link webhook"] + ["sensor"] * (hour in (0, 19))
        for subject in subjects:
            board.began(subject, "broken", 3600 * hour, wait_s=0)
        told += board.take_due(3600 * hour)
        for subject in subjects:
            board.ended(subject, "back", 3600 * hour + 1)
    assert told.count(Notice("sensor", "broken")) == 2
    assert len(told) <= DAILY_LIMIT
