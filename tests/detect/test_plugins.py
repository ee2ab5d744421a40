import json
import shutil
import textwrap
from array import array
from pathlib import Path

import numpy as np
import pytest

from edge.cli.main import main
from edge.detect import Engine, Method, Steps, Stream
from tests.rigs.lab.labelled import write_set
from tests.rigs.process import ROOT
from tests.rigs.recordings import HEADER, fall, sway, table

EXAMPLE = ROOT / "docs/examples/my_detector.py"
TIMES = np.arange(1500) / 100


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fall.csv").write_text(table(HEADER, TIMES, fall(TIMES)))


@pytest.fixture
def replay(capsys):
    def run(*options, file="fall.csv", status=0):
        assert main(["replay", file, "--json", *options]) == status
        out, err = capsys.readouterr()
        lines = map(json.loads, out.splitlines())
        return err if status else [line for line in lines if line["type"] == "fall"]

    return run


def plugin(body, init="def __init__(self, rate_hz): pass"):
    Path("mine.py").write_text("class Mine:\n" + textwrap.indent(f"{init}\n{body}\n", "    "))
    return "mine.py:Mine"


def test_the_example_finds_a_fall_and_nothing_in_calm(replay):
    (found,) = replay("--fall", f"{EXAMPLE}:MyFall")
    assert (found["t"], found["peak_g"]) == pytest.approx((5, 5), abs=0.02)
    assert 7 < found["decided_t"] < 7.6
    Path("calm.csv").write_text(table(HEADER, TIMES, sway(TIMES)))
    assert replay("--fall", f"{EXAMPLE}:MyFall", file="calm.csv") == []
    assert replay("--fall", f"{EXAMPLE}:MyFall", "--set", "fall.impact_g=6") == []


def test_a_decision_pending_at_the_end_is_asked_for(replay):
    Path("cut.csv").write_text(table(HEADER, TIMES[:600], fall(TIMES[:600])))
    assert len(replay("--fall", f"{EXAMPLE}:MyFall", file="cut.csv")) == 1


def test_a_module_is_found_by_its_name(replay):
    shutil.copy(EXAMPLE, "detector_by_module_name.py")
    assert len(replay("--fall", "detector_by_module_name:MyFall")) == 1


@pytest.mark.parametrize("section", ["", "[fall.MyFall]"])
def test_the_settings_name_a_file_beside_them_and_tune_it(replay, section):
    Path("etc").mkdir()
    shutil.copy(EXAMPLE, "etc/own.py")
    for impact_g, falls in ((3, 1), (6, 0)):
        text = f'[fall]\nmethod = "own.py:MyFall"\n{section}\nimpact_g = {impact_g}\n'
        Path("etc/h.toml").write_text(text)
        assert len(replay("--config", "etc/h.toml")) == falls


def test_a_plug_in_on_the_command_line_takes_its_table_from_the_settings(replay):
    Path("etc").mkdir()
    Path("etc/h.toml").write_text("[fall.MyFall]\nimpact_g = 6\n")
    shutil.copy(EXAMPLE, "own.py")
    assert replay("--config", "etc/h.toml", "--fall", "own.py:MyFall") == []


def test_score_grades_a_plug_in(tmp_path, capsys):
    options = ["--json", "--only=fall", f"--fall={EXAMPLE}:MyFall"]
    assert main(["score", str(write_set(tmp_path / "set")), *options]) == 0
    assert json.loads(capsys.readouterr().out)["tables"]["falls"]["all"]["caught"]["value"] == 100


