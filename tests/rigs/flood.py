"""MQTT packets made by hand, for sending more of them than paho can."""

import socket


def _text(text):
    return len(text.encode()).to_bytes(2, "big") + text.encode()


def _packet(first, body):
    size, length = len(body), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([first]) + length + bytes([size]) + body


def publish_packet(topic, payload, qos=0, version_5=False, retain=False):
    # Under MQTT 5 it carries one property, "the payload is bytes".
    header = _text(topic) + b"\x00\x01" * qos + b"\x02\x01\x00" * version_5
    return _packet(0x30 | qos << 1 | retain, header + payload)


def connect(port, client_id, will_topic=None, *, version_5=False):
    """A connected MQTT socket on loopback."""
    link = socket.create_connection(("127.0.0.1", port))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    no_properties = b"\0" * version_5
    will = no_properties + _text(will_topic) + _text("offline") if will_topic else b""
    header = _text("MQTT") + bytes([4 + version_5, 0x2E if will else 0x02]) + (3600).to_bytes(2)
    link.sendall(_packet(0x10, header + no_properties + _text(client_id) + will))
    first, length = link.recv(2, socket.MSG_WAITALL)
    assert (first, link.recv(length, socket.MSG_WAITALL)[:2]) == (0x20, b"\0\0")
    return link
