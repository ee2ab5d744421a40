"""The real process, when Wi-Fi leads nowhere."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.rigs import wearable
from tests.rigs.carers import FIRST, SECOND
from tests.rigs.drivers.modem import ModemRig
from tests.rigs.process import Running, environment, handrail, write_settings
from tests.rigs.waiting import eventually

CONTACTS = [
    {"kind": "sms", "name": "Дочь", "phone": FIRST},
    {"kind": "sms", "name": "neighbour", "phone": SECOND},
]


@pytest.mark.parametrize("dies", ["while connected", "before the start"])
def test_with_wifi_and_its_dns_blackholed_the_alarm_takes_the_second_link(tmp_path, dies):
    command = ["unshare", "-rnm", sys.executable, "-m", "tests.rigs.two_links", tmp_path, dies]
    subprocess.run(command, env=environment(PATH=f"{os.environ['PATH']}:/usr/sbin"), check=True)
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["mqtt_s"] < result["webhook_s"]
    assert 10 <= result["webhook_s"] < 15
    assert "from 198.51.100.2" in result["broker_log"]


def test_modemmanager_sends_the_alarm_and_a_contacts_reply_acknowledges_it(
    tmp_path, broker, subscriber
):
    settings = write_settings(
        tmp_path,
        broker.port,
        device={"name": "Zoë 李"},
        alarm={"escalate_after_s": 2},
        notify=CONTACTS,
    )
    with (
        ModemRig() as rig,
        Running(
            tmp_path, settings, "real-modem", command=wearable.COMMAND, **rig.environment
        ) as belt,
    ):
        rig.plug_in()
        subscriber.wait("health", lambda health: health["links"].get("modem", {}).get("ok"))
        belt.process.send_signal(signal.SIGUSR1)
        belt.wait_for_log("alarm delivered to neighbour")
        first, second = rig.sent()[:2]
        assert (first[0], second[0]) == (FIRST, SECOND)
        assert "Zoë 李 pressed the Help button" in first[1]

        rig.deliver("+15555550199", "OK")
        belt.wait_for_log("not a contact")
        assert subscriber.on("alarm")[-1]["state"] == "raised"
        rig.deliver(FIRST, "Ок, еду")
        subscriber.wait("alarm", state="acknowledged", acknowledged_by="Дочь")
        belt.wait_for_log("acknowledged delivered to neighbour")
        assert rig.sent()[-1][0] == SECOND
        assert rig.sent()[-1][1].startswith("Answered: Дочь is responding to Zoë 李")


def test_the_test_command_reports_a_text_that_the_network_refuses(tmp_path, broker):
    settings = write_settings(tmp_path, broker.port, notify=CONTACTS[1:])
    with ModemRig() as rig:
        rig.plug_in()

        def attempt():
            return handrail("test", "--config", settings, **rig.environment)

        eventually(lambda: attempt().returncode == 0)
        assert rig.sent()[0][1].startswith("TEST from Handrail, not an alarm")
        rig.at.send_reply = "+CMS ERROR: 500"
        refused = attempt()
    assert refused.returncode == 1
    assert "FAILED  neighbour" in refused.stdout
    assert "ok      mqtt" in refused.stdout
