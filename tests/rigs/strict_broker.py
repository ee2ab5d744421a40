"""A relay on loopback that gives Mosquitto the ways of brokers with stricter access rules."""

import contextlib
import socket
import threading
from socketserver import BaseRequestHandler, ThreadingTCPServer

CONNECT, PUBLISH, SUBSCRIBE, SUBACK = 0x10, 0x30, 0x82, 0x90


def _packets(link):
    with contextlib.suppress(OSError, IndexError), link.makefile("rb") as stream:
        while head := stream.read(2):
            while head[-1] & 128:
                head += bytes([stream.read(1)[0]])
            size = sum((byte & 127) << 7 * place for place, byte in enumerate(head[1:]))
            yield head + stream.read(size)


def _filters(packet, version_5):
    """The packet id of a request to subscribe, and its filters."""
    at = 2 + next(n for n, byte in enumerate(packet[1:]) if byte < 128)
    packet_id, at, found = packet[at : at + 2], at + 2 + version_5, []
    while at < len(packet):
        end = at + 2 + int.from_bytes(packet[at : at + 2])
        found.append(packet[at + 2 : end])
        at = end + 1
    return packet_id, found


class _Relay(BaseRequestHandler):
    def handle(self):
        self._refusals, version_5 = {}, False
        with socket.create_connection(("127.0.0.1", self.server.broker_port)) as broker:
            threading.Thread(target=self._answer, args=(broker,), daemon=True).start()
            for packet in _packets(self.request):
                if packet[0] == CONNECT:
                    version_5 = b"MQTT\x05" in packet
                if packet[0] == SUBSCRIBE:
                    packet_id, filters = _filters(packet, version_5)
                    refused = [any(n in each for n in self.server.forbidden) for each in filters]
                    self._refusals[packet_id] = refused
                    self.server.subscriptions += 1
                    if any(refused) and self.server.hangs_up:
                        break
                if packet[0] & 0xF0 == PUBLISH and any(n in packet for n in self.server.unwritable):
                    break
                broker.sendall(packet)
            broker.shutdown(socket.SHUT_RDWR)

    def _answer(self, broker):
        with contextlib.suppress(OSError):
            for packet in _packets(broker):
                self.request.sendall(self._refusing(packet) if packet[0] == SUBACK else packet)
            self.request.shutdown(socket.SHUT_RDWR)

    def _refusing(self, packet):
        at = 2 + (packet[1] > 127)
        refused = self._refusals.pop(packet[at : at + 2])
        codes = zip(packet[-len(refused) :], refused, strict=True)
        return packet[: -len(refused)] + bytes(0x80 if no else code for code, no in codes)


class StrictBroker(ThreadingTCPServer):
    """Refuses a subscription that has any of `forbidden` in it, or hangs up on it.

    It also hangs up on a message that has any of `unwritable` in it.
    """

    daemon_threads = True

    def __init__(self, broker_port, *forbidden, hangs_up=True, unwritable=()):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.broker_port, self.forbidden, self.hangs_up = broker_port, forbidden, hangs_up
        self.port = self.server_address[1]
        self.unwritable = unwritable
        self.subscriptions = 0
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.socket.close()

    def handle_error(self, *_):
        """Either end may have gone."""
