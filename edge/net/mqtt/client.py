"""paho's client, on a socket of our own making.

paho has no public way to be given a socket or to bound a packet, so this uses three private names:
`_create_socket_connection`, `_sock_recv` and `_in_packet`. pyproject.toml pins the versions.
"""

import io
import socket
import ssl

import paho.mqtt.client as paho

from edge.config.links import MqttSettings
from edge.net.route import Route

MAX_PACKET_BYTES = 64 * 1024


class Client(paho.Client):
    """Connects by a route, reads in blocks, and never holds a huge message whole."""

    route: Route
    tls: ssl.SSLContext | None = None
    _block = io.BytesIO()
    _unread = 0

    @property
    def has_unread(self) -> bool:
        """Whether bytes have arrived that polling the socket would not show."""
        link = self.socket()
        return self._unread > 0 or (isinstance(link, ssl.SSLSocket) and link.pending() > 0)

    def _create_socket_connection(self) -> socket.socket:
        link = self.route.connect(self.host, self.port, self.connect_timeout)
        # paho 2.1 would give its own handshake the whole keepalive.
        return self.tls.wrap_socket(link, server_hostname=self.host) if self.tls else link

    def _sock_recv(self, bufsize: int) -> bytes:
        # paho would make three system calls for each message, and give up the GIL at each.
        if not self._unread:
            # 3.1.1 cannot ask the broker to keep 256 MB from us, so it is cut short here.
            del self._in_packet["packet"][MAX_PACKET_BYTES:]
            block = super()._sock_recv(MAX_PACKET_BYTES)
            self._block, self._unread = io.BytesIO(block), len(block)
        data = self._block.read(bufsize)
        self._unread -= len(data)
        return data


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """Raises OSError if the files cannot be used."""
    context = ssl.create_default_context(cafile=settings.ca_file)
    if settings.cert_file:
        # An empty password makes an encrypted key fail instead of prompting.
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    return context
