"""The connection against real brokers, through each of paho's traps."""

import contextlib
import socket
import threading

import pytest
import trustme

from edge.config.links import MqttSettings
from edge.demo.broker import local_broker
from edge.net.mqtt.client import MAX_PACKET_BYTES
from edge.net.mqtt.connection import Connection
from edge.net.mqtt.session import MqttMessage, Plan, Receipt
from edge.net.route import Route
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.strict_broker import StrictBroker
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually

FALL = MqttMessage("handrail/a/fall", b"1")


class Client:
    def __init__(self, port, plan=None, **settings):
        self.states, self.messages = [], []
        self.plan = Plan(MqttSettings(port=port, **settings), "client", **plan or {})

    def __enter__(self):
        self.connection = Connection(self.plan, self.on_state, self.on_message)
        self.connection.start()
        return self

    def __exit__(self, *_):
        self.connection.close()

    def on_state(self, state):
        self.states.append(state)

    def on_message(self, message):
        self.messages.append(message)

    def wait(self, *, up):
        return eventually(lambda: [s for s in self.states[-1:] if s.up == up], f"up={up}")[0]

    def deliver(self, message=FALL):
        receipts = []
        self.connection.publish(message, receipts.append)
        return eventually(lambda: receipts)[0]


def test_it_connects_with_mqtt_5_and_knows_whether_anyone_listens(broker):
    with Client(broker.port) as client:
        assert client.wait(up=True).version == "5"
        assert client.deliver() is Receipt.UNHEARD
        with Subscriber(broker.port) as subscriber:
            assert client.deliver() is Receipt.ACCEPTED
            assert [(each.payload, each.qos) for each in eventually(lambda: subscriber.heard)] == [
                (1, 1)
            ]


