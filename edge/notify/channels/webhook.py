"""A JSON POST to the user's own server."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from edge.config.fields import setting
from edge.config.links import TOKEN
from edge.notify.channel import Transport, WebChannel
from edge.runtime.errors import DeliveryError

if TYPE_CHECKING:
    from edge.notify.message import Message


@dataclass(frozen=True)
class Webhook(WebChannel):
    """One URL, at which any 2xx counts as delivered."""

    kind = "webhook"
    token: str | None = setting(None, secret=True, form=TOKEN)

    def send(self, message: Message, transport: Transport) -> None:
        content = message.to_json()
        reply = transport.request("POST", self.url, self.ca_file, token=self.token, json=content)
        if not 200 <= reply.status < 300:
            raise DeliveryError(f"the server answered with HTTP {reply.status}")


CHANNEL = Webhook
