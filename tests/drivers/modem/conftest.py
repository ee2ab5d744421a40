import pytest

from drivers.modem import ManagedModem, ModemRequest
from tests.rigs.drivers.modem import ModemRig, wait_for_state


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def rig():
    with ModemRig() as rig:
        yield rig


@pytest.fixture
def pin_file(tmp_path):
    return tmp_path / "refused-pins.json"


@pytest.fixture
def open_modem(rig, clock, pin_file, monkeypatch):
    """Each call stands for a new start of the service."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", rig.address)
    opened = []

    def open_modem(**request):
        opened.append(ManagedModem(ModemRequest(**request), refused_pin_file=pin_file, clock=clock))
        return opened[-1]

    yield open_modem
    for modem in opened:
        modem.close()


@pytest.fixture
def modem(rig, open_modem):
    rig.plug_in()
    modem = open_modem()
    wait_for_state(modem, "ready")
    return modem
