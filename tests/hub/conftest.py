import pytest

from tests.rigs.hub import HubRig
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.subscriber import Subscriber
from tests.rigs.web import WebServer

ANSWERS = ["handrail/+/command", "handrail/+/response"]


@pytest.fixture
def acl():
    """The broker's access rules. A test sets them by a parameter of this name."""
    return


@pytest.fixture
def rig(tmp_path, acl):
    with (
        Mosquitto(tmp_path / "broker", acl=acl) as broker,
        WebServer() as web,
        Subscriber(broker.port, ANSWERS) as carer,
    ):
        rig = HubRig(tmp_path, broker, web, carer)
        yield rig
        rig.stop()
        assert rig.errors == []
