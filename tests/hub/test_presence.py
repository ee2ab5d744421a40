import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.rigs.hub import OWN_NOTIFIER
from tests.rigs.process import handrail, write_settings
from tests.rigs.strict_broker import StrictBroker


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_silence_is_one_notice_and_the_return_another(rig, protocol):
    rig.start(mqtt={"protocol": protocol}).appear("belt", name="Ann")
    rig.wait(175)
    assert rig.told() == []
    rig.wait(600, step=10)
    rig.say("belt", "health", {"name": "Ann"})
    assert rig.told() == [("silent", "belt"), ("back", "belt")]
    assert "Ann's wearable has been silent for 3 min" in rig.web.posts()[0]["text"]


def test_a_short_loss_of_wifi_troubles_nobody(rig):
    rig.start().appear("belt")
    rig.vanish("belt")
    rig.wait(60)
    rig.appear("belt")
    rig.wait(600, step=60, beating=["belt"])
    assert rig.told() == []


def test_stored_messages_and_commands_are_no_sign_of_life(rig):
    rig.start().appear("belt")
    rig.wait(185)
    rig.stop()
    rig.resume()
    rig.ack("belt")
    rig.wait(400, step=100)
    assert rig.told() == [("silent", "belt")]


def test_a_wearable_is_remembered_when_the_broker_has_forgotten_it(rig):
    rig.start().say("belt", "health", {})
    rig.stop()
    rig.resume()
    rig.wait(185)
    assert rig.told() == [("silent", "belt")]


def test_a_clean_shutdown_is_told_from_a_loss_and_a_flat_battery_does_not_wait(rig):
    rig.start()
    for device, stopped in (("off", "shutdown"), ("empty", "battery"), ("lost", None)):
        rig.appear(device, stopped=stopped)
        rig.vanish(device)
    assert rig.told() == [("flat", "empty")]
    rig.wait(185)
    assert sorted(rig.told()[1:]) == [("silent", "lost"), ("stopped", "off")]
    rig.appear("off")
    rig.wait(185)
    assert rig.told()[3:] == [("back", "off"), ("silent", "off")]


def test_losing_the_broker_is_one_notice_and_stops_the_clocks(rig):
    rig.start()
    for device in ("a", "b", "dead"):
        rig.appear(device)
    rig.wait(100, beating=["a", "b"])
    rig.broker.stop(signal.SIGTERM)
    rig.until(lambda: rig.hub.link.problem)
    rig.wait(3000, step=500)
    assert rig.told() == [("broker-lost", "hub")]
    rig.broker.start()
    rig.until(lambda: not rig.hub.link.problem)
    rig.publisher.ready()
    rig.wait(70)
    assert rig.told() == [("broker-lost", "hub"), ("broker-back", "hub")]
    rig.wait(20, beating=["a", "b"])
    assert rig.told()[2:] == [("silent", "dead")]


def test_a_broker_that_is_missing_from_the_start_is_one_notice_however_often_the_hub_starts(rig):
    rig.start().stop()
    rig.broker.stop()
    for _ in range(2):
        rig.resume(connected=False)
        rig.wait(100, step=50)
        rig.stop()
    assert rig.told() == [("broker-lost", "hub")]


def test_a_broker_that_never_stays_is_as_good_as_lost(rig):
    rig.start().appear("belt")
    for _ in range(2):
        rig.broker.stop()
        rig.until(lambda: rig.hub.link.problem)
        rig.wait(20)
        rig.broker.start()
        rig.until(lambda: not rig.hub.link.problem)
        rig.wait(2)
    assert rig.told() == [("broker-lost", "hub")]
    assert rig.hub.problem()
    rig.wait(20, step=10)
    assert rig.told()[1:] == [("broker-back", "hub")]
    assert not rig.hub.problem()


def test_a_refused_subscription_is_not_forgotten_when_the_alarms_are_read_again(rig):
    with StrictBroker(rig.broker.port, b"/command", hangs_up=False) as strict:
        rig.start(mqtt={"port": strict.port}, connected=False)
        rig.until(lambda: "refused" in rig.hub.link.problem)
        before = strict.subscriptions
        rig.wait(61)
        assert strict.subscriptions > before
        assert "refused" in rig.hub.link.problem
        assert rig.told() == [("broker-lost", "hub")]
        assert "refused a subscription" in rig.web.posts()[0]["text"]


