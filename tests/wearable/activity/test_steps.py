from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edge.wearable.activity.tally import Tally
from tests.rigs.device import Device, SkippingClock
from tests.rigs.waiting import eventually

ZONE = "Europe/Madrid"


def device_at(tmp_path, broker, local_time, **sections):
    wall = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(ZONE)).timestamp()
    clock = SkippingClock(wall)
    return Device(tmp_path, broker.port, clock=clock, device={"timezone": ZONE}, **sections)


def walk(device, subscriber):
    device.act(("walk", 18), ("stand", 11))
    device.skip(11)
    return subscriber.wait("steps", lambda steps: steps["today"] > 25, cadence=0)["today"]


def test_steps_and_cadence_are_published_and_survive_a_restart(tmp_path, broker, subscriber):
    with device_at(tmp_path, broker, "2026-03-10 12:00") as device:
        count = walk(device, subscriber)
    assert 28 <= count <= 32
    eventually(lambda: "offline" in subscriber.on("availability"))
    subscriber.heard.clear()
    with device_at(tmp_path, broker, "2026-03-10 13:00"):
        subscriber.wait("health")
    assert {(each["today"], each["total"]) for each in subscriber.on("steps")} == {(count, count)}


def test_an_idle_midnight_ends_the_day_once(tmp_path, broker, subscriber):
    with device_at(tmp_path, broker, "2026-03-10 23:50") as device:
        count = walk(device, subscriber)
        device.skip(1200, step=20)
        subscriber.wait("steps", date="2026-03-11", today=0, total=count)
    assert subscriber.on("day") == [{"date": "2026-03-10", "steps": count}]


def test_after_a_night_switched_off_yesterdays_steps_are_never_shown(tmp_path, broker, subscriber):
    with device_at(tmp_path, broker, "2026-03-10 22:00") as device:
        count = walk(device, subscriber)
    eventually(lambda: "offline" in subscriber.on("availability"))
    subscriber.heard.clear()
    with device_at(tmp_path, broker, "2026-03-11 07:00"):
        subscriber.wait("day", date="2026-03-10", steps=count)
    assert {(each["date"], each["today"]) for each in subscriber.on("steps")} == {("2026-03-11", 0)}


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        (ZONE, "2026-03-28"),
        (ZONE, "2026-10-24"),
        ("America/Havana", "2026-10-31"),  # midnight comes twice
        ("America/Santiago", "2026-09-05"),  # midnight never comes
    ],
)
def test_each_daylight_saving_night_has_exactly_one_rollover(zone, first):
    start = datetime.fromisoformat(f"{first} 12:00").replace(tzinfo=ZoneInfo(zone)).timestamp()
    tally, ended = Tally(date.fromisoformat(first)), []
    for minute in range(2 * 1440):
        now = datetime.fromtimestamp(start + 60 * minute, ZoneInfo(zone))
        ended += filter(None, [tally.roll_over(now, 60 * minute, clock_is_right=True)])
        tally.add(1)
        assert tally.date == now.date()
    assert [day.date for day in ended] == [date.fromisoformat(first) + timedelta(n) for n in (0, 1)]
    assert sum(day.steps for day in ended) + tally.today == tally.total == 2 * 1440


def test_steps_stay_with_their_day_on_a_night_that_skips_midnight():
    tally = Tally(date(2026, 9, 5))
    tally.add(40)
    first_moment = datetime(2026, 9, 6, 1, tzinfo=ZoneInfo("America/Santiago"))
    assert tally.roll_over(first_moment, 1800, True) == (date(2026, 9, 5), 40)


def test_the_earliest_date_that_can_be_stored_rolls_over():
    assert Tally(date.min, today=5).roll_over(datetime(2026, 3, 10), 1, True) == (date.min, 5)


def test_a_clock_that_boots_in_the_past_ends_no_day():
    tally = Tally(date(2026, 3, 10), today=500)
    for now in ("2025-11-02 23:59", "2025-11-03 00:01", "2026-03-10 09:00"):
        assert tally.roll_over(datetime.fromisoformat(now), 100, clock_is_right=False) is None
    assert (tally.date, tally.today) == (date(2026, 3, 10), 500)


def test_steps_taken_before_the_clock_was_set_belong_to_the_new_day():
    tally = Tally(date(2026, 3, 10), today=500, total=500)
    tally.add(40)
    assert tally.roll_over(datetime(2026, 3, 11, 7), 120, True) == (date(2026, 3, 10), 500)
    assert (tally.today, tally.total) == (40, 540)


def test_a_date_from_a_clock_that_ran_ahead_does_not_stop_rollovers_for_good():
    tally = Tally(date(2037, 1, 1), today=5)
    assert tally.roll_over(datetime(2026, 3, 10, 9), 1e6, clock_is_right=True) is None
    assert tally.roll_over(datetime(2026, 3, 11, 0), 1e6, True) == (date(2026, 3, 10), 5)


def test_the_red_led_can_blink_for_each_step(tmp_path, broker):
    with device_at(tmp_path, broker, "2026-03-10 12:00", panel={"step_blink": True}) as device:
        device.actor.begin([("walk", 600)])
        eventually(lambda: device.panel.is_on("red"))
        assert device.phase == "idle"
