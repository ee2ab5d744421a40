"""The wearable's side. tests/system has the templates rendered by a real Home Assistant."""

import re
import time

import pytest

from drivers.modem import Fix
from edge.config import load_settings
from edge.hub.broker.accounts import WEARABLE_WRITES
from edge.protocol.topics import discovery_topic
from edge.runtime.errors import InputError
from edge.wearable.outputs.home_assistant import announcer as home_assistant
from edge.wearable.outputs.home_assistant.entities import discovery
from tests.rigs.device import Device
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import ROOT, write_settings
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually

CONFIG = "homeassistant/device/handrail_belt-1/config"
LOCATED = {"modem": {"enabled": True}, "home_assistant": {"location": True}}
WIRELESS = """Inter-| sta-|   Quality        |   Discarded packets               | Missed | WE
 face | tus | link level noise |  nwid  crypt   frag  retry   misc | beacon | 22
"""


@pytest.fixture
def bus(broker):
    with Subscriber(broker.port, "#") as listening:
        yield listening


def entities(folder, **sections):
    return discovery(load_settings(write_settings(folder, 1883, **sections)))["components"]


def stored(port):
    with Subscriber(port, "#") as late:
        late.publish("end/mark", "now")
        late.wait("mark")
        return {each.topic: each.payload for each in late.heard if each.retained}


def keys_within(payload):
    if not isinstance(payload, dict):
        return set()
    return set(payload).union(*map(keys_within, payload.values()))


def test_the_device_is_announced_retained_and_again_to_a_broker_that_lost_it(tmp_path, broker, bus):
    name = 'Zoë "{{ 1 }}"'
    with Device(tmp_path, broker.port, device={"name": name}) as device:
        announced = bus.wait("config")
        assert announced["device"]["name"] == name
        assert stored(broker.port)[CONFIG] == announced
        broker.stop()
        broker.start()
        device.skip_until(lambda: CONFIG in stored(broker.port))


def test_templates_read_only_what_the_wearable_really_publishes(tmp_path, broker, bus):
    with Device(tmp_path, broker.port, **LOCATED) as device:
        components = bus.wait("config")["components"]
        device.fall()
        bus.publish("handrail/belt-1/command", components["test"]["payload_press"])
        assert bus.wait("response")["command"] == "test"
        device.skip_until(lambda: any("modem" in each["links"] for each in bus.on("health")))
        bus.wait("health", lambda health: health["battery"])
    del components["wifi_signal"]
    checked = set()
    for name, entity in components.items():
        for topic, template in (
            ("state_topic", "value_template"),
            ("json_attributes_topic", "json_attributes_template"),
        ):
            read = set(
                re.findall(r"(?:\.get\('|value_json\.(?!get))(\w+)", entity.get(template, ""))
            )
            if read:
                payloads = [each.payload for each in bus.heard if each.topic == entity[topic]]
                assert read <= set().union(*map(keys_within, payloads)), name
                checked |= read
    assert {"state", "id", "today", "percent", "signal_percent", "worn", "faults"} <= checked


def test_what_shows_or_answers_an_alarm_never_becomes_unavailable(tmp_path):
    found = entities(tmp_path)
    for name in ("fall", "safety", "alarm", "acknowledge", "reply", "online"):
        assert not {"availability_topic", "expire_after"} & found[name].keys(), name
    assert found["battery"]["availability_topic"] == "handrail/belt-1/availability"


def test_the_acknowledge_button_names_no_entity_and_is_never_retained(tmp_path):
    button = entities(tmp_path)["acknowledge"]
    assert "state_attr(entity_id, 'alarm_id')" in button["command_template"]
    assert "'alarm_id': value_json.get('id')" in button["json_attributes_template"]
    assert button["json_attributes_topic"] == "handrail/belt-1/alarm"
    assert "retain" not in button


def test_the_hubs_rules_let_the_wearable_write_all_that_home_assistant_reads(tmp_path):
    read = {
        entity.get("state_topic") or entity.get("json_attributes_topic")
        for entity in entities(tmp_path, **LOCATED).values()
    }
    assert read - {f"handrail/belt-1/{leaf}" for leaf in WEARABLE_WRITES} == {None}
    assert discovery_topic("belt-1") == CONFIG


def test_readings_outlast_a_slow_heartbeat(tmp_path):
    assert entities(tmp_path, mqtt={"heartbeat_s": 600})["battery"]["expire_after"] == 1800


def test_the_example_automations_name_only_entities_that_exist(tmp_path):
    example = (ROOT / "deploy/home-assistant/automations.yaml").read_text()
    named = set(re.findall(r"\w+\.belt_1_\w+", example))
    assert named
    assert named <= {
        f"{each['platform']}.belt_1_{each.get('name', '').lower().replace(' ', '_')}"
        for each in entities(tmp_path).values()
    }


def test_a_run_of_births_brings_discovery_and_state_again_once(tmp_path, broker, bus):
    with Device(tmp_path, broker.port) as device:
        bus.wait("config")
        for _ in range(20):
            bus.publish("homeassistant/status", "online")
        eventually(lambda: len(bus.on("config")) == 2 == len(bus.on("alarm")))
        bus.publish("homeassistant/status", "offline")
        device.skip(10)
    bus.wait("availability", lambda state: state == "offline")
    assert len(bus.on("config")) == 2


