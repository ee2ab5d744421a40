"""Samples from another machine's TCP stream."""

import re
import socket
import time
from collections.abc import Callable

from edge.config.links import HOST
from edge.config.outputs import STREAM_PORT
from edge.lab.capture.packets import PacketParser
from edge.recordings.writing.pieces import Pieces
from edge.runtime.errors import HandrailError, InputError

LOOK_UP_EVERY_S = 0.2


def parse_address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::([0-9]{1,5}))?", text)
    host, port = (match[1] or match[2], match[3]) if match else (text, None)
    if not re.fullmatch(HOST[0], host) or not 0 < int(port or STREAM_PORT) < 65536:
        raise InputError(f"--from takes HOST or HOST:PORT, as in belt-1:{STREAM_PORT}, not {text}")
    return host, int(port or STREAM_PORT)


def connect(address: str, timeout_s: float) -> socket.socket:
    try:
        return socket.create_connection(parse_address(address), timeout_s)
    except (OSError, UnicodeError) as error:
        raise HandrailError(
            f"cannot connect to {address}: {getattr(error, 'strerror', None) or error}; "
            "its [stream] must be enabled, with a host that this machine can reach"
        ) from None


def remote_pieces(
    connection: socket.socket, range_g: int | None, timeout_s: float, is_over: Callable[[], bool]
) -> Pieces:
    """Ends once `is_over`, with the samples that the parser still holds."""
    parser, heard_at = PacketParser(range_g), time.monotonic()
    connection.settimeout(LOOK_UP_EVERY_S)
    try:
        connection.sendall(b"\0")
        while not is_over():
            if data := _receive(connection):
                yield from parser.feed(data)
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > timeout_s:
                raise HandrailError(f"the stream has been silent for {timeout_s:g} s")
    except OSError as error:
        yield from parser.finish()
        raise HandrailError(f"the stream broke off: {error.strerror}") from None
    except HandrailError:
        yield from parser.finish()
        raise
    yield from parser.finish()


def _receive(connection: socket.socket) -> bytes | None:
    try:
        data = connection.recv(1 << 16)
    except TimeoutError as error:
        if error.errno:  # the connection's own, and not just our wait
            raise
        return None
    if not data:
        raise HandrailError("the stream was closed by the other side")
    return data
