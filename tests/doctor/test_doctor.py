import json
import threading
from dataclasses import replace

import pytest

from drivers.sim import PacedClock, SyntheticWearer
from edge.config import load_settings
from edge.doctor.examination import examine
from edge.doctor.findings import Check, passed, run_checks
from edge.wearable.simulation.hardware import Simulation
from tests.rigs.device import Device, SkippingClock
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import handrail, write_settings

SMS = {"kind": "sms", "phone": "+15555550100"}
EVERY_CHECK = [
    *("service", "bus", "sensor", "gravity", "rate", "LEDs", "buttons", "battery"),
    *("modem", "SIM", "signal", "clock", "disk", "broker"),
]


class Patient:
    def __init__(self, folder, port, motion=None, **sections):
        self.settings = load_settings(write_settings(folder, port, notify=[SMS], **sections))
        still = motion or SyntheticWearer([("stand", 1)])
        self.simulation = Simulation(self.settings, PacedClock(20), still)
        self.clock = SkippingClock()

    def failures(self):
        findings = list(examine(self.settings, self.simulation.hardware(), self.clock))
        assert [finding.check for finding in findings] == EVERY_CHECK
        assert all(bool(finding.fix) == (finding.result == "failed") for finding in findings)
        return {each.check: f"{each.detail}. {each.fix}" for each in findings if each.fix}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("edge.doctor.facts.FLASH_S", 0.01)
    monkeypatch.setattr("edge.doctor.facts.MODEM_S", 0)
    monkeypatch.setattr("edge.doctor.system._another_daemon_has_set_it", lambda: False)


def test_a_sound_device_passes_every_check(tmp_path, broker):
    assert Patient(tmp_path, broker.port).failures() == {}


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda p: p.simulation.buses.twins[0].unplug(), {"sensor": "docs/hardware.md"}),
        (
            lambda p: setattr(p.simulation.buses, "open_errno", 2),
            {"bus": "enables it", "sensor": "not enabled", "battery": "no gauge"},
        ),
        (lambda p: p.simulation.panel.press("help"), {"buttons": "help held down"}),
        (lambda p: setattr(p.simulation.battery, "percent", 12), {"battery": "charge it"}),
        (lambda p: setattr(p.simulation.modem, "state", "absent"), {"modem": "USB cable"}),
        (lambda p: setattr(p.simulation.modem, "state", "locked"), {"SIM": "modem.pin"}),
        (lambda p: setattr(p.simulation.modem, "state", "searching"), {"signal": "antenna"}),
        (lambda p: setattr(p.clock, "synchronised", False), {"clock": "timedatectl"}),
        (lambda p: p.settings.device.state_dir.write_text(""), {"disk": "cannot write"}),
    ],
)
def test_each_fault_fails_its_own_check_with_a_fix(tmp_path, broker, spoil, expected):
    patient = Patient(tmp_path, broker.port)
    spoil(patient)
    failures = patient.failures()
    assert failures.keys() == expected.keys()
    assert all(words in failures[check] for check, words in expected.items()), failures


def test_a_sensor_with_the_wrong_scale_and_a_bad_clock_is_found(tmp_path, broker):
    class Half(SyntheticWearer):
        def sample(self, times):
            return super().sample(times) / 2

    patient = Patient(tmp_path, broker.port)
    patient.simulation.buses.add("mpu6050", Half([("stand", 1)]), clock_error=-0.14)
    assert patient.failures().keys() == {"gravity", "rate"}


def test_a_wrong_password_is_told_from_a_broker_that_is_away(tmp_path):
    with Mosquitto(tmp_path / "broker", users={"belt": "right"}) as broker:
        patient = Patient(tmp_path, broker.port, mqtt={"username": "belt", "password": "wrong"})
        assert "username and password" in patient.failures()["broker"]
    assert "that the broker is running" in patient.failures()["broker"]


def test_settings_that_tell_nobody_fail(tmp_path):
    settings = load_settings(write_settings(tmp_path, 1883, mqtt={"enabled": False}))
    hardware = Simulation(settings, PacedClock(20), SyntheticWearer([("stand", 1)])).hardware()
    [failure] = [each for each in examine(settings, hardware, SkippingClock()) if each.fix]
    assert "would reach nobody" in failure.detail


def test_a_fault_that_only_the_service_knows_of_is_named_once(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port, serial={"port": tmp_path / "unplugged"}) as device:
        subscriber.wait("health", lambda h: h["battery"] and "link serial" in h["faults"])
        device.simulation.buses.twins[0].unplug()
        subscriber.wait("health", lambda h: "sensor" in h["faults"])
        findings = examine(device.settings, device.hardware, device.clock)
        failures = [each for each in findings if each.fix]
    assert [each.check for each in failures] == ["sensor", "link serial"]
    assert "unplugged" in failures[1].detail


def test_a_check_that_hangs_or_breaks_fails_and_holds_up_no_other():
    released = threading.Event()
    checks = [
        Check("hangs", 0.2, released.wait, "mend it"),
        Check("breaks", 30, lambda: 1 / 0, "mend it"),
        Check("works", 30, lambda: [passed("works", "")], ""),
    ]
    results = [(finding.result, finding.detail) for finding in run_checks(checks)]
    released.set()
    assert results == [
        ("failed", "no result within 0.2 s"),
        ("failed", "the check broke: division by zero"),
        ("ok", ""),
    ]


def test_beside_a_running_service_it_asks_and_disturbs_nothing(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port, notify=[SMS], sensor={"i2c_bus": 250}) as device:
        subscriber.wait(
            "health", lambda h: h["sensor"]["gravity_g"] and h["battery"] and "modem" in h["links"]
        )
        untouchable = replace(device.hardware, open_pins=None, open_modem=None)
        findings = list(examine(device.settings, untouchable, device.clock))
        assert [(each.check, each.result) for each in findings] == [(c, "ok") for c in EVERY_CHECK]

        result = handrail("doctor", "--json", "--config", tmp_path / "handrail.toml")
        results = {
            line["check"]: line["result"] for line in map(json.loads, result.stdout.splitlines())
        }
        assert (result.returncode, results["bus"], results["gravity"]) == (1, "failed", "ok")
        device.skip(60)
        assert subscriber.on("health")[-1]["lost_samples"] == 0
    assert subscriber.on("availability")[0:1] == ["online"]
    assert subscriber.on("availability").count("online") == 1
