"""HTTP requests that follow a route, end in bounded time, and leak no URL in their errors.

requests builds each one, and http.client sends it, as urllib3 has no public way to take a socket.
"""

import contextlib
import http.client
import socket
import ssl
import threading
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from requests.utils import DEFAULT_CA_BUNDLE_PATH

from edge import __version__
from edge.net.route import Route, describe_failure
from edge.runtime.errors import DeliveryError

CONNECT_S = 8
ANSWER_S = 20
MAX_BODY_BYTES = 32 * 1024


class Reply(NamedTuple):
    """A server's answer, with the start of its body."""

    status: int
    text: str


_loading = threading.Lock()


@lru_cache(maxsize=8)
def _load_context(ca_file: Path, _changed_ns: int) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(ca_file)
    return context


def _context(ca_file: Path | None) -> ssl.SSLContext:
    """Shared, as the public authorities take a megabyte, and long to load."""
    path = ca_file or Path(DEFAULT_CA_BUNDLE_PATH)
    with _loading:
        return _load_context(path, path.stat().st_mtime_ns)


@contextlib.contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except requests.RequestException:
        raise DeliveryError("the request was not valid HTTP") from None
    except OSError as error:
        raise DeliveryError(describe_failure(error)) from None
    except (http.client.HTTPException, ValueError):
        raise DeliveryError("the answer was not valid HTTP") from None


def _cut(link: socket.socket) -> None:
    with contextlib.suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def _connected(
    url: str, route: Route, ca_file: Path | None
) -> Iterator[http.client.HTTPConnection]:
    parts = urlsplit(url)
    host, context = parts.hostname or "", _context(ca_file) if parts.scheme == "https" else None
    if context:
        connection: http.client.HTTPConnection
        connection = http.client.HTTPSConnection(host, parts.port or 443, context=context)
    else:
        connection = http.client.HTTPConnection(host, parts.port or 80)
    link = connection.sock = route.connect(host, connection.port, CONNECT_S)
    # TLS takes the socket over, so `_cut` needs a handle of its own.
    with contextlib.closing(connection), link.dup() as handle:
        # Ends an answer that trickles, which no timeout of the socket would.
        watchdog = threading.Timer(ANSWER_S, _cut, (handle,))
        watchdog.daemon = True
        watchdog.start()
        try:
            if context:
                connection.sock = context.wrap_socket(link, server_hostname=host.rstrip("."))
            connection.sock.settimeout(ANSWER_S)
            yield connection
        finally:
            watchdog.cancel()


def request(
    method: str,
    url: str,
    route: Route,
    ca_file: Path | None,
    *,
    token: str | None = None,
    **content: Any,
) -> Reply:
    """Redirects are not followed: a captive portal's page would pass for success."""
    headers = {"User-Agent": f"Handrail/{__version__}", "Accept": "*/*"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    headers |= content.pop("headers", None) or {}
    with _failures_explained():
        prepared = requests.Request(method, url, headers, **content).prepare()
        body = prepared.body.encode() if isinstance(prepared.body, str) else prepared.body
        # Some versions of requests count a text's characters, and http.client counts its bytes.
        prepared.headers.pop("Content-Length", None)
        with _connected(prepared.url or url, route, ca_file) as connection:
            connection.request(method, prepared.path_url, body, prepared.headers)
            with connection.getresponse() as response:
                text = response.read(MAX_BODY_BYTES)
                if response.length and len(text) < MAX_BODY_BYTES:
                    raise http.client.IncompleteRead(text)
                return Reply(response.status, text.decode(errors="replace"))


def probe(url: str, route: Route, ca_file: Path | None) -> None:
    """Check that the server can be reached and trusted, without sending it a message."""
    with _failures_explained(), _connected(url, route, ca_file):
        pass
