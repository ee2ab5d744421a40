import pytest

from edge.hub.broker.accounts import HUB_USER
from tests.rigs.process import handrail, write_settings


@pytest.mark.parametrize(("user", "notices"), [("belt-1", 1), (HUB_USER, 0)])
def test_a_hub_trying_its_notifiers_does_not_pose_as_a_wearable(
    tmp_path, broker, subscriber, web, user, notices
):
    notify = [{"kind": "webhook", "url": web.url}]
    settings = write_settings(tmp_path, broker.port, mqtt={"username": user}, notify=notify)
    result = handrail("test", "--config", settings)
    assert (result.returncode, result.stdout) == (0, "ok      webhook\nok      mqtt\n")
    subscriber.publish("handrail/belt-1/last", "{}")
    subscriber.wait("last")
    assert len(subscriber.on("notice")) == notices