@pytest.mark.parametrize(("outage_s", "told"), [(600, ["notice", "silent"]), (2400, [])])
def test_a_notice_outlasts_an_outage_of_the_notifier_until_it_is_given_up(
    rig, monkeypatch, outage_s, told
):
    monkeypatch.setattr("edge.notify.queue.MOST_FAILURES", 10)
    rig.web.answer = lambda _request: (503, "")
    rig.start().appear("belt")
    rig.say("belt", "notice", {"id": "n1", "text": "old news by then"})
    rig.wait(outage_s, step=120)
    rig.web.answer = lambda _request: (200, "")
    rig.wait(120)
    assert sorted(cause for cause, device in rig.told() if device == "belt") == told


def test_a_hub_that_can_tell_nobody_does_not_pass_for_a_working_one(rig):
    rig.start(notify=[]).wait(5)
    assert rig.hub.problem() == "no notifier works"


def test_a_frozen_broker_is_not_taken_for_silent_wearables(rig):
    rig.start().appear("belt")
    rig.broker.freeze()
    rig.clock.now += 500
    rig.until(lambda: rig.hub.link.problem)
    rig.clock.now += 60
    rig.until(rig.web.posts)
    assert rig.told() == [("broker-lost", "hub")]
    rig.broker.thaw()


def test_many_silences_at_once_end_in_a_digest(rig):
    rig.start()
    for n in range(40):
        rig.publisher.publish(f"handrail/w{n}/availability", "online")
    rig.settle()
    rig.wait(200, step=10)
    assert [cause for cause, _ in rig.told()] == ["silent"] * 25 + ["digest"]
    assert "Silent: w25, w26" in rig.web.posts()[-1]["text"]
    assert "and 7 more" in rig.web.posts()[-1]["text"]


def test_a_wearables_notice_is_passed_on_once_unless_it_has_told_carers_itself(rig):
    rig.start().appear("belt", name="Ann", **OWN_NOTIFIER)
    text = "Notice from Handrail, not an alarm: Ann. The battery is low. At 10:00 UTC on 1 Mar."
    notice = {"type": "notice", "name": "Ann", "cause": "battery", "text": text}
    rig.say("belt", "notice", notice | {"id": "n1", "notified": True})
    rig.say("belt", "notice", notice | {"id": "n2"})
    for _ in range(2):
        rig.say("belt", "notice", notice | {"id": "n3", "notified": False})
    [post] = rig.web.posts()
    assert post["id"] == "n3"
    assert post["text"].startswith(
        "Notice from Handrail, not an alarm: Ann. The battery is low. At"
    )
    assert post["text"].count("At ") == 1


def test_the_dead_man_url_is_pinged_only_while_the_hub_could_raise_an_alarm(rig, caplog):
    def pings():
        return sum(request.path == "/ping/s3cret" for request in rig.web.requests)

    def is_pinging():
        before = pings()
        for _ in range(8):
            rig.wait(10)
        return pings() > before

    rig.start(hub={"deadman_url": f"{rig.web.url}/ping/s3cret", "deadman_every_s": 10})
    assert is_pinging()
    rig.web.answer = lambda request: (500 if request.path == "/hook" else 200, "")
    rig.alarm("belt", "raised")
    assert not is_pinging()
    rig.web.answer = lambda _request: (200, "")
    rig.wait(120)
    assert is_pinging()
    rig.broker.stop()
    rig.until(lambda: rig.hub.link.problem)
    assert not is_pinging()
    assert "s3cret" not in caplog.text


def test_a_test_from_an_unknown_id_is_passed_on_and_starts_no_watch(rig, tmp_path):
    rig.start()
    laptop = write_settings(tmp_path / "laptop", rig.broker.port)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(handrail, "test", "--config", laptop)
        rig.until(result.done)
    assert result.result().returncode == 0
    rig.settle()
    rig.wait(600, 5)
    assert rig.told() == [("test", "belt-1")]
    assert not rig.hub.roster.wearables


def test_tests_from_many_unknown_ids_are_rationed_and_leave_nothing_behind(rig):
    rig.start()
    for number in range(40):
        rig.say(f"x{number}", "notice", {"type": "test", "text": "Testing."})
    rig.wait(600, 5)
    assert 0 < len(rig.told()) < 25
    assert {kind for kind, _ in rig.told()} == {"test"}
    with rig.state_file() as db:
        assert db.execute("SELECT key FROM state WHERE key GLOB '*[:/]x*'").fetchall() == []
