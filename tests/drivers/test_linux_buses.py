"""The real smbus2 and spidev, with twins behind emulated device nodes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drivers.sim import ManualClock, simulated_buses
from tests.rigs.drivers.sensor_bench import Circle

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(not shutil.which("umockdev-run"), reason="needs umockdev")

# The child tells of each sleep, so that the twin's time is its own however busy the machine is.
READER = """
import json, os
from drivers.buses import LinuxBuses
from drivers.motion.reader import SensorReader
from drivers.motion.sensor import SensorRequest

class Clock:
    now = 0.0
    def monotonic(self):
        return self.now

def say(**message):
    print(json.dumps(message), flush=True)

clock, descriptors = Clock(), len(os.listdir("/proc/self/fd"))
reader = SensorReader(SensorRequest(), LinuxBuses(), clock)
while clock.now < 6:
    if batch := reader.poll():
        say(counts=list(batch.counts), scales=batch.scales, start=batch.start, period=batch.period)
    clock.now += reader.wait_s
    say(now=clock.now)
status = reader.status
reader.close()
leaked = len(os.listdir("/proc/self/fd")) - descriptors
say(state=status.state, chip=status.chip, faults=dict(status.faults), leaked=leaked)
"""


def transfer(buses, message):
    if "spi" in message:
        assert message["mode"] == 0
        assert 100_000 <= message["hz"] <= 10_000_000
        return buses.spi(0, 0).transfer(bytes.fromhex(message["spi"]))
    register, *data = bytes.fromhex(message["write"])
    if message["read"]:
        return buses.i2c(1).read(message["i2c"], register, message["read"])
    buses.i2c(1).write(message["i2c"], register, bytes(data))
    return b""


def reply(buses, message):
    try:
        return {"data": transfer(buses, message).hex()}
    except OSError as error:
        return {"errno": error.errno}


@pytest.mark.parametrize("chip", ["mpu6050", "lsm303dlhc", "adxl355"])
def test_a_chip_is_found_read_lost_and_found_again_through_the_real_library(chip):
    clock, motion = ManualClock(), Circle()
    buses = simulated_buses(chip, motion, clock)
    twin, batches = buses.twins[0], []
    relay = ["/usr/bin/python3", ROOT / "tests/rigs/drivers/umockdev_relay.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*relay, sys.executable, "-c", READER], cwd=ROOT, **pipes) as process:
        try:
            for message in map(json.loads, process.stdout):
                if "now" in message:
                    clock.sleep(message["now"] - clock.monotonic())
                    twin.unplug() if 2 < message["now"] < 2.6 else twin.plug_in()
                elif "counts" in message:
                    batches.append(message)
                elif "state" not in message:
                    print(json.dumps(reply(buses, message)), file=process.stdin, flush=True)
        except BaseException:
            process.kill()
            raise

    assert process.returncode == 0
    assert message == {"state": "ok", "chip": chip, "faults": {"absent": 1}, "leaked": 0}
    assert not twin.measuring
    assert batches[-1]["start"] > 5
    for batch in batches:
        rows = np.reshape(batch["counts"], (-1, len(batch["scales"]))) * batch["scales"]
        truth = motion.sample(batch["start"] + batch["period"] * np.arange(len(rows)))
        assert rows[:, :3] == pytest.approx(truth[:, :3], abs=0.08)
