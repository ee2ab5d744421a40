"""The device looking after itself: its sensor, its battery, being worn, and the watchdog."""

import socket
import threading

import pytest

from tests.rigs.carers import hook
from tests.rigs.device import Device
from tests.rigs.waiting import eventually


@pytest.fixture
def make_device(tmp_path, broker, web):
    return lambda **sections: Device(tmp_path, broker.port, notify=[hook(web)], **sections)


@pytest.mark.parametrize("fault", ["unplug", "freeze"])
def test_a_dead_sensor_shows_within_ten_seconds_with_a_cause(make_device, subscriber, fault):
    with make_device(speed=2) as device:
        subscriber.wait("health", lambda health: health["sensor"]["state"] == "ok")
        died, seen = [], []
        device.service.health.on_fault.append(
            lambda *_: seen.append(device.sensor_clock.monotonic())
        )

        def die():
            died.append(device.sensor_clock.monotonic())
            getattr(device.simulation.buses.twins[0], fault)()

        with device.in_lockstep(die):
            health = subscriber.wait("health", ok=False)
        assert seen[0] - died[0] < 9
        assert health["sensor"]["state"] == "dead"
        assert health["faults"] == {"sensor": health["sensor"]["cause"]}
        assert "fault" in device.signals


def test_a_lasting_fault_and_its_end_reach_carers_as_notices(make_device, subscriber, web):
    with make_device() as device:
        twin = device.simulation.buses.twins[0]
        device.act(("stand", 1))
        twin.unplug()
        subscriber.wait("health", ok=False)
        device.skip(60)
        notice = web.wait(type="notice", cause="sensor")
        assert "not an alarm" in notice["text"]
        subscriber.wait("notice", id=notice["id"], notified=True)
        twin.plug_in()
        eventually(lambda: len(web.posts(type="notice")) == 2)
        assert "is over" in web.posts()[1]["text"]
        subscriber.wait("health", lambda health: health["ok"] and health["lost_samples"] > 0)
    assert {each["state"] for each in subscriber.on("alarm")} == {"idle"}


@pytest.mark.parametrize("gauge", ["max17048", "ina219", "pisugar3"])
def test_a_low_battery_warns_the_wearer_and_the_carers(make_device, subscriber, web, gauge):
    with make_device(battery={"gauge": gauge}) as device:
        health = subscriber.wait("health", lambda health: health["battery"])
        assert health["battery"]["percent"] == pytest.approx(80, abs=8)
        assert (health["battery"]["gauge"], health["battery"]["charging"]) == (gauge, False)
        device.simulation.battery.percent = 12
        device.skip_until(lambda: web.posts(type="notice", cause="battery"))
        assert "battery low" in device.signals
        device.simulation.battery.external_power = True
        device.skip_until(lambda: "is charging" in web.posts()[-1]["text"])
        assert "battery low" not in device.signals
        subscriber.wait("health", lambda health: (health["battery"] or {}).get("charging"))
        assert device.simulation.powered


def test_a_flat_battery_waits_for_an_alarm_then_says_goodbye_and_switches_off(
    make_device, subscriber, web
):
    with make_device() as device:
        device.tap("help")
        device.simulation.battery.percent = 2
        device.skip_until(
            lambda: (
                (device.service.power.reading.percent if device.service.power.reading else 99) < 5
            )
        )
        device.skip(100, step=5)
        assert device.simulation.powered
        device.cancel()
        device.skip_until(lambda: not device.simulation.powered)
        assert "switching off" in web.wait(type="notice", cause="shutdown")["text"]
    subscriber.wait("health", stopped="battery")


def test_docking_publishes_the_step_total_at_once(make_device, subscriber):
    with make_device() as device:
        subscriber.wait("health", lambda health: health["battery"])
        before = len(subscriber.on("steps"))
        device.simulation.battery.external_power = True
        device.skip(5)
        eventually(lambda: len(subscriber.on("steps")) == before + 1)


def test_long_stillness_gives_a_notice_but_not_on_the_charger(make_device, subscriber, web):
    with make_device(speed=200, notices={"not_worn_after_s": 600}) as device:
        device.simulation.battery.external_power = True
        device.skip_until(lambda: device.service.power.is_docked)
        device.act(("stand", 700))
        device.skip(10, step=5)
        subscriber.wait("health", worn=False)
        assert web.requests == []
        device.simulation.battery.external_power = False
        device.skip_until(lambda: web.posts(type="notice", cause="not worn"))
        assert device.sensor_clock.monotonic() > 1290
        device.act(("walk", 5), ("sit", 5))
        device.skip_until(lambda: "moving again" in web.posts()[-1]["text"])


def test_the_watchdog_is_fed_with_a_dead_sensor_but_not_with_a_hung_thread(
    make_device, tmp_path, monkeypatch
):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        monkeypatch.setenv("WATCHDOG_USEC", "4000000000")
        with make_device() as device:
            assert systemd.recv(99) == b"READY=1"
            twin, hung, released = (
                device.simulation.buses.twins[0],
                threading.Event(),
                threading.Event(),
            )
            twin.unplug()
            for _ in range(3):
                device.act(("stand", 1))
                device.skip(1000)
                assert systemd.recv(99) == b"WATCHDOG=1"
            twin.advance = lambda _now: hung.set() or released.wait(60)
            hung.wait(30)
            device.skip(5000, step=1000)
            systemd.setblocking(False)
            with pytest.raises(BlockingIOError):
                [systemd.recv(99) for _ in range(2)]
            released.set()
