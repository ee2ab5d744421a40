"""The installed rules, against a real Mosquitto, and the commands as a user runs them."""

import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import tomllib
from dataclasses import replace

import pytest

from edge.cli.broker import conversation
from edge.cli.main import main
from edge.config import load_settings
from edge.hub.broker import layout
from edge.hub.broker.accounts import WEARABLE_WRITES
from edge.net.mqtt.connection import Connection
from edge.net.mqtt.session import MqttMessage, Plan, Receipt
from edge.protocol.topics import TOPICS, discovery_topic
from edge.runtime.errors import HandrailError
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import Running, handrail, write_settings
from tests.rigs.recordings import FALL, STILL, write_recording
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer


def run(*args):
    return main([str(arg) for arg in args])


class Site:
    def __init__(self, folder):
        self.folder = folder / "the hub"
        self.broker = Mosquitto(self.folder)
        options = ["--listen", "127.0.0.1", "--host", "127.0.0.1", "--port", self.broker.port]
        assert self.run("hub-setup", *options) == 0
        for role, user in (("wearable", "ann"), ("wearable", "bob"), ("carer", "nurse")):
            assert self.enrol(role, user) == 0

    def run(self, *args):
        return run(*args, "--dir", self.folder)

    def enrol(self, role, user, *more):
        return self.run("enrol", role, user, "--out", self.config(user).parent, *more)

    def config(self, user):
        return self.folder.parent / user / "handrail.toml"

    def mqtt(self, user):
        return load_settings(self.config(user)).mqtt

    def client(self, user, topic="#"):
        mqtt = self.mqtt(user)
        tls = ssl.create_default_context(cafile=mqtt.ca_file)
        tls.verify_flags |= ssl.VERIFY_X509_STRICT
        return Subscriber(self.broker.port, topic, login=(user, mqtt.password), tls=tls)

    def may_write(self, user, *names):
        with conversation(self.mqtt(user)) as talk:
            return [name for name in names if talk.deliver(MqttMessage(name, b"{}")).is_accepted]


def can_connect(mqtt):
    try:
        with conversation(mqtt):
            return True
    except HandrailError:
        return False


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    with site.broker:
        yield site


def test_nobody_gets_in_without_a_password_and_tls(site):
    mqtt = site.mqtt("ann")
    assert can_connect(mqtt)
    assert not can_connect(replace(mqtt, username=None, password=None))
    assert not can_connect(replace(mqtt, password=site.mqtt("bob").password))
    assert not can_connect(replace(mqtt, ca_file=None, tls=False))


def test_each_account_writes_only_what_is_its_own(site):
    own = [*(f"handrail/ann/{leaf}" for leaf in WEARABLE_WRITES), discovery_topic("ann")]
    others = [name.replace("ann", "bob") for name in own] + ["handrail/nurse/alarm", "elsewhere"]
    carers = ["handrail/ann/command", "handrail/bob/command", "homeassistant/status"]
    assert site.may_write("ann", *own, *others, *carers) == own
    assert site.may_write("nurse", *own, *others, *carers) == carers


def test_a_wearable_reads_only_its_own_topics(site):
    with site.client("ann") as ann, site.client("nurse") as nurse:
        site.may_write("bob", "handrail/bob/alarm", discovery_topic("bob"))
        site.may_write(
            "nurse", "handrail/bob/command", "homeassistant/status", "handrail/ann/command"
        )
        eventually(lambda: ann.on("command") and len(nurse.heard) == 5)
        assert [each.topic for each in ann.heard] == [
            "homeassistant/status",
            "handrail/ann/command",
        ]


