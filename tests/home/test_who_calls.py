"""Which program calls whom, and what each waits for. A timer set to NEVER_S cannot have fired."""

import signal
import time

import pytest

from tests.rigs.first_message import Setup, Trial
from tests.rigs.home import NEVER_S, NURSE
from tests.rigs.recordings import FALL
from tests.rigs.waiting import eventually

NO_REPEATS = {"escalate_after_s": NEVER_S}
# Long enough for a send on loopback to be confirmed on a busy machine.
AMPLE_S = 5


def check_a_person_is_told(trial):
    trial.wearable.tap("help")
    eventually(trial.has_told_a_person, "the first message")
    trial.wearable.wait_for_signal("sent")


@pytest.mark.parametrize(
    "setup",
    [
        Setup(text="working"),
        Setup(text="working", subscriber=True),
        Setup(text="working", hub="hanging"),
        Setup(webhook="failing", text="working", hub="absent", subscriber=True),
        Setup(hub="working", subscriber=True),
    ],
    ids=str,
)
def test_the_first_message_waits_for_no_timer(home, setup):
    check_a_person_is_told(Trial(home, setup, fallback_after_s=NEVER_S))


@pytest.mark.parametrize(
    "setup",
    [
        Setup(webhook="hanging", text="working", hub="failing", subscriber=True),
        Setup(webhook="hanging", text="hanging", hub="working"),
        Setup(text="failing", hub="working"),
    ],
    ids=str,
)
def test_the_first_message_waits_only_for_the_fallback(home, setup):
    check_a_person_is_told(Trial(home, setup, fallback_after_s=1))


def test_the_panel_shows_sent_only_once_a_person_has_been_reached(home):
    heard, warden = home.subscribe(), home.webhook("warden", "failing")
    home.start_hub(notify=[warden.settings], alarm=NO_REPEATS)
    wearable = home.start_wearable(alarm=NO_REPEATS)
    home.wait_for_hub_to_see()
    # The ack's refusal proves that the wearable has read what the hub published before it.
    heard.publish("handrail/belt-1/command", {"command": "ack", "id": "none"})
    heard.wait("response", ok=False)
    wearable.tap("help")
    eventually(lambda: warden.tried(type="alarm")[1:], "the hub's second try")
    assert wearable.has_shown("sending")
    assert not wearable.has_shown("sent")
    assert heard.on("alarm")[-1]["reached"] == []
    warden.mode = "working"
    wearable.wait_for_signal("sent")
    heard.wait("alarm", state="raised", reached=["hub: warden"])


def test_a_wearable_with_nothing_better_takes_the_brokers_receipt(home):
    trial = Trial(home, Setup(subscriber=True), fallback_after_s=NEVER_S)
    trial.wearable.tap("help")
    trial.wearable.wait_for_signal("sent")


def test_once_a_person_is_reached_the_texts_and_the_hub_wait_for_the_next_round(home):
    heard, family, warden = home.subscribe(), home.webhook("family"), home.webhook("warden")
    alarm = NO_REPEATS | {"fallback_after_s": AMPLE_S}
    home.start_hub(notify=[warden.settings], alarm=alarm)
    wearable = home.start_wearable(
        notify=[family.settings, NURSE], alarm=alarm, device={"timezone": "Asia/Tokyo"}
    )
    home.wait_until_heard()
    wearable.tap("help")
    alarm_id = family.wait(type="alarm")["id"]
    status = heard.wait("alarm", id=alarm_id, state="raised", reached=["family"])
    assert (status["name"], status["timezone"]) == ("Grandmother", "Asia/Tokyo")
    assert (status["calls"]["round"], status["falls"]) == (0, 0)
    time.sleep(AMPLE_S + 1)
    assert wearable.texts(NURSE) == warden.tried() == []


