"""The real modem, driven through ModemManager and NetworkManager."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from drivers.modem import Fix, ModemError, ModemRequest, ModemStatus, Sms, messaging
from drivers.modem.bus import Bus, BusError, Remote
from drivers.modem.data import MobileData
from drivers.modem.device import MESSAGING, MODEM, Device, State, find_device
from drivers.modem.gnss import Gnss
from drivers.modem.revive import Reviver
from drivers.modem.unlock import Unlocker

_ENABLE_S = 30.0


class ManagedModem:
    """A `Modem` with no thread of its own: call `status` and `receive` every so often."""

    def __init__(
        self,
        request: ModemRequest,
        *,
        refused_pin_file: Path,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._bus = Bus(secrets=(request.pin, request.password))
        self._unlocker = Unlocker(self._bus, request.pin, refused_pin_file, clock)
        self._reviver = Reviver(self._bus, clock)
        self._inbox = messaging.SmsInbox(self._bus, clock)
        self._data = MobileData(self._bus, request)
        self._gnss = Gnss(self._bus, clock) if request.gnss else None
        self._preparing = threading.Lock()
        self._sending = threading.Lock()
        self._locating = threading.Lock()
        self._last_seen: Remote | None = None

    def status(self) -> ModemStatus:
        device, status = self._prepare()
        if self._gnss is None:
            return status
        with self._locating:
            if device is not None and device.state >= State.ENABLED:
                self._gnss.follow(device)
            else:
                self._gnss.tracker.lose_track()
            return replace(status, gnss_fault=self._gnss.fault)

    def send_sms(self, number: str, text: str) -> None:
        device, status = self._prepare()
        try:
            # Unregistered is no reason not to try: the modem knows better than its last report.
            if device is None or device.state < State.ENABLED or MESSAGING not in device.interfaces:
                raise ModemError(status.cause)
            with self._sending:
                messaging.send(self._bus, device.remote, number, text)
        except ModemError as error:
            raise ModemError(f"the text was not sent: {error}") from None

    def receive(self) -> list[Sms]:
        try:
            modem = self._last_seen or self._find().remote
            # A deletion would wait behind the send, and ModemManager misses arrivals meanwhile.
            return self._inbox.collect(modem, delete=not self._sending.locked())
        except ModemError:
            self._last_seen = None
            return []

    def fix(self) -> Fix | None:
        return None if self._gnss is None else self._gnss.tracker.fix

    def connect_data(self) -> str:
        device, status = self._prepare()
        try:
            if device is None or device.state < State.REGISTERED:
                raise ModemError(status.cause)
            return self._data.connect(device.remote.path)
        except ModemError as error:
            raise ModemError(f"no mobile data: {error}") from None

    def data_dns(self) -> list[str]:
        return list(self._data.name_servers)

    def close(self) -> None:
        self._bus.close()

    def _find(self) -> Device:
        device = find_device(self._bus)
        self._last_seen = device.remote
        return device

    def _prepare(self) -> tuple[Device | None, ModemStatus]:
        with self._preparing:
            try:
                return self._advance(self._find())
            except ModemError as error:
                return None, ModemStatus("absent", str(error))

    def _advance(self, device: Device) -> tuple[Device, ModemStatus]:
        if device.state == State.FAILED:
            self._reviver.seen_failed(device)
        elif device.state >= State.ENABLED:
            self._reviver.seen_working()
        if device.locked:
            try:
                self._unlocker.unlock(device)
            except ModemError as error:
                return device, ModemStatus("locked", str(error))
            device = self._find()
        if device.state == State.DISABLED:
            try:
                self._bus.call(device.remote, f"{MODEM}.Enable", "b", True, timeout=_ENABLE_S)
            except BusError as error:
                # NetworkManager may have asked first.
                if error.kind != "InProgress":
                    self._reviver.seen_failed(device)
                    return device, ModemStatus("failed", f"the modem does not switch on: {error}")
            device = self._find()
        return device, device.describe()
