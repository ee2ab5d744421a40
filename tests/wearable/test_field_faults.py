"""Faults seen on real devices, followed through the whole service. docs/testing.md lists them."""

import signal
import ssl
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from drivers.modem.gnss import FixTracker
from edge.protocol.topics import NoticeReport
from edge.runtime.store import Store
from edge.wearable.mqtt.outbox import Priority
from edge.wearable.wiring import STATE_FILE
from tests.rigs.carers import COMMAND, CONTACT, SLOW, hook
from tests.rigs.device import Device, SkippingClock
from tests.rigs.drivers.modem_usb import sentence
from tests.rigs.endurance.home import ZONE, Home
from tests.rigs.process import Running, write_settings
from tests.rigs.recordings import STILL, write_recording
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer


@pytest.mark.parametrize(("fix_flag", "has_position"), [("", False), ("1", True)])
def test_coordinates_with_an_empty_fix_flag_reach_no_carer(
    tmp_path, broker, web, fix_flag, has_position
):
    tracker, notify = FixTracker(), [hook(web), CONTACT]
    with Device(tmp_path, broker.port, notify=notify) as device:
        now = device.clock.monotonic()
        tracker.update("", now - 1)
        tracker.update(sentence(f"GPGGA,120000.0,4830.000,N,01115.000,E,{fix_flag},08,,,,,,,"), now)
        device.modem.position = tracker.fix
        device.tap("help")
        assert bool(web.wait(type="alarm")["location"]) is has_position
        device.skip_until(lambda: device.modem.sent)
        assert ("48.5" in device.modem.sent[0][1]) is has_position


def test_callmebots_word_that_a_number_is_paused_leaves_the_alarm_owed(tmp_path, broker, web):
    broker.stop()
    web.answer = lambda _request: (208, "Message queued")
    bot = {"kind": "callmebot", "url": web.url, "phone": CONTACT["phone"], "apikey": "key-4417"}
    with Device(tmp_path, broker.port, notify=[bot]) as device:
        device.tap("help")
        device.skip_until(lambda: len(web.requests) >= 3, step=1)
        assert "sending" in device.signals
        web.answer = lambda _request: (200, "Message queued")
        device.skip_until(lambda: "sent" in device.signals, step=1)


def test_a_bulk_of_messages_from_two_threads_leaves_no_row_in_the_outbox(
    tmp_path, broker, subscriber
):
    with Device(tmp_path, broker.port) as device:
        link = device.service.link

        def enqueue(key):
            link.enqueue(key, NoticeReport(id=key), Priority.ROUTINE)
            link.flush()

        def publish(name):
            for number in range(100):
                device.loop.post(enqueue, f"{name}{number}")

        for name in "ab":
            threading.Thread(target=publish, args=(name,)).start()
        eventually(
            lambda: len({each["id"] for each in subscriber.on("notice")}) == 200, timeout=120
        )
        eventually(lambda: not device.on_loop(lambda: len(link.outbox)))
    with closing(Store(device.settings.device.state_dir / STATE_FILE)) as store:
        assert store.keys("outbox") == []


def test_a_clock_that_jumps_keeps_the_countdown_and_https_that_fails_on_the_date_is_retried(
    tmp_path, broker
):
    """OpenSSL reads the system's clock, so the certificate's dates move instead."""
    broker.stop()
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    months_on = datetime.now(UTC) + timedelta(days=90)
    authority.issue_cert("127.0.0.1", not_before=months_on).configure_cert(context)
    clock = SkippingClock()
    clock.wall_offset = -90 * 86400
    with WebServer(context) as web:
        notify = [hook(web) | {"ca_file": tmp_path / "ca.pem"}, CONTACT]
        with Device(tmp_path, broker.port, clock=clock, alarm=SLOW, notify=notify) as device:
            device.fall()
            clock.wall_offset = 0
            device.skip(100)
            assert device.phase == "countdown"
            device.skip(200)
            device.skip_until(lambda: any("ALARM" in text for _, text in device.modem.sent))
            faults = device.service.health.faults
            eventually(lambda: "is the clock right" in faults.get("link webhook", ""))
            assert web.requests == []
            authority.issue_cert("127.0.0.1").configure_cert(context)
            device.skip_until(lambda: web.posts(type="alarm"))


def run(folder, settings, script):
    recording = write_recording(folder / f"{len(script)}.csv", script)
    return Running(folder, "run", "--config", settings, "--simulate", recording, "--speed", 20)


def test_a_kill_loses_neither_todays_steps_nor_an_alarm_that_nobody_has_answered(
    tmp_path, broker, subscriber
):
    hour = datetime.now(UTC).hour
    where_it_is_noon = {"timezone": f"Etc/GMT{hour - 12:+}"}
    settings = write_settings(
        tmp_path, broker.port, device=where_it_is_noon, alarm={"countdown_s": 5}
    )
    with run(tmp_path, settings, [("walk", 30), ("fall", 10)]) as service:
        alarm_id = subscriber.wait("alarm", state="countdown")["id"]
        subscriber.wait("steps", lambda steps: steps["today"] > 40)
        service.stop(signal.SIGKILL)
    eventually(lambda: "offline" in subscriber.on("availability"))
    before = subscriber.on("steps")[-1]["today"]
    subscriber.heard.clear()
    with run(tmp_path, settings, STILL):
        subscriber.wait("alarm", state="raised", id=alarm_id)
        assert min(each["today"] for each in subscriber.on("steps")) >= before
        assert {each["state"] for each in subscriber.on("alarm")} <= {"countdown", "raised"}
        subscriber.publish(COMMAND, {"command": "ack", "id": alarm_id})
        subscriber.wait("alarm", state="acknowledged", id=alarm_id)


def test_two_hours_on_a_table_give_a_notice_with_the_default_settings(tmp_path):
    with Home(tmp_path, datetime(2038, 3, 1, 9, tzinfo=ZONE)) as home:
        home.begin(("lie", 8000))
        home.run(7100)
        home.wait_until_quiet()
        assert home.web.posts() == []
        home.run(200)
        home.web.wait(type="notice", cause="not worn")
        assert home.state["faults"] == {}
