import contextlib
import csv
import io
import sqlite3
from datetime import date, timedelta

import pytest

from edge.cli.main import main
from edge.hub.history import database


@pytest.fixture
def history(rig, capsys):
    def run(*args, status=0):
        rig.stop()
        capsys.readouterr()
        assert main(["history", "--config", str(rig.config), *map(str, args)]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_alarms_are_kept_once_with_their_response_times(rig, history):
    rig.start().alarm("belt", "raised", "a1")
    rig.wait(42)
    rig.alarm("belt", "acknowledged", "a1", acknowledged_by="Bo")
    rig.alarm("belt", "idle", "a1")
    rig.alarm("belt", "countdown", "a2")
    rig.alarm("belt", "idle", "a2", last_outcome="recovered")
    rig.wait(1)
    rig.alarm("belt", "countdown", "a3")
    rig.vanish("belt")
    rig.wait(100)
    rig.ack("belt", "a3", by="Cy")
    rig.wait(500)
    rig.alarm("belt", "acknowledged", "a3", acknowledged_by="Cy")
    keys = ("id", "outcome", "response_s", "acknowledged_by")
    assert [tuple(row[key] for key in keys) for row in rows(history("alarms", "--csv"))] == [
        ("a1", "acknowledged", "42.0", "Bo"),
        ("a2", "recovered", "", ""),
        ("a3", "acknowledged", "100.0", "Cy"),
    ]
    assert "2 answered: median response 1 min 11 s, longest 1 min 40 s" in history()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_falls_and_days_sent_while_the_hub_is_stopped_are_kept(rig, history, protocol):
    rig.start(mqtt={"protocol": protocol}, device={"timezone": "Europe/Madrid"}).stop()
    fall = {"id": "f1", "time": "2026-03-01T23:30:00Z", "peak_g": 4.5, "method": "m"}
    for leaf, payload in [("fall", fall)] * 2 + [("day", {"date": "2026-03-01", "steps": 900})]:
        rig.say("belt", leaf, payload)
    rig.resume()
    kept = [(row["type"], row["time"], row["steps"]) for row in rows(history("--csv"))]
    assert kept == [("fall", "2026-03-02 00:30:00+01:00", ""), ("steps", "", "900")]
    assert rows(history("falls", "--csv", "--until", "2026-03-01")) == []


def test_steps_never_go_down_and_a_day_with_no_data_is_not_a_zero(rig, history):
    rig.start()
    for day, today in (("01", 100), ("01", 400), ("01", 0), ("04", 200), ("05", 0)):
        rig.say("belt", "steps", {"date": f"2026-03-{day}", "today": today})
    assert history("steps").splitlines()[1:] == [
        "  belt: 200 a day over 3 days with data",
        "    2026-03-01 Sun      400  " + "█" * 40,
        "    2026-03-02 Mon  no data for 2 days",
        "    2026-03-04 Wed      200  " + "█" * 20,
        "    2026-03-05 Thu        0",
    ]
    assert len(rows(history("--csv", "--days", 2, "--until", "2026-03-05"))) == 2


def test_text_from_outside_stays_text_in_a_spreadsheet(rig, history):
    rig.start().alarm("belt", "acknowledged", "@x", cause="a;=1\n", acknowledged_by=" =cmd()")
    [row] = rows(history("--csv"))
    assert (row["id"], row["cause"], row["acknowledged_by"]) == ("'@x", "a;'=1\\n", "' =cmd()")


def test_the_chart_names_its_days_and_marks_a_fall(rig, history, tmp_path):
    rig.start().say("belt", "fall", {"id": "f", "time": "2026-03-03T12:00:00Z"})
    for n in (0, 1, 2, 3, 5, 6):
        rig.say("belt", "day", {"date": str(date(2026, 3, 1) + timedelta(n)), "steps": 300})
    for name in ("steps.svg", "steps.pdf", "steps.png"):
        history("--chart", tmp_path / name)
    drawn = (tmp_path / "steps.svg").read_text()
    for words in ("1 Mar 2026 to 7 Mar 2026", "Mean 300 a day", "Fall detected", "No data"):
        assert words in drawn
    assert (tmp_path / "steps.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")
    assert "must end in" in history("--chart", tmp_path / "steps.doc", status=2)
    assert "No such file" in history("--chart", tmp_path / "no/steps.png", status=1)
    assert "no history of a wearable" in history("--device", "other", status=1)


def test_a_damaged_history_is_kept_aside_and_a_new_one_begun(rig, history):
    path = rig.folder / "state/hub/history.db"
    path.parent.mkdir(parents=True)
    path.write_bytes(b"not a database" * 100)
    rig.start().until(lambda: rig.wait(1) or rig.told())
    rig.alarm("belt", "raised")
    assert rig.told() == [("damage", "hub"), ("alarm", "belt")]
    assert len(rows(history("--csv"))) == 1
    assert path.with_name("history.db.damaged-1").read_bytes() == b"not a database" * 100


def test_a_history_from_a_later_release_is_left_alone_and_stops_no_alarm(rig, history):
    path = rig.folder / "state/hub/history.db"
    rig.start().stop()
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    rig.resume()
    rig.until(lambda: rig.wait(1) or rig.told())
    rig.alarm("belt", "raised")
    assert rig.told() == [("disk", "hub"), ("alarm", "belt")]
    assert "later release" in history(status=1)
    assert path.read_bytes() == before


def test_a_full_history_sheds_the_rows_of_whoever_filled_it(tmp_path):
    with contextlib.closing(database.open_for_writing(tmp_path / "history.db")) as connection:
        counts = {"belt": 20, "flood": 20_000}
        falls = {("falls", d, str(n)): {"time": n} for d, c in counts.items() for n in range(c)}
        database.write(connection, falls)
        database.trim(connection, 200_000)
        left = dict(connection.execute("SELECT device, count(*) FROM falls GROUP BY device"))
    assert left["belt"] == 20
    assert 0 < left["flood"] < 5000
