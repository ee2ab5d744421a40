"""Notices that a wearable could not tell, the hub's own, and how they share the modem."""

from tests.rigs.hub import FOR_EVER, OWN_NOTIFIER

BO = "+15555550101"
FAILING = {"links": {"mqtt": {"ok": True}, "ntfy": {"ok": False, "cause": "HTTP 401"}}}


def say_notice(rig, cause, **more):
    notice = {"type": "notice", "id": cause, "cause": cause, "text": f"Fault in '{cause}'."}
    rig.say("belt", "notice", notice | more)


def test_an_old_wearables_notices_are_told_once_its_only_notifier_fails(rig):
    rig.start(hub=FOR_EVER).appear("belt", **OWN_NOTIFIER)
    say_notice(rig, "battery", notified=True)
    rig.wait(120)
    say_notice(rig, "sensor", notified=True)
    assert rig.told() == []
    for _ in range(2):
        rig.appear("belt", **FAILING)
    say_notice(rig, "link ntfy", notified=True)
    assert rig.told() == [("sensor", "belt"), ("link ntfy", "belt")]


def test_the_end_of_a_fault_that_the_hub_told_is_told_too_even_after_a_restart(rig):
    rig.start().appear("belt", **OWN_NOTIFIER)
    say_notice(rig, "sensor", destinations=[])
    rig.stop()
    rig.resume()
    for cause in ("sensor", "battery"):
        say_notice(rig, cause, id=f"{cause} over", destinations=["its own"], ended=True)
    assert [post["id"] for post in rig.web.posts()] == ["sensor", "sensor over"]


def test_a_notice_by_text_waits_in_a_countdown_so_a_hanging_modem_cannot_hold_the_alarm(rig):
    rig.start(contacts=[("Bo", BO)]).alarm("belt", "countdown")
    with rig.modem_hanging():
        say_notice(rig, "sensor")
        assert (rig.told(), rig.hanging()) == ([("sensor", "belt")], 0)
        rig.alarm("belt", "raised")
    rig.alarm("belt", "idle", last_outcome="cancelled")
    titles = [text.split()[0] for _, text in rig.modem.sent]
    assert titles == ["ALARM:", "All", "Notice"]


def test_the_hub_tells_of_its_own_failing_notifier_and_of_its_return(rig):
    rig.start(contacts=[("Bo", BO)], notices={"link_fault_after_s": 60})
    rig.modem.state = "no-sim"
    rig.wait(60, step=30)
    assert rig.told() == []
    rig.wait(60, step=30)
    rig.modem.state = "ready"
    rig.wait(60, step=30)
    began, ended = (post["text"] for post in rig.web.posts(device="hub", cause="link Bo"))
    assert ("no SIM" in began, "is over" in ended) == (True, True)


def test_a_test_goes_through_a_channel_that_takes_no_notices(rig):
    rig.start(notify=[{"kind": "sms", "name": "Bo", "phone": BO, "notices": False}]).appear("belt")
    say_notice(rig, "sensor")
    for _ in range(2):
        rig.say("belt", "notice", {"type": "test", "id": "t1"})
    assert [text.split()[0] for _, text in rig.modem.sent] == ["TEST"]
    result = {"id": "t1", "channels": {"Bo": {"ok": True, "cause": None}}}
    assert rig.report("belt")["test"] == result
