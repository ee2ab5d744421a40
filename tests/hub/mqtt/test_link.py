"""The hub's link under floods: on a broker in memory, then on Mosquitto."""

import contextlib
import time

import pytest
from paho.mqtt.client import topic_matches_sub

from edge.config.links import MqttSettings
from edge.hub.mqtt import floods
from edge.hub.mqtt.link import REREAD_S, HubLink
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage, Receipt
from edge.runtime.loop import Loop
from tests.rigs.flood import connect, publish_packet
from tests.rigs.hub import HandClock
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.waiting import DEADLINE_S

BURST = floods.ALARM_BURST
FLOOD = 3000


class Hearing:
    """A link that keeps all that it receives."""

    def __init__(self, settings, **options):
        self.loop, self.heard, self.ignored = Loop(HandClock()), [], set()
        self.loop.on_error = pytest.fail
        self.link = HubLink(
            self.loop,
            settings,
            "hub",
            receive=lambda *message: self.heard.append(message),
            admits=lambda device: device not in self.ignored,
            on_change=lambda: None,
            **options,
        )
        self.link.start()

    def close(self):
        self.link.close()

    def of(self, device, leaf):
        self.loop.run_ready()
        return [payload for *topic, payload, _ in self.heard if topic == [device, leaf]]

    def wait(self, seconds):
        for _ in range(round(seconds / floods.TICK_S)):
            self.loop.run_ready()
            self.loop.clock.now += floods.TICK_S
        self.loop.run_ready()

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while not (self.loop.run_ready() or condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.005)


class MemoryConnection:
    def __init__(self, stored, plan, on_state, on_message):
        self._stored, self._plan = stored, plan
        self._on_state, self.on_message = on_state, on_message
        self.filters = set()
        self.hurry = self.close = lambda: None

    def start(self):
        self.filters = set()
        self.subscribe([*self._plan.subscribe, *self._plan.commands])
        self._on_state(LinkState(up=True))

    def reconnect(self):
        self._on_state(LinkState(up=False, problem="lost"))
        self.start()

    def subscribe(self, filters, *, stored=True):
        self.filters.update(filters)
        for topic, payload in self._stored.items():
            if stored and any(topic_matches_sub(each, topic) for each in filters):
                self.on_message(MqttMessage(topic, payload, retained=True))

    def unsubscribe(self, filters):
        self.filters.difference_update(filters)

    def publish(self, _message, done):
        done(Receipt.ACCEPTED)


class Home(Hearing):
    def __init__(self):
        self.stored, self.connections = {}, []
        super().__init__(MqttSettings(), connect=self._connect)

    def _connect(self, *args):
        self.connections.append(MemoryConnection(self.stored, *args))
        return self.connections[-1]

    @property
    def filters(self):
        return set().union(*(each.filters for each in self.connections))

    def say(self, device, leaf, *payloads, retain=False):
        """Returns how many of them the broker had to send."""
        topic, sent = f"handrail/{device}/{leaf}", 0
        for payload in payloads:
            if retain:
                self.stored[topic] = payload
            for each in self.connections:
                for _ in each.filters & {topic, f"handrail/+/{leaf}"}:
                    each.on_message(MqttMessage(topic, payload))
                    sent += 1
        return sent


def numbered(count):
    return [b"%d" % n for n in range(count)]


@pytest.fixture
def home():
    return Home()


def test_a_full_outbox_is_heard_whole_and_changes_no_subscription(home):
    before = home.filters
    home.say("belt", "fall", *numbered(1000))
    assert (home.of("belt", "fall"), home.filters) == (numbered(1000), before)


def test_what_is_empty_huge_ignored_or_of_an_invalid_id_is_not_received(home):
    home.ignored.add("gone")
    home.say("belt", "alarm", b"", bytes(20_000), b"fine")
    home.say("gone", "alarm", b"x")
    home.say("not valid", "alarm", b"x")
    home.wait(1)
    assert home.heard == [("belt", "alarm", b"fine", False)]


def test_of_a_slow_babble_the_latest_is_read_and_nothing_is_muted(home):
    before = home.filters
    home.say("bad", "alarm", *numbered(BURST + 20))
    home.wait(floods.TICK_S)
    assert home.of("bad", "alarm") == [*numbered(BURST), b"%d" % (BURST + 19)]
    assert home.filters == before


@pytest.mark.parametrize("leaf", ["alarm", "health", "fall", "command"])
@pytest.mark.parametrize(("size", "most_sent"), [(1, 1500), (65536, 50)])
def test_a_flood_is_stopped_at_the_broker_while_the_others_are_heard(home, leaf, size, most_sent):
    home.say("belt", "availability", b"online")
    assert home.say("bad", leaf, *[bytes(size)] * FLOOD) < most_sent
    home.say("late", "availability", b"online")
    for device in ("belt", "late"):
        home.say(device, leaf, b"mine")
        assert home.of(device, leaf) == [b"mine"]
    assert home.link.has_news_of("bad") == (leaf != "command")