def test_it_falls_back_to_3_1_1_on_a_broker_that_has_no_5(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with local_broker(tmp_path) as (name, port), Client(port, {"confirm": (FALL.topic,)}) as client:
        assert (name, client.wait(up=True).version) == ("amqtt", "3.1.1")
        assert client.deliver() is Receipt.ACCEPTED


def test_nothing_is_queued_behind_our_back_while_the_broker_is_away(broker):
    broker.stop()
    with Client(broker.port, {"subscribe": ("#",)}) as client:
        assert client.wait(up=False).problem == "connection refused"
        assert client.deliver(MqttMessage("early", b"")) is Receipt.LOST
        broker.start()
        client.wait(up=True)
        client.deliver()
        assert eventually(lambda: client.messages) == [FALL]


@pytest.mark.parametrize(
    ("protocol", "verdict"), [("5", Receipt.REFUSED), ("3.1.1", Receipt.UNCONFIRMED)]
)
def test_a_publish_that_the_access_rules_refuse_is_not_delivered(tmp_path, protocol, verdict):
    allowed = MqttMessage("handrail/a/alarm", b"2")
    plan = {"confirm": (FALL.topic, allowed.topic), "patience_s": 3}
    with (
        Mosquitto(tmp_path, acl=f"topic read #\ntopic write {allowed.topic}\n") as broker,
        Client(broker.port, plan, protocol=protocol) as client,
    ):
        client.wait(up=True)
        assert client.deliver() is verdict
        assert client.deliver(allowed).is_accepted


def test_a_half_open_link_is_noticed_long_before_the_keepalive(broker):
    with Client(broker.port, {"patience_s": 2}, keepalive_s=600) as client:
        client.wait(up=True)
        broker.freeze()
        assert client.deliver() is Receipt.LOST
        assert client.wait(up=False).problem == "the broker has stopped answering"
        broker.thaw()
        client.wait(up=True)
        assert client.deliver().is_accepted


def test_an_exception_in_each_callback_does_not_end_reconnection(broker):
    class Raising(Client):
        def on_state(self, state):
            super().on_state(state)
            raise RuntimeError

        def on_message(self, message):
            super().on_message(message)
            raise RuntimeError

    with Raising(broker.port, {"subscribe": ("#",)}) as client:
        client.wait(up=True)
        client.connection.publish(FALL, lambda _receipt: 1 / 0)
        eventually(lambda: client.messages)
        broker.stop()
        client.wait(up=False)
        broker.start()
        client.wait(up=True)
        assert client.deliver() is Receipt.ACCEPTED
        eventually(lambda: len(client.messages) == 2, "the renewed subscription")


def test_two_threads_that_share_a_lock_with_the_callback_never_deadlock(broker):
    lock, unsettled = threading.RLock(), set()

    def publish(name):
        for number in range(500):
            with lock:
                unsettled.add(key := (name, number))
                client.connection.publish(FALL, lambda receipt, key=key: settle(key, receipt))

    def settle(key, receipt):
        with lock:
            if receipt.is_accepted:
                unsettled.remove(key)

    with Client(broker.port) as client:
        client.wait(up=True)
        threads = [threading.Thread(target=publish, args=(name,)) for name in "ab"]
        for thread in threads:
            thread.start()
        eventually(lambda: not any(thread.is_alive() for thread in threads) and not unsettled)


def test_an_oversized_message_is_kept_from_us_and_the_link_stays_up(broker, subscriber):
    with Client(broker.port, {"subscribe": ("#",)}) as client:
        client.wait(up=True)
        subscriber.publish("big", bytes(1_000_000))
        subscriber.publish("small", b"x")
        assert eventually(lambda: client.messages) == [MqttMessage("small", b"x")]
        assert len(client.states) == 1


def test_a_wrong_password_is_named_and_the_right_one_works(tmp_path):
    with Mosquitto(tmp_path, users={"belt": "sésame"}) as broker:
        with Client(broker.port, username="belt", password="wrong") as client:
            assert "refused the connection: Not authorized" in client.wait(up=False).problem
        with Client(broker.port, username="belt", password="sésame") as client:
            assert client.wait(up=True).version == "5"


@contextlib.contextmanager
def tls_broker(folder, host="127.0.0.1"):
    authority = trustme.CA()
    files = {
        name: folder / f"{name}.pem" for name in ("ca_file", "cert_file", "key_file", "server")
    }
    ours = authority.issue_cert("belt-1")
    authority.cert_pem.write_to_path(files["ca_file"])
    ours.cert_chain_pems[0].write_to_path(files["cert_file"])
    ours.private_key_pem.write_to_path(files["key_file"])
    authority.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(
        server := files.pop("server")
    )
    extra = [f"cafile {files['ca_file']}", f"certfile {server}", f"keyfile {server}"]
    with Mosquitto(folder, extra=[*extra, "require_certificate true"]) as broker:
        yield broker.port, files


def test_tls_with_an_own_authority_and_a_client_certificate(tmp_path):
    large = MqttMessage("large", bytes(40_000))
    with tls_broker(tmp_path) as (port, files):
        with Client(port, {"subscribe": ("#",)}, **files) as client:
            client.wait(up=True)
            for _ in range(5):
                client.connection.publish(large)
            eventually(lambda: client.messages == [large] * 5)
        with Client(port, ca_file=files["ca_file"]) as client:
            assert client.wait(up=False).problem
        with Client(port, tls=True) as client:
            assert "not trusted" in client.wait(up=False).problem
        with Client(port, **files | {"key_file": files["ca_file"]}) as client:
            assert "must be PEM files" in client.wait(up=False).problem


def test_a_certificate_for_another_host_is_refused(tmp_path):
    with tls_broker(tmp_path, "other.example") as (port, files), Client(port, **files) as client:
        assert "mismatch" in client.wait(up=False).problem


def test_a_handshake_that_is_never_answered_ends_long_before_the_keepalive():
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        Client(mute.getsockname()[1], {"patience_s": 1}, tls=True, keepalive_s=600) as client,
    ):
        assert client.wait(up=False).problem == "no answer in time"


def test_a_broker_that_stalls_is_not_taken_for_one_that_has_no_5(broker):
    with Client(broker.port, {"patience_s": 2}) as client:
        client.wait(up=True)
        broker.freeze()
        lost = client.connection._session
        client.deliver()
        stalled = eventually(lambda: {client.connection._session} - {lost})
        [following] = eventually(lambda: {client.connection._session} - stalled)
        broker.thaw()
        assert following.version == "5"


