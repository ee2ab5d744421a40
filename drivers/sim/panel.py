"""The panel's pins in memory, where buttons can be pressed and LEDs read."""

from __future__ import annotations

import threading
from collections import deque
from typing import Any

from gpiozero.pins.mock import MockFactory, MockPin

from drivers.panel import BUTTONS, PanelPins

_ZERO_W_REVISION = "9000c1"
_HEADER_PINS = range(28)


class SimulatedPanel:
    """Simulated pins for the buttons, LEDs and buzzer.

    Give `open_factory` to a Panel. A part that is not fitted does nothing and is never on.
    """

    def __init__(self, pins: PanelPins) -> None:
        self._pins = pins.fitted()
        self._factory = _Board(_ZERO_W_REVISION, _WiredPin)

    def open_factory(self) -> MockFactory:
        return self._factory

    def press(self, name: str) -> None:
        self._move(name, pressed=True)

    def release(self, name: str) -> None:
        self._move(name, pressed=False)

    def is_on(self, name: str) -> bool:
        pin = self._pin(name)
        return pin is not None and pin.function == "output" and bool(pin.state)

    def _move(self, name: str, *, pressed: bool) -> None:
        if name not in BUTTONS:
            raise ValueError(f"{name!r} is not one of {', '.join(BUTTONS)}")
        if pin := self._pin(name):
            pin.ground(pressed)

    def _pin(self, name: str) -> _WiredPin | None:
        if name not in PanelPins.__annotations__:
            raise ValueError(f"the panel has no part called {name!r}")
        return self._factory.wired_pin(self._pins[name]) if name in self._pins else None


class _WiredPin(MockPin):  # type: ignore[misc]
    """A mock pin that a switch can hold low, and that remembers only its last change."""

    def __init__(self, factory: MockFactory, info: Any) -> None:
        self._grounded = False
        super().__init__(factory, info)

    def ground(self, grounded: bool) -> None:
        self._grounded = grounded
        if self.function == "input":
            self._set_pull(self.pull)

    def drive_high(self) -> None:
        # A closed switch wins over the pull-up.
        if self._grounded:
            self.drive_low()
        else:
            super().drive_high()

    def clear_states(self) -> None:
        super().clear_states()
        self.states: deque[Any] = deque(self.states, maxlen=1)


class _Board(MockFactory):  # type: ignore[misc]
    """Keeps its pins when it is closed, as wiring outlasts a program."""

    def __init__(self, revision: str, pin_class: type[MockPin]) -> None:
        super().__init__(revision, pin_class)
        self._by_number: dict[int, _WiredPin] = {}
        self._lock = threading.Lock()

    def pin(self, name: int) -> _WiredPin:
        # gpiozero searches the whole header on each look-up.
        with self._lock:
            if name not in self._by_number:
                self._by_number[name] = super().pin(name)
            return self._by_number[name]

    def wired_pin(self, number: int) -> _WiredPin | None:
        return self.pin(number) if number in _HEADER_PINS else None

    def close(self) -> None:
        for pin in self.pins.values():
            pin.close()