def test_the_hub_joins_in_after_its_own_wait_and_one_answer_ends_both(home):
    heard, family, warden = home.subscribe(), home.webhook("family"), home.webhook("warden")
    alarm = NO_REPEATS | {"fallback_after_s": NEVER_S}
    home.start_hub(notify=[warden.settings], alarm=alarm, hub={"escalate_after_s": 1})
    wearable = home.start_wearable(notify=[family.settings], alarm=alarm)
    home.wait_until_heard()
    wearable.tap("help")
    alarm_id = warden.wait(type="alarm")["id"]
    heard.wait("alarm", lambda status: set(status["reached"]) == {"family", "hub: warden"})
    heard.wait("hub", lambda hub: alarm_id in [each["id"] for each in hub["alarms"]])
    assert home.as_carer("ack", "belt-1", "--by", "nurse").returncode == 0
    for webhook in (family, warden):
        webhook.wait(type="acknowledged", id=alarm_id, acknowledged_by="nurse")
    wearable.wait_for_signal("answered")


def test_a_reply_by_text_to_the_wearable_ends_the_hubs_calls(home):
    warden = home.webhook("warden")
    home.start_hub(notify=[warden.settings], alarm=NO_REPEATS, hub={"escalate_after_s": 0})
    wearable = home.start_wearable(notify=[NURSE], alarm=NO_REPEATS)
    home.wait_until_heard()
    wearable.tap("help")
    wearable.wait_for_text(NURSE, "ALARM")
    alarm_id = warden.wait(type="alarm")["id"]
    wearable.do(f"text {NURSE['phone']} OK")
    warden.wait(type="acknowledged", id=alarm_id, acknowledged_by="nurse")


def test_a_shared_destination_gets_each_round_and_the_ending_once_in_the_wearers_time(home):
    family, warden = home.webhook("family"), home.webhook("warden")
    alarm = {"escalate_after_s": 2, "repeat_max_s": 2, "fallback_after_s": AMPLE_S}
    home.start_hub(
        notify=[family.settings | {"name": "relatives"}, warden.settings],
        alarm=alarm,
        device={"timezone": "UTC"},
    )
    wearable = home.start_wearable(
        notify=[family.settings], alarm=alarm, device={"timezone": "Asia/Tokyo"}
    )
    home.wait_until_heard()
    wearable.tap("help")
    family.wait(type="alarm", repeat=3)
    warden.wait(type="alarm")
    assert home.as_carer("ack", "belt-1").returncode == 0
    for webhook in (family, warden):
        webhook.wait(type="acknowledged")
    time.sleep(AMPLE_S + 1)
    *rounds, ending = [(body["type"], body["repeat"]) for body in family.posts()]
    assert rounds == [("alarm", number) for number in range(len(rounds))]
    assert ending[0] == "acknowledged"
    assert [body for body in family.posts() + warden.posts() if "JST" not in body["text"]] == []


def test_the_hub_carries_on_the_rounds_of_a_wearable_that_dies(home):
    family, alarm = home.webhook("family"), {"escalate_after_s": 1, "repeat_max_s": 1}
    home.start_hub(notify=[family.settings], alarm=alarm)
    wearable = home.start_wearable(notify=[family.settings], alarm=alarm)
    home.wait_until_heard()
    wearable.tap("help")
    alarm_id = family.wait(type="alarm", repeat=1)["id"]
    wearable.stop(signal.SIGKILL)
    last = max(body["repeat"] for body in family.tried(type="alarm"))
    family.wait(type="alarm", id=alarm_id, repeat=last + 2)
    assert home.as_carer("ack", "belt-1").returncode == 0
    family.wait(type="acknowledged", id=alarm_id)


@pytest.mark.parametrize("caller", ["wearable", "hub"])
def test_a_second_fall_gives_a_round_at_once_that_says_so(home, caller):
    heard, family = home.subscribe(), home.webhook("family")
    alarm = NO_REPEATS | {"countdown_s": 0, "fallback_after_s": NEVER_S}
    if caller == "hub":
        home.start_hub(notify=[family.settings], alarm=alarm)
    home.start_wearable(
        script=(*FALL, ("stand", 8), *FALL),
        speed=4,
        notify=[family.settings] if caller == "wearable" else [],
        alarm=alarm,
    )
    first = family.wait(type="alarm")
    eventually(lambda: len({fall["id"] for fall in heard.on("fall")}) == 2, "the second fall")
    [second] = eventually(lambda: family.posts(type="alarm")[1:], "a second round")
    assert second["id"] == first["id"]
    assert "again" in second["text"]
    assert "again" not in first["text"]
    heard.wait("alarm", id=first["id"], state="raised", falls=2)
