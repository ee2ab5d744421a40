"""Chooses the pins that gpiozero's devices run on. Nothing heavy is loaded until they are opened.

gpiozero's usual backend, lgpio, polls 2000 times a second while it watches a button, and needs a
writable working directory. The default here sleeps until the kernel reports an edge.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import gpiozero

_CHOICE = "GPIOZERO_PIN_FACTORY"


class GpioError(Exception):
    """There are no pins to use. The message gives the likely cause."""


def open_pins() -> gpiozero.Factory:
    """The Pi's header, or the backend that GPIOZERO_PIN_FACTORY names, with no fallback.

    Raises GpioError, or OSError if the kernel refuses. The caller closes the result.
    """
    if name := os.environ.get(_CHOICE, "").strip():
        return _open_named(name)
    from drivers.panel.gpio.kernel import open_header

    chip = open_header()
    if chip is None:
        raise GpioError("no /dev/gpiochip* is a Raspberry Pi's header, so this may not be a Pi")
    try:
        from drivers.panel.gpio.factory import KernelFactory

        return KernelFactory(chip)
    except BaseException:
        chip.close()
        raise


def _open_named(name: str) -> gpiozero.Factory:
    from importlib.metadata import entry_points

    backends = entry_points(group="gpiozero_pin_factories")
    if name.lower() not in backends.names:
        known = ", ".join(sorted(backends.names))
        raise GpioError(f"{_CHOICE} is {name!r}: unset it, or use one of {known}")
    try:
        return backends[name.lower()].load()()
    except Exception as error:  # each backend has exception types of its own
        raise GpioError(
            f"{_CHOICE} is {name!r}, which cannot start ({error}): unset it to use the built-in "
            "backend, which needs no other package and no writable working directory"
        ) from error
