"""In real time, with every core busy and the disk slow, the sensor is still read in time."""

import json
import math
import os
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.rigs.detect.core_harness import run
from tests.rigs.endurance.real_time import SCRIPT
from tests.rigs.process import ROOT, environment, write_settings

UNIT = ROOT / "deploy/system/common/etc/systemd/system/handrail.service"
SECONDS = sum(seconds for _, seconds in SCRIPT)
SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**6))"
SETUPS = {
    "mpu6050": {"sensor": {"chip": "mpu6050"}},
    "lsm303dlhc": {"sensor": {"chip": "lsm303dlhc"}},
    "adxl355": {"sensor": {"chip": "adxl355"}},
    "adxl355 at 250 Hz": {"sensor": {"chip": "adxl355", "rate_hz": 250}},
}


@pytest.fixture(scope="module")
def slow_disk(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "slow_disk.so"
    flags = ["-Wall", "-Wextra", "-Werror", "-fPIC", "-shared"]
    run("gcc", *flags, ROOT / "tests/rigs/slow_disk.c", "-o", library)
    return library


@pytest.fixture
def busy_cores():
    """Two processes for each core, which never sleep. Like services, each has a session."""
    with ExitStack() as stack:
        for _ in range(2 * len(os.sched_getaffinity(0))):
            command = [sys.executable, "-c", SPIN]
            spinner = stack.enter_context(subprocess.Popen(command, start_new_session=True))
            stack.callback(spinner.kill)
        yield


def as_the_unit_schedules():
    """The start of a command that gives it the unit's Nice and CPUWeight.

    The kernel shares the processor between sessions as it does between services, and a step of a
    session's niceness is a factor of 1.25 in its weight.
    """
    unit = dict(re.findall(r"^(Nice|CPUWeight)=(.+)", UNIT.read_text(), re.MULTILINE))
    niceness = max(-20, round(-math.log(int(unit.get("CPUWeight", 100)) / 100, 1.25)))
    weigh = f'echo {niceness} >/proc/self/autogroup && exec "$@"'
    return ["setsid", "--wait", "sh", "-c", weigh, "sh", "nice", "-n", unit["Nice"]]


@pytest.fixture
def wear(tmp_path, broker, web, slow_disk, busy_cores):
    def worn(sections, *flaw):
        notify = [{"kind": "webhook", "url": web.url}]
        settings = write_settings(
            tmp_path, broker.port, alarm={"countdown_s": 3}, notify=notify, **sections
        )
        service = [sys.executable, "-m", "tests.rigs.endurance.real_time", settings, *flaw]
        read_end, write_end = os.pipe()
        slowly = environment(LD_PRELOAD=str(slow_disk), SLOW_DISK_NOTES=str(write_end))
        with (tmp_path / "log").open("w") as log, os.fdopen(read_end) as notes:
            with os.fdopen(write_end, "w"):
                report = subprocess.check_output(
                    [*as_the_unit_schedules(), *service],
                    stderr=log,
                    cwd=ROOT,
                    pass_fds=[write_end],
                    env=slowly | {"PYTHONDONTWRITEBYTECODE": "1"},
                )
            delays = notes.read()
        report = json.loads(report) | {"writes": delays.count("w"), "syncs": delays.count("s")}
        print(report, (tmp_path / "log").read_text(), sep="\n")
        return report

    return worn


@pytest.mark.parametrize("setup", SETUPS)
def test_no_sample_is_lost_and_the_alarm_goes_out(wear, web, subscriber, setup):
    report = wear(SETUPS[setup])
    assert (report["state"], report["lost"], report["faults"]) == ("ok", 0, {})
    assert report["seconds"] > SECONDS - 1.5
    assert report["writes"] > 20
    assert report["syncs"] > 3
    web.wait(type="alarm", id=subscriber.wait("fall")["id"])


def test_samples_are_lost_if_the_sensing_thread_waits_for_the_disk(wear):
    report = wear(SETUPS["mpu6050"], "sync on the sensing thread")
    assert report["lost"] > 0
    assert report["faults"]["overflow"] > 0
