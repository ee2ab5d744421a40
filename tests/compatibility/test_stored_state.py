"""Today's programs start on what the release stored, and the carer gets all that was owed."""

import csv
import json
import shutil

import pytest

from tests.compatibility.locked_sim import RECORD, RIGHT_PIN, WRONG_PIN, try_pin
from tests.compatibility.stored import EXPECTED, FIXTURES, restore
from tests.rigs.home import NEIGHBOUR, NEVER_S, NURSE, TODAY

after_an_upgrade_or_a_reboot = pytest.mark.parametrize(
    "rebooted", [False, True], ids=["same boot", "rebooted"]
)


class Upgraded:
    """Today's wearable on one of the release's state folders."""

    def __init__(self, home, state, rebooted):
        self._folder = home.folder / "belt-1/state"
        expected = restore(f"wearable-{state}", self._folder, rebooted=rebooted)
        self.id, self._steps = expected["id"], expected["steps"]
        self.heard, self.family = home.subscribe(), home.webhook("family")
        self.wearable = home.start_wearable(
            device={"timezone": "UTC"},
            notify=[self.family.settings, NURSE, NEIGHBOUR],
            alarm={"countdown_s": 1, "escalate_after_s": NEVER_S},
        )

    def check_nothing_is_lost(self):
        self.heard.wait("fall", id=self.id)
        steps = self.heard.wait("steps")
        assert steps["total"] == self._steps["total"] > 0
        if steps["date"] == self._steps["date"]:
            assert steps["today"] == self._steps["today"]
        else:
            self.heard.wait("day", date=self._steps["date"], steps=self._steps["today"])
        assert self.wearable.stop() == 0
        assert self.heard.wait("health", stopped="shutdown")["faults"] == {}
        assert {alarm["id"] for alarm in self.heard.on("alarm")} == {self.id}
        assert list(self._folder.rglob("*damaged*")) == []


@after_an_upgrade_or_a_reboot
@pytest.mark.parametrize("state", ["countdown", "raised"])
def test_an_open_alarm_goes_out_under_its_id_and_can_be_answered(home, state, rebooted):
    upgraded = Upgraded(home, state, rebooted)
    upgraded.family.wait(type="alarm", id=upgraded.id, cause="fall")
    upgraded.heard.wait("alarm", state="raised", id=upgraded.id)
    for contact in (NURSE, NEIGHBOUR) if state == "raised" else ():
        upgraded.wearable.wait_for_text(contact, "Grandmother may have fallen")
    assert home.as_carer("ack", "belt-1", "--by", "nurse").returncode == 0
    upgraded.family.wait(type="acknowledged", id=upgraded.id, acknowledged_by="nurse")
    upgraded.check_nothing_is_lost()


@after_an_upgrade_or_a_reboot
def test_the_others_are_told_who_answered(home, rebooted):
    upgraded = Upgraded(home, "acknowledged", rebooted)
    upgraded.family.wait(type="acknowledged", id=upgraded.id, acknowledged_by="nurse")
    upgraded.wearable.wait_for_text(NEIGHBOUR, "Answered: nurse")
    upgraded.heard.wait("alarm", id=upgraded.id, acknowledged_by="nurse")
    upgraded.check_nothing_is_lost()
    assert upgraded.family.tried(type="alarm") == upgraded.wearable.texts(NURSE) == []


@after_an_upgrade_or_a_reboot
def test_the_all_clear_of_a_cancelled_alarm_is_sent(home, rebooted):
    upgraded = Upgraded(home, "cancelled", rebooted)
    upgraded.family.wait(type="all-clear", id=upgraded.id)
    for contact in (NURSE, NEIGHBOUR):
        upgraded.wearable.wait_for_text(contact, "All clear")
    upgraded.heard.wait("alarm", id=upgraded.id, state="idle", last_outcome="cancelled")
    upgraded.check_nothing_is_lost()
    assert upgraded.family.tried(type="alarm") == []


def start_hub(home, **sections):
    expected, family = restore("hub", home.folder / "hub/state"), home.webhook("family")
    hub = home.start_hub(notify=[family.settings], device={"timezone": "UTC"}, **sections)
    return hub, family, expected


def test_a_hub_sends_what_it_owed_and_keeps_its_history(home):
    hub, family, expected = start_hub(home)
    family.wait(type="alarm", id=expected["open"], device="belt-1", name="Grandmother")
    family.wait(type="acknowledged", id=expected["answered"], acknowledged_by="nurse")
    family.wait(type="notice", cause="silent", device="belt-1")
    assert hub.stop() == 0
    rows = csv.DictReader(home.at_hub("history", "--csv").splitlines())
    columns = expected["history"][0]
    assert [{key: row[key] for key in columns} for row in rows] == expected["history"]
    assert family.posts(type="alarm", device="belt-2") == []
    assert list((home.folder / "hub/state").rglob("*damaged*")) == []


def test_a_hub_repeats_its_open_alarm_until_it_is_answered(home):
    _, family, expected = start_hub(home, alarm={"escalate_after_s": 1, "repeat_max_s": 1})
    family.wait(type="alarm", id=expected["open"], repeat=2)
    answer = home.as_carer("ack", "belt-1", "--id", expected["open"], "--by", "nurse")
    assert answer.returncode == 0, answer.stderr
    family.wait(type="acknowledged", id=expected["open"], acknowledged_by="nurse")


def test_a_hub_knows_who_was_enrolled_and_who_was_removed(home):
    _, family, _ = start_hub(home)
    for device in ("belt-3", "belt-2"):
        wearable = home.start_wearable(device, device={"name": "unnamed"})
        home.wait_until_heard(device)
        heard = home.subscribe(f"handrail/{device}/alarm")
        wearable.tap("help")
        heard.wait("alarm", state="raised", cause="help")
    family.wait(type="alarm", device="belt-2", cause="help", name="Grandfather")
    assert family.posts(device="belt-3") == []


@pytest.mark.parametrize(
    ("pin", "printed", "tried"),
    [(WRONG_PIN, "refused the PIN", []), (RIGHT_PIN, "nurse", [RIGHT_PIN])],
)
def test_a_pin_that_was_refused_is_not_tried_again_but_another_is(tmp_path, pin, printed, tried):
    (tmp_path / "state").mkdir()
    shutil.copy(FIXTURES / RECORD, tmp_path / "state")
    output, pins_tried = try_pin(TODAY, tmp_path, pin)
    assert printed in output
    assert pins_tried == tried


@pytest.mark.parametrize("name", ["fall.csv", "fall.h5"])
def test_a_recording_is_read_whole(name):
    expected = json.loads((FIXTURES / "recordings" / EXPECTED).read_text())[name]
    lines = TODAY.output_of("replay", "--json", FIXTURES / "recordings" / name).splitlines()
    assert json.loads(lines[-1]).items() >= expected.items()
