"""Text messages, out and in."""

import re
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from drivers.modem import ModemError, Sms
from drivers.modem.bus import Bus, BusError, Properties, Remote
from drivers.modem.device import MESSAGING, MM

_SMS = f"{MM}.Sms"
_RECEIVING, _RECEIVED = 2, 3
_STATUS_REPORT = 3
# A little more than ModemManager's own longest wait, so that its verdict comes first.
_SEND_S = 310.0
# Deleting needs the modem's command port, which other work may hold for long.
_DELETE_S = 2.0
_MISSING_PARTS_S = 3600.0
_MOST_UNDELETED = 512


def send(bus: Bus, modem: Remote, number: str, text: str) -> None:
    content = {"number": ("s", _dialled(number)), "text": ("s", _sendable(text))}
    (path,) = bus.call(modem, f"{MESSAGING}.Create", "a{sv}", content)
    try:
        bus.call(modem.at(path), f"{_SMS}.Send", timeout=_SEND_S)
    except BusError as error:
        if error.kind == "Unknown":
            raise ModemError(
                f"the modem or the network refused it ({error}): has the SIM credit for texts?"
            ) from None
        raise
    finally:
        with suppress(BusError):
            _delete(bus, modem, path)


def _dialled(number: str) -> str:
    digits = re.sub(r"[\s().-]", "", number)
    if not re.fullmatch(r"\+?[0-9]{3,20}", digits):
        raise ModemError(f"{number!r} is not a phone number")
    return digits


def _sendable(text: str) -> str:
    if not text:
        raise ModemError("it is empty")
    # D-Bus carries neither NUL nor half a surrogate pair.
    return re.sub("[\0\ud800-\udfff]", "?", text)


def _delete(bus: Bus, modem: Remote, path: str) -> None:
    bus.call(modem, f"{MESSAGING}.Delete", "o", path, timeout=_DELETE_S)


class SmsInbox:
    """Empties the modem's store of whatever was received, since a full one takes no reply."""

    def __init__(self, bus: Bus, clock: Callable[[], float]) -> None:
        self._bus = bus
        self._clock = clock
        self._lock = threading.Lock()
        # Known by content, because a message gets a new path when the modem comes back.
        self._undeleted: deque[Sms] = deque(maxlen=_MOST_UNDELETED)
        # ModemManager calls a second deletion a success without asking the modem again.
        self._stuck: deque[Sms] = deque(maxlen=_MOST_UNDELETED)
        self._incomplete_since: dict[Remote, float] = {}

    def collect(self, modem: Remote, *, delete: bool) -> list[Sms]:
        with self._lock:
            finished = self._finished(modem)
            known = {*self._undeleted, *self._stuck}
            new = [sms for sms in finished.values() if sms is not None and sms not in known]
            self._undeleted.extend(new)
            if delete:
                self._discard(modem, finished)
            return new

    def _finished(self, modem: Remote) -> dict[str, Sms | None]:
        """What is due for deletion, oldest first, with its text where it has one."""
        finished: dict[str, Sms | None] = {}
        incomplete = {}
        now = self._clock()
        paths = self._bus.get(modem, MESSAGING, "Messages")
        for path in sorted(paths, key=lambda path: (len(path), path)):
            remote = modem.at(path)
            try:
                message = self._bus.get_all(remote, _SMS)
            except BusError as error:
                if not error.kind:
                    raise
                continue  # An outgoing message, tidied away since the listing.
            if message["State"] == _RECEIVED:
                finished[path] = _as_text(message)
            elif message["State"] == _RECEIVING:
                incomplete[remote] = self._incomplete_since.get(remote, now)
                if now - incomplete[remote] >= _MISSING_PARTS_S:
                    finished[path] = None
        self._incomplete_since = incomplete
        return finished

    def _discard(self, modem: Remote, finished: dict[str, Sms | None]) -> None:
        for path, sms in finished.items():
            try:
                _delete(self._bus, modem, path)
            except BusError as error:
                if sms is not None and sms not in self._stuck:
                    self._stuck.append(sms)
                if not error.kind:
                    return
            else:
                if sms is not None and sms in self._undeleted:
                    self._undeleted.remove(sms)


def _as_text(message: Properties) -> Sms | None:
    if message["PduType"] == _STATUS_REPORT or message["Data"]:
        return None
    return Sms(message["Number"], message["Text"], _timestamp(message["Timestamp"]))


def _timestamp(text: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else None
