"""A wearable that keeps raising new alarms, or new rounds, below the rate of a flood."""

import threading

import pytest

from tests.rigs.hub import FOR_EVER, calls
from tests.rigs.waiting import DEADLINE_S

BO, CY = "+15555550101", "+15555550102"


def new_ids(rig, n):
    rig.alarm("bad", "raised", f"b{n}")


def new_instances(rig, n):
    rig.alarm("bad", "raised", f"b{n}", instance=f"i{n}")


def new_rounds(rig, n):
    rig.alarm("bad", "raised", "b0", calls=calls("failing", round=n))


BABBLES = pytest.mark.parametrize("babble", [new_ids, new_instances, new_rounds])


@BABBLES
def test_it_cannot_flood_the_carers(rig, babble):
    rig.start(hub=FOR_EVER)
    for n in range(60):
        babble(rig, n)
    assert 0 < (burst := len(rig.told())) <= 20
    for n in range(60, 120):
        babble(rig, n)
        rig.wait(5)
    assert 0 < len(rig.told()) - burst <= 10


def test_rising_rounds_do_not_hold_up_its_own_next_alarm(rig):
    rig.start()
    for n in range(40):
        new_rounds(rig, n)
    rig.alarm("bad", "raised", "real")
    assert rig.web.posts()[-1]["id"] == "real"


@BABBLES
def test_its_slow_requests_do_not_delay_anothers_alarm(rig, babble):
    released, held = threading.Event(), []

    def answer(request):
        if request.method == "POST" and request.json["device"] == "bad":
            held.append(request)
            released.wait(DEADLINE_S)
        return 200, ""

    rig.start().web.answer = answer
    rig.hanging = lambda: len(held)
    try:
        for n in range(30):
            babble(rig, n)
        rig.alarm("belt", "raised")
        assert rig.told() == [("alarm", "belt")]
    finally:
        released.set()


@BABBLES
def test_anothers_alarm_is_next_at_the_modem(rig, babble):
    rig.start(contacts=[("Bo", BO), ("Cy", CY)])
    with rig.modem_hanging():
        for n in range(30):
            babble(rig, n)
        rig.alarm("belt", "raised")
    whose = ["belt" if "belt may have" in text else "bad" for _, text in rig.modem.sent]
    # The text that hung, and at most one for each contact that was in line already.
    assert whose[:5].count("belt") == 2
