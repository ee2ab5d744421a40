import pytest

from tests.rigs.hub import HubRig
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.subscriber import Subscriber
from tests.rigs.web import WebServer

ANSWERS = ["handrail/+/command", "handrail/+/response"]


@pytest.fixture
def rig(tmp_path):
    with (
        Mosquitto(tmp_path / "broker") as broker,
        WebServer() as web,
        Subscriber(broker.port, ANSWERS) as carer,
    ):
        rig = HubRig(tmp_path, broker, web, carer)
        yield rig
        rig.stop()
        assert rig.errors == []