def test_a_flooder_gets_no_full_burst_on_its_other_topics_but_its_alarm_is_read(home):
    home.say("bad", "health", *numbered(FLOOD))
    assert home.say("bad", "fall", *numbered(FLOOD)) < 150
    home.say("bad", "alarm", b"raised")
    assert home.of("bad", "alarm") == [b"raised"]


def test_a_topic_stays_muted_while_the_hub_is_behind(home):
    home.say("bad", "health", *numbered(FLOOD))
    for _ in range(20):
        home.loop.clock.now += floods.TICK_S
        home.connections[0].on_message(MqttMessage("handrail/belt/steps", b"{}", retained=True))
        home.loop.run_ready()
    assert home.say("bad", "health", b"{}") == 0
    home.wait(floods.TICK_S)
    assert home.say("bad", "health", b"{}") == 1


def test_an_ignored_wearables_flood_is_stopped_too(home):
    home.ignored.add("bad")
    home.say("belt", "availability", b"online")
    assert home.say("bad", "alarm", *numbered(FLOOD)) < 1500
    home.wait(2)
    assert home.say("bad", "alarm", b"more") == 0
    home.say("belt", "alarm", b"mine")
    assert (home.of("belt", "alarm"), home.of("bad", "alarm")) == ([b"mine"], [])


def test_the_flooders_own_alarm_and_a_newcomers_are_heard_within_a_second(home):
    for _ in range(5):
        home.wait(8)
        home.say("bad", "alarm", *numbered(FLOOD))
    for device in ("bad", "new"):
        assert home.say(device, "alarm", b"raised", retain=True) == 0
    home.wait(0.75)
    assert home.of("bad", "alarm")[-1] == home.of("new", "alarm")[-1] == b"raised"


def test_after_a_flood_the_wildcards_return_and_the_guard_rests(home):
    before, started = home.filters, home.loop.clock.now
    home.say("belt", "availability", b"online")
    for leaf in ("alarm", "fall"):
        home.say("bad", leaf, *numbered(FLOOD))
    assert home.filters != before
    home.wait(floods.CALM_S + 3)
    assert home.filters == before
    assert not home.link.has_news_of("bad")
    assert home.loop.next_due() == started + REREAD_S


def test_a_flood_is_stopped_again_in_the_next_session(home):
    home.say("bad", "health", *numbered(FLOOD))
    home.connections[0].reconnect()
    assert 0 < home.say("bad", "health", *numbered(FLOOD)) < 10


def test_the_lasting_session_is_left_with_its_wildcards(home):
    before = home.filters
    home.say("belt", "availability", b"online")
    home.say("bad", "fall", *numbered(FLOOD))
    home.close()
    assert home.filters == before


def test_a_receipt_comes_on_the_loop(home):
    receipts = []
    home.link.publish("belt", "hub", b"{}", retained=True, done=receipts.append)
    assert receipts == []
    home.loop.run_ready()
    assert receipts == [Receipt.ACCEPTED]


def publish_all(port, packets):
    """Returns once the broker has dealt with them."""
    with connect(port, "sender") as link:
        link.sendall(b"".join(packets) + b"\xc0\x00")
        link.settimeout(DEADLINE_S)
        answers = b""
        while not answers.endswith(b"\xd0\x00"):
            answers += link.recv(65536)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_stored_state_of_ten_thousand_wearables_arrives_whole(tmp_path, protocol):
    leaves = ("alarm", "availability", "health", "steps", "posture")
    topics = {(f"w{n}", leaf) for n in range(10_000) for leaf in leaves}
    limits = ["max_queued_messages 20000", "max_queued_bytes 16000000"]
    with Mosquitto(tmp_path, extra=limits) as broker:
        packets = (
            publish_packet(
                f"handrail/{device}/{leaf}", bytes(900 if leaf == "health" else 200), 1, retain=True
            )
            for device, leaf in topics
        )
        publish_all(broker.port, packets)
        settings = MqttSettings(port=broker.port, protocol=protocol)
        with contextlib.closing(Hearing(settings)) as hub:
            hub.until(lambda: len(hub.heard) >= len(topics))
    assert {each[:2] for each in hub.heard} == topics


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("qos", [0, 1])
def test_an_alarm_in_the_midst_of_a_flood_arrives_through_mosquitto(broker, protocol, qos):
    flood = [publish_packet("handrail/bad/alarm", b"{", qos)] * 20_000
    alarm = publish_packet("handrail/belt/alarm", b"raised", 1, retain=True)
    with contextlib.closing(Hearing(MqttSettings(port=broker.port, protocol=protocol))) as hub:
        hub.until(lambda: not hub.link.problem)
        publish_all(
            broker.port, [publish_packet("handrail/belt/health", b"{}"), *flood, alarm, *flood]
        )
        hub.until(lambda: hub.of("belt", "alarm") and hub.link.has_news_of("bad"))
        assert len(hub.of("bad", "alarm")) == BURST
        assert hub.link.problem is None
