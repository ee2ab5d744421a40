"""Name look-ups over one interface. The system's resolver cannot be bound to one."""

import contextlib
import ipaddress
import os
import select
import socket
import struct
import time
from collections.abc import Sequence

RESEND_S = 1.0
_A, _AAAA = 1, 28
_ADDRESS_BYTES = {_A: 4, _AAAA: 16}


def bound_socket(address: str, kind: socket.SocketKind, interface: str) -> socket.socket:
    link = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    try:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    except OSError:
        link.close()
        raise
    return link


def question(host: str, record_type: int) -> bytes:
    labels = host.rstrip(".").encode("idna").split(b".")
    name = b"".join(bytes([len(label)]) + label for label in labels)
    header = os.urandom(2) + struct.pack("!5H", 0x0100, 1, 0, 0, 0)
    return header + name + struct.pack("!BHH", 0, record_type, 1)


def _after_name(reply: bytes, offset: int) -> int:
    while 0 < reply[offset] < 0xC0:
        offset += reply[offset] + 1
    return offset + (2 if reply[offset] else 1)


def addresses_in(reply: bytes, asked: bytes) -> list[str]:
    """The addresses in a reply to this question; none in anything else."""
    if reply[:2] != asked[:2] or reply[12 : len(asked)].lower() != asked[12:].lower():
        return []
    found, offset = [], len(asked)
    with contextlib.suppress(IndexError, struct.error):
        for _ in range(int.from_bytes(reply[6:8])):
            offset = _after_name(reply, offset)
            record_type, length = struct.unpack_from("!H6xH", reply, offset)
            data = reply[offset + 10 : offset + 10 + length]
            if len(data) == length == _ADDRESS_BYTES.get(record_type):
                found.append(str(ipaddress.ip_address(data)))
            offset += 10 + length
    return found


def resolve(host: str, servers: Sequence[str], interface: str, timeout: float) -> list[str]:
    """Ask every server at once for addresses of its own family, and take the first answer."""
    deadline = time.monotonic() + timeout
    with contextlib.ExitStack() as stack:
        asked: dict[socket.socket, bytes] = {}
        for server in servers:
            with contextlib.suppress(OSError):
                link = stack.enter_context(bound_socket(server, socket.SOCK_DGRAM, interface))
                link.connect((server, 53))
                link.setblocking(False)
                asked[link] = question(host, _AAAA if ":" in server else _A)
        while asked and (left := deadline - time.monotonic()) > 0:
            if found := _ask(asked, min(RESEND_S, left)):
                return found
    return []


def _ask(asked: dict[socket.socket, bytes], seconds: float) -> list[str]:
    deadline = time.monotonic() + seconds
    for link, query in asked.items():
        with contextlib.suppress(OSError):
            link.send(query)
    while (left := deadline - time.monotonic()) > 0:
        for link in select.select(list(asked), [], [], left)[0]:
            with contextlib.suppress(OSError):
                if found := addresses_in(link.recv(4096), asked[link]):
                    return found
    return []
