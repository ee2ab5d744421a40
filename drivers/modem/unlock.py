"""Giving the SIM its PIN without ever blocking it."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.modem import ModemError
from drivers.modem.bus import Bus, BusError
from drivers.modem.device import MM, Device
from drivers.modem.pin_record import PinRecord

_SIM_PIN, _SIM_PUK = 2, 4
_ALL_ATTEMPTS = 3
_ANSWER_S = 30.0
# Time for ModemManager to finish an attempt that was cut short, and to read the counter again.
_SETTLE_S = 60.0
_REFUSED = "the SIM refused the PIN in the settings, which will not be tried again"


class Unlocker:
    """Gives a locked SIM its PIN, unless that could use up its attempts."""

    def __init__(
        self, bus: Bus, pin: str | None, record_file: Path, clock: Callable[[], float]
    ) -> None:
        self._bus = bus
        self._pin = pin
        self._record_file = record_file
        self._clock = clock
        self._in_doubt_since: float | None = None
        self._tried_unrecorded = False

    def unlock(self, device: Device) -> None:
        """Unlock the SIM, or raise ModemError to say why it stays locked."""
        pin = self._pin_for(device.properties["UnlockRequired"])
        record = PinRecord(self._record_file)
        left = device.properties["UnlockRetries"].get(_SIM_PIN)
        self._require_safe(record, pin, left)
        self._note_attempt(record, pin, left)
        self._in_doubt_since = None
        sim = device.remote.at(device.properties["Sim"])
        try:
            self._bus.call(sim, f"{MM}.Sim.SendPin", "s", pin, timeout=_ANSWER_S)
        except BusError as error:
            if error.kind in ("IncorrectPassword", "SimPuk"):
                with suppress(ModemError):
                    record.note(pin, "refused")
                raise ModemError(_REFUSED) from None
            if error.kind == "SimBusy" or error.never_begun:
                self._forget(record, pin)
            raise ModemError(f"the SIM could not be unlocked: {error}") from None
        self._forget(record, pin)

    def _note_attempt(self, record: PinRecord, pin: str, left: int | None) -> None:
        """Record the attempt. If the card cannot be written, rely on the SIM's own counter."""
        try:
            record.note(pin, "unknown")
        except ModemError:
            if left != _ALL_ATTEMPTS:
                raise
            self._tried_unrecorded = True

    def _forget(self, record: PinRecord, pin: str) -> None:
        self._tried_unrecorded = False
        with suppress(ModemError):
            record.forget(pin)

    def _pin_for(self, lock: int) -> str:
        if lock == _SIM_PUK:
            raise ModemError("the SIM is blocked: put it in a phone and enter its PUK")
        if lock != _SIM_PIN:
            raise ModemError("the modem or the SIM has a lock that the PIN does not open")
        if not self._pin:
            raise ModemError("the SIM needs a PIN, and the settings have none")
        if not re.fullmatch("[0-9]{4,8}", self._pin):
            raise ModemError("the PIN in the settings is not 4 to 8 digits")
        return self._pin

    def _require_safe(self, record: PinRecord, pin: str, left: int | None) -> None:
        outcome = record.outcome(pin)
        if outcome == "refused":
            raise ModemError(_REFUSED)
        if outcome == "unknown" or self._tried_unrecorded:
            self._require_not_counted(left)
        if (_ALL_ATTEMPTS - len(record) if left is None else left) <= 1:
            raise ModemError("the SIM's last PIN attempt is kept for you: unlock it in a phone")
        if left is not None and left < _ALL_ATTEMPTS - len(record):
            raise ModemError("the SIM has had a wrong PIN, perhaps this one: unlock it in a phone")

    def _require_not_counted(self, left: int | None) -> None:
        """Refuse a PIN whose answer was lost, unless a full counter shows that it was not wrong."""
        if left is None or left < _ALL_ATTEMPTS:
            raise ModemError(
                "the SIM may have refused the PIN in the settings: "
                f"check it in a phone, then delete {self._record_file}"
            )
        if self._in_doubt_since is None:
            self._in_doubt_since = self._clock()
        if self._clock() - self._in_doubt_since < _SETTLE_S:
            raise ModemError("waiting to see whether the SIM counted the last PIN as wrong")
