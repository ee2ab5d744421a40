"""Drives a simulation: commands come in as lines, and what a bystander notices goes out as JSON."""

import io
import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from drivers.clock import Clock
from drivers.modem import Fix
from drivers.panel import BUTTONS
from edge.config import Settings
from edge.runtime.errors import InputError, suggest
from edge.wearable.outputs.indicator import Indicator
from edge.wearable.simulation.hardware import Simulation

log = logging.getLogger(__name__)

MAX_LINE_BYTES = 4096
MAX_UNWRITTEN_LINES = 1000
LAST_LINES_S = 1
MODEM_MODES = ("working", "failing", "hanging")
KEYS = tuple("0123456789*#")


class Controls:
    """The commands that act on the simulated hardware. Any thread may give them."""

    def __init__(self, simulation: Simulation, settings: Settings, clock: Clock) -> None:
        self._simulation = simulation
        self._settings = settings
        self._clock = clock
        actions: dict[str, Callable[..., None]] = {
            "press BUTTON": partial(self._button, simulation.panel.press),
            "release BUTTON": partial(self._button, simulation.panel.release),
            "text NUMBER WORDS...": self._text,
            "pickup": self._far_end_of_call,
            "key DIGIT": self._key,
            "hangup": self._far_end_of_call,
            "modem MODE": self._modem,
            "position LATITUDE LONGITUDE": self._position,
            "battery PERCENT": self._battery,
            "dock": partial(self._charger, True),
            "undock": partial(self._charger, False),
            "unplug": simulation.trunk_sensor.unplug,
            "plug": simulation.trunk_sensor.plug_in,
        }
        self._commands = {usage.split()[0]: (usage, act) for usage, act in actions.items()}

    def obey(self, line: str) -> None:
        """Raises InputError for a line that cannot be obeyed. An empty one does nothing."""
        if not line.strip():
            return
        name = line.split()[0]
        if name not in self._commands:
            raise InputError(f"unknown command; {suggest(name, self._commands)}")
        usage, act = self._commands[name]
        wanted = usage.count(" ")
        arguments = line.strip().split(maxsplit=wanted if usage.endswith("...") else -1)[1:]
        if len(arguments) != wanted:
            raise InputError(f"write it as '{usage}'")
        act(*arguments)

    def _button(self, move: Callable[[str], None], name: str) -> None:
        _check_choice("BUTTON", name, BUTTONS)
        panel = self._settings.panel
        if not panel.enabled or panel.pins()[name] is None:
            raise InputError(f"the settings have no {name} button")
        move(name)

    def _text(self, number: str, words: str) -> None:
        self._require_modem()
        self._simulation.modem.deliver(number, words)

    def _key(self, digit: str) -> None:
        _check_choice("DIGIT", digit, KEYS)
        self._far_end_of_call()

    def _far_end_of_call(self) -> None:
        raise InputError("no call is ringing or open")

    def _modem(self, mode: str) -> None:
        _check_choice("MODE", mode, MODEM_MODES)
        self._require_modem()
        modem = self._simulation.modem
        if mode == "hanging":
            modem.network_answers.clear()
        else:
            modem.send_failure = "the network refused the text" if mode == "failing" else None
            modem.network_answers.set()

    def _position(self, latitude: str, longitude: str) -> None:
        north = _number("LATITUDE", latitude, -90, 90)
        east = _number("LONGITUDE", longitude, -180, 180)
        self._require_modem()
        self._simulation.modem.position = Fix(north, east, self._clock.monotonic())

    def _battery(self, percent: str) -> None:
        charge = _number("PERCENT", percent, 0, 100)
        self._require_gauge()
        self._simulation.battery.percent = charge

    def _charger(self, connected: bool) -> None:
        self._require_gauge()
        self._simulation.battery.external_power = connected

    def _require_modem(self) -> None:
        if not self._settings.uses_modem:
            raise InputError("the settings have no modem; add an sms notifier")

    def _require_gauge(self) -> None:
        if self._settings.battery.gauge == "none":
            raise InputError("the settings have no battery gauge")


def _check_choice(name: str, word: str, choices: Sequence[str]) -> None:
    if word not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}")


def _number(name: str, word: str, least: float, most: float) -> float:
    try:
        if least <= (number := float(word)) <= most:
            return number
    except ValueError:
        pass
    raise InputError(f"{name} must be a number from {least} to {most}")


class Console:
    """Joins a simulation to standard input and output, each on a thread that may block for ever.

    Both bypass Python's buffered streams, whose locks a blocked thread would hold at exit.
    """

    def __init__(
        self, simulation: Simulation, settings: Settings, clock: Clock, indicator: Indicator
    ) -> None:
        self._controls = Controls(simulation, settings, clock)
        self._unwritten: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._is_dropping = False
        self._writer = threading.Thread(target=self._write_lines, name="control-out", daemon=True)
        self._writer.start()
        simulation.modem.on_sent.append(lambda to, text: self._show("text", to=to, text=text))
        indicator.on_change.append(lambda signals: self._show("panel", signals=signals))
        if indicator.signals:
            self._show("panel", signals=indicator.signals)
        if sys.stdin is not None:
            threading.Thread(target=self._obey_lines, name="control-in", daemon=True).start()

    def close(self) -> None:
        self._unwritten.put(b"")
        self._writer.join(LAST_LINES_S)

    def _show(self, kind: str, **details: object) -> None:
        is_full = self._unwritten.qsize() >= MAX_UNWRITTEN_LINES
        if not is_full:
            self._unwritten.put(json.dumps({"type": kind} | details).encode() + b"\n")
        elif not self._is_dropping:
            log.warning("nothing is reading standard output, so its lines are being dropped")
        self._is_dropping = is_full

    def _write_lines(self) -> None:
        while line := self._unwritten.get():
            try:
                while line:
                    line = line[os.write(sys.stdout.fileno(), line) :]
            except OSError as error:
                log.warning("standard output cannot be written: %s", error.strerror)
                return

    def _obey_lines(self) -> None:
        try:
            for line in _lines(io.FileIO(sys.stdin.fileno(), closefd=False)):
                try:
                    self._controls.obey(line)
                except InputError as error:
                    log.error("'%s': %s", line.strip()[:80], error)
        except OSError as error:
            log.warning("standard input cannot be read: %s", error.strerror or error)


def _lines(stream: io.FileIO) -> Iterator[str]:
    while line := stream.readline(MAX_LINE_BYTES + 1):
        if len(line.removesuffix(b"\n")) <= MAX_LINE_BYTES:
            yield line.decode(errors="replace")
            continue
        log.error("a command of more than %d bytes was ignored", MAX_LINE_BYTES)
        while line and not line.endswith(b"\n"):
            line = stream.readline(MAX_LINE_BYTES)
