"""Signal, WhatsApp and Telegram messages through CallMeBot, whose failures come back as 2xx."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from edge.config.fields import setting
from edge.config.links import PHONE, dialled
from edge.notify.channel import Transport, WebChannel
from edge.runtime.errors import DeliveryError

if TYPE_CHECKING:
    from edge.notify.message import Message

_PATHS = {"signal": "/signal/send.php", "whatsapp": "/whatsapp.php", "telegram": "/text.php"}
_SUCCESS = {
    "signal": ("message sent to", "message queued"),
    "whatsapp": ("message queued",),
    "telegram": ("status: successful",),
}
_FAILURE = {
    "apikey is invalid": "the API key is wrong",
    "permission denied": "the recipient has not allowed CallMeBot",
}
_STATUSES = {
    201: "the parameters are wrong",
    202: "the number is banned",
    203: "the API key is wrong",
    204: "too many messages",
    207: "the service is down",
    208: "the recipient has paused the bot",
    209: "the quota is used up, or the number is banned",
    210: "the message was held for later",
}


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


@dataclass(frozen=True)
class CallMeBot(WebChannel):
    """One recipient, who has opted in with CallMeBot."""

    kind = "callmebot"
    url: str = setting("https://api.callmebot.com", secret=True)
    app: str = setting("signal", choices=tuple(_PATHS))
    phone: str = ""
    apikey: str = setting("", secret=True)
    user: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(*(("user",) if self.app == "telegram" else ("phone", "apikey")))

    @property
    def recipient(self) -> str:
        """Signal also knows people by an id, whose letters and dashes must stay."""
        phone = self.phone.replace(" ", "")
        return dialled(phone) if re.fullmatch(PHONE[0], phone) else phone

    @property
    def address(self) -> str:
        return f"{self.app} {self.user if self.app == 'telegram' else self.recipient}"

    def send(self, message: Message, transport: Transport) -> None:
        if self.app == "telegram":
            query = {"user": self.user, "html": "no"}
        else:
            query = {"phone": self.recipient, "apikey": self.apikey}
        url = self.url.rstrip("/") + _PATHS[self.app]
        reply = transport.request("GET", url, self.ca_file, params=query | {"text": message.text})
        if reply.status != 200:
            cause = _STATUSES.get(reply.status, "it did not take the message")
            raise DeliveryError(f"CallMeBot answered with HTTP {reply.status}: {cause}")
        self._check_page(reply.text, message.text)

    def _check_page(self, page: str, sent: str) -> None:
        import html  # its table of entities is slow to load

        # The page echoes our text, where a name could pass for a verdict.
        untagged = html.unescape(re.sub(r"<[^<>]*>", " ", page.replace(sent, "")))
        verdict = _plain(untagged).replace(_plain(sent), "")
        for phrase, cause in _FAILURE.items():
            if phrase in verdict:
                raise DeliveryError(f"CallMeBot refused: {cause}")
        if not any(phrase in verdict for phrase in _SUCCESS[self.app]):
            raise DeliveryError("CallMeBot's answer did not say that the message was sent")


CHANNEL = CallMeBot
