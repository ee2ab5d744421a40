import contextlib
import datetime
import socket
import ssl
import threading
import time
from dataclasses import replace
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
import trustme

from drivers.sim.modem import SimulatedModem
from edge.config.links import ModemSettings
from edge.net import web
from edge.net.cellular import Cellular
from edge.net.route import Route
from edge.notify.channel import Transport
from edge.notify.channels.callmebot import CallMeBot
from edge.notify.channels.ntfy import Ntfy
from edge.notify.channels.webhook import Webhook
from edge.notify.message import DeviceRef, Message, Notification
from edge.protocol.terms import Kind
from edge.runtime.errors import DeliveryError
from edge.runtime.loop import Loop
from tests.rigs.hub import HandClock
from tests.rigs.mosquitto import free_port
from tests.rigs.web import WebServer

NAME = "Zoë & 李 #1?x=%0d"
AT = datetime.datetime(2026, 7, 1, 12, 5, tzinfo=datetime.UTC).timestamp()
ALARM = Notification(Kind.ALARM, DeviceRef("belt-1", NAME), "alarm", "a1", "fall", AT)
MESSAGE = Message(ALARM, ZoneInfo("Europe/Madrid"))
KEY = "key-4417"


def send(settings, message=MESSAGE):
    settings.send(message, Transport(Route()))


def check(settings):
    settings.check(Transport(Route()))


def placed(latitude, longitude, age_s):
    clock, modem = HandClock(), SimulatedModem()
    modem.fix = lambda: SimpleNamespace(
        latitude=latitude, longitude=longitude, taken=clock.now - age_s
    )
    with contextlib.closing(Cellular(Loop(clock), modem, ModemSettings(gnss=True), Route())) as lte:
        return replace(MESSAGE, position=lte.position())


def callmebot(url, app="whatsapp"):
    return CallMeBot(url=url, app=app, phone="+15555550100", apikey=KEY, user="@carer")


def test_a_message_says_who_what_when_and_where():
    assert MESSAGE.text == f"ALARM: {NAME} may have fallen. At 14:05 CEST on 1 Jul."
    text = placed(51.4779, -0.0015, 240).text
    assert text.endswith("Position 4 min ago: https://maps.google.com/?q=51.47790,-0.00150")


@pytest.mark.parametrize("kind", [kind for kind in Kind if kind is not Kind.ALARM])
def test_nothing_else_reads_like_an_alarm(kind):
    assert "ALARM" not in replace(MESSAGE, notification=replace(ALARM, kind=kind)).text


def test_a_webhook_gets_json_and_its_token(web):
    send(Webhook(url=f"{web.url}/alarm", token=KEY))
    [request] = web.requests
    assert (request.path, request.headers["Authorization"]) == ("/alarm", f"Bearer {KEY}")
    assert request.json == {
        "type": "alarm",
        "id": "a1",
        "device": "belt-1",
        "name": NAME,
        "cause": "fall",
        "time": "2026-07-01T12:05:00.000Z",
        "repeat": 0,
        "acknowledged_by": None,
        "location": None,
        "text": MESSAGE.text,
    }


@pytest.mark.parametrize("status", [302, 307, 404, 500])
def test_an_error_or_a_captive_portals_redirect_is_no_delivery(web, status):
    web.answer = lambda r: (200, "") if r.path == "/login" else (status, "", ("Location", "/login"))
    with pytest.raises(DeliveryError, match=f"HTTP {status}"):
        send(Webhook(url=web.url))


def test_ntfy_gets_an_urgent_message_with_the_name_intact(web):
    web.answer = lambda _request: (200, '{"id": "x1", "event": "message"}')
    send(Ntfy(url=web.url, topic="family"), placed(1, 2, 3))
    [body] = web.posts(topic="family", priority=5, title=MESSAGE.title)
    assert body["click"].endswith("q=1.00000,2.00000")


@pytest.mark.parametrize(
    ("given", "posted_to"), [("/family", "/"), ("/ntfy/family/", "/ntfy/"), ("/ntfy", "/ntfy")]
)
def test_ntfy_gets_json_at_its_root_even_if_the_url_ends_in_the_topic(web, given, posted_to):
    web.answer = lambda _request: (200, '{"id": "x1", "topic": "family"}')
    send(Ntfy(url=web.url + given, topic="family"))
    assert [request.path for request in web.requests] == [posted_to]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((429, "{}"), "quota"),
        ((401, "{}"), "token"),
        ((200, "<html>Log in"), "not come from"),
        ((200, '{"id": "x1", "topic": "other"}'), "another topic"),
    ],
)
def test_ntfy_is_judged_by_its_receipt(web, answer, cause):
    web.answer = lambda _request: answer
    with pytest.raises(DeliveryError, match=cause):
        send(Ntfy(url=web.url, topic="family"))