def test_batches_are_short_in_physical_units_and_show_gaps_in_their_times():
    method = Method("steps", plugin("seen = []\ndef feed(self, batch): self.seen.append(batch)"))
    engine = Engine(Stream(20, thigh=True), [method])
    engine.feed(array("h", [1, 2, 3, 4, 5, 6] * 15), (0.5,) * 6)
    engine.skip(5)
    engine.feed(np.array([[np.nan] * 6, [1.0] * 6]))
    first, *_ = batches = method.plugin_class().seen
    assert [len(batch.t) for batch in batches] == [10, 5, 1]
    assert (first.accel[0].tolist(), first.thigh[0].tolist()) == ([0.5, 1, 1.5], [2, 2.5, 3])
    assert (first.gyro, first.thigh_gyro) == (None, None)
    assert batches[-1].t.tolist() == [21 / 20]


def test_step_times_become_steps_with_a_cadence():
    method = Method("steps", plugin("def feed(self, batch): return batch.t[:1]"))
    steps = Engine(Stream(20), [method]).feed(np.ones((20, 3)))
    assert steps == [Steps(0, 0.45, 1, 0), Steps(0.5, 0.95, 1, 120)]


def test_a_run_of_times_is_one_fall_and_prints_stay_out_of_the_results(replay):
    body = "def feed(self, b):\n    print('hello')\n    return b.t[(b.accel**2).sum(axis=1) > 4]"
    assert len(replay("--fall", plugin(body))) == 1


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("return 1 / 0", "failed in feed(): ZeroDivisionError: division by zero (mine.py, line 3)"),
        ("raise SystemExit(0)", "failed in feed(): SystemExit"),
        ("raise ValueError('\\x1b[2J')", "\\x1b[2J"),
        ("return True", "returned True from feed(), not a list of times"),
        ("return 0.1", "not a list of times"),
        ("return 'fall'", "not a list of times"),
        ("return {0.1: 5}", "not a list of times"),
        ("return [{'t': 0.1}]", "not a list of times"),
        ("return batch.t > 0", "not a list of times"),
        ("return batch.accel", "not a list of times"),
        ("return [float('nan')]", "the time nan, outside"),
        ("return [1.7e9]", "take times from batch.t"),
        ("return [10**400]", "take times from batch.t"),
        ("return [-1]", "take times from batch.t"),
        ("return [0.1]", "report each once"),
        ("return iter(int, 1)", "report each once"),
    ],
)
def test_a_bad_answer_is_a_clear_error(replay, statement, words):
    message = replay("--fall", plugin(f"def feed(self, batch): {statement}"), status=2)
    assert message.startswith("handrail: fall.csv: the fall plug-in 'mine.py:Mine' ")
    assert words in message


FEED = "def feed(self, batch): pass"


@pytest.mark.parametrize(
    ("parts", "option", "words"),
    [
        ([FEED], "--fall=absent.py:Mine", "No such file"),
        ([FEED], "--fall=absent:Mine", "No module named 'absent'"),
        ([FEED], "--fall=mine.py", "FILE.py:CLASS"),
        ([FEED], "--fall=mine.py:Mien", "nearest valid one is 'Mine'"),
        (["import absent"], "--json", "No module named 'absent' (mine.py, line 3)"),
        (["def feed(:"], "--json", "SyntaxError"),
        (["pass"], "--json", "must be a class with a method feed"),
        (["def feed(self): pass"], "--json", "takes 1 positional argument"),
        ([FEED, ""], "--json", "must take the sample rate"),
        ([FEED, "def __init__(self, hz): 1 / 0"], "--json", "cannot start: ZeroDivisionError"),
        ([FEED, "def __init__(self, hz, g): pass"], "--json", "needs the setting 'g'"),
        ([FEED, "def __init__(self, hz, top=2): pass"], "--set=fall.tp=3", "one is 'top'"),
        ([FEED, "def __init__(self, hz, g=2): pass"], "--set=fall.g=2,5", "a number for 'g'"),
        ([f"needs = ['gyro']\n{FEED}"], "--json", "needs a gyroscope, and there is none"),
        ([f"needs = 'gyro'\n{FEED}"], "--json", "must be a list from"),
    ],
)
def test_a_plug_in_that_cannot_start_says_why(replay, parts, option, words):
    assert words in replay("--fall", plugin(*parts), option, status=2)
