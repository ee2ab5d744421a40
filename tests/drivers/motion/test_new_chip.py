"""A sensor is added with a driver and its twin, and no edit to any other file."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.rigs.process import ROOT, environment, write_settings
from tests.rigs.recordings import FALL, write_recording

DRIVER = """
from drivers.motion.chip import Chip, Reading, words

IDENTITY, POWER, COUNT, FIFO = range(4)


class Acme24(Chip):
    name = "acme24"
    addresses = (0x30, 0x31)
    rates_hz = (100.0,)
    default_rate_hz = 100.0
    ranges_g = (24,)
    gyro_ranges_dps = (4000,)
    scales = (24 / 32768,) * 3 + (4000 / 32768,) * 3
    capacity = 200

    def identify(self):
        if (answer := self.port.read(IDENTITY)) != b"A":
            raise self._stranger(answer)

    def start(self):
        self._configure({POWER: 1})
        yield 0.01

    def clear(self):
        self._read_fifo()

    def stop(self):
        self.port.write(POWER, 0)

    def _read_settings(self):
        return {POWER: self.port.read(POWER)[0]}

    def _read_fifo(self):
        before = self._clock.monotonic()
        size = 12 * self.port.read(COUNT)[0]
        after = self._clock.monotonic()
        data = self.port.read(FIFO, size) if size else b""
        return Reading(words("h", data, "big"), before, after)
"""
TWIN = """
from drivers.sim.twin import Sampling, Twin


class Acme24Twin(Twin):
    address = 0x30

    def _defaults(self):
        self.registers[0] = ord("A")

    def _wanted_sampling(self):
        gains = (32768 / 24,) * 3 + (32768 / 4000,) * 3
        return Sampling(100, 44, gains, (0.003,) * 6, bits=16) if self.registers[1] else None

    def _encode(self, counts):
        return counts.astype(">i2").tobytes()

    def _store(self, frames):
        self.fifo += frames

    def _is_fifo(self, register):
        return register == 3

    def _read(self, register, length):
        self.registers[2] = len(self.fifo) // 12
        if register != 3:
            return bytes(self.registers[register : register + length])
        data, self.fifo = bytes(self.fifo[:length]), self.fifo[length:]
        return data

    def _write(self, register, data):
        self.registers[register] = data[0]
"""


@pytest.fixture
def handrail(tmp_path):
    """Runs a copy of the source that has the two new files."""
    source = tmp_path / "source"
    for package in ("drivers", "edge"):
        shutil.copytree(ROOT / package, source / package)
    (source / "drivers/motion/chips/acme24.py").write_text(DRIVER)
    (source / "drivers/sim/chips/acme24.py").write_text(TWIN)

    def run(*arguments):
        command = [sys.executable, "-m", "edge", *map(str, arguments)]
        variables = environment(PYTHONPATH=str(source))
        return subprocess.check_output(command, cwd=source, env=variables, text=True)

    return run


def test_a_new_sensor_records_a_fall_that_is_then_detected(tmp_path, handrail):
    sensor = {"range_g": 24, "gyro_range_dps": 4000}
    settings = write_settings(tmp_path, 1, sensor=sensor)
    fall, recorded = write_recording(tmp_path / "fall.csv", FALL), tmp_path / "recorded.csv"
    simulated = ("--simulate", fall, "--speed", 50, "--chip", "acme24")
    handrail("record", recorded, "--config", settings, *simulated, "--seconds", 20)
    assert json.loads(handrail("replay", "--json", recorded).splitlines()[-1])["falls"] == 1


def test_a_pair_of_new_sensors_get_an_address_each_and_keep_their_gyroscopes(tmp_path, handrail):
    thigh = {"chip": "acme24", "address": 0x30}
    settings = write_settings(tmp_path, 1, sensor={"chip": "acme24"}, thigh=thigh)
    recorded = tmp_path / "recorded.csv"
    handrail("record", recorded, "--config", settings, "--simulate", "--speed", 50, "--seconds", 3)
    assert {"gx", "thigh_gx"} <= set(recorded.read_text().splitlines()[0].split(","))
