"""The board's behaviour, with no terminal, broker or clock."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cli.watching import rows
from edge.cli.watching.board import Board
from edge.cli.watching.layout import fit
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage, Receipt
from edge.runtime.clock import rfc3339
from edge.runtime.text import width_of


class Desk:
    def __init__(self, *devices):
        self.now = 1_800_000_000
        self.board = Board("broker:1883", devices, "Bea")
        self.board.take(LinkState(up=True), self.now)

    def hear(self, device, leaf, payload, retained=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.board.take(MqttMessage(f"handrail/{device}/{leaf}", data, retained), self.now)

    def healthy(self, device, **more):
        self.hear(device, "availability", b"online")
        self.hear(device, "health", {"ok": True, "faults": {}, "heartbeat_s": 60} | more)

    def alarm(self, device, state="raised", **more):
        self.now += 0.01
        status = {"id": f"of-{device}", "state": state, "cause": "fall", "time": rfc3339(self.now)}
        self.hear(device, "alarm", status | more)
        return status

    def hub(self, device, presence="online", **more):
        self.hear(device, "hub", {"presence": presence} | more, retained=True)

    def lines(self, width=120, height=24):
        return [line.text for line in self.board.draw(width, height, self.now)]

    def screen(self, *size):
        return "\n".join(self.lines(*size))

    def statuses(self):
        return [(b, a) for a, b in re.findall(r"^[> ] (?!STATUS)(\w+) +(\S+)", self.screen(), re.M)]

    def look(self, seconds=2):
        self.lines()
        self.now += seconds
        return self.screen()

    def press(self):
        command = self.board.acknowledge(self.now)
        return command and json.loads(command.payload)

    def rings(self):
        self.lines()
        return self.board.should_ring(self.now)


@pytest.fixture
def desk():
    return Desk()


def test_alarms_come_first_and_then_whatever_needs_looking_at():
    desk = Desk("h")
    desk.healthy("e")
    desk.now += 181
    for device in "abcdgi":
        desk.healthy(device)
    desk.healthy("f", ok=False, faults={"sensor": "no answer"})
    desk.healthy("g", stopped="shutdown")
    for device in "dg":
        desk.hear(device, "availability", b"offline")
    desk.alarm("a", "acknowledged")
    desk.alarm("b", "countdown")
    desk.alarm("z")
    desk.alarm("c")
    assert desk.statuses() == [
        *[("z", "ALARM"), ("c", "ALARM"), ("b", "COUNTDOWN"), ("a", "ANSWERED")],
        *[("d", "OFFLINE"), ("e", "SILENT"), ("f", "FAULT"), ("g", "stopped")],
        *[("h", "unknown"), ("i", "ok")],
    ]
    assert "sensor: no answer" in desk.screen()


def test_a_row_has_battery_steps_posture_and_last_heard(desk):
    desk.healthy("a", name="Ann", battery={"percent": 12.4, "external_power": False}, worn=False)
    desk.hear("a", "steps", {"today": 4321})
    desk.hear("a", "posture", {"posture": "sitting"})
    row = r"FAULT +Ann \(a\) +12 % +4321 +sitting +42 s +battery low; not worn"
    assert re.search(row, desk.look(42))


def test_stored_state_and_other_peoples_messages_do_not_count_as_hearing_from_it(desk):
    desk.hear("a", "availability", b"online", retained=True)
    desk.hear("a", "health", {"ok": True, "time": rfc3339(desk.now - 7200)}, retained=True)
    desk.hear("a", "steps", {"today": 1}, retained=True)
    desk.hear("a", "command", {"command": "test"})
    desk.hear("nobody", "command", {"command": "test"})
    desk.hear("laptop", "notice", {"type": "test"})
    assert desk.statuses() == [("a", "SILENT")]
    assert " 2 h" in desk.screen()


def test_a_wearable_that_vanishes_in_its_countdown_is_an_alarm(desk):
    desk.alarm("a", "countdown")
    assert desk.rings()
    desk.look(6)
    assert not desk.rings()
    desk.hear("a", "availability", b"offline")
    assert desk.statuses() == [("a", "ALARM")]
    assert desk.rings()


def test_the_bell_repeats_until_someone_answers(desk):
    desk.healthy("a")
    assert not desk.rings()
    desk.alarm("a")
    assert [desk.rings(), desk.rings()] == [True, False]
    desk.now += 5
    assert desk.rings()
    desk.alarm("a", "acknowledged")
    desk.now += 5
    assert not desk.rings()


def test_the_key_answers_the_alarm_that_was_drawn_and_not_a_newer_one(desk):
    desk.alarm("a")
    desk.look()
    desk.alarm("a", id="newer")
    command = desk.press()
    assert (command["command"], command["id"], command["by"]) == ("ack", "of-a", "Bea")
    refusal = {"ok": False, "error": "not an open alarm", "request": command["request"]}
    desk.hear("a", "response", refusal | {"request": "someone else's", "error": "other"})
    desk.hear("a", "response", refusal)
    assert "NOT acknowledged: not an open alarm (a)" in desk.screen()


def test_a_key_held_down_does_not_go_on_to_answer_the_next_alarm(desk):
    desk.alarm("a")
    desk.alarm("b")
    desk.look()
    assert desk.press()["id"] == "of-a"
    desk.alarm("a", "acknowledged")
    for _ in range(50):
        desk.look(0.1)
        assert desk.press() is None
    desk.look()
    assert desk.press()["id"] == "of-b"


def test_a_chosen_alarm_stays_selected_as_the_rows_move(desk):
    desk.alarm("a")
    desk.alarm("b")
    desk.look()
    desk.board.move("down", desk.now)
    assert desk.press() is None
    desk.lines()
    desk.alarm("older", started=rfc3339(desk.now - 100))
    desk.look(60)
    assert desk.press()["id"] == "of-b"


def test_a_new_alarm_brings_a_scrolled_board_back_to_the_top(desk):
    for number in range(100):
        desk.healthy(f"w{number:02}")
    desk.lines()
    desk.board.move("end", desk.now)
    assert re.search("> ok +w99", desk.screen())
    desk.alarm("w50")
    assert re.search("> ALARM +w50", desk.screen())


def test_an_answer_through_the_hub_outlasts_the_stored_alarm(desk):
    stored = desk.alarm("a")
    desk.hear("a", "availability", b"offline")
    desk.look()
    desk.hear("a", "response", desk.press() | {"ok": True, "from": "hub"})
    desk.hear("a", "alarm", stored, retained=True)
    assert desk.statuses() == [("a", "ANSWERED")]
    assert "Acknowledged the alarm of a, through the hub." in desk.screen()


def test_an_acknowledgement_that_goes_nowhere_says_so(desk):
    desk.alarm("a")
    desk.look()
    desk.board.sent(desk.board.acknowledge(desk.now), Receipt.REFUSED, desk.now)
    assert "NOT acknowledged: the command did not get through: refused" in desk.screen()
    desk.press()
    assert "NOT acknowledged: no answer within 15 s" in desk.look(16)
    assert desk.statuses() == [("a", "ALARM")]


@pytest.mark.parametrize(("given", "sent"), [(None, "unnamed"), (7, "7"), ("x" * 81, "x" * 80)])
def test_an_alarm_with_an_unfit_id_is_answered_by_the_id_that_the_hub_gives_it(desk, given, sent):
    desk.alarm("a", id=given)
    desk.look()
    assert desk.press()["id"] == sent


@pytest.mark.parametrize("retained", [False, True])
@pytest.mark.parametrize(
    "later",
    [
        b"",
        b"garbage",
        {"state": ["idle"]},
        {"id": None, "state": "idle", "time": None},
        {"id": "earlier", "state": "idle", "time": "2020-01-01T00:00:00Z"},
    ],
)
def test_only_its_real_end_takes_an_alarm_off_the_board(desk, later, retained):
    desk.alarm("a")
    desk.hear("a", "alarm", later, retained)
    desk.hear("a", "availability", b"")
    assert desk.statuses() == [("a", "ALARM")]
    desk.alarm("a", "idle")
    assert desk.statuses() == [("a", "OFFLINE")]


def test_an_alarm_that_the_wearable_forgot_goes_once_someone_has_answered(desk):
    desk.healthy("a")
    desk.alarm("a")
    desk.hear("a", "alarm", {"id": None, "state": "idle"})
    assert "forgotten" in desk.look()
    desk.hear("a", "response", desk.press() | {"ok": False, "error": "no such alarm"})
    assert desk.statuses() == [("a", "ok")]


def test_a_wearable_taken_off_the_broker_leaves_the_board(desk):
    desk.healthy("a")
    desk.hear("a", "availability", b"")
    assert desk.statuses() == []


def test_a_full_board_says_so_and_keeps_those_that_it_has(desk, monkeypatch):
    monkeypatch.setattr(rows, "MAX_WEARABLES", 2)
    desk.healthy("a")
    desk.healthy("b")
    assert "ALARMS MAY NOT SHOW" not in desk.screen()
    desk.healthy("c")
    desk.alarm("b")
    assert desk.statuses() == [("b", "ALARM"), ("a", "ok")]
    assert desk.lines()[0].startswith("ALARMS MAY NOT SHOW")


def test_two_devices_with_one_id_each_keep_their_alarm_and_name(desk):
    desk.alarm("a", id="first", instance="1", name="Ann")
    desk.healthy("a", instance="2", name="Bob")
    desk.alarm("a", "idle", id="first", instance="2", name="Bob")
    assert desk.statuses() == [("Ann", "ALARM")]
    desk.alarm("a", id="second", instance="2", name="Bob")
    assert desk.statuses() == [("Ann", "ALARM"), ("Bob", "ALARM")]
    desk.board.move("down", desk.now)
    desk.look()
    assert desk.press()["id"] == "second"
    desk.alarm("a", "idle", id="second", instance="2", name="Bob")
    assert desk.statuses() == [("Ann", "ALARM")]


def test_an_alarm_published_again_shows_a_second_fall_and_can_be_answered_at_once(desk):
    desk.alarm("a", falls=1)
    assert "falls" not in desk.look()
    desk.alarm("a", falls=2, reached=["ntfy"])
    assert "fall 2 s ago; 2 falls" in desk.screen()
    assert desk.press()["id"] == "of-a"


def test_an_enrolled_wearable_has_a_row_before_it_is_ever_heard(desk):
    desk.hub("a", "never", name="Ann")
    desk.hub("b", None, name="Bob")
    assert desk.lines()[0].startswith("1 never heard  |")
    assert re.search(r"> never heard +Ann \(a\)", desk.screen())
    desk.healthy("a")
    assert desk.statuses() == [("Ann", "ok")]


@pytest.mark.parametrize("report", [b"", {"presence": None}])
def test_a_row_that_only_the_hub_made_goes_when_the_hub_stops_watching(desk, report):
    desk.healthy("b")
    for device in "ab":
        desk.hub(device, "never")
        desk.hear(device, "hub", report)
    assert desk.statuses() == [("b", "ok")]


def test_the_hubs_faults_and_its_word_on_silence_show(desk):
    desk.healthy("a")
    desk.hub("a", faults={"clock": "3 days behind"})
    desk.hub("b", "silent", last_heard=rfc3339(desk.now - 7200))
    assert re.search("FAULT +a .*clock: 3 days behind", desk.screen())
    assert re.search("SILENT +b .* 2 h", desk.screen())


def test_an_alarm_that_only_the_hub_has_is_answered_though_the_wearable_refuses(desk):
    desk.healthy("a")
    desk.alarm("a", "idle", id="earlier")
    desk.hub("a", alarms=[{"id": "lost", "cause": "help"}])
    assert desk.rings()
    assert re.search("> ALARM +a .*help 2 s ago", desk.look())
    command = desk.press()
    assert command["id"] == "lost"
    desk.hear("a", "response", command | {"ok": False, "error": "no such alarm"})
    assert "Acknowledging" in desk.screen()
    desk.hear("a", "response", command | {"ok": True, "from": "hub"})
    assert "Acknowledged the alarm of a, through the hub." in desk.screen()
    assert desk.statuses() == [("a", "ANSWERED")]
    desk.hub("a")
    assert desk.statuses() == [("a", "ok")]


@pytest.mark.parametrize("order", [1, -1])
def test_an_answer_that_the_hub_has_taken_shows_whichever_is_read_first(desk, order):
    answered = {"presence": "silent", "alarms": [{"id": "x", "acknowledged_by": "Cy"}]}
    for leaf, payload in [("alarm", {"id": "x", "state": "raised"}), ("hub", answered)][::order]:
        desk.hear("a", leaf, payload, retained=True)
    assert desk.statuses() == [("a", "ANSWERED")]
    assert "answered by Cy" in desk.screen()


@pytest.mark.parametrize(("faults", "status"), [({}, "ok"), ({"id": "shared"}, "ALARM")])
def test_a_stale_report_does_not_revive_an_ended_alarm_unless_the_id_is_shared(
    desk, faults, status
):
    desk.hub("a", alarms=[{"id": "of-a"}], faults=faults)
    desk.alarm("a", "idle")
    assert desk.statuses() == [("a", status)]


@pytest.mark.parametrize(
    ("text", "width", "fitted"),
    [
        ("花子さん", 8, "花子さん"),
        ("花子さん", 6, "花子~ "),
        ("e\u0301e\u0301", 3, "e\u0301e\u0301 "),
        ("\x1b\u202e", 11, "\\x1b\\u202e "),
        ("abc", 1, "~"),
        ("abc", 0, ""),
    ],
)
def test_text_is_fitted_by_the_cells_that_it_takes(text, width, fitted):
    assert fit(text, width) == fitted


@pytest.mark.parametrize("size", [(200, 60), (80, 24), (40, 10), (24, 5), (20, 2)])
def test_an_alarm_and_its_wearer_show_at_any_useful_size(desk, size):
    desk.healthy("a", name="花子" * 30)
    desk.healthy("b")
    desk.alarm("a")
    assert re.search("> ALARM +花子", desk.screen(*size))


ALARM_KEYS = ["id", "state", "cause", "time", "started", "acknowledged_by", "command"]
HEALTH_KEYS = ["faults", "ok", "name", "battery", "percent", "stopped", "heartbeat_s", "worn"]
KEYS = st.sampled_from([*ALARM_KEYS, *HEALTH_KEYS, "today", "posture", "presence", "alarms"])
LIKELY = st.sampled_from(
    ["raised", "idle", "acknowledged", "ack", "0001-01-01", "9999-12-31T23:59"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text() | LIKELY,
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(KEYS | st.text(), inner, max_size=3)
    ),
    max_leaves=4,
)
MESSAGES = st.tuples(
    st.sampled_from(["a", "\x1b[2J", "花" * 100, "x" * 1000, ""]),
    st.sampled_from(
        ["alarm", "health", "steps", "posture", "availability", "response", "hub", "x/y"]
    ),
    st.dictionaries(KEYS, VALUES) | st.binary(max_size=20),
    st.booleans(),
)


@given(st.lists(MESSAGES, max_size=10), st.integers(1, 130), st.integers(1, 30))
def test_any_payloads_at_any_size_fill_the_screen_with_plain_text(messages, width, height):
    desk = Desk()
    for message in messages:
        desk.hear(*message)
        desk.look()
        desk.press()
        lines = desk.lines(width, height)
        assert len(lines) == height
        assert all(line.isprintable() and width_of(line) == width for line in lines)
