"""The real panel and pin factory, making real ioctls to an emulated GPIO character device."""

import errno
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gpiozero.pins.mock import MockFactory

from drivers.panel import Panel
from drivers.panel.gpio import GpioError, open_pins
from tests.rigs.drivers.gpio_program import PINS

ROOT = Path(__file__).parents[3]
RIGS = ROOT / "tests/rigs/drivers"


class Pi:
    def __init__(self, process):
        self._process = process

    def kernel(self, method, *arguments, **options):
        print(json.dumps([method, arguments, options]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def program(self, expression):
        return self.kernel("ask_program", f"program.{expression}")

    def expect(self, expression, wanted):
        deadline = time.monotonic() + 30
        while (found := self.program(expression)) != wanted and time.monotonic() < deadline:
            time.sleep(0.01)
        assert found == wanted


@pytest.fixture
def pi(monkeypatch):
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    with subprocess.Popen(
        ["/usr/bin/python3", RIGS / "gpio_kernel.py", sys.executable, RIGS / "gpio_program.py"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        cwd="/proc",  # not writable, even by root
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Pi(process)
    assert process.returncode == 0


def test_the_panel_works_when_started_in_a_directory_that_it_cannot_write_to(pi):
    assert pi.program("open()") == {}
    assert pi.kernel("describe", PINS.help) == ["input", "rising", "falling", "up", 10_000, "high"]
    assert pi.kernel("describe", PINS.red) == ["output", 0, "low"]
    pi.program("panel.set('red', True)")
    assert pi.kernel("describe", PINS.red) == ["output", 0, "high"]
    assert pi.kernel("describe", PINS.green) == ["output", 0, "low"]
    pi.kernel("switch", PINS.cancel, True)
    pi.expect("edges", ["cancel down"])
    pi.kernel("switch", PINS.cancel, False)
    pi.expect("edges", ["cancel down", "cancel up"])


def test_taps_that_are_over_before_the_program_wakes_all_arrive(pi):
    pi.program("open()")
    pi.kernel("switch", PINS.help, *[True, False] * 30)
    pi.expect("edges", ["help down", "help up"] * 30)


def test_one_thread_serves_the_panel_and_sleeps_between_edges(pi):
    pi.program("open()")
    pi.kernel("switch", PINS.help, True)
    pi.expect("edges", ["help down"])
    assert pi.program("threads()") == ["MainThread", "gpio"]
    pi.expect("watcher_stirs()", False)


def test_a_line_that_rises_slowly_at_start_up_is_no_press_but_a_held_button_is(pi):
    pi.kernel("arrange", slow=[PINS.help])
    pi.kernel("switch", PINS.cancel, True)
    pi.program("open()")
    assert pi.program("edges") == ["cancel down"]


def test_a_handler_that_raises_loses_no_later_edge(pi):
    pi.program("open()")
    pi.program("on_each_edge(lambda: 1 / 0)")
    pi.kernel("switch", PINS.help, True, False, True)
    pi.expect("edges", ["help down", "help up", "help down"])


def test_a_pin_that_another_program_holds_is_reported_and_taken_once_free(pi):
    pi.kernel("arrange", busy=[PINS.help])
    problems = pi.program("open()")
    assert list(problems) == ["help"]
    assert "GPIO17: Device or resource busy; choose another pin" in problems["help"]
    pi.kernel("switch", PINS.cancel, True)
    pi.expect("edges", ["cancel down"])
    pi.kernel("arrange", busy=[])
    pi.program("panel.retry()")
    pi.kernel("switch", PINS.help, True)
    pi.expect("edges", ["cancel down", "help down"])
    assert pi.program("panel.problems") == {}


@pytest.mark.parametrize("ioctls_too", [True, False])
def test_a_line_that_dies_spins_no_thread_and_is_reported_and_opened_again(pi, ioctls_too):
    pi.program("open()")
    pi.kernel("hang_up", PINS.help, ioctls_too)
    pi.expect("watcher_stirs()", False)
    pi.program("panel.retry()")
    assert list(pi.program("panel.problems")) == ["help"]
    pi.program("panel.retry()")
    pi.kernel("switch", PINS.help, True)
    pi.expect("edges", ["help down"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"labels": ["one", "another"]}, "may not be a Pi"),
        ({"chip_errno": errno.EACCES}, "group gpio"),
    ],
)
def test_a_header_that_cannot_be_used_is_reported_and_leaks_nothing(pi, fault, cause):
    before = pi.program("descriptors()")
    pi.kernel("arrange", **fault)
    assert cause in pi.program("open()")["gpio"]
    assert pi.program("descriptors()") == before
    pi.kernel("arrange", labels=["another", "pinctrl-rp1"])
    pi.program("panel.retry()")
    assert pi.program("panel.problems") == {}


@pytest.mark.parametrize("from_a_handler", [False, True])
def test_closing_frees_the_lines_the_thread_and_every_descriptor(pi, from_a_handler):
    before = pi.program("descriptors()")
    pi.program("open()")
    if from_a_handler:
        pi.program("on_each_edge(program.panel.close)")
        pi.kernel("switch", PINS.help, True)
    else:
        pi.program("panel.close()")
    pi.expect("threads()", ["MainThread"])
    assert [pi.kernel("describe", pin) for pin in PINS.fitted().values()] == [None] * 7
    assert pi.program("descriptors()") == before


def test_the_backend_that_the_user_names_is_the_one_opened(monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "Mock")
    assert type(open_pins()) is MockFactory


def test_an_unknown_backend_is_refused_with_the_known_ones(monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "lgpi0")
    with pytest.raises(GpioError, match=r"'lgpi0': unset it, or use one of .*lgpio"):
        open_pins()


def test_a_named_backend_that_cannot_start_is_reported_and_not_replaced(monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "lgpio")
    monkeypatch.setitem(sys.modules, "lgpio", None)
    problems = Panel(PINS, open_pins, print).problems
    assert "GPIOZERO_PIN_FACTORY is 'lgpio', which cannot start" in problems["gpio"]
