"""Method calls on the system D-Bus, from any thread, each with a time limit."""

import socket
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from jeepney import DBusAddress, DBusErrorResponse, HeaderFields, MessageType, new_method_call
from jeepney.bus import get_bus
from jeepney.io.blocking import DBusConnection, prep_socket

from drivers.modem import ModemError

Properties = dict[str, Any]

_QUICK_S = 10.0
_PROPERTIES = "org.freedesktop.DBus.Properties"
_NOT_RUNNING = ("ServiceUnknown", "NameHasNoOwner")
_NOT_ALLOWED = ("AccessDenied", "Unauthorized", "PermissionDenied")


class BusError(ModemError):
    """A D-Bus call that failed.

    `kind` is the last word of the D-Bus error's name, or empty if no answer came.
    """

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind

    @property
    def object_gone(self) -> bool:
        return self.kind in ("UnknownMethod", "UnknownObject")

    @property
    def never_begun(self) -> bool:
        return self.object_gone or self.kind in (*_NOT_RUNNING, *_NOT_ALLOWED)


@dataclass(frozen=True)
class Remote:
    """An object on the bus. `service` is what a message to the user calls its owner."""

    service: str
    owner: str
    path: str

    def at(self, path: str) -> "Remote":
        return replace(self, path=path)


def plain(variants: dict[str, tuple[str, Any]]) -> Properties:
    return {name: value for name, (_signature, value) in variants.items()}


class Bus:
    """A D-Bus client. Each call has its own connection, so that a slow call delays no other."""

    def __init__(self, secrets: Iterable[str | None]) -> None:
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        self._lock = threading.Lock()
        self._idle: list[Any] = []
        self._lent: set[Any] = set()
        self._closed = False

    def call(
        self,
        remote: Remote,
        method: str,
        signature: str = "",
        *arguments: object,
        timeout: float = _QUICK_S,
        hang_up: bool = False,
    ) -> Any:
        """Call `method`, named with its interface, and return its results as a tuple.

        `hang_up` closes the connection afterwards, which ends whatever the call tied to it.
        """
        interface, _, member = method.rpartition(".")
        address = DBusAddress(remote.path, remote.owner, interface)
        message = new_method_call(address, member, signature or None, arguments)
        try:
            reply = self._exchange(message, timeout, hang_up)
        except TimeoutError:
            raise BusError(f"{remote.service} did not answer within {timeout:g} s") from None
        except OSError:
            raise BusError("the connection to the system D-Bus was lost") from None
        if reply.header.message_type is MessageType.error:
            raise self._explain(remote.service, reply)
        return reply.body

    def get(self, remote: Remote, interface: str, name: str) -> Any:
        return self.call(remote, f"{_PROPERTIES}.Get", "ss", interface, name)[0][1]

    def get_all(self, remote: Remote, interface: str) -> Properties:
        return plain(self.call(remote, f"{_PROPERTIES}.GetAll", "s", interface)[0])

    def pin_down(self, remote: Remote) -> Remote:
        """Tie `remote` to the process that serves it now: a restarted one reuses the paths."""
        daemon = Remote(remote.service, "org.freedesktop.DBus", "/org/freedesktop/DBus")
        (owner,) = self.call(daemon, "org.freedesktop.DBus.GetNameOwner", "s", remote.owner)
        return replace(remote, owner=owner)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for connection in self._lent:
                with suppress(OSError):
                    connection.sock.shutdown(socket.SHUT_RDWR)
            while self._idle:
                self._idle.pop().close()

    def _exchange(self, message: Any, timeout: float, hang_up: bool) -> Any:
        connection = self._borrow()
        reply = None
        try:
            reply = connection.send_and_get_reply(message, timeout=timeout)
            return reply
        finally:
            with self._lock:
                self._lent.remove(connection)
                if reply is None or hang_up or self._closed:
                    connection.close()
                else:
                    self._idle.append(connection)

    def _borrow(self) -> Any:
        connection = self._reuse() or _connect()
        with self._lock:
            if self._closed:
                connection.close()
                raise BusError("the modem has been closed")
            self._lent.add(connection)
        return connection

    def _reuse(self) -> Any:
        with self._lock:
            while self._idle:
                connection = self._idle.pop()
                if _alive(connection):
                    return connection
                connection.close()
        return None

    def _explain(self, service: str, reply: Any) -> BusError:
        kind = reply.header.fields[HeaderFields.error_name].rpartition(".")[2]
        if kind in _NOT_RUNNING:
            return BusError(f"{service} is not running", kind)
        if kind == "NoReply":
            return BusError(f"{service} stopped before it answered")
        if kind in _NOT_ALLOWED:
            return BusError(f"{service} denies this user: is the polkit rule installed?", kind)
        detail = str(reply.body[0]) if reply.body else kind
        for secret in self._secrets:
            detail = detail.replace(secret, "***")
        return BusError("".join(c if c.isprintable() else " " for c in detail), kind)


class _Connection(DBusConnection):  # type: ignore[misc]
    def send_and_get_reply(self, message: Any, *, timeout: float | None = None) -> Any:
        # jeepney's own greeting to the bus would wait for ever.
        return super().send_and_get_reply(message, timeout=timeout or _QUICK_S)


def _connect() -> Any:
    try:
        with ExitStack() as on_failure:
            stream = on_failure.enter_context(prep_socket(get_bus("SYSTEM"), timeout=_QUICK_S))
            stream.settimeout(_QUICK_S)
            connection = _Connection(stream)
            on_failure.pop_all()
    # jeepney raises ValueError for a refused login and RuntimeError for an unusable address.
    except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
        raise BusError(f"cannot reach the system D-Bus: {error}") from None
    return connection


def _alive(connection: Any) -> bool:
    try:
        while True:
            connection.receive(timeout=0)
    except TimeoutError:
        return True
    except OSError:
        return False
