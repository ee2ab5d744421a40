"""What is known of the hardware that only one process can hold."""

import time
from contextlib import closing
from dataclasses import asdict
from typing import Any, Protocol

from drivers.battery import BatteryError, BatteryReader
from drivers.panel import OUTPUTS, Panel, PanelPins
from edge.config import Settings
from edge.wearable.hardware import Hardware
from edge.wearable.sensing.thread import Sensing

MEASURE_S = 5
FLASH_S = 0.4
MODEM_S = 15

Entry = dict[str, Any]


class Facts(Protocol):
    """The state of the sensors, the panel, the battery and the modem, for the checks to judge."""

    def sensors(self) -> dict[str, Entry]: ...

    def panel(self) -> Entry: ...

    def battery(self) -> Entry: ...

    def modem(self) -> Entry | None: ...


class ServiceFacts:
    """The hardware's state as the running service reports it."""

    def __init__(self, told: dict[str, Any]) -> None:
        self._told = told

    def sensors(self) -> dict[str, Entry]:
        return dict(self._told["sensors"])

    def panel(self) -> Entry:
        return dict(self._told["panel"])

    def battery(self) -> Entry:
        return {
            "reading": self._told["battery"],
            "cause": self._told["faults"].get("battery gauge"),
        }

    def modem(self) -> Entry | None:
        return self._told["modem"] and dict(self._told["modem"])


class OwnFacts:
    """The hardware's state, found by driving it directly while no service runs."""

    def __init__(self, settings: Settings, hardware: Hardware) -> None:
        self._settings = settings
        self._hardware = hardware

    def sensors(self) -> dict[str, Entry]:
        clock = self._hardware.sensor_clock
        sensing, began = Sensing(self._settings, self._hardware, lambda _: None), clock.monotonic()
        sensing.start()
        while clock.monotonic() - began < MEASURE_S:
            time.sleep(0.05)
        measured = sensing.measurements()
        sensing.stop()
        return measured

    def panel(self) -> Entry:
        held: dict[str, bool] = {}
        pins = PanelPins(**self._settings.panel.pins())
        with closing(Panel(pins, self._hardware.open_pins, held.__setitem__)) as panel:
            for part in OUTPUTS:
                panel.set(part, True)
                time.sleep(FLASH_S)
                panel.set(part, False)
            return {"problems": panel.problems, "held": [name for name in held if held[name]]}

    def battery(self) -> Entry:
        try:
            reading = BatteryReader(self._settings.battery.request(), self._hardware.buses).read()
        except BatteryError as error:
            return {"reading": None, "cause": str(error)}
        return {"reading": reading and asdict(reading), "cause": None}

    def modem(self) -> Entry | None:
        deadline = time.monotonic() + MODEM_S
        with closing(self._hardware.open_modem()) as modem:
            while (status := modem.status()).state == "searching" and time.monotonic() < deadline:
                time.sleep(1)
        return asdict(status)