@pytest.mark.parametrize(
    ("protocol", "receipt"), [("5", Receipt.REFUSED), ("3.1.1", Receipt.UNCONFIRMED)]
)
def test_a_refused_alarm_does_not_count_as_delivered(site, protocol, receipt):
    names = ("handrail/ann/alarm", "handrail/bob/alarm")
    plan = Plan(replace(site.mqtt("ann"), protocol=protocol), "ann", confirm=names, patience_s=3)
    states, receipts = [], {}
    connection = Connection(plan, states.append, lambda _message: None)
    connection.start()
    eventually(lambda: any(state.up for state in states))
    for name in names:
        connection.publish(MqttMessage(name, b"{}"), lambda got, n=name: receipts.update({n: got}))
    eventually(lambda: len(receipts) == 2)
    connection.close()
    assert receipts[names[0]].is_accepted
    assert receipts[names[1]] is receipt
    assert not receipt.is_accepted


def test_only_a_carer_can_answer_the_alarm_of_a_wearable_that_has_died(site, tmp_path):
    hub_config = site.folder / "hub.toml"
    with WebServer() as web, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0handrail-test-{os.getpid()}")
        systemd.settimeout(45)
        variables = {"NOTIFY_SOCKET": f"@handrail-test-{os.getpid()}", "WATCHDOG_USEC": "2000000"}
        with hub_config.open("a") as file:
            file.write(f'[[notify]]\nkind = "webhook"\nurl = "{web.url}"\n')
        with Running(tmp_path / "hub", "hub", "--config", hub_config, **variables) as hub:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            with site.client("bob") as bob:
                bob.publish("handrail/bob/alarm", {"id": "a1", "state": "countdown"}, retain=True)
                bob.publish("handrail/bob/availability", "offline", retain=True)
            web.wait(type="alarm", device="bob")
            for user in ("ann", "bob"):
                with site.client(user) as other:
                    other.publish(
                        "handrail/bob/command", {"command": "ack", "id": "a1", "by": user}
                    )
            assert handrail("ack", "bob", "--config", site.config("nurse")).returncode == 0
            assert web.wait(type="acknowledged")["acknowledged_by"] == "nurse"
            assert "already running" in handrail("hub", "--config", hub_config).stderr
            assert hub.stop() == 0
    assert load_settings(hub_config).mqtt.password not in hub.log + site.broker.log


def test_a_wearable_may_write_every_topic_but_the_carers_and_the_hubs(site):
    names = [f"handrail/ann/{leaf}" for leaf in TOPICS]
    refused = set(names) - set(site.may_write("ann", *names))
    assert refused == {"handrail/ann/command", "handrail/ann/hub"}
    assert site.may_write("nurse", "handrail/ann/hub") == []


def test_a_real_wearable_dies_in_its_countdown_and_learns_who_answered(site, tmp_path):
    """It shares the hub's state_dir, too."""
    config, hub_config = site.config("ann"), site.folder / "hub.toml"
    state = f'[alarm]\ncountdown_s = 4\n[device]\nstate_dir = "{site.folder}/state"\n'
    config.write_text(config.read_text().replace("[device]\n", state))
    wear = ("run", "--config", config, "--fall", "impact", "--simulate")
    fall = write_recording(tmp_path / "fall.csv", FALL)
    with WebServer() as web, site.client("nurse") as nurse:
        with hub_config.open("a") as file:
            file.write(f'[[notify]]\nkind = "webhook"\nurl = "{web.url}"\n')
        with Running(tmp_path / "hub", "hub", "--config", hub_config) as hub:
            hub.wait_for_log("connected to the broker")
            with Running(tmp_path / "belt", *wear, fall, "--speed", 3):
                nurse.wait("config")
                alarm_id = nurse.wait("alarm", state="countdown")["id"]
            web.wait(type="alarm", id=alarm_id)
            assert handrail("ack", "ann", "--config", site.config("nurse")).returncode == 0
            still = write_recording(tmp_path / "still.csv", STILL)
            with Running(tmp_path / "belt", *wear, still) as wearable:
                nurse.wait("alarm", state="acknowledged", id=alarm_id, acknowledged_by="nurse")
                assert (wearable.stop(), hub.stop()) == (0, 0)
        assert nurse.wait("health", stopped="shutdown")["links"]["mqtt"]["cause"] is None
    assert len(web.posts(type="alarm")) == 1
    assert alarm_id in handrail("history", "falls", "--csv", "--config", hub_config).stdout


