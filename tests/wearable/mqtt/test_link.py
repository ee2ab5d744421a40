"""The wearable's link, in the whole service."""

import pytest

from drivers.backoff import Backoff
from edge.net.mqtt import hang_ups
from tests.rigs.device import Device
from tests.rigs.mosquitto import free_port
from tests.rigs.strict_broker import StrictBroker
from tests.rigs.waiting import eventually


def link_fault(health):
    return health["faults"].get("link mqtt", "")


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_alarms_get_out_through_a_broker_that_hangs_up_on_every_subscription(
    tmp_path, broker, subscriber, protocol
):
    with (
        StrictBroker(broker.port, b"/") as strict,
        Device(tmp_path, strict.port, mqtt={"protocol": protocol}) as device,
    ):
        device.tap("help")
        subscriber.wait("alarm", state="raised")
        subscriber.wait("health", lambda health: "no command can arrive" in link_fault(health))


def test_a_subscription_that_is_merely_refused_is_a_fault_and_stops_no_alarm(
    tmp_path, broker, subscriber
):
    with (
        StrictBroker(broker.port, b"/", hangs_up=False) as strict,
        Device(tmp_path, strict.port) as device,
    ):
        device.tap("help")
        subscriber.wait("alarm", state="raised")
        subscriber.wait("health", lambda health: "refused a subscription" in link_fault(health))


def test_an_answer_arrives_if_commands_are_all_that_may_be_subscribed_to(
    tmp_path, broker, subscriber
):
    with (
        StrictBroker(broker.port, b"/availability") as strict,
        Device(tmp_path, strict.port) as device,
    ):
        device.tap("help")
        answer = {"command": "ack", "id": subscriber.wait("alarm", state="raised")["id"]}
        subscriber.publish("handrail/belt-1/command", answer)
        subscriber.wait("alarm", state="acknowledged")
        subscriber.wait("health", lambda health: "subscription" in link_fault(health))


def test_the_subscriptions_come_back_once_the_broker_allows_them(
    tmp_path, broker, subscriber, monkeypatch
):
    monkeypatch.setattr(hang_ups, "HOLD", Backoff(2, 2))
    with StrictBroker(broker.port, b"/") as strict, Device(tmp_path, strict.port) as device:
        link = device.service.link
        eventually(lambda: device.on_loop(lambda: link.is_up and link.problem))
        strict.forbidden = ()
        eventually(lambda: device.on_loop(lambda: link.is_up and not link.problem))
        subscriber.publish("handrail/belt-1/command", {"command": "ack", "id": "none"})
        assert subscriber.wait("response")["id"] == "none"


def test_the_first_health_after_an_outage_does_not_say_that_the_link_is_down(
    tmp_path, broker, subscriber
):
    with StrictBroker(free_port()) as relay, Device(tmp_path, relay.port) as device:
        eventually(lambda: "link mqtt" in device.service.health.faults)
        device.skip(2)
        relay.broker_port = broker.port
        first = subscriber.wait("health")
    assert (link_fault(first), first["links"]["mqtt"]["ok"]) == ("", True)


def named(*leaves):
    """As each begins a message at QoS 1, so that a fault that quotes the topic does not match."""
    return [f"handrail/belt-1/{leaf}\0".encode() for leaf in leaves]


@pytest.mark.parametrize(
    ("protocol", "leaves"),
    [("5", ["fall"]), ("3.1.1", ["fall"]), ("5", ["availability", "fall", "steps", "posture"])],
)
def test_the_alarm_gets_past_topics_on_which_the_broker_hangs_up(
    tmp_path, broker, subscriber, protocol, leaves
):
    with (
        StrictBroker(broker.port, unwritable=named(*leaves)) as strict,
        Device(tmp_path, strict.port, mqtt={"protocol": protocol}) as device,
    ):
        device.fall()
        alarm = subscriber.wait("alarm", state="countdown")
        subscriber.wait(
            "health", lambda health: f"belt-1/{leaves[0]} was held back" in link_fault(health)
        )
        device.tap("help")
        subscriber.wait("alarm", state="raised")
        subscriber.publish("handrail/belt-1/command", {"command": "ack", "id": alarm["id"]})
        subscriber.wait("alarm", state="acknowledged")
    assert subscriber.on("fall") == []


def test_what_was_held_back_goes_once_the_broker_allows_it(
    tmp_path, broker, subscriber, monkeypatch
):
    monkeypatch.setattr(hang_ups, "VITAL_HOLD_S", 0.5)
    with (
        StrictBroker(broker.port, unwritable=named("alarm")) as strict,
        Device(tmp_path, strict.port) as device,
    ):
        device.tap("help")
        subscriber.wait("health", lambda health: "alarm was held back" in link_fault(health))
        strict.unwritable = ()
        device.skip_until(lambda: subscriber.on("alarm"))
        subscriber.wait("alarm", state="raised")
        link = device.service.link
        device.skip_until(lambda: device.on_loop(lambda: link.is_up and not link.problem))


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("hangs_up", [False, True], ids=["refuses", "hangs up"])
def test_a_broker_that_forbids_reading_hub_and_health_gives_no_fault(
    tmp_path, broker, subscriber, protocol, hangs_up
):
    with (
        StrictBroker(broker.port, b"/hub", b"/health", hangs_up=hangs_up) as strict,
        Device(tmp_path, strict.port, mqtt={"protocol": protocol}) as device,
    ):
        assert subscriber.wait("health")["faults"] == {}
        device.tap("help")
        answer = {"command": "ack", "id": subscriber.wait("alarm", state="raised")["id"]}
        subscriber.publish("handrail/belt-1/command", answer)
        subscriber.wait("alarm", state="acknowledged")
        assert device.faults == {}
