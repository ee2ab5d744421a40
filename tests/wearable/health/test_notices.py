"""A notice is published once the wearable has tried its own notifiers, with whom it reached."""

import signal

import pytest

from tests.rigs.home import NEVER_S
from tests.rigs.waiting import eventually


def lose_the_sensor(home, webhook, fallback_after_s=NEVER_S):
    wearable = home.start_wearable(
        speed=4,
        notify=[webhook.settings],
        notices={"fault_after_s": 0},
        alarm={"fallback_after_s": fallback_after_s},
    )
    home.wait_until_heard()
    wearable.do("unplug")
    return wearable


@pytest.mark.parametrize(
    ("mode", "fallback_after_s", "notified"),
    [("working", NEVER_S, True), ("failing", NEVER_S, False), ("hanging", 1, False)],
)
def test_notified_means_that_someone_was_reached(home, mode, fallback_after_s, notified):
    heard = home.subscribe()
    lose_the_sensor(home, home.webhook("family", mode), fallback_after_s)
    notice = heard.wait("notice", cause="sensor")
    assert (notice["notified"], len(notice["destinations"])) == (notified, notified)


def test_a_notice_that_was_still_being_sent_is_published_after_a_kill(home):
    heard, family = home.subscribe(), home.webhook("family", "hanging")
    wearable = lose_the_sensor(home, family)
    [notice] = eventually(lambda: family.tried(cause="sensor"))
    wearable.stop(signal.SIGKILL)
    heard.wait("availability", "offline".__eq__)
    assert heard.on("notice") == []
    home.start_wearable(notify=[family.settings])
    heard.wait("notice", id=notice["id"], notified=False)
