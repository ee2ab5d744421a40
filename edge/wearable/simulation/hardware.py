"""Twins in place of the hardware, moved by a recording or by a synthetic wearer."""

import logging
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from drivers.motion.search import CHIPS
from drivers.panel import PanelPins
from drivers.sim import Motion, RecordedMotion, SimulatedBuses, SyntheticWearer
from drivers.sim.battery import attach_battery
from drivers.sim.buses import DEFAULT_TWIN
from drivers.sim.modem import SimulatedModem
from drivers.sim.panel import SimulatedPanel
from drivers.sim.twin import Twin
from edge.config import Settings
from edge.config.detection import SensorSettings
from edge.recordings import Recording, open_recording
from edge.wearable.hardware import Hardware

log = logging.getLogger(__name__)

STORY = (("stand", 3), ("walk", 20), ("sit", 8), ("walk", 10), ("fall", 10))
# A gap is sat through a piece at a time, however long it is.
GAP_PIECE_ROWS = 4096


def _rows(path: str, rate_hz: float | None, thigh: bool) -> Iterator[NDArray[np.floating]]:
    with open_recording(path, rate_hz=rate_hz, on_warning=lambda _warning: None) as recording:
        trunk_columns = 6 if recording.gyro else 3
        for samples, missing in recording.blocks():
            rows = samples[:, trunk_columns:] if thigh else samples[:, :trunk_columns]
            for start in range(0, missing, GAP_PIECE_ROWS):
                yield np.full((min(GAP_PIECE_ROWS, missing - start), rows.shape[1]), np.nan)
            yield rows


def checked_recording(path: str, rate_hz: float | None) -> Recording:
    """Read it through once, so that a fault in it stops the command and not the twin."""
    with open_recording(path, rate_hz=rate_hz) as recording:
        for _ in recording.blocks():
            pass
    return recording


def motions(path: str | None, rate_hz: float | None) -> tuple[Motion, Motion | None]:
    """What the trunk feels, and the thigh if that is known."""
    if path is None:
        wearer = SyntheticWearer(STORY)
        return wearer, wearer.thigh
    recording = checked_recording(path, rate_hz)
    trunk, thigh = (
        RecordedMotion(recording.rate_hz, _rows(path, rate_hz, t)) for t in (False, True)
    )
    return trunk, thigh if recording.thigh else None


class Simulation:
    """The simulated hardware of one wearable. Without a `thigh` motion it has no thigh sensor."""

    def __init__(
        self, settings: Settings, clock: Clock, trunk: Motion, thigh: Motion | None = None
    ) -> None:
        self.buses = SimulatedBuses(clock)
        self.modem = SimulatedModem()
        self.panel = SimulatedPanel(PanelPins(**settings.panel.pins()))
        battery = settings.battery
        gauge = "auto" if battery.gauge == "none" else battery.gauge
        self.battery = attach_battery(
            self.buses, gauge, address=battery.address, i2c_bus=battery.i2c_bus
        )
        self.powered = True
        self._clock = clock
        self._taken_addresses = {sensor.address for sensor in settings.sensors.values()}
        self.trunk_sensor = self._attach(settings.sensor, trunk)
        if settings.thigh and thigh:
            self._attach(settings.thigh, thigh)

    def _attach(self, sensor: SensorSettings, motion: Motion) -> Twin:
        chip = DEFAULT_TWIN if sensor.chip == "auto" else sensor.chip
        free = (each for each in CHIPS[chip].addresses if each not in self._taken_addresses)
        address = sensor.address or next(free, None)
        self._taken_addresses.add(address)
        return self.buses.add(
            chip,
            motion,
            address=address,
            i2c_bus=sensor.i2c_bus,
            spi_bus=sensor.spi_bus,
            spi_device=sensor.spi_device,
        )

    def _power_off(self) -> None:
        log.info("the simulated device has switched itself off")
        self.powered = False

    def hardware(self) -> Hardware:
        return Hardware(
            self.buses,
            self._clock,
            self.panel.open_factory,
            lambda: self.modem,
            self._power_off,
            simulated=True,
        )
