"""The supported chips, and how one is found."""

import threading

from drivers.buses import Buses
from drivers.clock import Clock
from drivers.discovery import subclasses_in
from drivers.errors import SensorError, SensorFaultError, SensorSettingError
from drivers.motion import chips
from drivers.motion.chip import Chip
from drivers.motion.sensor import SensorRequest
from drivers.ports import Place

MAX_BUS = 32767


def _search_order(chip: type[Chip]) -> tuple[bool, bool]:
    """SPI is last, as it has no addresses to keep other devices out. A gyroscope is preferred."""
    return not chip.addresses, not chip.gyro_ranges_dps


CHIPS: dict[str, type[Chip]] = {
    chip.name: chip for chip in sorted(subclasses_in(chips, Chip).values(), key=_search_order)
}


class Claims:
    """Which places are taken. Readers that share one never drive the same chip."""

    def __init__(self) -> None:
        self._owners: dict[Place, object] = {}
        self._lock = threading.Lock()

    def take(self, place: Place, owner: object) -> bool:
        with self._lock:
            return self._owners.setdefault(place, owner) is owner

    def release(self, place: Place, owner: object) -> None:
        with self._lock:
            if self._owners.get(place) is owner:
                del self._owners[place]


def chips_for(request: SensorRequest) -> list[type[Chip]]:
    """The chips that the request allows, in the order of the search."""
    if request.chip == "auto":
        return list(CHIPS.values())
    if request.chip not in CHIPS:
        raise SensorSettingError(
            f"{request.chip!r} is not a supported chip; use auto, {', '.join(CHIPS)}"
        )
    return [CHIPS[request.chip]]


def check_request(request: SensorRequest) -> None:
    """Raise SensorSettingError unless a chip that the request allows can meet it."""
    for number in (request.i2c_bus, request.spi_bus, request.spi_device):
        if not 0 <= number <= MAX_BUS:
            raise SensorSettingError(f"a bus or SPI device is 0 to {MAX_BUS}, not {number}")
    refusals = []
    for chip in chips_for(request):
        try:
            chip.check(request)
        except SensorSettingError as refusal:
            refusals.append(str(refusal))
        else:
            return
    raise SensorSettingError(". ".join(refusals))


class Search:
    """Looks for the chip of one request, reading only, and claims its place.

    A request that allows one place alone claims it at once. Once a chip is found the search
    sticks to it, so that two sensors cannot swap roles when they are plugged in again.
    """

    def __init__(self, request: SensorRequest, buses: Buses, clock: Clock, claims: Claims) -> None:
        check_request(request)
        self._request, self._claims = request, claims
        self._candidates = [
            chip(request, place, buses, clock)
            for chip in chips_for(request)
            for place in chip.places(request)
        ]
        first = self._candidates[0].place
        if len(self._candidates) == 1 and not claims.take(first, self):
            raise SensorSettingError(f"two sensors cannot both be at {first}")

    def find(self) -> Chip:
        failures: list[SensorError] = []
        for chip in self._candidates:
            if not self._claims.take(chip.place, self):
                continue
            try:
                chip.identify()
                chip.check(self._request)
            except SensorError as failure:
                failures.append(failure)
                chip.port.close()
                if len(self._candidates) > 1:
                    self._claims.release(chip.place, self)
            else:
                self._candidates = [chip]
                return chip
        raise _summary(failures)

    def close(self) -> None:
        for chip in self._candidates:
            chip.port.close()
            self._claims.release(chip.place, self)


def _summary(failures: list[SensorError]) -> SensorFaultError:
    faults = [
        each if isinstance(each, SensorFaultError) else SensorFaultError("settings", str(each))
        for each in failures
    ]
    if not faults:
        return SensorFaultError("absent", "every place for this sensor is taken by another")
    if len(faults) == 1:
        return faults[0]
    # A device that answered says the most; otherwise the order of the search is kept.
    faults.sort(key=lambda fault: {"settings": 0, "identity": 1}.get(fault.kind, 2))
    causes = dict.fromkeys(str(fault) for fault in faults)
    return SensorFaultError(faults[0].kind, "no usable sensor found: " + "; ".join(causes))
