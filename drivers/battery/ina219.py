"""INA219 in series with the cell, as on the Waveshare UPS HAT (C).

It measures only volts and amps. The level comes from the voltage that the cell would have at
rest. The chip's settings are left as they are: the two registers read need no calibration.
"""

from collections import deque

from drivers.battery import cell
from drivers.battery.gauge import BatteryError, BatteryRequest, Sample, read_word
from drivers.ports import Port

CONFIG, SHUNT, BUS = 0x00, 0x01, 0x02
CONFIG_RESET, CONFIG_CONTINUOUS = 0x8000, 0x0007
SHUNT_VOLTS_PER_COUNT, BUS_VOLTS_PER_COUNT = 10e-6, 0.004
MAX_SHUNT_VOLTS = 0.32

CELL_OHMS = 0.2
"""Of a small cell with its protection and leads. Too low a guess would read a burst as flat."""
MAX_SAG_VOLTS, MAX_LIFT_VOLTS = 0.45, 0.2
IDLE_AMPS = 0.05
"""Half of the least that a running Pi takes from the cell."""

# Software for this board assumes either shunt. Between bursts a Pi takes 0.1 to 0.8 A from the
# cell, so the least of the recent drops shows which is fitted.
SMALL_SHUNT_OHMS, LARGE_SHUNT_OHMS = 0.01, 0.1
SMALL_SHUNT_MAX_DROP = 0.008
RECENT_DROPS = 300


class Ina219:
    """The driver of the INA219 current and voltage monitor."""

    usual_address = 0x43

    def __init__(self, port: Port, request: BatteryRequest) -> None:
        self._port = port
        self._request = request
        self._drops: deque[float] = deque(maxlen=RECENT_DROPS)

    def is_recognised(self) -> bool:
        # It has no identity register. Unless it is named, it must also be measuring a cell.
        config, bus = read_word(self._port, CONFIG), read_word(self._port, BUS)
        if config & CONFIG_RESET or config == bus:
            return False
        return self._request.gauge != "auto" or cell.is_one_cell(_bus_volts(bus))

    def sample(self) -> Sample:
        if read_word(self._port, CONFIG) & CONFIG_CONTINUOUS != CONFIG_CONTINUOUS:
            raise BatteryError("it is not measuring: stop the program that changed its mode")
        shunt_volts = read_word(self._port, SHUNT, signed=True) * SHUNT_VOLTS_PER_COUNT
        volts = _bus_volts(read_word(self._port, BUS))
        if abs(shunt_volts) > MAX_SHUNT_VOLTS:
            raise BatteryError("its current is out of range: check the shunt and the wiring")
        amps = self._amps(-shunt_volts if self._request.invert_current else shunt_volts)
        lift = min(max(amps * CELL_OHMS, -MAX_SAG_VOLTS), MAX_LIFT_VOLTS)
        return Sample(
            cell.percent_at_rest(volts - lift),
            volts,
            charging=amps > IDLE_AMPS,
            external_power=amps > -IDLE_AMPS,
        )

    def _amps(self, shunt_volts: float) -> float:
        """The current into the cell."""
        if self._request.shunt_ohms:
            return shunt_volts / self._request.shunt_ohms
        if -shunt_volts > IDLE_AMPS * SMALL_SHUNT_OHMS:
            self._drops.append(-shunt_volts)
        small = min(self._drops, default=0) < SMALL_SHUNT_MAX_DROP
        return shunt_volts / (SMALL_SHUNT_OHMS if small else LARGE_SHUNT_OHMS)


def _bus_volts(word: int) -> float:
    return (word >> 3) * BUS_VOLTS_PER_COUNT