@pytest.mark.parametrize(
    ("app", "path", "page"),
    [
        ("signal", "/signal/send.php", "Message sent to +15555550100"),
        ("signal", "/signal/send.php", "<b>Message queued.</b>"),
        ("whatsapp", "/whatsapp.php", "<p><b>Message queued.</b> You will receive it soon."),
        ("telegram", "/text.php", "<p>Status: <b>Successful</b>"),
    ],
)
def test_callmebot_gets_the_text_as_text(web, app, path, page):
    web.answer = lambda _request: (200, page)
    send(callmebot(web.url, app))
    [request] = web.requests
    who = {"phone": "+15555550100", "apikey": KEY}
    who = {"user": "@carer", "html": "no"} if app == "telegram" else who
    assert (request.path, request.query) == (path, who | {"text": MESSAGE.text})


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("+44 (0)7700 900-123", "+447700900123"),
        ("44 7700 900123", "447700900123"),
        # Signal also knows people by an id.
        ("0a1b2c3d-0000-4000-8000-0a1b2c3d4e5f", "0a1b2c3d-0000-4000-8000-0a1b2c3d4e5f"),
    ],
)
def test_callmebot_gets_the_number_without_its_punctuation(web, written, sent):
    web.answer = lambda _request: (200, "Message queued")
    send(replace(callmebot(web.url), phone=written))
    assert web.requests[0].query["phone"] == sent


@pytest.mark.parametrize(
    "answer",
    [
        *((status, "Message queued") for status in range(201, 211)),
        (200, "<b>APIKey is invalid</b>"),
        (200, "Message queued. Error: Permission denied"),
        (200, "<html>Something went wrong"),
    ],
)
def test_callmebots_failures_that_come_back_as_2xx_are_no_delivery(web, answer):
    web.answer = lambda _request: answer
    with pytest.raises(DeliveryError, match="CallMeBot"):
        send(callmebot(web.url))


def test_an_echo_of_our_own_text_is_not_callmebots_verdict(web):
    web.answer = lambda request: (200, f"<p>Text: {request.query['text']}</p>")
    named = replace(ALARM, device=DeviceRef("belt-1", "Status: Successful"))
    with pytest.raises(DeliveryError, match="did not say"):
        send(callmebot(web.url, "telegram"), Message(named))


def test_a_network_error_names_its_cause_and_not_the_key():
    with pytest.raises(DeliveryError, match=r"^connection refused$") as failure:
        send(callmebot(f"http://127.0.0.1:{free_port()}"))
    assert failure.value.__suppress_context__


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        (Webhook(url="https://a.example/x"), Webhook(url="https://A.example:443/x/"), True),
        (Webhook(url="https://a.example/x"), Webhook(url="https://a.example/x?to=2"), False),
        (Ntfy(topic="family"), Ntfy(url="https://ntfy.sh/family", topic="family"), True),
        (Ntfy(topic="family"), Ntfy(topic="friends"), False),
        (callmebot("https://a.example"), callmebot("https://a.example", "signal"), False),
    ],
)
def test_a_destination_is_the_same_however_it_is_spelt_and_shows_no_secret(one, other, is_same):
    assert (one.destination == other.destination) is is_same
    assert one.destination.isalnum()
    assert "family" not in one.destination


@contextlib.contextmanager
def https(folder, host="127.0.0.1", **validity):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(host, **validity).configure_cert(context)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    with WebServer(context) as server:
        yield server, Webhook(url=server.url, ca_file=folder / "ca.pem")


def test_a_private_server_is_trusted_only_with_its_own_authority(tmp_path):
    with https(tmp_path) as (server, settings):
        for attempt in (send, check):
            with pytest.raises(DeliveryError, match="not trusted"):
                attempt(replace(settings, ca_file=None))
        check(settings)
        assert server.requests == []
        send(settings)
        assert len(server.requests) == 1


def test_a_certificate_for_another_host_is_refused_each_time(tmp_path):
    with https(tmp_path, "other.example") as (server, settings):
        for attempt in (send, check, send):
            with pytest.raises(DeliveryError, match="mismatch"):
                attempt(settings)
        assert server.requests == []


def test_a_clock_in_the_past_is_named_as_the_likely_cause(tmp_path):
    future = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=90)
    with (
        https(tmp_path, not_before=future) as (_, settings),
        pytest.raises(DeliveryError, match="is the clock right"),
    ):
        send(settings)


def test_an_answer_that_trickles_for_ever_is_cut_off(monkeypatch):
    monkeypatch.setattr("edge.net.web.CONNECT_S", 1)
    monkeypatch.setattr("edge.net.web.ANSWER_S", 1)

    def trickle():
        with contextlib.suppress(OSError), listener.accept()[0] as client:
            client.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n")
            while client.send(b" "):
                time.sleep(0.1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, daemon=True).start()
        with pytest.raises(DeliveryError):
            send(callmebot(f"http://127.0.0.1:{listener.getsockname()[1]}"))


def test_a_request_follows_its_route_and_keeps_the_urls_login_and_a_texts_bytes():
    route = Route()
    with WebServer() as server:
        url = server.url.replace("//", "//ann:secret@") + "/a b?x=1"
        assert web.request("POST", url, route, None, data="Zoë", params={"y": "&"}).status == 200
    [request] = server.requests
    assert route.last_seen == {"127.0.0.1": "127.0.0.1"}
    assert (request.path, request.query) == ("/a%20b", {"x": "1", "y": "&"})
    assert request.body == "Zoë".encode()
    assert request.headers["Authorization"] == "Basic YW5uOnNlY3JldA=="
    assert request.headers["Host"] == server.url.removeprefix("http://")
