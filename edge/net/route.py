"""Opens TCP connections the usual way, or forced through one interface."""

import contextlib
import ipaddress
import queue
import socket
import ssl
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from edge.net import dns

LOOKUP_S = 3.0
# Time for the system's resolver to give up on two dead servers and ask a third.
SYSTEM_LOOKUP_S = 12.0


def _ask_system(host: str) -> list[str]:
    """On a thread that can be left behind, as nothing can interrupt getaddrinfo."""
    answer: queue.SimpleQueue[list[str]] = queue.SimpleQueue()

    def ask() -> None:
        try:
            found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        except (OSError, ValueError):
            found = []
        # Unlike the plain address, this keeps the interface of a link-local one.
        answer.put([socket.getnameinfo(each[4], socket.NI_NUMERICHOST)[0] for each in found])

    threading.Thread(target=ask, name="look-up", daemon=True).start()
    try:
        return answer.get(timeout=SYSTEM_LOOKUP_S)
    except queue.Empty:
        return []


@dataclass(frozen=True)
class Route:
    """A way out to the network: the system's choice, or one interface with its name servers."""

    interface: str | None = None
    name_servers: Sequence[str] = ()
    last_seen: dict[str, str] = field(default_factory=dict, compare=False)
    """Where each host last answered, for when no name server does."""

    def through(self, interface: str, name_servers: Sequence[str]) -> "Route":
        return Route(interface, tuple(name_servers), self.last_seen)

    def connect(self, host: str, port: int, timeout: float) -> socket.socket:
        """Ends in bounded time: the look-up's, and `timeout` for each address."""
        failure: OSError = socket.gaierror()
        for address in self._addresses(host):
            try:
                link = self._open(address, port, timeout)
            except OSError as error:
                failure = error
            else:
                if self.interface is None:
                    self.last_seen[host] = address
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return link
        raise failure

    def _open(self, address: str, port: int, timeout: float) -> socket.socket:
        if self.interface is None:
            return socket.create_connection((address, port), timeout)
        link = dns.bound_socket(address, socket.SOCK_STREAM, self.interface)
        link.settimeout(timeout)
        try:
            link.connect((address, port))
        except OSError:
            link.close()
            raise
        return link

    def _addresses(self, host: str) -> list[str]:
        with contextlib.suppress(ValueError):
            return [str(ipaddress.ip_address(host))]
        if self.interface is None:
            found = _ask_system(host)
        else:
            found = dns.resolve(host, self.name_servers, self.interface, LOOKUP_S)[:3]
        return found or ([self.last_seen[host]] if host in self.last_seen else [])


def describe_failure(error: OSError) -> str:
    """A network error in words that hold no URL, and so no key."""
    if isinstance(error, ssl.SSLCertVerificationError):
        hint = "; is the clock right?" if "not yet valid" in error.verify_message else ""
        return f"the server's certificate is not trusted: {error.verify_message}{hint}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error.reason or 'the connection broke'}"
    if isinstance(error, socket.gaierror):
        return "the host name could not be looked up"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return (error.strerror or "the connection broke").lower()
