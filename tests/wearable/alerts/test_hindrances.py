"""Things that could hold an alarm up, or end it, though they have nothing to do with it."""

import socket
import threading
import tracemalloc

import numpy as np
import pytest

from drivers.sim import SyntheticWearer
from edge.config import Settings
from edge.detect import Fall, Stream
from edge.notify.notices import Notice
from edge.wearable.mqtt.link import MOST_UNREAD
from edge.wearable.sensing.detection import Detected, Detection
from edge.wearable.sensing.feeds import Feed
from tests.rigs.carers import COMMAND, CONTACT, CONTACTS, FIRST, SECOND, SLOW, hook
from tests.rigs.device import Device
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually

ALLOW = "topic readwrite handrail/#\n"
WITHOUT_HOME_ASSISTANT = {"home_assistant": {"enabled": False}}


def test_a_name_look_up_that_never_returns_does_not_block_its_channel(
    tmp_path, broker, web, monkeypatch
):
    released, stuck, look_up = threading.Event(), [], socket.getaddrinfo

    def hanging_twice(host, *args, **options):
        if host == "carer.test" and len(stuck) < 2:
            stuck.append(host)
            released.wait(90)
        return look_up("127.0.0.1", *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", hanging_twice)
    monkeypatch.setattr("edge.net.route.SYSTEM_LOOKUP_S", 1)
    named = {"kind": "webhook", "url": f"http://carer.test:{web.server_port}"}
    with Device(tmp_path, broker.port, notify=[named]) as device:
        device.tap("help")
        device.skip_until(lambda: web.posts(type="alarm"), step=1)
    released.set()


def test_a_text_goes_as_soon_as_the_modem_is_ready(tmp_path, broker):
    device = Device(tmp_path, broker.port, notify=[CONTACT], alarm={"escalate_after_s": 3600})
    device.modem.state = "searching"
    with device:
        device.tap("help")
        device.skip_until(lambda: device.queued("first").failures >= 7, step=20)
        device.modem.state = "ready"
        device.skip(2)
        eventually(lambda: any("ALARM" in text for _, text in device.modem.sent))


def test_no_routine_text_takes_the_modem_while_an_alarm_may_need_it(tmp_path, broker):
    with Device(tmp_path, broker.port, notify=[CONTACT]) as device:
        device.tap("help")
        device.on_loop(lambda: device.service.notices.tell(Notice("battery", "It is low.")))
        device.skip_until(lambda: device.modem.sent)
        device.cancel()
        eventually(lambda: any("It is low" in text for _, text in device.modem.sent))
    assert device.modem.sent[0][1].startswith("ALARM")


def test_a_new_alarm_does_not_queue_behind_the_last_ones_all_clears(tmp_path, broker):
    with Device(tmp_path, broker.port, notify=CONTACTS) as device:
        modem, started, released = device.modem, threading.Event(), threading.Event()
        device.tap("help")
        device.wait_for_sends()
        assert len(modem.sent) == 2
        modem.sent.clear()
        send = modem.send_sms
        modem.send_sms = lambda *text: started.set() or (released.wait(60) and send(*text))
        device.cancel()
        started.wait(60)
        device.tap("help")
        released.set()
        eventually(lambda: sum("ALARM" in text for _, text in modem.sent) >= 2)
        assert device.faults == {}
    openings = [(number, text.partition(":")[0]) for number, text in modem.sent]
    assert openings == [(FIRST, "All clear"), (FIRST, "ALARM"), (SECOND, "ALARM")]


def test_an_error_in_making_a_message_does_not_block_its_channel(
    tmp_path, broker, web, monkeypatch
):
    notify = [hook(web), CONTACT]
    with Device(tmp_path, broker.port, notify=notify) as device:
        with monkeypatch.context() as broken:
            broken.setattr(device.modem, "fix", lambda: 1 / 0)
            device.tap("help")
            eventually(lambda: "internal error" in device.faults.get("link webhook", ""))
        device.skip_until(lambda: web.posts(type="alarm"), step=1)


def test_a_flood_of_commands_builds_no_backlog_and_gets_few_answers(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port) as device:
        device.tap("help")
        ack = {"command": "ack", "id": subscriber.wait("alarm", state="raised")["id"]}
        resume = threading.Event()
        device.loop.post(resume.wait, 45)
        for _ in range(400):
            subscriber.publish(COMMAND, ack)
        backlog = device.loop._jobs.qsize()
        resume.set()
        subscriber.wait("alarm", state="acknowledged")

        def answered():
            subscriber.publish(COMMAND, ack | {"request": "last"})
            return any(each["request"] for each in subscriber.on("response"))

        eventually(answered)
    assert backlog < 2 * MOST_UNREAD
    assert len(subscriber.on("response")) < 200


def test_a_huge_command_under_3_1_1_is_not_held_in_memory(tmp_path, broker, subscriber):
    with Subscriber(broker.port, "handrail/+/response") as answers:
        subscriber.client.unsubscribe("handrail/#")
        subscriber.publish(COMMAND, bytes(30_000_000), retain=True)
        device = Device(tmp_path, broker.port, mqtt={"protocol": "3.1.1"})
        broker.freeze()
        with device:
            tracemalloc.start()
            broker.thaw()
            error = answers.wait("response")["error"]
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert "larger than" in error
    assert peak < 20_000_000


def test_on_connecting_the_alarm_goes_before_routine_messages_and_state(
    tmp_path, broker, subscriber
):
    device = Device(tmp_path, broker.port, **WITHOUT_HOME_ASSISTANT)
    broker.freeze()
    with device:
        device.on_loop(lambda: device.service.notices.tell(Notice("battery", "It is low.")))
        device.tap("help")
        broker.thaw()
        subscriber.wait("notice")
    leaves = [each.topic.split("/")[-1] for each in subscriber.heard]
    assert leaves[:2] == ["availability", "alarm"]


@pytest.mark.parametrize(("protocol", "leaf"), [("3.1.1", "alarm"), ("5", "alarm"), ("5", "steps")])
def test_state_that_was_refused_arrives_once_the_rules_allow_it(tmp_path, protocol, leaf):
    with (
        Mosquitto(tmp_path / "broker", acl=f"{ALLOW}topic deny handrail/belt-1/{leaf}\n") as broker,
        Subscriber(broker.port) as subscriber,
        Device(tmp_path, broker.port, mqtt={"protocol": protocol}) as device,
    ):
        device.tap("help")
        eventually(lambda: leaf in device.service.health.faults.get("link mqtt", ""))
        broker.set_acl(ALLOW)
        device.skip_until(lambda: subscriber.on(leaf))
        device.skip_until(lambda: "link mqtt" not in device.service.health.faults)


def test_a_refusal_of_a_message_that_is_sent_once_does_not_stay_in_health(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", acl=f"{ALLOW}topic deny handrail/+/response\n") as broker,
        Subscriber(broker.port) as subscriber,
        Device(tmp_path, broker.port) as device,
    ):
        subscriber.wait("health")
        subscriber.publish(COMMAND, "nonsense")
        eventually(lambda: "link mqtt" in device.service.health.faults)
        device.skip_until(lambda: "link mqtt" not in device.service.health.faults)


def test_having_no_way_out_is_a_fault(tmp_path):
    with Device(tmp_path, 1, mqtt={"enabled": False}) as device:
        eventually(lambda: "fault" in device.signals)
        assert "reaches nobody" in device.service.health.faults["alarm"]


def test_an_alarms_outcome_does_not_clear_a_fault_in_keeping_recordings(tmp_path, broker):
    (tmp_path / "state").write_text("a file where the folder should be")
    with Device(tmp_path, broker.port, alarm=SLOW) as device:
        device.fall()
        eventually(lambda: "fall recordings" in device.service.health.faults)
        device.cancel()
    device.loop.run_ready()
    assert "fall recordings" in device.service.health.faults


def test_a_recording_that_can_never_fit_is_a_fault_and_pushes_out_no_other(tmp_path, broker):
    earlier = tmp_path / "state/falls/20260310T120000.000Z_a_raised.csv"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("t,ax,ay,az\n")
    with Device(tmp_path, broker.port, alarm=SLOW, clips={"max_mb": 0.01}) as device:
        device.fall()
        eventually(lambda: "max_mb" in device.service.health.faults.get("fall recordings", ""))
    assert earlier.exists()


def test_an_internal_error_just_after_the_impact_does_not_lose_the_fall():
    rows = SyntheticWearer([("stand", 4), ("fall", 7)]).sample(np.arange(1100) / 100)
    impact = np.linalg.norm(rows[:, :3], axis=1).argmax()
    reports = []
    detection = Detection(Settings(), reports.append)

    def falls():
        return [r for r in reports if isinstance(r, Detected) and isinstance(r.event, Fall)]

    detection.take(Feed(Stream(100, gyro=True), rows[: impact + 150].copy(), None, 0))
    assert falls() == []
    detection.start_afresh("an internal error")
    assert len(falls()) == 1


def test_an_error_in_the_sensing_threads_sleep_does_not_end_detection(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port, speed=10) as device:

        def fail_once(_seconds):
            del device.sensor_clock.sleep
            raise OSError(22, "Invalid argument")

        subscriber.wait("health", lambda health: health["sensor"]["state"] == "ok")
        sensing = device.service._sensing
        device.sensor_clock.sleep = fail_once
        eventually(lambda: sensing.detection.problem, "the error")
        eventually(lambda: not sensing.detection.problem, "detection to start afresh")
        device.fall()
        subscriber.wait("fall")
