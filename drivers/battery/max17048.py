"""MAX17048: models the charge from the cell's voltage.

It cannot see the charger, so power is inferred from its rate of charge, up to a minute late.
"""

from drivers.battery.gauge import BatteryError, BatteryRequest, Sample, read_word
from drivers.ports import Port

VCELL, SOC, VERSION, CONFIG, CRATE = 0x02, 0x04, 0x08, 0x0C, 0x16
CONFIG_SLEEP = 0x0080
VOLTS_PER_COUNT = 78.125e-6
PERCENT_AN_HOUR_PER_COUNT = 0.208

# In percent an hour. A running Pi drains even a 10 Ah cell by more than 1.
CHARGING_RATE, DRAINING_RATE = 2.0, -0.5
HELD_FULL_VOLTS = 4.05


class Max17048:
    """The driver of the MAX17048 fuel gauge."""

    usual_address = 0x36

    def __init__(self, port: Port, request: BatteryRequest) -> None:
        self._port = port

    def is_recognised(self) -> bool:
        return read_word(self._port, VERSION) & 0xFFF0 == 0x0010

    def sample(self) -> Sample:
        if read_word(self._port, CONFIG) & CONFIG_SLEEP:
            raise BatteryError("it is asleep: stop the program that put it to sleep")
        volts = read_word(self._port, VCELL) * VOLTS_PER_COUNT
        percent = read_word(self._port, SOC) / 256
        rate = read_word(self._port, CRATE, signed=True) * PERCENT_AN_HOUR_PER_COUNT
        charging = rate > CHARGING_RATE
        held_full = rate > DRAINING_RATE and volts >= HELD_FULL_VOLTS
        return Sample(percent, volts, charging, external_power=charging or held_full)
