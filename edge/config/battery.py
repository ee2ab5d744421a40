"""Settings for the battery gauge, and the levels at which to warn and to shut down."""

from dataclasses import dataclass

from drivers.battery import GAUGES, BatteryRequest
from edge.config.fields import RefusalError, setting


@dataclass(frozen=True)
class BatterySettings:
    """The [battery] section."""

    gauge: str = setting("auto", choices=("auto", "none", *GAUGES))
    i2c_bus: int = setting(1, between=(0, 255))
    address: int | None = setting(None, between=(0x08, 0x77))
    shunt_ohms: float | None = setting(None, between=(0.001, 1))
    invert_current: bool = False
    low_percent: float = setting(20, between=(0, 90))
    critical_percent: float = setting(5, between=(0, 50))

    def __post_init__(self) -> None:
        if self.critical_percent > self.low_percent:
            raise RefusalError("critical_percent", "must not be above 'low_percent'")

    def request(self) -> BatteryRequest:
        return BatteryRequest(
            self.gauge, self.i2c_bus, self.address, self.shunt_ohms, self.invert_current
        )
