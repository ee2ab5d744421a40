"""From the sensor and the buttons to a real broker, a web server and the simulated modem."""

import json
import threading
from dataclasses import replace
from itertools import groupby

import pytest

from drivers.modem import Fix
from edge.demo.wifi import Wifi
from tests.rigs.carers import COMMAND, CONTACT, CONTACTS, FIRST, SECOND, SLOW, hook
from tests.rigs.device import Device, SkippingClock
from tests.rigs.mosquitto import Mosquitto, free_port
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer


def states(subscriber):
    return [state for state, _ in groupby(each["state"] for each in subscriber.on("alarm"))]


def test_a_fall_counts_down_is_raised_and_is_acknowledged(tmp_path, broker, subscriber, web):
    with Device(tmp_path, broker.port, alarm=SLOW, notify=[hook(web)]) as device:
        subscriber.wait("alarm", state="idle")
        assert device.signals == ("running", "linked")
        device.fall()
        fall = subscriber.wait("fall", method="impact")
        subscriber.wait("alarm", state="countdown", id=fall["id"], cause="fall")
        eventually(lambda: device.panel.is_on("red") and device.panel.is_on("buzzer"))
        device.wait_for_sends()
        assert web.requests == []

        device.skip(300)
        web.wait(type="alarm", id=fall["id"], cause="fall")
        eventually(lambda: device.signals == ("linked", "sent"))
        subscriber.publish(
            COMMAND, {"command": "ack", "id": fall["id"], "by": "Zoë", "request": "7"}
        )
        subscriber.wait("response", ok=True, request="7")
        web.wait(type="acknowledged", acknowledged_by="Zoë")
        assert device.signals == ("linked", "answered")
        assert (device.panel.is_on("green"), device.panel.is_on("red")) == (True, False)
        subscriber.wait("alarm", state="acknowledged")
    assert states(subscriber) == ["idle", "countdown", "raised", "acknowledged"]
    assert {each.qos for each in subscriber.heard} == {1}
    assert not any(device.panel.is_on(part) for part in ("green", "blue", "red", "buzzer"))


def test_getting_up_and_walking_ends_the_countdown_and_the_fall_is_still_published(
    tmp_path, broker, subscriber
):
    with Device(tmp_path, broker.port, alarm=SLOW) as device:
        device.act(("walk", 12), ("fall", 8), ("get up", 5), ("walk", 14))
        subscriber.wait("alarm", state="idle", last_outcome="recovered")
    assert len(subscriber.on("fall")) == 1


def test_a_steady_rhythm_while_lying_on_the_floor_is_no_recovery(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port, alarm=SLOW) as device:
        device.act(("walk", 12), ("fall", 8))
        before = subscriber.wait("steps", lambda steps: steps["today"] > 15)["today"]
        upright = device.actor.sample
        device.actor.sample = lambda times: upright(times)[:, [2, 1, 0, 5, 4, 3]]
        device.act(("walk", 30))
        subscriber.wait("steps", lambda steps: steps["today"] > before + 30)
        assert device.phase == "countdown"


def test_help_works_with_a_dead_sensor_and_cancel_sends_the_all_clear(
    tmp_path, broker, subscriber, web
):
    with Device(tmp_path, broker.port, notify=[hook(web)]) as device:
        device.simulation.buses.twins[0].unplug()
        subscriber.wait("health", lambda health: "sensor" in health["faults"])
        device.tap("help")
        alarm = web.wait(type="alarm", cause="help")
        device.tap("cancel")
        assert device.phase == "raised"
        with device.holding("cancel"):
            device.skip(2.1)
            assert "let go to cancel" in device.signals
        web.wait(type="all-clear", id=alarm["id"])
        subscriber.wait("alarm", state="idle", id=alarm["id"], last_outcome="cancelled")


def test_a_gpio_failure_is_reported_and_detection_goes_on(tmp_path, broker, subscriber):
    def no_pins():
        raise PermissionError(13, "Permission denied", "/dev/gpiochip0")

    device = Device(tmp_path, broker.port)
    device.hardware = replace(device.hardware, open_pins=no_pins)
    with device:
        subscriber.wait("health", lambda health: "group gpio" in health["faults"].get("panel", ""))
        device.fall()
        subscriber.wait("fall")


def test_a_channel_that_hangs_delays_no_other(tmp_path, broker, subscriber, web):
    released = threading.Event()
    with (
        WebServer() as stuck,
        Device(tmp_path, broker.port, notify=[hook(stuck), hook(web)]) as device,
    ):
        stuck.answer = lambda _request: released.wait(60) and (200, "")
        device.tap("help")
        web.wait(type="alarm")
        subscriber.wait("alarm", state="raised")
        assert device.queued("webhook").failures == 0
        released.set()