def test_enrolling_and_removing_take_effect_on_a_running_broker(site, capsys):
    assert site.run("enrol", "wearable", "cy", "--name", 'Zoë "Z" 🙂') == 0
    printed = tomllib.loads(capsys.readouterr().out)
    assert printed["device"] == {"id": "cy", "name": 'Zoë "Z" 🙂'}
    cy = replace(site.mqtt("ann"), username="cy", password=printed["mqtt"]["password"])
    eventually(lambda: can_connect(cy))
    with conversation(cy) as talk:
        for name in ("handrail/cy/alarm", discovery_topic("cy")):
            assert talk.deliver(MqttMessage(name, b"{}", retained=True)).is_accepted
    assert site.run("unenrol", "cy") == 0
    assert not can_connect(cy)
    with site.client("nurse") as nurse:
        nurse.publish("homeassistant/status", "online")
        nurse.wait("status")
        assert [each.topic for each in nurse.heard] == ["homeassistant/status"]


def test_enrolling_does_not_kill_a_broker_that_is_still_starting(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "STARTING_S", 0.2)
    site = Site(tmp_path)
    starting = subprocess.Popen([shutil.copy("/bin/sleep", tmp_path / "mosquitto"), "60"])
    (site.folder / "mosquitto.pid").write_text(str(starting.pid))
    status = site.enrol("carer", "dee")
    starting.terminate()
    assert (status, starting.wait()) == (0, -signal.SIGTERM)


def test_mistakes_are_named_and_change_nothing(site, capsys):
    before = (site.folder / "passwords").read_text()
    for args, words in [
        (("enrol", "wearable", "ann"), "enrolled already"),
        (("enrol", "carer", "ann", "--new-password"), "name of a wearable"),
        (("enrol", "carer", "handrail-hub"), "name of a hub"),
        (("enrol", "wearable", "dee", "--name", "a\nb"), "printable"),
        (("enrol", "wearable", "dee", "--out", site.config("ann").parent), "not written over"),
        (("unenrol", "anne"), "'ann'"),
        (("unenrol", "handrail-hub"), "own account"),
        (("hub-setup", "--host", "a,DNS:b"), "host name"),
    ]:
        assert site.run(*args) == 2
        assert words in capsys.readouterr().err
    assert (site.folder / "passwords").read_text() == before


def test_a_damaged_list_of_accounts_or_members_is_named_and_left_alone(tmp_path, capsys):
    site = Site(tmp_path)
    for name, damage in [
        ("accounts.json", {"hosts": []}),
        ("accounts.json", {"users": {"dee": {"role": "wearable", "hash": "x"}}}),
        ("state/hub/members.json", {"removed": [[]]}),
        ("state/hub/members.json", {"enrolled": {"dee": {}}}),
    ]:
        path = site.folder / name
        whole = path.read_text()
        path.write_text(damaged := json.dumps(json.loads(whole) | damage))
        assert site.run("enrol", "wearable", "dee", "--new-password") == 1
        assert f"{name} is damaged" in capsys.readouterr().err
        assert path.read_text() == damaged
        path.write_text(whole)


def test_an_address_at_which_the_broker_will_not_be_found_is_pointed_out(tmp_path, capsys):
    site = Site(tmp_path)
    assert "only this computer reaches the broker at 127.0.0.1" in capsys.readouterr().err
    assert site.run("hub-setup", "--host", "hub.example") == site.enrol("carer", "dee") == 0
    assert capsys.readouterr().err == ""
    assert site.run("hub-setup", "--listen", "127.0.0.2") == 0
    assert "listens only at 127.0.0.2" in capsys.readouterr().err


