"""`handrail run --simulate --control`, as docs/simulation.md has it."""

import fcntl
import os
import signal
import subprocess

import pytest

from tests.rigs.home import NEVER_S, NURSE, TODAY
from tests.rigs.process import environment, handrail
from tests.rigs.recordings import STILL, write_recording
from tests.rigs.waiting import DEADLINE_S, eventually

TEXTS_AT_ONCE = {"fallback_after_s": 0, "escalate_after_s": NEVER_S, "cancel_hold_s": 0.5}
BAD_LINES = {
    "pres help": "unknown command; the nearest valid one is 'press'",
    "press": "write it as 'press BUTTON'",
    "press help now": "write it as 'press BUTTON'",
    "release green": "BUTTON must be one of help, cancel",
    "press cancel": "the settings have no cancel button",
    "text +15555550100": "write it as 'text NUMBER WORDS...'",
    "text +15555550100 OK": "the settings have no modem",
    "battery full": "PERCENT must be a number from 0 to 100",
    "battery nan": "PERCENT must be a number from 0 to 100",
    "dock": "the settings have no battery gauge",
    "position 91 0": "LATITUDE must be a number from -90 to 90",
    "modem off": "MODE must be one of working, failing, hanging",
    "key 12": "DIGIT must be one of 0, 1",
    "key 1": "no call is ringing",
    "pickup": "no call is ringing",
    "hangup": "no call is ringing",
}


def test_help_is_texted_with_the_position_and_a_reply_answers_it(home):
    wearable = home.start_wearable(notify=[NURSE], alarm=TEXTS_AT_ONCE, mqtt={"enabled": False})
    wearable.do("position 51.4779 -0.0015")
    wearable.tap("help")
    assert "q=51.47790,-0.00150" in wearable.wait_for_text(NURSE, "ALARM")
    wearable.wait_for_signal("sent")
    wearable.do(f"text {NURSE['phone']} on my way")
    wearable.wait_for_signal("answered")
    wearable.cancel()
    wearable.wait_for_signal("running")
    assert wearable.panels == [
        ["running"],
        ["sending"],
        ["sent"],
        ["answered"],
        ["answered", "let go to cancel"],
        ["running"],
    ]


@pytest.mark.parametrize("mode", ["failing", "hanging"])
def test_no_text_goes_until_the_modem_works_again(home, mode):
    wearable = home.start_wearable(notify=[NURSE], alarm=TEXTS_AT_ONCE, mqtt={"enabled": False})
    wearable.do(f"modem {mode}")
    wearable.tap("help")
    wearable.wait_for_signal("sending")
    with pytest.raises(AssertionError, match="timed out"):
        wearable.wait_for_text(NURSE, "ALARM", timeout=1)
    wearable.do("modem working")
    wearable.wait_for_text(NURSE, "ALARM")


def test_the_gauge_and_the_sensor_obey(home):
    heard = home.subscribe()
    wearable = home.start_wearable(speed=4, mqtt={"heartbeat_s": 0.5})

    def comes_to(holds):
        eventually(lambda: any(map(holds, heard.on("health")[-1:])))

    comes_to(lambda health: health["battery"] and health["sensor"]["state"] == "ok")
    wearable.do("battery 95", "dock", "unplug")
    comes_to(lambda health: health["battery"]["external_power"])
    comes_to(lambda health: health["battery"]["percent"] > 80 and "sensor" in health["faults"])
    wearable.do("undock", "plug")
    comes_to(lambda health: health["ok"] and not health["battery"]["external_power"])


def test_bad_lines_are_explained_and_neither_they_nor_the_end_of_input_stop_anything(home):
    family = home.webhook("family")
    wearable = home.start_wearable(
        notify=[family.settings], panel={"cancel": False}, battery={"gauge": "none"}
    )
    wearable.do("", *BAD_LINES, "x" * 10_000)
    wearable.process.stdin.write(b"\xff\x1b[2J\0\npress help")
    wearable.process.stdin.close()
    alarm = family.wait(type="alarm")
    for line, error in BAD_LINES.items():
        assert f"ERROR '{line}': {error}" in wearable.log
    assert "more than 4096 bytes" in wearable.log
    assert wearable.log.count("ERROR") == len(BAD_LINES) + 2
    assert "\x1b" not in wearable.log
    wearable.wait_for_signal("linked")
    assert home.as_carer("ack", "belt-1").returncode == 0
    family.wait(type="acknowledged", id=alarm["id"])
    assert wearable.stop() == 0


@pytest.mark.parametrize("reader", ["stuck", "gone"])
def test_output_that_nobody_reads_holds_up_neither_the_alarm_nor_the_exit(home, reader):
    family = home.webhook("family")
    settings = home.settings("belt-1", notify=[family.settings])
    recording = write_recording(home.folder / "still.csv", STILL)
    reading, writing = os.pipe()
    home.callback(os.close, writing)
    if reader == "stuck":
        home.callback(os.close, reading)
        os.write(writing, bytes(fcntl.fcntl(writing, fcntl.F_GETPIPE_SZ)))
    else:
        os.close(reading)
    command = [*TODAY.wearable, "--config", settings, "--simulate", recording]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=writing, env=environment()) as run:
        try:
            os.write(run.stdin.fileno(), b"press help\n")
            family.wait(type="alarm")
            run.send_signal(signal.SIGTERM)
            assert run.wait(DEADLINE_S) == 0
        finally:
            run.kill()


def test_control_is_refused_on_real_hardware():
    done = handrail("run", "--control")
    assert done.returncode == 2
    assert "--control goes with --simulate" in done.stderr