@pytest.mark.parametrize(
    ("payload", "retain", "cause"),
    [
        ({"command": "ack", "id": "ID"}, True, "retained"),
        ({"command": "ack", "id": "an older alarm"}, False, "not the id of an open alarm"),
        ({"command": "ack"}, False, "'id' must name"),
        ({"command": "ack", "id": ["ID"]}, False, "printable text"),
        ({"command": "ack", "id": "ID", "by": "\x1b[2J"}, False, "printable text"),
        ({"command": "ack", "id": "ID", "padding": "x" * 5000}, False, "larger than"),
        ({"command": "cancel", "id": "ID"}, False, "must be one of"),
        (["ack", "ID"], False, "not a JSON object"),
        (b"\xff\xfe{", False, "not JSON"),
    ],
)
def test_a_bad_command_silences_nothing(tmp_path, broker, subscriber, payload, retain, cause):
    with Device(tmp_path, broker.port) as device:
        device.tap("help")
        alarm_id = subscriber.wait("alarm", state="raised")["id"]
        if not isinstance(payload, bytes):
            payload = json.dumps(payload).replace('"ID"', f'"{alarm_id}"')
        subscriber.publish(COMMAND, payload, retain=retain)
        assert cause in subscriber.wait("response", ok=False)["error"]
        assert device.phase == "raised"


def test_an_unanswered_alarm_is_texted_with_its_position_until_a_contact_replies(
    tmp_path, broker, subscriber, web
):
    with Device(tmp_path, broker.port, notify=[hook(web), *CONTACTS]) as device:
        subscriber.wait("health")
        device.modem.position = Fix(51.5, -0.1, device.clock.monotonic() - 120)
        device.modem.deliver(FIRST, "OK, from last week")
        with device.clock.stopped():
            device.on_loop(lambda: device.service.alarm.button("help", True))
            eventually(lambda: "sent" in device.signals)
            device.skip(15)
            device.wait_for_sends()
        assert device.modem.sent == []
        device.skip(45)
        eventually(lambda: len(device.modem.sent) == 2)
        assert [number for number, _ in device.modem.sent] == [FIRST, SECOND]
        assert (
            "Position 3 min ago: https://maps.google.com/?q=51.50000,-0.10000"
            in device.modem.sent[0][1]
        )

        device.modem.deliver("+15555550199", "OK")
        device.skip_until(lambda: len(device.modem.sent) >= 4)
        assert device.phase == "raised"
        device.modem.deliver(FIRST, "ok")
        device.skip_until(lambda: "Answered: first" in device.modem.sent[-1][1], step=1)
        assert device.modem.sent[-1][0] == SECOND


@pytest.mark.parametrize("has_webhook", [False, True], ids=["no webhook", "a failing webhook"])
def test_texts_go_at_once_when_there_is_nothing_to_wait_for(
    tmp_path, broker, subscriber, web, has_webhook
):
    web.answer = lambda _request: (503, "")
    notify, alarm = [hook(web)] * has_webhook + CONTACTS, {"fallback_after_s": 600}
    with Device(tmp_path, broker.port, notify=notify, alarm=alarm) as device:
        subscriber.wait("health")
        device.tap("help")
        eventually(lambda: len(device.modem.sent) == 2)
        assert "still unanswered" not in device.modem.sent[0][1]


def signal_once_the_broker_has_the_alarm(device):
    device.tap("help")
    device.wait_for_broker()
    return device.signals[-1]


def test_a_broker_with_no_subscriber_has_not_confirmed(tmp_path, broker):
    with Device(tmp_path, broker.port) as device:
        assert signal_once_the_broker_has_the_alarm(device) == "sending"


@pytest.mark.parametrize(("has_notifier", "signal"), [(False, "sent"), (True, "sending")])
def test_a_broker_with_a_subscriber_confirms_only_if_there_is_no_notifier(
    tmp_path, broker, subscriber, web, has_notifier, signal
):
    web.answer = lambda _request: (503, "")
    with Device(tmp_path, broker.port, notify=[hook(web)] * has_notifier) as device:
        assert signal_once_the_broker_has_the_alarm(device) == signal


def test_the_broker_confirms_an_alarm_that_an_earlier_run_queued(tmp_path, broker, subscriber):
    with Device(tmp_path, free_port()) as device:
        device.tap("help")
        device.skip(15)
    with Device(tmp_path, broker.port, clock=device.clock) as device:
        device.wait_for_broker()
        assert device.signals[-1] == "sent"


def test_a_hub_is_remembered_until_its_topic_is_cleared(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port) as device:
        subscriber.wait("health")
        subscriber.publish("handrail/belt-1/hub", {"presence": "online"})
        subscriber.publish(COMMAND, "answered after the hub's report is read")
        subscriber.wait("response")
    with Device(tmp_path, broker.port) as device:
        assert signal_once_the_broker_has_the_alarm(device) == "sending"
        subscriber.publish("handrail/belt-1/hub", "", retain=True)
        eventually(lambda: "sent" in device.signals)
    with Device(tmp_path, broker.port) as device:
        assert "sent" in device.signals


