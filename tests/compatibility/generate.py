"""Makes the fixtures by running the release: python -m tests.compatibility.generate

They stand for what is on users' cards, so never edit them to make a test pass.
"""

import csv
import json
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.compatibility import interface
from tests.compatibility.interface import WALK_AND_FALL
from tests.compatibility.locked_sim import RECORD, WRONG_PIN, try_pin
from tests.compatibility.stored import EXPECTED, FIXTURES, save, write_json
from tests.rigs.home import NEIGHBOUR, NEVER_S, NURSE, PYTHON, Home
from tests.rigs.process import environment
from tests.rigs.recordings import write_recording
from tests.rigs.release import INSIDE_RELEASE, release
from tests.rigs.waiting import eventually

ALARM_STATES = ("countdown", "raised", "acknowledged", "cancelled")
# Long enough for a program to store, or to send, what it has just shown.
SETTLE_S = 3


def wearable_state(home, name):
    """Killed with no broker and a failing webhook and modem, so that every send is owed."""
    home.broker.stop()
    wearable = home.start_wearable(
        version=release(),
        script=WALK_AND_FALL,
        speed=10,
        device={"timezone": "UTC"},
        notify=[home.webhook("family", "failing").settings, NURSE, NEIGHBOUR],
        alarm={"countdown_s": NEVER_S, "fallback_after_s": 0, "escalate_after_s": NEVER_S},
    )
    wearable.wait_for_signal("counting down")
    if name == "raised":
        wearable.do("modem failing")
    if name != "countdown":
        wearable.tap("help")
    if name in ("acknowledged", "cancelled"):
        wearable.wait_for_text(NEIGHBOUR, "ALARM")
        wearable.do("modem failing")
    if name == "acknowledged":
        wearable.do(f"text {NURSE['phone']} OK")
        wearable.wait_for_signal("answered")
    if name == "cancelled":
        wearable.cancel()
    time.sleep(SETTLE_S)
    wearable.stop(signal.SIGKILL)
    state = home.folder / "belt-1/state"
    with closing(sqlite3.connect(state / "handrail.db")) as database:
        rows = {key: json.loads(value) for key, value in database.execute("SELECT * FROM state")}
    expected = {"id": rows["alarm"]["state"]["alarm"]["id"], "steps": rows["steps"]}
    save(state, f"wearable-{name}", expected)


def hub_state(home):
    """Killed while it owes one wearable's alarm and silence, and the answer to another's alarm."""
    old, family = release(), home.webhook("family")
    hub = home.start_hub(
        version=old,
        notify=[family.settings],
        device={"timezone": "UTC"},
        alarm={"escalate_after_s": NEVER_S},
        hub={"silent_after_s": 5},
    )
    home.at_hub("enrol", "wearable", "belt-3", version=old)
    home.at_hub("unenrol", "belt-3", version=old)
    falling = {"version": old, "script": WALK_AND_FALL, "speed": 10, "device": {"name": "unnamed"}}
    falling |= {"alarm": {"countdown_s": 3}, "mqtt": {"heartbeat_s": 0.5}}
    home.start_wearable("belt-2", **falling)
    home.at_hub("enrol", "wearable", "belt-2", "--name", "Grandfather", version=old)
    answered = family.wait(type="alarm", device="belt-2")
    family.mode = "failing"
    wearable = home.start_wearable("belt-1", **falling)
    home.at_hub("enrol", "wearable", "belt-1", "--name", "Grandmother", version=old)
    [unanswered, *_] = eventually(lambda: family.tried(type="alarm", device="belt-1"))
    assert home.as_carer("ack", "belt-2", "--by", "nurse", version=old).returncode == 0
    wearable.stop(signal.SIGKILL)
    eventually(lambda: family.tried(cause="silent", device="belt-1"))
    time.sleep(SETTLE_S)
    hub.stop(signal.SIGKILL)
    history = list(csv.DictReader(home.at_hub("history", "--csv", version=old).splitlines()))
    expected = {"open": unanswered["id"], "answered": answered["id"], "history": history}
    save(home.folder / "hub/state", "hub", expected)


def pin_record(folder):
    (folder / "state").mkdir(parents=True)
    assert try_pin(release(), folder, WRONG_PIN)[1] == [WRONG_PIN]
    shutil.copyfile(folder / "state" / RECORD, FIXTURES / RECORD)


def recordings(folder):
    motion = write_recording(folder / "motion.csv", (("stand", 3), ("fall", 7)))
    target, expected = FIXTURES / "recordings", {}
    target.mkdir()
    for name in ("fall.csv", "fall.h5"):
        options = ("--simulate", motion, "--speed", 5, "--seconds", 9)
        release().output_of("record", target / name, *options)
        summary = release().output_of("replay", "--json", target / name).splitlines()[-1]
        expected[name] = {key: json.loads(summary)[key] for key in ("samples", "seconds", "falls")}
    write_json(target / EXPECTED, expected)


def public_names(folder):
    with Home(folder / "traffic") as home:
        traffic = interface.Traffic(home, release())
        time.sleep(SETTLE_S)
    lists = {
        "commands": interface.commands_and_flags(release()),
        "broker-rules": interface.broker_rules(release(), folder / "rules"),
        "messages": traffic.names(),
    }
    for name, lines in lists.items():
        (FIXTURES / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
    settings = subprocess.check_output(
        [*PYTHON, INSIDE_RELEASE / "settings.py"], env=environment(PYTHONPATH=str(release().root))
    )
    (FIXTURES / "settings.toml").write_text("\n".join(_toml(json.loads(settings))).lstrip() + "\n")


def _toml(table, name=""):
    for key, value in table.items():
        dotted = f"{name}.{key}".lstrip(".")
        if key == "notify":
            for each in value:
                yield from (f"\n[[{key}]]", *_toml(each))
        elif isinstance(value, dict):
            yield from (f"\n[{dotted}]", *_toml(value, dotted))
        else:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"


def main():
    shutil.rmtree(FIXTURES, ignore_errors=True)
    FIXTURES.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ALARM_STATES:
            with Home(folder / name) as home:
                wearable_state(home, name)
        with Home(folder / "hub") as home:
            hub_state(home)
        pin_record(folder / "pin")
        recordings(folder)
        public_names(folder)


if __name__ == "__main__":
    main()
