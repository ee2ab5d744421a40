"""A gpiozero pin factory on the kernel's GPIO character device: digital pins, without PWM."""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

from gpiozero import exc
from gpiozero.pins.pi import PiFactory, PiPin

from drivers.panel.gpio import uapi
from drivers.panel.gpio.kernel import GpioChip, GpioLine
from drivers.panel.gpio.watcher import Watcher

_log = logging.getLogger(__name__)

# Every Pi with 40 pins has the Zero's header, so a model that gpiozero does not know works too.
_ZERO_W_REVISION = 0x9000C1

_PULLS = {"up": uapi.BIAS_PULL_UP, "down": uapi.BIAS_PULL_DOWN, "floating": uapi.BIAS_DISABLED}
_EDGES = {
    "none": 0,
    "rising": uapi.EDGE_RISING,
    "falling": uapi.EDGE_FALLING,
    "both": uapi.EDGE_RISING | uapi.EDGE_FALLING,
}


class KernelFactory(PiFactory):  # type: ignore[misc]
    """Makes gpiozero pins that sleep until the kernel reports an edge."""

    def __init__(self, chip: GpioChip) -> None:
        super().__init__()
        self.pin_class = KernelPin
        self.chip = chip
        self.watcher = Watcher()

    def close(self) -> None:
        super().close()
        self.watcher.close()
        self.chip.close()

    def ticks(self) -> float:
        return time.monotonic()

    def ticks_diff(self, later: float, earlier: float) -> float:
        return later - earlier

    def _get_revision(self) -> int:
        return _ZERO_W_REVISION


@dataclass(frozen=True)
class _Setup:
    pull: str
    function: str = "input"
    high: bool = False
    bounce: float | None = None
    edges: str = "both"
    watched: bool = False

    def line_config(self) -> uapi.LineConfig:
        if self.function == "output":
            return uapi.LineConfig(uapi.OUTPUT, high=self.high)
        flags = uapi.INPUT | _PULLS[self.pull]
        if not self.watched:
            return uapi.LineConfig(flags)
        # Debouncing starts with the edges, never before: older kernels make no event queue for
        # a line that is already debounced when its edges are switched on.
        debounce_us = round((self.bounce or 0) * 1e6)
        return uapi.LineConfig(flags | _EDGES[self.edges], debounce_us=debounce_us)


class KernelPin(PiPin):  # type: ignore[misc]
    """A gpiozero pin on one GPIO line.

    Holds its line from first use until it is closed, and can then be used again.
    """

    def __init__(self, factory: KernelFactory, info: Any) -> None:
        super().__init__(factory, info)
        self._lock = threading.RLock()
        self._line: GpioLine | None = None
        self._setup = _Setup(pull=info.pull or "floating")
        self._deaf: OSError | None = None

    def close(self) -> None:
        with self._lock:
            line, self._line = self._line, None
            self._setup = _Setup(pull=self.info.pull or "floating")
            self._when_changed = None
            self._deaf = None
            if line:
                self.factory.watcher.remove(line.fd)
                line.close()

    def output_with_state(self, state: float) -> None:
        self._change(function="output", high=bool(state))

    def _change(self, **changes: Any) -> GpioLine:
        with self._lock:
            setup = replace(self._setup, **changes)
            if self._line is None:
                line: GpioLine = self.factory.chip.request(self._number, setup.line_config())
                self._line = line
            elif setup.line_config() != self._setup.line_config():
                self._line.configure(setup.line_config())
            self._setup = setup
            return self._line

    def _get_function(self) -> str:
        return self._setup.function

    def _set_function(self, value: str) -> None:
        if value not in ("input", "output"):
            raise exc.PinInvalidFunction(f"{self!r} can be an input or an output, not {value!r}")
        self._change(function=value)

    def _get_state(self) -> bool:
        with self._lock:
            if self._deaf:
                raise self._deaf
            return self._change().is_high()

    def _set_state(self, value: float) -> None:
        with self._lock:
            if self._line is None or self._setup.function != "output":
                raise exc.PinSetInput(f"{self!r} is not an output")
            self._line.drive(bool(value))

    def _get_pull(self) -> str:
        return self._setup.pull

    def _set_pull(self, value: str) -> None:
        if value not in _PULLS:
            raise exc.PinInvalidPull(f"{self!r} has no pull {value!r}")
        if self.info.pull not in ("", value):
            raise exc.PinFixedPull(f"{self!r} has a pull-{self.info.pull} resistor on the board")
        self._change(pull=value)

    def _get_bounce(self) -> float | None:
        return self._setup.bounce

    def _set_bounce(self, value: float | None) -> None:
        if value is not None and value < 0:
            raise exc.PinInvalidBounce(f"{self!r} cannot have a negative bounce time")
        self._change(bounce=value)

    def _get_edges(self) -> str:
        return self._setup.edges

    def _set_edges(self, value: str) -> None:
        if value not in _EDGES:
            raise exc.PinInvalidEdges(f"{self!r} has no edges {value!r}")
        self._change(edges=value)

    def _enable_event_detect(self) -> None:
        with self._lock:
            self.factory.watcher.add(self._change(watched=True).fd, self._deliver_edges)

    def _disable_event_detect(self) -> None:
        with self._lock:
            self.factory.watcher.remove(self._change(watched=False).fd)

    def _deliver_edges(self) -> None:
        for seconds, high in self._take_edges():
            try:
                if handler := self.when_changed:
                    handler(seconds, high)
            except Exception:
                # The thread serves every button, so it outlives a faulty handler.
                _log.exception("the handler of %r failed", self)

    def _take_edges(self) -> list[tuple[float, bool]]:
        with self._lock:
            if self._line is None:
                return []
            try:
                return self._line.take_edges()
            except OSError as error:
                # A dead line is always ready, and would spin the thread. Reading it now raises.
                self._deaf = error
                self.factory.watcher.remove(self._line.fd)
                return []
