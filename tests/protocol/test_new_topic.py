"""A new topic is one class."""

import json
import shutil
import subprocess
import sys

from tests.rigs.process import ROOT

NEW_TOPIC = """

@topic("pulse", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True)
class Pulse(Payload):
    per_minute: int
"""
ASK = """
import json
from edge.config.links import MqttSettings
from edge.hub.broker.accounts import Role, _rules
from edge.hub.mqtt.link import HubLink
from edge.protocol import topics, wording
from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop

plans = []
HubLink(
    Loop(ServiceClock()), MqttSettings(), "hub", receive=print, admits=bool, on_change=print,
    connect=lambda plan, *_: plans.append(plan),
)
heard = wording.read("handrail/belt-1/pulse", topics.Pulse(72).encode(), False)
print(json.dumps({
    "rules": list(_rules("belt-1", Role.WEARABLE)),
    "subscriptions": repr(plans),
    "cleared": topics.retained_topics("belt-1", topics.Sender.WEARABLE),
    "shown": wording.describe(heard),
}))
"""


def test_a_new_class_is_allowed_by_the_broker_heard_by_the_hub_shown_and_cleared(tmp_path):
    shutil.copytree(ROOT / "edge", tmp_path / "edge")
    (tmp_path / "drivers").symlink_to(ROOT / "drivers")
    with (tmp_path / "edge/protocol/topics.py").open("a") as table:
        table.write(NEW_TOPIC)
    found = json.loads(subprocess.check_output([sys.executable, "-c", ASK], cwd=tmp_path))
    assert ["write", "handrail/belt-1/pulse"] in found["rules"]
    assert "'handrail/+/pulse'" in found["subscriptions"]
    assert "handrail/belt-1/pulse" in found["cleared"]
    assert found["shown"] == 'pulse: {"per_minute": 72}'
