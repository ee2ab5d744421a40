"""The wearer's panel: two buttons, four LEDs and a buzzer, on gpiozero devices.

Each button joins its pin to ground and is pulled up inside the chip. An LED, or the transistor
of an active buzzer or a motor, is on while its pin is high.
"""

from __future__ import annotations

import errno
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import gpiozero

BUTTONS = ("help", "cancel")
OUTPUTS = ("green", "blue", "red", "amber", "buzzer")

# A level counts once it has lasted this long: more than contacts chatter, less than a tap.
DEBOUNCE_S = 0.01
# A fresh pull-up needs time to charge a long cable or a capacitor across the button.
SETTLE_S = 0.05

_FIXES = {
    errno.EACCES: "add the user to the group gpio",
    errno.EPERM: "allow the service to use /dev/gpiochip*",
    errno.EBUSY: "choose another pin, or stop what is using this one",
}


@dataclass(frozen=True)
class PanelPins:
    """The BCM pin of each part of the panel; None for one that is not fitted."""

    help: int | None
    cancel: int | None
    green: int | None
    blue: int | None
    red: int | None
    amber: int | None
    buzzer: int | None

    def fitted(self) -> dict[str, int]:
        """The pin of each part, Help first, so that it wins a pin that was given twice."""
        return {name: pin for name, pin in asdict(self).items() if pin is not None}


class Panel:
    """The buttons, LEDs and buzzer.

    Opens every part that it can. A GPIO failure never raises: it shows in `problems`.

    `on_button(name, pressed)` is called from any thread, with presses and releases in turn. A
    button that is already down when it is opened counts as pressed then, which may be before
    the constructor returns. A button that fails while it is down counts as released.
    """

    # Backends raise exception types of their own, hence the broad handlers below.

    def __init__(
        self,
        pins: PanelPins,
        open_factory: Callable[[], gpiozero.Factory],
        on_button: Callable[[str, bool], None],
    ) -> None:
        self._pins = pins.fitted()
        self._open_factory = open_factory
        self.listeners = [on_button]
        self._buttons = {name: _Button(name, self._tell) for name in BUTTONS if name in self._pins}
        self._lock = threading.Lock()  # never held while on_button runs
        self._factory: gpiozero.Factory | None = None
        self._devices: dict[str, gpiozero.GPIODevice] = {}
        self._wanted = dict.fromkeys(OUTPUTS, False)
        self._problems: dict[str, str] = {}
        self._closed = False
        self.retry()

    @property
    def problems(self) -> dict[str, str]:
        """The cause and likely fix for each part that is out, or under "gpio" if all are."""
        with self._lock:
            return dict(self._problems)

    @property
    def held(self) -> list[str]:
        """The buttons that are down."""
        return [name for name, button in self._buttons.items() if button.pressed]

    def set(self, name: str, on: bool) -> None:
        """Switch an LED or the buzzer. One that is out takes this state when it comes back."""
        if name not in OUTPUTS:
            raise ValueError(f"{name!r} is not one of {', '.join(OUTPUTS)}")
        with self._lock:
            if self._wanted[name] == on:
                return
            self._wanted[name] = on
            if name in self._devices:
                try:
                    self._devices[name].value = on
                except Exception as error:
                    self._fail(name, error)

    def retry(self) -> None:
        """Open again whatever has failed, and check that the buttons can still be read."""
        with self._lock:
            if self._closed or not self._pins or not self._have_factory():
                return
            for name in self._pins:
                if name not in self._devices:
                    self._open(name)
            buttons = {name: self._devices[name] for name in BUTTONS if name in self._devices}
        for name, device in buttons.items():
            if error := self._buttons[name].catch_up(device):
                with self._lock:
                    if self._devices.get(name) is device:
                        self._fail(name, error)

    def close(self) -> None:
        """Switch everything off and free the pins."""
        with self._lock:
            self._closed = True
            for button in self._buttons.values():
                button.silenced = True
            for name in list(self._devices):
                self._free(name)
            factory, self._factory = self._factory, None
        # Outside the lock: this waits for the backend's thread, which may be inside set().
        if factory is not None:
            with suppress(Exception):
                factory.close()

    def _tell(self, name: str, pressed: bool) -> None:
        for listener in self.listeners:
            listener(name, pressed)

    def _have_factory(self) -> bool:
        if self._factory is None:
            try:
                self._factory = self._open_factory()
            except Exception as error:
                self._problems["gpio"] = _explain(error, "the buttons and LEDs cannot work")
                return False
            self._problems.pop("gpio", None)
        return True

    def _open(self, name: str) -> None:
        number = self._pins[name]
        owner = next(part for part, pin in self._pins.items() if pin == number)
        if owner != name:
            self._problems[name] = f"GPIO{number} is also given to {owner}; give each its own pin"
            return
        try:
            self._open_device(name, number)
        except Exception as error:
            self._fail(name, error)
        else:
            self._problems.pop(name, None)

    def _open_device(self, name: str, number: int) -> None:
        from gpiozero import InputDevice, OutputDevice

        if name in OUTPUTS:
            self._devices[name] = OutputDevice(
                number, initial_value=self._wanted[name], pin_factory=self._factory
            )
            return
        # Not gpiozero's Button, whose hold thread wakes ten times a second.
        device = self._devices[name] = InputDevice(number, pull_up=True, pin_factory=self._factory)
        device.pin.bounce = DEBOUNCE_S
        device.pin.edges = "both"
        device.pin.when_changed = self._buttons[name].on_edge

    def _fail(self, name: str, error: Exception) -> None:
        cause = _explain(error, "check the pin's BCM number in the settings")
        self._problems[name] = f"GPIO{self._pins[name]}: {cause}"
        self._free(name)

    def _free(self, name: str) -> None:
        device = self._devices.pop(name, None)
        if device is None:
            return
        if name in OUTPUTS:
            with suppress(Exception):
                device.off()
        with suppress(Exception):
            device.close()


class _Button:
    """Turns the levels of a pin into presses and releases that strictly alternate."""

    def __init__(self, name: str, on_button: Callable[[str, bool], None]) -> None:
        self.silenced = False
        self._name = name
        self._on_button = on_button
        self.pressed = False
        self._lock = threading.RLock()

    def on_edge(self, _ticks: float, level: int) -> None:
        # The edge's own level: by now a quick tap may be over, and the pin high again.
        with self._lock:
            self._report(not level)

    def catch_up(self, device: gpiozero.InputDevice) -> Exception | None:
        """Report the present level if it is news. Returns the error if it cannot be read."""
        with suppress(Exception):
            if device.is_active and not self.pressed:
                time.sleep(SETTLE_S)
        with self._lock:
            try:
                pressed, failure = device.is_active, None
            except Exception as error:
                pressed, failure = False, error
            self._report(pressed)
        return failure

    def _report(self, pressed: bool) -> None:
        if pressed != self.pressed and not self.silenced:
            self.pressed = pressed
            self._on_button(self._name, pressed)


def _explain(error: Exception, usual_fix: str) -> str:
    if not isinstance(error, OSError) or error.errno is None:
        return f"{str(error) or type(error).__name__}; {usual_fix}"
    cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{cause}; {_FIXES.get(error.errno, usual_fix)}"
