"""Posture with one sensor or two, the recordings around falls, and the serial link."""

import json
import os
import select

import numpy as np
import pytest

from drivers.motion.reader import SensorReader
from drivers.motion.search import Claims
from drivers.sim import ManualClock, SimulatedBuses
from edge.config.detection import SensorSettings
from edge.wearable.sensing.pairing import SensorPair
from tests.rigs.carers import SLOW
from tests.rigs.device import Device
from tests.rigs.process import handrail
from tests.rigs.waiting import eventually

PAIR = {"sensor": {"address": 0x68, "up": "+x"}, "thigh": {"address": 0x69, "up": "+x"}}


def posture_becomes(subscriber, posture):
    eventually(
        lambda: [p for p in subscriber.on("posture")[-1:] if p["posture"] == posture], posture
    )


def test_one_sensor_learns_up_and_says_how_long_the_wearer_has_lain_since_a_fall(
    tmp_path, broker, subscriber
):
    with Device(tmp_path, broker.port, alarm=SLOW) as device:
        device.act(("walk", 25), ("stand", 5))
        posture_becomes(subscriber, "upright")
        device.fall()
        posture_becomes(subscriber, "lying")
        device.skip(100)
        subscriber.wait("posture", lambda p: 100 <= (p["lying_since_fall_s"] or 0) < 200)
        device.act(("stand", 5))
        posture_becomes(subscriber, "upright")
        assert subscriber.on("posture")[-1]["lying_since_fall_s"] is None


def test_two_sensors_tell_sitting_and_one_carries_on_when_the_other_dies(
    tmp_path, broker, subscriber
):
    with Device(tmp_path, broker.port, alarm=SLOW, **PAIR) as device:
        trunk, thigh = device.simulation.buses.twins
        device.act(("stand", 3), ("sit", 6))
        posture_becomes(subscriber, "sitting")
        thigh.unplug()
        subscriber.wait("health", lambda health: "thigh" in health["faults"])
        posture_becomes(subscriber, "upright")
        thigh.plug_in()
        posture_becomes(subscriber, "sitting")
        assert subscriber.on("fall") == []
        device.act(("stand", 3))
        trunk.unplug()
        posture_becomes(subscriber, None)
        device.fall()
        subscriber.wait("fall")


def test_a_posture_is_not_brought_back_from_before_the_trunk_sensor_died(
    tmp_path, broker, subscriber
):
    with Device(tmp_path, broker.port, sensor={"address": 0x68}, thigh={"address": 0x69}) as device:
        trunk = device.simulation.buses.twins[0]
        device.act(("walk", 25), ("stand", 5))
        posture_becomes(subscriber, "standing")
        trunk.unplug()
        posture_becomes(subscriber, None)
        device.act(("lie", 6))
        trunk.plug_in()
        eventually(lambda: not device.service.health.faults)
        device.skip(2)
    eventually(lambda: "offline" in subscriber.on("availability"))
    assert subscriber.on("posture")[-1]["posture"] is None


class Sway:
    def sample(self, times):
        rows = np.zeros((len(times), 6))
        rows[:, 0], rows[:, 1] = 1, np.sin(2 * np.pi * times)
        return rows


@pytest.mark.parametrize(
    "chips", [("mpu6050", "mpu6050"), ("adxl355", "lsm303dlhc"), ("lsm303dlhc", "mpu6050")]
)
def test_two_sensors_stay_aligned_as_their_clocks_drift_apart(chips):
    clock, claims, readers, sensors = ManualClock(), Claims(), {}, []
    buses = SimulatedBuses(clock)
    for name, chip, error, address in zip(
        ("sensor", "thigh"), chips, (0.04, -0.05), (0x68, 0x69), strict=True
    ):
        sensors.append(SensorSettings(chip, address=address if chip == "mpu6050" else None))
        buses.add(chip, Sway(), address=sensors[-1].address, clock_error=error)
        readers[name] = SensorReader(sensors[-1].request(), buses, clock, claims)
    pair, feeds = SensorPair(readers, *sensors, clock, lambda _batch: None), []
    while clock.monotonic() < 300:
        feeds += pair.poll()
        clock.sleep(min(reader.wait_s for reader in readers.values()))
    rows = np.vstack([feed.samples for feed in feeds[20:]])
    thigh_y = 7 if feeds[-1].stream.gyro else 4
    lag_s = np.abs(rows[:, 1] - rows[:, thigh_y]) / (2 * np.pi)
    assert len(rows) > 28000
    assert lag_s.max() < 0.025


def clips(folder):
    return sorted((folder / "state" / "falls").glob("*.csv"))


def outcomes(folder):
    return [path.stem.rpartition("_")[2] for path in clips(folder)]


def test_each_fall_is_kept_as_a_recording_marked_with_its_outcome(tmp_path, broker):
    with Device(tmp_path, broker.port, alarm=SLOW) as device:
        device.act(("walk", 12), ("fall", 12))
        eventually(lambda: outcomes(tmp_path) == ["pending"])
        device.cancel()
        device.act(("walk", 12), ("fall", 7), ("get up", 5), ("walk", 14))
        device.act(("walk", 12), ("fall", 12))
        device.skip(300)
        eventually(lambda: outcomes(tmp_path) == ["cancelled", "recovered", "raised"])
    lines = [
        json.loads(line)
        for line in handrail("replay", "--json", clips(tmp_path)[0]).stdout.splitlines()
    ]
    assert [line["t"] for line in lines if line["type"] == "fall"] == [pytest.approx(10, abs=0.1)]
    assert lines[-1]["seconds"] == pytest.approx(20, abs=0.1)


def test_the_oldest_recordings_make_room_within_the_limit(tmp_path, broker):
    with Device(tmp_path, broker.port, alarm=SLOW, clips={"max_mb": 0.25}) as device:
        seen = set()
        for count in (1, 2, 3):
            device.act(("stand", 12), ("fall", 12))
            eventually(lambda: seen.update(clips(tmp_path)) or len(seen) == count)  # noqa: B023
    assert clips(tmp_path) == sorted(seen)[1:]
    assert sum(path.stat().st_size for path in clips(tmp_path)) <= 250_000


def test_a_serial_port_gets_one_f_for_a_fall_even_if_it_appears_late(tmp_path, broker, subscriber):
    near, far = os.openpty()
    port = tmp_path / "rfcomm0"
    with Device(tmp_path, broker.port, alarm=SLOW, serial={"port": port}) as device:
        subscriber.wait(
            "health", lambda health: "No such file" in health["faults"].get("link serial", "")
        )
        device.fall()
        port.symlink_to(os.ttyname(far))
        device.skip_until(lambda: select.select([near], [], [], 0)[0], step=1)
        device.skip(120, step=10)
        assert os.read(near, 99) == b"F"
        device.fall()
        assert os.read(near, 99) == b"F"
    os.close(near)
    os.close(far)
