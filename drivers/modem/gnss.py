"""Following the modem's satellite position.

ModemManager's "raw" position ignores the receiver's fix flag, so the sentences are read instead.
"""

from collections.abc import Callable

from drivers.modem import Fix
from drivers.modem.bus import Bus, BusError, Remote
from drivers.modem.device import MODEM, Device
from drivers.modem.nmea import NmeaReport, read_reports

_LOCATION = f"{MODEM}.Location"
_NMEA = 4
_SETUP_RETRY_S = 60.0


class FixTracker:
    """Gives each position a time, since ModemManager repeats its last sentences for ever."""

    def __init__(self) -> None:
        self.fix: Fix | None = None
        self._previous: list[NmeaReport] | None = None
        self._source: NmeaReport | None = None

    def lose_track(self) -> None:
        """Treat the next sentences as a baseline only, since their age is unknown."""
        self._previous = None

    def update(self, sentences: str, now: float) -> None:
        previous, self._previous = self._previous, read_reports(sentences)
        if previous is None:
            return
        fresh = [report for report in self._previous if report not in previous]
        doubters = {report.talker for report in fresh if report.position is None}
        for report in fresh:
            if report.position and report.talker not in doubters and report != self._source:
                self.fix, self._source = Fix(*report.position, taken=now), report


class Gnss:
    """Switches the modem's satellite receiver on, and tracks its fix."""

    def __init__(self, bus: Bus, clock: Callable[[], float]) -> None:
        self.tracker = FixTracker()
        self.fault: str | None = None
        self._bus = bus
        self._clock = clock
        self._modem: Remote | None = None
        self._next_setup = float("-inf")

    def follow(self, device: Device) -> None:
        """Switch the receiver on if need be, and look at what it last said."""
        if device.remote != self._modem:
            self._modem, self._next_setup = device.remote, float("-inf")
            self.tracker.lose_track()
        location = device.interfaces.get(_LOCATION, {})
        if not location.get("Capabilities", 0) & _NMEA:
            self.fault = "ModemManager has no satellite positioning for this modem"
            return
        try:
            if not location["Enabled"] & _NMEA:
                if self._clock() < self._next_setup:
                    return
                self._next_setup = self._clock() + _SETUP_RETRY_S
                sources, signals = location["Enabled"] | _NMEA, location["SignalsLocation"]
                self._bus.call(device.remote, f"{_LOCATION}.Setup", "ub", sources, signals)
            (found,) = self._bus.call(device.remote, f"{_LOCATION}.GetLocation")
        except BusError as error:
            self.fault = f"satellite positioning failed: {error}"
            self.tracker.lose_track()
            return
        self.fault = None
        self.tracker.update(found[_NMEA][1] if _NMEA in found else "", self._clock())