def test_switched_off_it_removes_the_device_and_hangs_up(tmp_path, broker, bus):
    bus.publish(CONFIG, {"from": "before"}, retain=True)
    with Device(tmp_path, broker.port, home_assistant={"enabled": False}):
        eventually(lambda: "handrail-belt-1.ha disconnected" in broker.log)
        assert CONFIG not in stored(broker.port)


def test_the_position_is_published_only_when_asked_and_cleared_afterwards(tmp_path, broker, bus):
    topic = "handrail/belt-1/location"
    with Device(tmp_path, broker.port, **LOCATED) as device:
        device.modem.position = Fix(51.4779, -0.0015, device.clock.monotonic() - 600)
        device.skip_until(lambda: bus.on("location"), step=30)
        place = stored(broker.port)[topic]
        assert (place["latitude"], place["longitude"]) == (51.4779, -0.0015)
        assert place["time"] < time.strftime("%FT%T", time.gmtime(time.time() - 590))
    with Device(tmp_path, broker.port, modem={"enabled": True}) as device:
        device.modem.position = Fix(48.85, 2.35, device.clock.monotonic())
        eventually(lambda: topic not in stored(broker.port))
        device.skip(300, step=60)
    assert topic not in stored(broker.port)
    assert "48.85" not in str(bus.heard)


def test_a_subscriber_meets_nothing_but_json_beside_availability(tmp_path, broker, subscriber):
    with Device(tmp_path, broker.port):
        eventually(lambda: CONFIG in stored(broker.port))
    eventually(lambda: "offline" in subscriber.on("availability"))
    odd = {each.topic for each in subscriber.heard if not isinstance(each.payload, dict)}
    assert odd == {"handrail/belt-1/availability"}


@pytest.mark.parametrize("modem", [{}, {"enabled": True, "gnss": False}])
def test_a_location_that_could_never_come_is_refused(tmp_path, modem):
    with pytest.raises(InputError, match=r"home_assistant\.location.*needs a modem"):
        entities(tmp_path, modem=modem, home_assistant={"location": True})


def test_a_broker_that_refuses_discovery_is_no_fault(tmp_path, caplog):
    with (
        Mosquitto(tmp_path / "broker", acl="topic readwrite handrail/#\n") as broker,
        Subscriber(broker.port) as bus,
        Device(tmp_path, broker.port) as device,
    ):
        eventually(lambda: f"Home Assistant misses {CONFIG}" in caplog.text)
        device.tap("help")
        bus.wait("alarm", state="raised")
        assert device.on_loop(lambda: device.service.link.problem) is None
        assert device.service.health.faults == {}


def test_a_broker_that_hangs_up_on_discovery_leaves_the_alarms_connection_alone(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", extra=["max_packet_size 3000"]) as broker,
        Subscriber(broker.port) as bus,
        Device(tmp_path, broker.port) as device,
    ):
        device.skip_until(lambda: broker.log.count("as handrail-belt-1.ha ") >= 3)
        device.tap("help")
        bus.wait("alarm", state="raised")
        assert broker.log.count("as handrail-belt-1 ") == 1
        assert device.service.health.faults == {}


def test_a_broker_with_one_connection_a_user_is_tried_ever_more_rarely(tmp_path):
    login = {"username": "belt-1", "password": "secret-word"}
    one_each = {"users": {"belt-1": "secret-word"}, "extra": ["use_username_as_clientid true"]}
    with (
        Mosquitto(tmp_path / "broker", **one_each) as broker,
        Device(tmp_path, broker.port, mqtt=login) as device,
    ):
        ousted_at = []
        for count in (1, 2, 3, 4):
            device.skip_until(lambda n=count: broker.log.count("already connected") >= n, 1)
            ousted_at.append(device.clock.monotonic())
            eventually(lambda n=count: broker.log.count(" k30,") > n, "the alarm's connection")
        assert ousted_at[3] - ousted_at[2] > 20


@pytest.mark.parametrize(
    ("rows", "level"),
    [
        (" wlan0: 0000   49.  -61.  -256        0      0      0      0      0        0\n", -61),
        (" wlan0: 0000    0   -256   -256 0\n wlan1: 0000   30.  -80.  -256 0\n", -80),
        (" wlan0: 0000    0     0     0        0\n", None),
        (" wlan0: nonsense\n", None),
        ("", None),
    ],
)
def test_the_wifi_level_is_read_from_the_kernels_table(tmp_path, rows, level):
    (tmp_path / "wireless").write_text(WIRELESS + rows)
    assert home_assistant.wifi_dbm(tmp_path / "wireless") == level


def test_the_wifi_level_is_published_once_there_is_one(tmp_path, broker, bus, monkeypatch):
    monkeypatch.setattr(home_assistant, "WIRELESS", tmp_path / "wireless")
    with Device(tmp_path, broker.port) as device:
        entity = bus.wait("config")["components"]["wifi_signal"]
        (tmp_path / "wireless").write_text(WIRELESS + " wlan0: 0000 49. -61. -256\n")
        device.skip_until(lambda: bus.on("signal"), step=30)
    assert bus.on("signal")[0] == {"wifi_dbm": -61}
    assert entity["state_topic"] == "handrail/belt-1/signal"
    assert entity["value_template"] == "{{ value_json.wifi_dbm }}"
