"""`handrail watch` on a pseudo-terminal, against a real broker."""

import json
import re
import signal
import termios
import time

import pytest

from edge.cli.watching import client
from edge.cli.watching.board import SETTLE_S
from edge.config.links import MqttSettings
from tests.rigs.device import Device
from tests.rigs.pty_session import OnTerminal
from tests.rigs.waiting import DEADLINE_S, eventually

MAIN_SCREEN, OTHER_SCREEN, CURSOR_ON = "\x1b[?1049l", "\x1b[?1049h", "\x1b[?25h"


def watch(broker, *args, **options):
    return OnTerminal("watch", "--port", broker.port, *args, **options)


def raise_alarm(subscriber, device, **more):
    alarm = {"id": f"of-{device}", "state": "raised", "cause": "fall"} | more
    subscriber.publish(f"handrail/{device}/alarm", alarm, retain=True)


def is_given_back(terminal):
    since_taken = terminal.written.rpartition(OTHER_SCREEN)[2]
    return CURSOR_ON in since_taken.partition(MAIN_SCREEN)[2]


def look():
    """As a person does before pressing a key. The board insists on it."""
    time.sleep(SETTLE_S + 0.1)


def test_a_real_wearables_alarm_rings_and_is_acknowledged_with_a_key(tmp_path, broker, subscriber):
    with (
        Device(tmp_path, broker.port, device={"name": "Ann"}) as device,
        watch(broker, "--by", "Bea") as terminal,
    ):
        device.act(("walk", 20))
        terminal.shows(r"> ok +Ann \(belt-1\) +\d+ % +[1-9]\d +\w+ +\d+ s")
        assert "\a" not in terminal.written
        device.tap("help")
        terminal.shows(r"> ALARM +Ann")
        eventually(lambda: "\a" in terminal.written)
        look()
        terminal.type("a")
        terminal.shows("Acknowledged the alarm of Ann")
        terminal.shows("ANSWERED .*answered by Bea")
        assert device.phase == "acknowledged"


def test_arrow_keys_choose_the_alarm_and_pasted_text_presses_nothing(broker, subscriber):
    for device in ("one", "two"):
        raise_alarm(subscriber, device, started="2020-01-01T00:00:00Z")
    with watch(broker) as terminal:
        terminal.shows("ALARM +two")
        look()
        terminal.type("\x1b[200~a quick paste\x1b[201~\x1b[1;5A\x1ba\x1b[a")
        look()
        terminal.type("\x1b[B")
        terminal.shows("> ALARM +two")
        terminal.type("a")
        assert subscriber.wait("command")["id"] == "of-two"
        assert len(subscriber.on("command")) == 1


def test_the_loss_of_the_broker_is_shown_and_rings_until_it_is_back(broker):
    with watch(broker) as terminal:
        terminal.shows("No wearable has been heard")
        broker.stop()
        assert terminal.shows("NO BROKER") == 0
        eventually(lambda: "\a" in terminal.written)
        broker.start()
        terminal.shows("No wearable has been heard")
        assert "NO BROKER" not in "".join(terminal.rows)


def test_a_thousand_stored_wearables_all_show_with_the_alarm_on_top(broker, subscriber):
    subscriber.client.unsubscribe("handrail/#")
    states = {"availability": "offline", "steps": '{"today": 7}', "alarm": '{"state": "idle"}'}
    for number in range(1000):
        for leaf, payload in states.items():
            subscriber.client.publish(f"handrail/w{number}/{leaf}", payload, retain=True)
    raise_alarm(subscriber, "w999")
    with watch(broker) as terminal:
        terminal.shows("^1 ALARM, 999 OFFLINE")
        assert terminal.shows("> ALARM +w999 +- +7 ") == 2
        terminal.type("\x1b[F")
        terminal.shows("> OFFLINE +w998")
        terminal.resize(30, 6)
        terminal.shows(r"> OFFLINE +w998 +-$")
        assert terminal.shows("^1 ALARM, 999 OFFLINE.*~$") == 0


def test_stored_alarms_are_read_again_in_case_the_broker_dropped_one(
    broker, subscriber, monkeypatch
):
    monkeypatch.setattr(client, "REREAD_S", 0.1)
    raise_alarm(subscriber, "one")
    news = []
    settings = MqttSettings(port=broker.port, keepalive_s=5)
    with client.listening(settings, [], news.append, alarms_first=True):
        eventually(lambda: sum("handrail/one/alarm" in each for each in news) > 2)


def test_escapes_in_a_payload_stay_text_on_a_terminal_that_knows_only_ascii(broker, subscriber):
    health = {"name": "\x1b]0;x\a\x9b\ud800花", "ok": True}
    subscriber.publish("handrail/one/health", json.dumps(health), retain=True)
    with watch(broker, PYTHONIOENCODING="ascii", NO_COLOR="1") as terminal:
        terminal.shows(r"\\x1b]0;x\\x07\\x9b\\ud800\?")
        assert terminal.written.isascii()
        assert "\x1b]" not in terminal.written
        raise_alarm(subscriber, "two", name="<b>[red]Ann")
        terminal.shows(r"> ALARM +<b>\[red\]Ann")
        styles = ";".join(re.findall(r"\x1b\[([\d;]*)m", terminal.written))
        assert set(styles.split(";")) == {"0", "1", "7"}


@pytest.mark.parametrize(
    ("way", "status"),
    [("q", 0), ("\x03", 130), ("\x1c", 131), (signal.SIGTERM, 143), (signal.SIGHUP, 129)],
)
def test_the_terminal_is_restored_however_it_ends(broker, way, status):
    with watch(broker) as terminal:
        terminal.shows("q quit")
        assert not terminal.modes[3] & termios.ECHO
        (terminal.type if isinstance(way, str) else terminal.process.send_signal)(way)
        assert terminal.process.wait(DEADLINE_S) == status
        eventually(lambda: is_given_back(terminal))
        assert terminal.modes == terminal.first_modes


def test_suspending_gives_the_terminal_back_until_it_continues(broker):
    with watch(broker) as terminal:
        terminal.shows("q quit")
        terminal.type("\x1a")
        eventually(lambda: is_given_back(terminal) and terminal.modes == terminal.first_modes)

        def redrawn():
            terminal.process.send_signal(signal.SIGCONT)
            return "q quit" in terminal.written.rpartition(OTHER_SCREEN)[2] and (
                terminal.written.count(OTHER_SCREEN) > 1
            )

        eventually(redrawn)
        assert not terminal.modes[3] & termios.ECHO


@pytest.mark.parametrize(
    ("args", "term", "line"),
    [
        (["--lines"], "xterm", "one  ALARM RAISED"),
        (["--json"], "xterm", '{"type": "alarm"'),
        ([], "dumb", "one  ALARM RAISED"),
    ],
)
def test_lines_can_be_had_on_a_terminal(broker, subscriber, args, term, line):
    raise_alarm(subscriber, "one")
    with watch(broker, *args, TERM=term) as terminal:
        eventually(lambda: line in terminal.written)
        assert "\x1b" not in terminal.written
