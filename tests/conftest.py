import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.rigs.home import Home
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.subscriber import Subscriber
from tests.rigs.web import WebServer

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    if not DATA.is_dir():
        pytest.skip("the real recordings are not distributed; they belong in ../shared/data")
    return DATA


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as listening:
        yield listening


@pytest.fixture
def home(tmp_path):
    with Home(tmp_path) as running:
        yield running


@pytest.fixture
def web():
    with WebServer() as serving:
        yield serving


@pytest.fixture(autouse=True)
def own_import_path():
    """Loading a plug-in adds its folder, where a later test would find it."""
    before = list(sys.path)
    yield
    sys.path[:] = before
