"""What the real service loads, on the benchmarks' bus. A Pi Zero has no room for more."""

import re
import sys

from tests.bench import wear
from tests.bench.installation import Installation
from tests.rigs.waiting import eventually

NEVER = ("numpy", "scipy", "h5py", "matplotlib", "sklearn", "amqtt", "edge.lab", "drivers.sim")
SLOW = ("paho", "requests", "gpiozero", "ssl", "sqlite3")


def among(modules, packages):
    return {each for each in packages for name in modules if f"{name}.".startswith(f"{each}.")}


def test_a_whole_alarm_loads_neither_numpy_nor_the_lab_and_sensing_comes_first(tmp_path):
    rows = wear.acted(("stand", 3), ("fall", 120))
    brief = {"alarm": {"countdown_s": 0}, "clips": {"after_s": 1}}
    with Installation(tmp_path, rows, **brief) as device:
        device.start([sys.executable, "-X", "importtime", "-m", "edge", "run", "--config"])
        device.wait_until_well().answer_alarm()
        eventually(lambda: list(tmp_path.glob("state/falls/*.csv")), "the fall's recording")
    loaded = re.findall(r"^import time:.*\| +(\S+)$", device.running.log, re.MULTILINE)
    assert among(loaded, SLOW) == set(SLOW)
    assert not among(loaded, NEVER)
    assert not among(loaded[: loaded.index("edge.wearable.run")], SLOW)