@pytest.mark.parametrize("answer", ["", "20020001", "20020002", "20020000", "2003008200"])
def test_however_an_old_broker_takes_mqtt_5_it_is_offered_3_1_1(answer):
    with (
        socket.create_server(("127.0.0.1", 0)) as old,
        Client(old.getsockname()[1]),
    ):
        old.settimeout(45)
        levels = []
        for _ in range(2):
            with old.accept()[0] as link:
                levels.append(link.recv(999).partition(b"MQTT")[2][0])
                link.sendall(bytes.fromhex(answer))
    assert levels == [5, 4]


def test_a_listener_is_told_that_the_broker_hangs_up_on_its_subscription(broker):
    with StrictBroker(broker.port, b"#") as strict, Client(strict.port, {"subscribe": ("#",)}) as c:
        assert "subscri" in c.wait(up=False).problem
        assert not any(state.up for state in c.states)


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_forbidden_optional_subscription_is_no_problem_and_spares_the_rest(broker, hangs_up):
    plan = {"subscribe": (FALL.topic,), "optional": ("forbidden",), "vital": "alarm"}
    with (
        StrictBroker(broker.port, b"forbidden", hangs_up=hangs_up) as strict,
        Client(strict.port, plan) as client,
    ):
        assert client.wait(up=True).problem is None
        client.deliver()
        assert eventually(lambda: client.messages) == [FALL]


@pytest.mark.parametrize("listed", ["subscribe", "optional"])
def test_an_echo_is_passed_on_only_if_its_topic_is_listened_to(broker, listed):
    alarm = MqttMessage("handrail/a/alarm", b"2")
    plan = {"confirm": (FALL.topic, alarm.topic), listed: (alarm.topic,)}
    with Client(broker.port, plan, protocol="3.1.1") as client:
        client.wait(up=True)
        assert [client.deliver(FALL), client.deliver(alarm)] == [Receipt.ACCEPTED] * 2
        assert eventually(lambda: client.messages) == [alarm]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_lasting_session_gets_what_was_sent_while_it_was_away(broker, subscriber, protocol):
    plan = {"subscribe": (FALL.topic,), "session_expiry_s": 60}
    with Client(broker.port, plan, protocol=protocol) as client:
        client.wait(up=True)
    subscriber.publish(FALL.topic, FALL.payload)
    with Client(broker.port, plan, protocol=protocol) as client:
        assert eventually(lambda: client.messages) == [FALL]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_thousands_of_subscriptions_come_and_go_in_packets_that_the_broker_takes(
    tmp_path, protocol
):
    names = [f"handrail/{n:064}/availability" for n in range(2000)]
    with (
        Mosquitto(tmp_path, extra=["max_packet_size 32768"]) as broker,
        Client(broker.port, protocol=protocol) as client,
    ):
        client.wait(up=True)
        client.connection.subscribe(names)
        client.connection.unsubscribe(names[:-1])
        for name in (names[0], names[-1]):
            client.deliver(MqttMessage(name, b"1"))
        assert eventually(lambda: client.messages) == [MqttMessage(names[-1], b"1")]
        assert len(client.states) == 1


def test_paho_still_opens_its_socket_through_our_route(broker):
    route = Route()
    with Client(broker.port, {"route": route}) as client:
        client.wait(up=True)
    assert route.last_seen, "paho no longer calls _create_socket_connection"


def test_paho_still_lets_us_cut_a_huge_message_short(broker, subscriber):
    with Client(broker.port, {"subscribe": ("#",)}, protocol="3.1.1") as client:
        client.wait(up=True)
        subscriber.publish("big", bytes(1_000_000))
        subscriber.publish("small", b"x")
        eventually(lambda: len(client.messages) == 2)
    big, small = client.messages
    assert len(big.payload) <= 2 * MAX_PACKET_BYTES, "paho no longer uses _sock_recv or _in_packet"
    assert small == MqttMessage("small", b"x")
