"""`handrail test` and `handrail ack` tell a carer the truth about both programs."""

import re
import signal

import pytest

from tests.rigs.home import NURSE


def verdicts(done):
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def test_a_test_reports_each_channel_of_both_programs(home):
    family, warden = home.webhook("family"), home.webhook("warden")
    home.start_hub(notify=[warden.settings])
    wearable = home.start_wearable(notify=[family.settings, NURSE])
    home.wait_for_hub_to_see()
    done = home.as_carer("test", "belt-1")
    assert {"ok family", "ok nurse", "ok hub: warden"} <= set(verdicts(done))
    assert done.returncode == 0
    assert len(family.posts(type="test")) == len(warden.posts(type="test")) == 1
    wearable.wait_for_text(NURSE, "TEST")


def test_a_test_names_the_hubs_channel_that_fails(home):
    home.start_hub(notify=[home.webhook("warden", "failing").settings])
    home.start_wearable()
    home.wait_for_hub_to_see()
    done = home.as_carer("test", "belt-1")
    assert any(line.startswith("FAILED hub: warden") for line in verdicts(done)), done.stdout
    assert done.returncode == 1


def test_a_test_fails_if_the_hub_has_stopped(home):
    hub = home.start_hub(notify=[home.webhook("warden").settings])
    home.start_wearable()
    home.wait_for_hub_to_see()
    hub.stop()
    done = home.as_carer("test", "belt-1")
    assert any(line.startswith("FAILED the hub:") for line in verdicts(done)), done.stdout
    assert done.returncode == 1


@pytest.mark.parametrize("with_hub", [False, True], ids=["no hub", "hub"])
def test_a_test_fails_if_there_is_no_notifier_anywhere(home, with_hub):
    home.subscribe()
    home.start_wearable()
    home.wait_until_heard()
    if with_hub:
        home.start_hub()
        home.wait_for_hub_to_see()
    done = home.as_carer("test", "belt-1")
    assert "ok mqtt" in verdicts(done)
    assert done.returncode == 1


@pytest.mark.parametrize("with_hub", [False, True], ids=["no hub", "hub"])
def test_an_ack_says_that_the_wearable_is_out_of_reach_and_how_else_to_answer(home, with_hub):
    heard = home.subscribe()
    if with_hub:
        home.start_hub(notify=[home.webhook("warden").settings])
    wearable = home.start_wearable(notify=[NURSE])
    home.wait_until_heard()
    wearable.stop(signal.SIGKILL)
    heard.wait("availability", lambda availability: availability == "offline")
    wearable = home.start_wearable(notify=[NURSE], mqtt={"enabled": False})
    wearable.tap("help")
    wearable.wait_for_text(NURSE, "ALARM")
    done = home.as_carer("ack", "belt-1")
    assert "out of reach" in done.stderr
    assert re.search(r"since .*\d\d:\d\d", done.stderr)
    assert "text" in done.stderr
    assert done.returncode == 1
