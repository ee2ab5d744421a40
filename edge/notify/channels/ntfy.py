"""Push notifications through an ntfy server."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from edge.config.fields import setting
from edge.config.links import TOKEN
from edge.notify.channel import Transport, WebChannel, web_address
from edge.runtime.errors import DeliveryError

if TYPE_CHECKING:
    from edge.notify.message import Message

_PRIORITY_AND_TAG = {
    "alarm": (5, "rotating_light"),
    "acknowledged": (4, "white_check_mark"),
    "all-clear": (4, "white_check_mark"),
    "notice": (3, "information_source"),
    "test": (3, "test_tube"),
}
_REFUSALS = {
    401: "the token is missing or wrong",
    403: "the token may not publish to this topic",
    429: "too many messages, or the day's quota is used up",
}


@dataclass(frozen=True)
class Ntfy(WebChannel):
    """One topic on an ntfy server."""

    kind = "ntfy"
    url: str = setting("https://ntfy.sh", secret=True)
    # On a public server, whoever knows the topic can read it.
    topic: str = setting(
        "", secret=True, form=(r"[A-Za-z0-9_-]{1,64}", "up to 64 letters, digits, '-' and '_'")
    )
    token: str | None = setting(None, secret=True, form=TOKEN)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("topic")

    @property
    def address(self) -> str:
        return f"{web_address(self._root)} {self.topic}"

    @property
    def _root(self) -> str:
        """Posted to a topic's own address, the JSON would be shown as it is, at normal priority."""
        parts = urlsplit(self.url)
        above, _, last = parts.path.rstrip("/").rpartition("/")
        return parts._replace(path=f"{above}/").geturl() if last == self.topic else self.url

    def send(self, message: Message, transport: Transport) -> None:
        priority, tag = _PRIORITY_AND_TAG[message.notification.kind]
        # As JSON, since a header cannot carry every name.
        content = {
            "topic": self.topic,
            "title": message.title,
            "message": message.body,
            "priority": priority,
            "tags": [tag],
        }
        if message.position:
            content["click"] = message.position.map
        reply = transport.request("POST", self._root, self.ca_file, token=self.token, json=content)
        if reply.status != 200:
            unknown = f"ntfy answered with HTTP {reply.status}"
            raise DeliveryError(_REFUSALS.get(reply.status, unknown))
        _check_receipt(reply.text, self.topic)


def _check_receipt(text: str, topic: str) -> None:
    try:
        receipt = json.loads(text)
    except (ValueError, RecursionError):
        receipt = None
    if not isinstance(receipt, dict) or "id" not in receipt or "error" in receipt:
        raise DeliveryError("the answer did not come from an ntfy server")
    if receipt.get("topic", topic) != topic:
        raise DeliveryError("ntfy sent it to another topic: its url must name only the server")


CHANNEL = Ntfy
