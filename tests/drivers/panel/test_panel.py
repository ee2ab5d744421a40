import errno
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace
from pathlib import Path

import gpiozero
import pytest

from drivers.panel import OUTPUTS, Panel, PanelPins
from drivers.sim.panel import SimulatedPanel

PINS = PanelPins(help=17, cancel=27, green=5, blue=6, red=13, amber=19, buzzer=12)


class Bench:
    def __init__(self, pins=PINS):
        self.pins = pins
        self.sim = SimulatedPanel(pins)
        self.edges = []

    def open(self, open_factory=None):
        return Panel(
            self.pins, open_factory or self.sim.open_factory, lambda *edge: self.edges.append(edge)
        )

    def lit(self):
        return [name for name in OUTPUTS if self.sim.is_on(name)]

    def break_pin(self, monkeypatch, number, method, code):
        def fail(*_):
            raise OSError(code, "it broke")

        monkeypatch.setattr(self.sim.open_factory().pin(number), method, fail)


@pytest.mark.parametrize("name", OUTPUTS)
def test_each_output_switches_alone(name):
    bench = Bench()
    panel = bench.open()
    panel.set(name, True)
    assert bench.lit() == [name]
    panel.set(name, False)
    assert bench.lit() == []
    assert panel.problems == {}


def test_presses_and_releases_arrive_in_order():
    bench = Bench()
    panel = bench.open()
    bench.sim.press("cancel")
    bench.sim.press("help")
    bench.sim.release("help")
    panel.retry()
    bench.sim.release("cancel")
    assert bench.edges == [("cancel", True), ("help", True), ("help", False), ("cancel", False)]


def test_help_held_down_during_start_up_is_heard():
    bench = Bench()
    bench.sim.press("help")
    panel = bench.open()
    assert bench.edges == [("help", True)]
    bench.sim.release("help")
    panel.close()
    assert bench.edges == [("help", True), ("help", False)]


def test_a_button_handler_may_switch_an_led():
    sim = SimulatedPanel(PINS)
    panel = Panel(PINS, sim.open_factory, lambda _, pressed: panel.set("red", pressed))
    sim.press("help")
    assert sim.is_on("red")


def test_parts_that_are_not_fitted_are_no_problem():
    bench = Bench(replace(PINS, cancel=None, buzzer=None))
    panel = bench.open()
    panel.set("buzzer", True)
    bench.sim.press("cancel")
    assert (panel.problems, bench.lit(), bench.edges) == ({}, [], [])


def test_a_panel_with_no_parts_leaves_gpio_alone():
    panel = Bench(PanelPins(*[None] * 7)).open(lambda: pytest.fail("GPIO was opened"))
    assert panel.problems == {}


def test_gpio_that_cannot_be_opened_is_reported_and_taken_up_later():
    bench = Bench()
    failures = [PermissionError(errno.EACCES, "Permission denied", "/dev/gpiochip0")]

    def open_factory():
        if failures:
            raise failures.pop()
        return bench.sim.open_factory()

    panel = bench.open(open_factory)
    panel.set("green", True)
    assert panel.problems == {
        "gpio": "/dev/gpiochip0: Permission denied; add the user to the group gpio"
    }
    panel.retry()
    bench.sim.press("help")
    assert (panel.problems, bench.lit(), bench.edges) == ({}, ["green"], [("help", True)])


@pytest.mark.parametrize(
    ("red", "cause"), [(99, "BCM number"), (-1, "BCM number"), (17, "also given to help")]
)
def test_one_bad_pin_leaves_the_others_working(red, cause):
    bench = Bench(replace(PINS, red=red))
    panel = bench.open()
    panel.set("red", True)
    panel.set("amber", True)
    bench.sim.press("help")
    assert list(panel.problems) == ["red"]
    assert cause in panel.problems["red"]
    assert (bench.lit(), bench.edges) == (["amber"], [("help", True)])


def test_an_output_that_fails_comes_back_in_the_state_last_asked_for(monkeypatch):
    bench = Bench()
    panel = bench.open()
    bench.break_pin(monkeypatch, PINS.blue, "_set_state", errno.EIO)
    panel.set("blue", True)
    panel.retry()
    assert list(panel.problems) == ["blue"]
    monkeypatch.undo()
    panel.retry()
    assert (panel.problems, bench.lit()) == ({}, ["blue"])


def test_a_button_that_fails_while_down_is_released_and_reported(monkeypatch):
    bench = Bench()
    panel = bench.open()
    bench.sim.press("help")
    bench.break_pin(monkeypatch, PINS.help, "_get_state", errno.ENODEV)
    panel.retry()
    assert list(panel.problems) == ["help"]
    assert bench.edges == [("help", True), ("help", False)]
    monkeypatch.undo()
    panel.retry()
    assert (panel.problems, bench.edges[2:]) == ({}, [("help", True)])


def test_closing_switches_everything_off_for_good_and_frees_the_pins():
    bench = Bench()
    panel = bench.open()
    panel.set("buzzer", True)
    panel.close()
    panel.close()
    panel.retry()
    panel.set("red", True)
    bench.sim.press("help")
    assert (bench.lit(), bench.edges) == ([], [])
    assert bench.open().problems == {}


def test_a_misspelt_part_is_refused():
    bench = Bench()
    with pytest.raises(ValueError, match="'help' is not one of green"):
        bench.open().set("help", True)
    with pytest.raises(ValueError, match="'red' is not one of help"):
        bench.sim.press("red")
    with pytest.raises(ValueError, match="no part called 'pink'"):
        bench.sim.is_on("pink")


def test_the_panel_starts_no_thread_and_sets_no_default_factory():
    before = set(threading.enumerate())
    panel = Bench().open()
    panel.set("red", True)
    assert set(threading.enumerate()) <= before
    assert gpiozero.Device.pin_factory is None


def test_the_simulated_pins_keep_no_growing_history():
    sim = SimulatedPanel(PINS)
    panel = Panel(PINS, sim.open_factory, lambda *_: None)
    tracemalloc.start()
    for _ in range(2000):
        panel.set("red", True)
        panel.set("red", False)
        sim.press("help")
        sim.release("help")
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 50_000


def test_importing_the_panel_does_not_load_gpiozero():
    code = "import sys, drivers.panel; sys.exit('gpiozero' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], check=True)
