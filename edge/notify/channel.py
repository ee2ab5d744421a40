"""What a kind of notifier provides, and what it is given to send with.

Channels are loaded with the settings, before sensing starts, so nothing slow is imported up here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from edge.config.fields import setting
from edge.config.links import check_url
from edge.config.notify import NotifySettings

if TYPE_CHECKING:
    from edge.net.cellular import Cellular
    from edge.net.route import Route
    from edge.net.web import Reply
    from edge.notify.message import Message

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Transport:
    """One way out of the device. Its methods block, and raise DeliveryError."""

    route: Route
    cellular: Cellular | None = None

    def request(self, method: str, url: str, ca_file: Path | None, **content: Any) -> Reply:
        from edge.net import web

        return web.request(method, url, self.route, ca_file, **content)

    def probe(self, url: str, ca_file: Path | None) -> None:
        from edge.net import web

        web.probe(url, self.route, ca_file)

    def send_text(self, number: str, text: str) -> None:
        assert self.cellular
        self.cellular.send_text(number, text)


@dataclass(frozen=True)
class Channel(NotifySettings, ABC):
    """One way to a person: its settings, how it sends, and how an answer comes back."""

    @property
    @abstractmethod
    def address(self) -> str:
        """Where it leads, spelt the same however the settings put it."""

    @property
    def destination(self) -> str:
        """The address, in a form that can be published."""
        from edge.runtime.identity import digest

        return digest(self.kind, self.address)

    @abstractmethod
    def send(self, message: Message, transport: Transport) -> None:
        """Return once the service has confirmed, or raise DeliveryError."""

    def check(self, transport: Transport) -> None:
        """Raise DeliveryError if a send would fail, as far as can be told without sending."""

    def is_sender(self, number: str) -> bool:
        """Whether a text from this number is a reply from this channel's person."""
        return False


@dataclass(frozen=True)
class WebChannel(Channel):
    """A channel that is reached over HTTP."""

    url: str = setting("", secret=True)
    ca_file: Path | None = setting(None, readable=True)

    def __post_init__(self) -> None:
        self.require("url")
        check_url(self.url)

    @property
    def address(self) -> str:
        return web_address(self.url)

    def check(self, transport: Transport) -> None:
        transport.probe(self.url, self.ca_file)


def web_address(url: str) -> str:
    from edge.runtime.identity import machine_id

    parts = urlsplit(url)
    # On two machines, the same loopback URL is two different servers.
    host = machine_id() if parts.hostname in _THIS_MACHINE else parts.hostname
    port = parts.port or (443 if parts.scheme == "https" else 80)
    return f"{host}:{port}{parts.path.rstrip('/')}?{parts.query}"