def test_a_fall_while_the_alarm_is_raised_is_a_new_round(tmp_path, broker, subscriber, web):
    alarm = {"countdown_s": 0, "escalate_after_s": 600}
    with Device(tmp_path, broker.port, alarm=alarm, notify=[hook(web)]) as device:
        device.fall()
        alarm_id = web.wait(type="alarm")["id"]
        device.fall()
        assert "fallen again" in web.wait(type="alarm", id=alarm_id, repeat=1)["text"]
        subscriber.wait("alarm", id=alarm_id, state="raised", falls=2, reached=["webhook"])


def test_a_refused_text_stays_undelivered_while_other_channels_are_tried(tmp_path, broker, web):
    broker.stop()
    web.answer = lambda _request: (503, "")
    with Device(tmp_path, broker.port, notify=[CONTACT, hook(web)]) as device:
        device.modem.send_failure = "the network refused it"
        device.tap("help")
        device.skip_until(lambda: "link first" in device.service.health.faults)
        assert "sending" in device.signals
        web.answer = lambda _request: (200, "")
        device.skip_until(lambda: web.posts(type="alarm"))
        device.modem.send_failure = None
        device.skip_until(lambda: any("ALARM" in text for _, text in device.modem.sent))


def test_one_fall_holds_the_alarm_through_restarts_until_it_is_acknowledged(
    tmp_path, broker, subscriber, web
):
    with Device(tmp_path, broker.port, notify=[hook(web)]) as device:
        device.fall()
        alarm_id = subscriber.wait("fall")["id"]
    for boot in ("second", "third"):
        web.accepted.clear()
        with Device(
            tmp_path, broker.port, clock=SkippingClock(boot=boot), notify=[hook(web)]
        ) as device:
            web.wait(type="alarm", id=alarm_id)
            device.act(("walk", 20))
            device.skip(86400)
            with Subscriber(broker.port) as late:
                late.wait("alarm", state="raised", id=alarm_id)
            assert device.phase == "raised"


@pytest.mark.parametrize("trouble", ["corrupt", "unwritable"])
def test_with_a_bad_store_the_alarm_goes_out_from_memory(
    tmp_path, broker, subscriber, web, trouble
):
    if trouble == "corrupt":
        (tmp_path / "state").mkdir()
        (tmp_path / "state/handrail.db").write_bytes(b"rubbish" * 999)
    else:
        (tmp_path / "state").write_text("a file where the folder should be")
    with Device(tmp_path, broker.port, alarm={"countdown_s": 0}, notify=[hook(web)]) as device:
        device.fall()
        web.wait(type="alarm", id=subscriber.wait("fall")["id"])
        part = "state file" if trouble == "corrupt" else "store"
        subscriber.wait("health", lambda health: part in health["faults"])
    if trouble == "corrupt":
        assert (tmp_path / "state/handrail.db.damaged-1").read_bytes() == b"rubbish" * 999


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_fall_that_the_broker_refuses_stays_in_the_outbox(tmp_path, protocol):
    rules = "topic readwrite handrail/#\ntopic deny handrail/belt-1/fall\n"
    with Mosquitto(tmp_path / "broker", acl=rules) as broker, Subscriber(broker.port) as subscriber:
        with Device(tmp_path, broker.port, mqtt={"protocol": protocol}) as device:
            device.fall()
            health = subscriber.wait("health", lambda h: "fall" in h["faults"].get("link mqtt", ""))
            assert health["outbox"] >= 1
        broker.set_acl("topic readwrite handrail/#\n")
        with Device(tmp_path, broker.port, mqtt={"protocol": protocol}) as device:
            subscriber.wait("fall")
            device.wait_for_broker()


def test_a_fall_sent_into_a_half_open_link_is_sent_again(tmp_path, broker, subscriber):
    wifi = Wifi(broker.port)
    with Device(tmp_path, wifi.port) as device:
        subscriber.wait("health")
        wifi.working = False
        device.fall()
        eventually(lambda: "linked" not in device.signals)
        wifi.working = True
        subscriber.wait("fall")
    wifi.close()


def test_a_stale_last_will_is_corrected(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port):
        subscriber.wait("availability")
        subscriber.publish("handrail/belt-1/availability", "offline", retain=True)
        eventually(lambda: subscriber.on("availability") == ["online", "offline", "online"])


def test_paths_are_checked_on_a_schedule_without_sending_a_message(tmp_path, broker, subscriber):
    with WebServer() as web:
        device = Device(tmp_path, broker.port, notify=[hook(web), *CONTACTS]).__enter__()
        names = ("webhook", "first", "mqtt", "modem")
        subscriber.wait("health", lambda h: all(h["links"].get(n, {}).get("ok") for n in names))
    try:
        device.modem.state = "no-sim"
        device.skip(900)
        health = subscriber.wait(
            "health", lambda h: {"link webhook", "link modem"} <= {*h["faults"]}
        )
        assert health["links"]["webhook"]["cause"] == "connection refused"
        assert (health["links"]["first"]["ok"], web.requests) == (False, [])
        assert "fault" in device.signals
    finally:
        device.__exit__(None)
