"""Finds the gauge and checks its readings, since a false low one would shut the device down."""

from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from drivers.battery import cell
from drivers.battery.gauge import BatteryError, BatteryRequest, Gauge, Sample
from drivers.battery.ina219 import Ina219
from drivers.battery.max17048 import Max17048
from drivers.battery.pisugar3 import PiSugar3
from drivers.battery.smoothing import UNCONFIRMED_FLOOR, SteadyLevel
from drivers.buses import Buses
from drivers.clock import Clock, SystemClock
from drivers.errors import SensorFaultError
from drivers.ports import I2cPlace

# In the order of search: those that know most about the charger come first.
GAUGES: Mapping[str, type[Gauge]] = {"pisugar3": PiSugar3, "ina219": Ina219, "max17048": Max17048}

SAMPLES, SPARE_TRIES = 3, 2
MAX_PERCENT = 125
"""A MAX17048 overshoots 100 on a cell that is fuller than its model."""
NEVER_FLAT_VOLTS = 4.0

_Value = TypeVar("_Value", float, bool)


@dataclass(frozen=True, slots=True)
class BatteryReading:
    """The battery's state, checked and smoothed."""

    percent: float
    """From 0 to 100, and about a minute behind the cell. Decide on this, never on `volts`."""
    volts: float
    """As measured just now, under whatever load there is."""
    charging: bool
    external_power: bool
    gauge: str


class BatteryReader:
    """Finds the battery gauge and reads it.

    For one thread. Holds the bus only during `read`, which never sleeps.
    """

    def __init__(self, request: BatteryRequest, buses: Buses, clock: Clock | None = None) -> None:
        _check_request(request)
        names = list(GAUGES) if request.gauge == "auto" else [request.gauge]
        self._candidates = [_Candidate(name, request, buses) for name in names]
        self._chosen = None if request.gauge == "auto" else self._candidates[0]
        self._clock = clock or SystemClock()
        self._level = SteadyLevel()

    def read(self) -> BatteryReading | None:
        """None while a search has never found a gauge. After a BatteryError, just read again."""
        self._chosen = self._chosen or next(filter(_Candidate.is_there, self._candidates), None)
        if self._chosen is None:
            return None
        sample = self._chosen.measure()
        return BatteryReading(
            percent=round(self._level.update(self._clock.monotonic(), sample.percent), 1),
            volts=round(sample.volts, 3),
            charging=sample.charging,
            external_power=sample.external_power,
            gauge=self._chosen.name,
        )


class _Candidate:
    """One kind of gauge, at the place where it would be."""

    def __init__(self, name: str, request: BatteryRequest, buses: Buses) -> None:
        self.name = name
        self._place = I2cPlace(request.i2c_bus, request.address or GAUGES[name].usual_address)
        self._port = self._place.port(buses)
        self._gauge = GAUGES[name](self._port, request)

    def is_there(self) -> bool:
        with closing(self._port), suppress(SensorFaultError):
            # Twice, so that noise on the bus is not taken for a gauge for ever after.
            return self._gauge.is_recognised() and self._gauge.is_recognised()
        return False

    def measure(self) -> Sample:
        """The median of three samples, so that one garbled transfer changes nothing."""
        samples: list[Sample] = []
        failures = 0
        with closing(self._port):
            while len(samples) < SAMPLES and not _settled(samples):
                try:
                    samples.append(self._sample())
                except (BatteryError, SensorFaultError) as error:
                    failures += 1
                    if failures > SPARE_TRIES:
                        raise BatteryError(f"battery gauge {self.name}: {error}") from error
        return Sample(
            _middle(sample.percent for sample in samples),
            _middle(sample.volts for sample in samples),
            _middle(sample.charging for sample in samples),
            _middle(sample.external_power for sample in samples),
        )

    def _sample(self) -> Sample:
        if not self._gauge.is_recognised():
            raise BatteryError(
                f"what answers at {self._place} is not this gauge on one cell: check the "
                "settings, the wiring and the cell's plug"
            )
        return _believable(self._gauge.sample())


def _settled(samples: list[Sample]) -> bool:
    """Whether the median is known: two equal samples decide it without a third."""
    return len(samples) == 2 and samples[0] == samples[1]


def _middle(values: Iterable[_Value]) -> _Value:
    return sorted(values)[SAMPLES // 2]


def _believable(sample: Sample) -> Sample:
    seen = f"it reads {sample.percent:.0f} % at {sample.volts:.2f} V"
    if not cell.is_one_cell(sample.volts) or sample.percent > MAX_PERCENT:
        raise BatteryError(f"{seen}, which no single Li-ion cell gives: check the cell's plug")
    if sample.external_power or sample.percent >= UNCONFIRMED_FLOOR:
        return replace(sample, percent=min(sample.percent, 100.0))
    if sample.volts >= NEVER_FLAT_VOLTS:
        raise BatteryError(f"{seen}, and both cannot be true: unplug the cell to restart the gauge")
    # A load only lowers the voltage, so the cell holds at least what its voltage shows.
    at_least = min(cell.percent_at_rest(sample.volts), UNCONFIRMED_FLOOR)
    return replace(sample, percent=max(sample.percent, at_least))


def _check_request(request: BatteryRequest) -> None:
    if request.gauge not in ("auto", *GAUGES):
        raise ValueError(f"the gauge {request.gauge!r} is not one of auto, {', '.join(GAUGES)}")
    if request.address is not None and not 0x08 <= request.address <= 0x77:
        raise ValueError(f"the I2C address {request.address:#04x} is not from 0x08 to 0x77")
    if request.shunt_ohms is not None and not 0.001 <= request.shunt_ohms <= 1:
        raise ValueError(f"a shunt of {request.shunt_ohms} ohms is not from 0.001 to 1")
