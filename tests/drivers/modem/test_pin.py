"""The SIM's PIN, through the real ModemManager. Three wrong ones would block the SIM."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.modem import ModemError
from tests.rigs.drivers.modem import wait_for_state
from tests.rigs.waiting import eventually

RIGHT, WRONG, ALSO_WRONG = "47110815", "13572468", "24681357"


@pytest.fixture(autouse=True)
def _locked_sim(rig):
    rig.at.pin = RIGHT


def why_locked(modem):
    wait_for_state(modem, "locked")
    return modem.status().cause


def test_the_right_pin_unlocks_at_each_boot(rig, open_modem):
    rig.plug_in()
    wait_for_state(open_modem(pin=RIGHT), "ready")
    rig.power_cycle()
    wait_for_state(open_modem(pin=RIGHT), "ready")
    assert rig.at.pins_tried == [RIGHT, RIGHT]


def test_a_wrong_pin_is_tried_once_for_ever_and_written_nowhere(rig, open_modem, pin_file, clock):
    rig.plug_in()
    modem = open_modem(pin=WRONG)
    assert "refused the PIN" in why_locked(modem)
    with pytest.raises(ModemError, match="refused the PIN") as failure:
        modem.send_sms("+15555550123", "Fall!")
    rig.at.pin_attempts_left = 3  # Someone has unlocked it in a phone.
    rig.power_cycle()
    modem = open_modem(pin=WRONG)
    for _ in range(2):
        assert "refused the PIN" in why_locked(modem)
        clock.now += 86400
    assert rig.at.pins_tried == [WRONG]
    assert WRONG not in pin_file.read_text() + str(failure.value)
    assert pin_file.stat().st_mode & 0o077 == 0


def test_a_corrected_pin_is_tried_and_the_wrong_one_stays_barred(rig, open_modem):
    rig.plug_in()
    why_locked(open_modem(pin=WRONG))
    wait_for_state(open_modem(pin=RIGHT), "ready")
    rig.power_cycle()
    why_locked(open_modem(pin=WRONG))
    assert rig.at.pins_tried == [WRONG, RIGHT]


@pytest.mark.parametrize("tells_attempts_left", [True, False])
def test_a_third_guess_is_never_made(rig, open_modem, tells_attempts_left):
    rig.at.tells_attempts_left = tells_attempts_left
    rig.plug_in()
    why_locked(open_modem(pin=WRONG))
    why_locked(open_modem(pin=ALSO_WRONG))
    assert "last PIN attempt" in why_locked(open_modem(pin=RIGHT))
    assert rig.at.pins_tried == [WRONG, ALSO_WRONG]


@pytest.mark.parametrize(
    ("attempts_left", "pin", "cause"),
    [
        (1, RIGHT, "last PIN attempt"),
        (0, RIGHT, "PUK"),
        (3, None, "the settings have none"),
        (3, '12"3', "not 4 to 8 digits"),
    ],
)
def test_no_pin_is_sent_when_it_could_only_do_harm(rig, open_modem, attempts_left, pin, cause):
    rig.at.pin_attempts_left = attempts_left
    rig.plug_in()
    assert cause in why_locked(open_modem(pin=pin))
    assert rig.at.pins_tried == []


def test_a_full_disk_does_not_keep_the_right_pin_from_the_sim(rig, open_modem, pin_file):
    pin_file.with_name(f".{pin_file.name}.new").symlink_to("/dev/full")
    rig.plug_in()
    wait_for_state(open_modem(pin=RIGHT), "ready")


def test_a_wrong_pin_that_could_not_be_recorded_is_still_tried_once(rig, open_modem, pin_file):
    obstacle = pin_file.with_name(f".{pin_file.name}.new")
    obstacle.mkdir()
    rig.plug_in()
    modem = open_modem(pin=WRONG)
    for _ in range(3):
        why_locked(modem)
    obstacle.rmdir()
    rig.power_cycle()
    assert "has had a wrong PIN" in why_locked(open_modem(pin=WRONG))
    assert rig.at.pins_tried == [WRONG]


def test_with_no_counter_no_pin_is_sent_until_it_can_be_recorded(rig, open_modem, pin_file):
    rig.at.tells_attempts_left = False
    obstacle = pin_file.with_name(f".{pin_file.name}.new")
    obstacle.mkdir()
    rig.plug_in()
    modem = open_modem(pin=RIGHT)
    assert "cannot be written: Is a directory" in why_locked(modem)
    assert rig.at.pins_tried == []
    obstacle.rmdir()
    wait_for_state(modem, "ready")


def test_a_damaged_record_is_kept_and_no_pin_is_sent(rig, open_modem, pin_file):
    rig.plug_in()
    modem = open_modem(pin=RIGHT)
    newer = b'{"version": 2, "salt": "", "attempts": {}}'
    for content in (b"", b"\xff\0", b"[]", b"null", b'{"salt": 1}', newer):
        pin_file.write_bytes(content)
        assert str(pin_file) in why_locked(modem)
        assert pin_file.read_bytes() == content
    assert rig.at.pins_tried == []


def test_a_pin_that_a_busy_sim_did_not_look_at_is_sent_again(rig, open_modem):
    rig.at.refusals["+CPIN="] = "+CME ERROR: 14"
    rig.plug_in()
    modem = open_modem(pin=RIGHT)
    assert "SIM busy" in why_locked(modem)
    rig.at.refusals.clear()
    wait_for_state(modem, "ready")


def lose_power_while_trying(rig, modem):
    rig.at.sim_answers.clear()
    rig.plug_in()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(eventually, lambda: modem.status() and rig.at.pins_tried)
        eventually(lambda: rig.at.pins_tried)
        modem.close()
    rig.stop_manager()
    rig.at.sim_answers.set()
    eventually(lambda: not rig.at.in_use)
    rig.power_cycle()


@pytest.mark.parametrize("tells_attempts_left", [True, False])
def test_a_wrong_pin_whose_answer_was_lost_is_not_repeated(
    rig, open_modem, clock, tells_attempts_left
):
    rig.at.tells_attempts_left = tells_attempts_left
    lose_power_while_trying(rig, open_modem(pin=WRONG))
    modem = open_modem(pin=WRONG)
    for _ in range(2):
        assert "may have refused" in why_locked(modem)
        clock.now += 3600
    assert rig.at.pins_tried == [WRONG]


def test_a_right_pin_whose_answer_was_lost_does_not_lock_the_wearer_out(rig, open_modem, clock):
    lose_power_while_trying(rig, open_modem(pin=RIGHT))
    modem = open_modem(pin=RIGHT)
    assert "waiting" in why_locked(modem)
    clock.now += 60
    wait_for_state(modem, "ready")
