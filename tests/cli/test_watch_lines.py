"""`handrail watch` with its output in a file or a pipe."""

import json
import signal
import subprocess

import pytest

from edge.protocol import wording
from tests.rigs.process import HANDRAIL, Running, environment, handrail
from tests.rigs.waiting import DEADLINE_S, eventually

RAISED = {"id": "x1", "state": "raised", "cause": "fall"}
NOON = "2026-03-01T12:00:00.123Z"
CALLS = {"channels": [{"name": "ntfy", "destination": "d", "reached": True}]}
SENSOR = {"chip": "mpu6050", "state": "ok"}


def watch(folder, broker, *args):
    running = Running(folder, "watch", "--port", broker.port, *args)
    running.wait_for_log("watching")
    return running


@pytest.mark.parametrize(
    ("leaf", "payload", "words"),
    [
        ("alarm", RAISED, "ALARM RAISED (fall), id x1"),
        ("alarm", RAISED | {"state": "countdown"}, "alarm counting down (fall), id x1"),
        ("alarm", {"state": "acknowledged", "acknowledged_by": "Bea"}, "alarm acknowledged by Bea"),
        ("alarm", {"state": "idle", "last_outcome": None}, "no alarm"),
        ("fall", {"peak_g": 5.1, "time": NOON}, f"FALL, with a peak of 5.1 g, at {NOON}"),
        ("alarm", RAISED | {"falls": 1, "reached": []}, "ALARM RAISED (fall), id x1"),
        (
            "alarm",
            RAISED | {"falls": 2, "reached": ["ntfy", "Bea"]},
            "ALARM RAISED (fall), id x1 (2 falls; reached ntfy, Bea)",
        ),
        ("hub", {"presence": "never"}, "hub: never heard"),
        ("hub", {"presence": None}, "hub: not watched"),
        ("hub", {"presence": "silent", "last_heard": NOON}, f"hub: silent, last heard at {NOON}"),
        (
            "hub",
            {
                "presence": "online",
                "alarms": [RAISED | {"calls": CALLS}],
                "faults": {"id": "shared"},
            },
            "hub: online; ALARM OPEN (fall), id x1 (reached ntfy); FAULT in id: shared",
        ),
        (
            "hub",
            {"presence": "online", "alarms": [{"id": "x1", "acknowledged_by": "Bea"}]},
            "hub: online; alarm acknowledged by Bea",
        ),
        ("day", {"date": "2026-03-01", "steps": 0}, "2026-03-01 ended with 0 steps"),
        ("steps", {"today": 9, "cadence": 40}, "9 steps today, at 40 a minute"),
        ("health", {"faults": {}, "sensor": SENSOR}, "healthy, sensor mpu6050"),
        ("health", {"faults": {"store": "full"}, "sensor": SENSOR}, "FAULT in store: full"),
        ("health", {"stopped": "battery"}, "stopping cleanly (battery)"),
        ("signal", {"wifi_dbm": -61}, "Wi-Fi signal -61 dBm"),
        ("location", {"latitude": 1.5, "longitude": -2.5}, "at 1.5, -2.5"),
        ("health", {"faults": 3}, 'health: {"faults": 3}'),
        ("alarm", RAISED | {"state": "x"}, f"alarm: {json.dumps(RAISED | {'state': 'x'})}"),
        ("steps", [], 'steps: {"unreadable": "it is not a JSON object"}'),
    ],
)
def test_each_message_is_put_in_words(leaf, payload, words):
    message = wording.read(f"handrail/one/{leaf}", json.dumps(payload).encode(), False)
    assert wording.describe(message) == words


def test_nothing_is_read_that_is_too_deep_to_be_written_out_again():
    def read(inner):
        return wording.read("handrail/one/steps", b'{"a": %s}' % inner, False).fields

    assert read(b"[" * 500 + b"]" * 500) == {"unreadable": "it is nested more than 100 deep"}
    assert read(b"[" + b"[]," * 500 + b"[]]") == {"a": [[]] * 501}


def test_it_prints_a_line_a_message_for_the_wearables_asked_for(tmp_path, broker, subscriber):
    subscriber.publish("handrail/one/alarm", RAISED, retain=True)
    with watch(tmp_path, broker, "one", "one") as running:
        subscriber.publish("handrail/two/availability", "online")
        subscriber.publish("handrail/one/location", b"")
        subscriber.publish("handrail/one/availability", "offline")
        eventually(lambda: "offline" in running.output)
        assert running.stop(signal.SIGINT) == 130
    assert [line[10:] for line in running.output.splitlines()] == [
        "one  ALARM RAISED (fall), id x1  (stored)",
        "one  offline",
    ]


@pytest.mark.parametrize("form", ["--lines", "--json"])
def test_bad_payloads_are_each_one_harmless_line(tmp_path, broker, subscriber, form):
    payloads = [b"\xff\x1b[2J", "[" * 5000, "x" * 20000, '{"text": NaN}', '{"text": "\\ud800"}']
    payloads += [{"text": "a\nb\x1b[2J\x9b"}, {"text": "last"}]
    with watch(tmp_path, broker, form) as running:
        for payload in payloads:
            subscriber.publish("handrail/one/notice", payload)
        eventually(lambda: "last" in running.output)
    printed = running.output.splitlines()
    assert len(printed) == len(payloads)
    assert all(line.isprintable() for line in printed)


def test_json_lines_go_on_after_the_broker_restarts(tmp_path, broker, subscriber):
    with watch(tmp_path, broker, "--json") as running:
        broker.stop()
        running.wait_for_log("WARNING the broker at")
        broker.start()
        eventually(lambda: running.log.count("watching") == 2)
        subscriber.ready().publish("handrail/one/alarm", RAISED)
        line = json.loads(eventually(lambda: running.output))
    assert line == {"type": "alarm", "device": "one", "retained": False, "payload": RAISED}


def test_it_ends_quietly_when_its_reader_leaves(broker, subscriber):
    subscriber.publish("handrail/one/alarm", RAISED, retain=True)
    command = [*HANDRAIL, "watch", "--port", str(broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment()) as process:
        try:
            assert b"ALARM" in process.stdout.readline()
            process.stdout.close()
            subscriber.publish("handrail/one/alarm", RAISED)
            assert process.wait(DEADLINE_S) == 0
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["a/#"], "a device's id"),
        (["--by", "a\nb"], "--by"),
        (["--json", "--lines"], "not allowed"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(broker, args, cause):
    result = handrail("watch", "--port", broker.port, *args)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
