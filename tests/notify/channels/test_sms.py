import pytest

from drivers.sim.modem import SimulatedModem
from edge.config.links import ModemSettings
from edge.net.cellular import Cellular, is_same_number
from edge.net.route import Route
from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop
from tests.rigs.waiting import eventually


def test_a_text_goes_out_even_if_reading_the_inbox_breaks():
    modem, loop, outcomes = SimulatedModem(), Loop(ServiceClock()), []
    modem.receive = lambda: 1 / 0
    cellular = Cellular(loop, modem, ModemSettings(), (), Route())
    cellular.text("+15555550100", "ALARM", outcomes.append, urgent=True)
    eventually(lambda: loop.run_ready() or outcomes)
    cellular.close()
    assert (outcomes, modem.sent) == ([None], [("+15555550100", "ALARM")])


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
    assert is_same_number(sender, "+447700900123") is same