def test_no_path_or_host_can_drive_the_terminal(tmp_path, capsys):
    root = tmp_path / "card\x1b[2J"
    root.mkdir()
    assert run("hub-setup", "--root", root) == 0
    assert run("hub-setup", "--root", root, "--port", 9999) == 0
    assert run("enrol", "carer", "ann", "--root", root) == 0
    assert run("enrol", "carer", "bob", "--root", root, "--out", root / "bob") == 0
    shown = "".join(capsys.readouterr())
    assert "set 'port = 9999'" in shown
    assert shown.replace("\n", "").isprintable()


def test_an_authority_with_a_comment_in_a_legacy_code_page_is_copied(tmp_path):
    authority = (Site(tmp_path).folder / "ca.crt").read_bytes()
    (tmp_path / "own.crt").write_bytes("# Autorité\n".encode("cp1252") + authority)
    config = write_settings(tmp_path, 8883, mqtt={"ca_file": tmp_path / "own.crt"})
    place = ("--config", config, "--dir", tmp_path / "no broker here")
    assert run("enrol", "wearable", "dee", "--out", tmp_path / "dee", *place) == 0
    assert (tmp_path / "dee/hub-ca.crt").read_bytes().endswith(authority)


def test_setting_up_again_changes_nothing_and_a_new_name_keeps_the_authority(tmp_path):
    def contents():
        return {path.name: path.read_bytes() for path in site.folder.iterdir() if path.is_file()}

    site = Site(tmp_path)
    before = contents()
    assert site.run("hub-setup") == 0
    assert contents() == before
    assert site.run("hub-setup", "--host", "hub.example") == 0
    changed = {name for name, content in contents().items() if content != before[name]}
    assert changed == {"server.crt", "server.key", "accounts.json"}
    for moment in ("100", "4000000000"):
        verify = ["openssl", "verify", "-x509_strict", "-attime", moment, "-CAfile", "ca.crt"]
        verify += ["-verify_hostname", "hub.example", "server.crt"]
        subprocess.run(verify, cwd=site.folder, check=True)


def test_on_an_image_the_files_name_no_path_of_this_computer(tmp_path):
    (tmp_path / "etc/handrail").mkdir(parents=True)
    (tmp_path / "etc/hostname").write_text("den\n")
    shutil.copy("/etc/passwd", tmp_path / "etc/passwd")
    (tmp_path / "etc/handrail/hub.toml").write_text("[hub]\nsilent_after_s = 99")
    assert run("hub-setup", "--root", tmp_path) == 0
    assert run("enrol", "wearable", "ann", "--root", tmp_path, "--out", tmp_path / "out") == 0
    assert load_settings(tmp_path / "out/handrail.toml").mqtt.host == "den.local"
    members = json.loads((tmp_path / "var/lib/handrail/hub/members.json").read_text())
    assert members == {"format": 1, "enrolled": {"ann": None}, "removed": []}
    assert "silent_after_s = 99" in (tmp_path / "etc/handrail/hub.toml").read_text()
    for path in filter(lambda path: path.is_file(), (tmp_path / "etc").rglob("*")):
        assert str(tmp_path) not in path.read_text()
        if path.suffix in (".key", ".toml", ".json") or path.name == "passwords":
            assert not path.stat().st_mode & 0o007


def test_beside_another_broker_enrolment_starts_and_stops_the_watching(rig, tmp_path):
    rig.start().appear("seen")
    place = ("--config", rig.config, "--dir", tmp_path / "no broker here")
    assert run("enrol", "wearable", "unheard", "--name", "Ann", *place) == 0
    rig.wait(1)
    assert run("unenrol", "seen", *place) == 0
    assert run("enrol", "carer", "nurse", *place) == 1
    rig.wait(1)
    rig.appear("seen")
    rig.wait(200)
    assert rig.told() == []
    rig.appear("unheard", name="Not Ann")
    rig.wait(200)
    assert rig.told() == [("silent", "unheard")]
    assert rig.web.posts()[0]["name"] == "Ann"
