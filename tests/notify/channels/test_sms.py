import pytest

from drivers.sim.modem import SimulatedModem
from edge.config.links import ModemSettings
from edge.net.cellular import Cellular
from edge.net.route import Route
from edge.notify.channel import Transport
from edge.notify.channels.sms import SmsContact
from edge.notify.message import Message
from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop
from tests.rigs.alarm import notification


def test_a_text_goes_out_even_if_reading_the_inbox_breaks():
    modem, message = SimulatedModem(), Message(notification(), reply_word="ok")
    modem.receive = lambda: 1 / 0
    cellular = Cellular(Loop(ServiceClock()), modem, ModemSettings(), Route())
    SmsContact(phone="+1 555 555 0100").send(message, Transport(Route(), cellular))
    cellular.close()
    assert modem.sent == [("+15555550100", f"{message.text} Reply OK if you are responding.")]


@pytest.mark.parametrize(
    ("sender", "same"),
    [
        ("+447700900123", True),
        ("00447700900123", True),
        ("447700900123", True),
        ("07700900123", True),
        ("+17700900123", False),
        ("+7700900123", False),
        ("900123", False),
        ("OPERATOR", False),
        ("", False),
    ],
)
def test_a_contact_is_known_however_the_network_writes_the_number(sender, same):
    assert SmsContact(phone="+447700900123").is_sender(sender) is same
