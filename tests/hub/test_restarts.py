"""What the hub makes of its state file: damaged rows, and those of format 1."""

import json

import pytest

ALARM, ANSWERED = ("alarm", "belt"), ("acknowledged", "belt")
ROW = "wearable-2:belt"


def edit_row(rig, change):
    with rig.state_file() as db:
        row = json.loads(db.execute("SELECT value FROM state WHERE key = ?", (ROW,)).fetchone()[0])
        db.execute("UPDATE state SET value = ? WHERE key = ?", (json.dumps(row | change(row)), ROW))


def with_incident(row, **fields):
    return {"incidents": [row["tracker"]["incidents"][0] | fields]}


@pytest.mark.parametrize(
    "change",
    [
        lambda _row: {"calls": {}},
        lambda row: {"ending": row["tracker"]["incidents"]},
        lambda row: {"ending": row["tracker"]["incidents"], "tracker": {}},
        lambda row: {"tracker": {"incidents": 2 * row["tracker"]["incidents"]}},
    ],
    ids=["no calls", "also ending", "only ending", "twice"],
)
def test_an_open_alarm_in_an_inconsistent_row_goes_on_until_it_is_answered(rig, change):
    rig.start().alarm("belt", "raised", retain=False)
    edit_row(rig, change)
    rig.resume()
    rig.wait(60)
    rig.ack("belt")
    rig.alarm("belt", "idle", last_outcome="acknowledged")
    rig.wait(100)
    assert rig.told() == [ALARM, ALARM, ANSWERED]


def test_an_alarm_that_is_stored_as_both_open_and_over_is_ended(rig):
    rig.start().alarm("belt", "raised", retain=False)
    edit_row(rig, lambda row: {"tracker": with_incident(row, outcome="cancelled")})
    rig.resume()
    rig.wait(100, step=50)
    assert rig.told() == [ALARM, ("all-clear", "belt")]


@pytest.mark.parametrize("key", [ROW, "wearable:belt"])
def test_carers_hear_of_a_row_that_cannot_be_read_and_the_others_are_still_watched(rig, key):
    rig.start().say("other", "health", {})
    with rig.state_file() as db:
        db.execute("INSERT INTO state VALUES (?, ?)", (key, '{"id": []}'))
    rig.resume()
    rig.until(lambda: rig.wait(1) or rig.told())
    rig.wait(185)
    assert rig.told() == [("damage", "hub"), ("silent", "other")]
    assert (rig.folder / "state/hub/state.db.damaged-1").exists()


def write_format_1(rig, *, owed=False, **case):
    wall = rig.start().clock.wall()
    alarm = {"id": "a1", "cause": "fall", "started": wall, "acknowledged_by": None}
    row = {"id": "belt", "order": 1, "name": "Ann", "proven": True, "can_notify": False}
    row |= {"stopped": None, "missing": False, "closed": ["earlier"]}
    row["case"] = {
        **{key: alarm[key] for key in ("id", "cause", "started")},
        "phase": "raised",
        "raised": wall,
        "due": wall + 60,
        "rounds": 1,
        "tried": ["webhook"],
        "reached": {},
        "answered_by": None,
        **case,
    }
    note = {"kind": "alarm", "alarm": alarm, "repeat": 0, "text": ""}
    letter = {
        "subject": "belt/alarm/a1",
        "about": {"device": "belt", "who": "Ann", "trusted": True, "rank": [1, 1]},
        "delivery": {"channel": "webhook", "lane": "usual", "note": note, "due": 0, "failures": 0},
    }
    with rig.state_file() as db:
        db.execute("INSERT INTO state VALUES ('wearable:belt', ?)", (json.dumps(row),))
        if owed:
            db.execute("INSERT INTO outbox VALUES ('webhook/a1', ?)", (json.dumps(letter),))
    rig.resume()


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"rounds": 0, "tried": []},
        {"rounds": 0, "tried": [], "phase": "countdown", "raised": None},
    ],
)
def test_an_open_alarm_of_format_1_is_called_for_and_a_closed_one_is_not(rig, case):
    write_format_1(rig, **case)
    rig.alarm("belt", "raised", "earlier", retain=False)
    rig.wait(30)
    assert [(post["id"], post["name"]) for post in rig.web.posts()] == [("a1", "Ann")]


def test_an_answer_stored_in_format_1_reaches_the_wearable_and_is_not_told_again(rig):
    write_format_1(rig, answered_by="Bo")
    rig.appear("belt")
    rig.wait(100, step=50)
    assert rig.publisher.wait("command", request="hub")["by"] == "Bo"
    assert rig.told() == []


def test_an_answer_withdraws_what_was_owed_before_the_wearable_was_upgraded(rig):
    rig.web.answer = lambda _request: (503, "")
    write_format_1(rig, owed=True)
    rig.wait(3)
    rig.alarm("belt", "acknowledged", instance="upgraded", acknowledged_by="Bo")
    rig.web.answer = lambda _request: (200, "")
    rig.wait(120, step=60)
    assert rig.told() == [ANSWERED]
