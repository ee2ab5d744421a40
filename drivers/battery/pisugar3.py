"""PiSugar 3 and 3 Plus: a microcontroller that reports the level and the charger."""

from drivers.battery.gauge import BatteryRequest, Sample
from drivers.ports import Port

MODEL, MODE, CONTROL, MILLIVOLTS_HIGH, MILLIVOLTS_LOW, PERCENT = 0x00, 0x01, 0x02, 0x22, 0x23, 0x2A
MODEL_3, MODE_APPLICATION = 0x03, 0x0F
CONTROL_POWERED, CONTROL_MAY_CHARGE = 0x80, 0x40


class PiSugar3:
    """The driver of the PiSugar 3 battery board."""

    usual_address = 0x57

    def __init__(self, port: Port, request: BatteryRequest) -> None:
        self._port = port

    def is_recognised(self) -> bool:
        # The EEPROM on common clock boards has this address too.
        return self._byte(MODEL) == MODEL_3 and self._byte(MODE) == MODE_APPLICATION

    def sample(self) -> Sample:
        volts = (self._byte(MILLIVOLTS_HIGH) << 8 | self._byte(MILLIVOLTS_LOW)) / 1000
        percent, control = self._byte(PERCENT), self._byte(CONTROL)
        powered = bool(control & CONTROL_POWERED)
        charging = powered and bool(control & CONTROL_MAY_CHARGE) and percent < 100
        return Sample(percent, volts, charging, external_power=powered)

    def _byte(self, register: int) -> int:
        # One at a time, as the maker's own software reads them.
        return self._port.read(register)[0]
