"""A text through the modem, which the contact answers by replying."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from edge.config.fields import setting
from edge.config.links import PHONE, dialled
from edge.notify.channel import Channel, Transport

if TYPE_CHECKING:
    from edge.notify.message import Message

# A national number must have this many digits to be taken for a contact's.
NATIONAL_DIGITS = 8


@dataclass(frozen=True)
class SmsContact(Channel):
    """One phone number. A text counts as delivered once the network has taken it."""

    kind = "sms"
    needs_modem = True
    phone: str = setting("", form=PHONE)

    def __post_init__(self) -> None:
        self.require("phone")

    @property
    def address(self) -> str:
        return dialled(self.phone)

    def send(self, message: Message, transport: Transport) -> None:
        text = message.text
        if message.notification.kind == "alarm":
            text += f" Reply {message.reply_word.upper()}".rstrip() + " if you are responding."
        transport.send_text(self.address, text)

    def is_sender(self, number: str) -> bool:
        """Networks give a sender as +44..., 0044..., 44... or, within a country, 0..."""
        digits, wanted = number.removeprefix("+"), self.address.removeprefix("+")
        if number.startswith(("+", "00")):
            return digits.removeprefix("00") == wanted
        national = digits.removeprefix("0")
        without_country = (wanted[length:] for length in (1, 2, 3))
        is_national = len(national) >= NATIONAL_DIGITS and national in without_country
        return digits == wanted or is_national


CHANNEL = SmsContact
