"""A home is upgraded one device at a time, so each program must work with the other's release."""

import time
from typing import NamedTuple

import pytest

from tests.rigs.home import TODAY, Version
from tests.rigs.release import release

EVERY_SECOND = {"escalate_after_s": 1, "repeat_max_s": 1}


class Pair(NamedTuple):
    wearable: Version
    hub: Version


@pytest.fixture(params=["old wearable", "old hub"])
def pair(request):
    return Pair(release(), TODAY) if request.param == "old wearable" else Pair(TODAY, release())


@pytest.fixture(params=["open broker", "the release's broker rules"], autouse=True)
def _broker_rules(request, home):
    if request.param != "open broker":
        home.secure_broker(release())


def test_the_hub_speaks_for_a_wearable_that_has_no_notifier(home, pair):
    family = home.webhook("family")
    home.start_hub(version=pair.hub, notify=[family.settings])
    wearable = home.start_wearable(
        version=pair.wearable, speed=4, notices={"fault_after_s": 1}, alarm={"cancel_hold_s": 0.5}
    )
    home.wait_until_heard()
    wearable.tap("help")
    alarm = family.wait(type="alarm", device="belt-1", name="Grandmother", cause="help")
    wearable.wait_for_signal("sent")
    wearable.cancel()
    family.wait(type="all-clear", id=alarm["id"])
    assert not wearable.has_shown("fault")
    wearable.do("unplug")
    family.wait(type="notice", device="belt-1", cause="sensor")


def test_one_answer_ends_the_calls_of_both(home, pair):
    family, warden = home.webhook("family"), home.webhook("warden")
    home.start_hub(version=pair.hub, notify=[warden.settings], alarm=EVERY_SECOND)
    wearable = home.start_wearable(
        version=pair.wearable, notify=[family.settings], alarm=EVERY_SECOND
    )
    home.wait_until_heard()
    wearable.tap("help")
    alarm_id = family.wait(type="alarm")["id"]
    warden.wait(type="alarm", id=alarm_id)
    answer = home.as_carer("ack", "belt-1", "--by", "nurse", version=pair.hub)
    assert answer.returncode == 0, answer.stderr
    wearable.wait_for_signal("answered")
    for webhook in (family, warden):
        webhook.wait(type="acknowledged", id=alarm_id, acknowledged_by="nurse")
    time.sleep(3 * EVERY_SECOND["repeat_max_s"])
    assert [each.posts()[-1]["type"] for each in (family, warden)] == ["acknowledged"] * 2
