import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drivers.sim import SyntheticWearer
from edge.detect import Engine, Fall, Method, Steps, Stream
from edge.wearable.plugins.guard import LATE_S, GuardedEngine
from edge.wearable.plugins.process import LOAD_LIMIT_S
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import ROOT, Running, environment, handrail, write_settings
from tests.rigs.recordings import HEADER, table
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually

STREAM = Stream(100, gyro=True)
WEARER = SyntheticWearer([("walk", 12), ("fall", 25)], seed=1)
ROWS = WEARER.sample(np.arange(3700) / 100) + np.random.default_rng(1).normal(0, 0.004, (3700, 6))
(IMPACT_T,) = WEARER.fall_times
EXAMPLE = f"{ROOT}/docs/examples/my_detector.py:MyFall"
TEMPLATE = """import os, re, time
class Mine:
    def __init__(self, rate_hz):
        open(__file__ + ".pid", "w").write(str(os.getpid()))
        {init}
    def feed(self, batch):
        if batch.t[0] <= {at} <= batch.t[-1] + 0.009:
            open(__file__ + ".reached", "w").close()
            {statement}
"""


class Bench:
    def __init__(self, method):
        self.now, self.problems, self.events = 0.0, [], []
        self.engine = GuardedEngine(STREAM, [method], self.problems.append, clock=lambda: self.now)

    def play(self, rows=ROWS):
        for start in range(0, len(rows), 25):
            self.events += self.engine.feed(rows[start : start + 25])

    def until(self, condition):
        """Batches keep coming, as they do live."""
        eventually(lambda: self.play(ROWS[-25:]) or condition(), "the plug-in")

    def falls(self):
        return [(e.method, round(e.t - IMPACT_T)) for e in self.events if isinstance(e, Fall)]


@pytest.fixture
def bench(tmp_path):
    made = []

    def make(statement="pass", at=IMPACT_T, init="pass", kind="fall", name=None):
        (tmp_path / "mine.py").write_text(TEMPLATE.format(statement=statement, at=at, init=init))
        made.append(Bench(Method(kind, name or "mine.py:Mine", folder=tmp_path)))
        made[-1].play()
        return made[-1]

    yield make
    for each in made:
        each.engine.close()


def test_a_working_plug_in_decides_in_place_of_the_default(bench):
    live = bench(name=EXAMPLE)
    live.until(live.falls)
    assert (live.falls(), live.problems) == ([(EXAMPLE, 0)], [])


def test_a_fall_that_the_plug_in_rejects_stays_rejected(bench):
    live = bench("return [35.0]", at=35)
    live.until(live.falls)
    live.events += live.engine.close()
    assert live.falls() == [("mine.py:Mine", round(35 - IMPACT_T))]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (mine.py, line 9)"),
        ("return 'yes'", "not a list of times"),
        ("os._exit(3)", "ended its process, with status 3"),
        ("os.kill(os.getpid(), 9)", "with signal 9"),
    ],
)
def test_the_fall_that_breaks_a_plug_in_is_still_reported(bench, statement, words):
    live = bench(statement)
    live.until(lambda: live.problems)
    (problem,) = live.problems
    assert words in problem
    assert problem.endswith("'impact' has taken over")
    assert live.falls() == [("impact", 0)]
    live.play()
    assert len(live.falls()) == 2


def test_a_fall_is_not_reported_twice_when_the_default_takes_over(bench):
    live = bench("self.feed = None; return [batch.t[0] - 4]", at=IMPACT_T + 4)
    live.until(lambda: live.problems)
    assert live.falls() == [("mine.py:Mine", 0)]


@pytest.mark.parametrize("statement", ["time.sleep(999)", "re.match('(a+)+b', 'a' * 99)"])
def test_a_stuck_plug_in_holds_up_no_sample_and_is_ended(bench, tmp_path, statement):
    live = bench(statement)
    live.until((tmp_path / "mine.py.reached").exists)
    live.play(np.tile(ROWS[-100:], (100, 1)))  # far more than a pipe holds
    assert (live.falls(), live.problems) == ([], [])
    live.now += LATE_S + 0.1
    live.play(ROWS[-25:])
    assert "too slow" in live.problems[0]
    assert live.falls() == [("impact", 0)]
    process = Path("/proc", (tmp_path / "mine.py.pid").read_text())
    eventually(lambda: not process.exists(), "the process to end")


def test_the_default_covers_while_a_plug_in_loads_but_not_silently_for_ever(bench):
    live = bench(init="time.sleep(999)")
    live.now += LATE_S + 0.1
    live.play(ROWS[-25:])
    assert (live.falls(), live.problems) == ([("impact", 0)], [])
    live.now += LOAD_LIMIT_S
    live.play(ROWS[-25:])
    assert "is still loading" in live.problems[0]


def test_a_change_of_sensors_loses_no_fall_that_the_plug_in_has_yet_to_see(bench):
    live = bench(init="time.sleep(999)")
    live.events += live.engine.close()
    assert live.falls() == [("impact", 0)]


def test_the_default_counts_the_steps_of_a_failed_counter(bench):
    live = bench("1 / 0", at=1, kind="steps")
    live.until(lambda: live.problems)
    usual = [event for event in Engine(STREAM).feed(ROWS) if isinstance(event, Steps)]
    assert usual
    assert live.events == usual


def test_the_service_publishes_a_plug_ins_fall_then_its_fault_then_the_defaults_fall(tmp_path):
    source = TEMPLATE.format(init="pass", at=5, statement="self.feed = None; return [4.0]")
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "fall.csv").write_text(table(HEADER, np.arange(len(ROWS)) / 100, ROWS[:, :3]))
    with Mosquitto(tmp_path / "broker") as broker, Subscriber(broker.port) as carer:
        settings = write_settings(tmp_path, broker.port, fall={"method": "mine.py:Mine"})
        options = "--config", settings, "--simulate", tmp_path / "fall.csv", "--speed", 4
        with Running(tmp_path / "elsewhere", "run", *options) as service:
            carer.wait("fall", method="mine.py:Mine")
            carer.wait(
                "health", lambda health: "taken over" in health["faults"].get("detection", "")
            )
            carer.wait("fall", method="impact")
            assert service.stop() == 0


def test_a_plug_in_that_cannot_load_stops_the_service_at_start(tmp_path):
    (tmp_path / "bad.py").write_text("import absent\n")
    result = handrail("run", "--simulate", "--fall", f"{tmp_path}/bad.py:Mine")
    assert result.returncode == 2
    assert "cannot be imported: ModuleNotFoundError" in result.stderr


def test_the_service_imports_no_numpy_even_with_a_plug_in():
    program = f"""
import array, sys
import edge.cli.commands.run, edge.wearable.wiring
from edge.config import MethodSettings, Settings
from edge.detect import Stream
from edge.wearable.sensing.detection import Detection, check_methods
from edge.wearable.sensing.feeds import Feed
for settings in Settings(), Settings(fall=MethodSettings("fall", {EXAMPLE!r})):
    check_methods(settings)
    Detection(settings, print).take(Feed(Stream(100), array.array("h", [0, 0, 1]), (1.0,) * 3, 0))
sys.exit("numpy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], env=environment()).returncode == 0
