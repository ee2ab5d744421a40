"""An installed card under a real systemd. A boot is slow, so each serves several tests."""

import re

import pytest

from tests.rigs.appliance.nspawn import BOOT_S, Container
from tests.rigs.process import ROOT
from tests.rigs.waiting import eventually

SERVICE = ("--unit", "handrail.service")
SHORT_WATCHDOG = "[Service]\nWatchdogSec=4\n"
# A network that never comes.
NEVER_ONLINE = """\
[Unit]
Before=network-online.target
[Service]
Type=oneshot
ExecStart=/bin/sleep infinity
"""
SLOW_TO_STOP = "[Service]\nExecStop=/bin/sleep 2\n"
NETWORK_MANAGER = "/usr/lib/systemd/system/NetworkManager.service"


def enable(card, unit_file, target="multi-user.target"):
    link = card.root / f"etc/systemd/system/{target}.wants" / unit_file.rsplit("/")[-1]
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(unit_file)


def id_in_force(card):
    return re.search(r'^id = "(.*)"', card.read("etc/handrail/handrail.toml"), re.MULTILINE)[1]


def wait_until_active(pi, other_than=None):
    def is_up():
        return pi.show("InvocationID") != other_than and pi.show("ActiveState") == "active"

    eventually(is_up, "the service", BOOT_S)


def as_service(pi, *command):
    """With the running service's user, groups and view of the files."""
    inside = ("nsenter", "--target", pi.show("MainPID"), "--mount", "--wd")
    user = ("setpriv", "--reuid=handrail", "--regid=handrail", "--init-groups")
    return pi.attempt(*inside, *user, *command)


@pytest.fixture(scope="module")
def booted(installation, tmp_path_factory):
    card = installation.card.copy(tmp_path_factory.mktemp("booted") / "card")
    card.write("etc/systemd/system/handrail.service.d/short.conf", SHORT_WATCHDOG)
    card.write("etc/systemd/system/never-online.service", NEVER_ONLINE)
    enable(card, "/etc/systemd/system/never-online.service", "network-online.target")
    enable(card, NETWORK_MANAGER)
    with Container(card) as container:
        yield container


@pytest.fixture
def pi(booted):
    wait_until_active(booted)
    return booted


def test_it_starts_by_itself_without_waiting_for_a_network(pi):
    assert pi.show("ActiveState", "network-online.target") == "inactive"
    assert not re.search("network|Network", pi.show("After"))


def test_it_has_a_folder_in_memory_that_outlives_a_kill(pi):
    variables = pi.run("cat", f"/proc/{pi.show('MainPID')}/environ").split("\0")
    assert "RUNTIME_DIRECTORY=/run/handrail" in variables
    assert as_service(pi, "touch", "/run/handrail/kept").returncode == 0
    killed = pi.show("InvocationID")
    pi.run("systemctl", "kill", "--signal=KILL", "handrail.service")
    wait_until_active(pi, other_than=killed)
    assert as_service(pi, "test", "-e", "/run/handrail/kept").returncode == 0


def test_it_runs_as_a_user_that_can_write_only_its_working_directory(pi):
    status = pi.run("cat", f"/proc/{pi.show('MainPID')}/status")
    assert re.search(r"Uid:\t(\d+)", status)[1] == pi.run("id", "-u", "handrail") != "0"
    assert "CapBnd:\t0000000000000000" in status
    assert {"i2c", "spi", "gpio", "dialout"} < set(pi.run("id", "-Gn", "handrail").split())
    assert as_service(pi, "mkfifo", "a-pipe-as-lgpio-makes").returncode == 0
    assert (pi.card.root / "var/lib/handrail/handrail.db").exists()
    for path in ("/etc/handrail/x", "/opt/handrail/current/x", "/var/lib/x"):
        assert "Read-only file system" in as_service(pi, "touch", path).stderr


def test_only_the_service_can_read_its_secrets(pi):
    assert "first-secret" in as_service(pi, "cat", "/etc/handrail/handrail.toml").stdout
    for path in ("/etc/handrail/handrail.toml", "/var/lib/handrail/handrail.db"):
        nobody = ("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups")
        assert "Permission denied" in pi.attempt(*nobody, "cat", path).stderr
    assert "first-secret" not in pi.log()


def test_a_file_that_a_command_run_with_sudo_left_in_its_folder_becomes_its_own(pi):
    record = "/var/lib/handrail/refused-pin"
    pi.run("install", "--mode=600", "/dev/null", record)
    pi.run("systemctl", "restart", "handrail")
    assert as_service(pi, "cat", record).returncode == 0
    pi.run("rm", record)


def test_a_plug_in_is_tried_with_the_rights_of_the_service(pi):
    source = "import os\nassert os.getuid()\n" + (ROOT / "docs/examples/my_detector.py").read_text()
    pi.card.write("etc/handrail/mine.py", source)
    pi.card.write("root/new.toml", "[fall]\nmethod = 'mine.py:MyFall'\n")
    check = ("handrail", "configure", "--check", "/root/new.toml")
    assert pi.run(*check) == "These settings are good."
    pi.run("chmod", "600", "/etc/handrail/mine.py")
    assert "Permission denied" in pi.attempt(*check).stderr


def test_missing_sensor_and_pins_are_faults_and_no_reason_to_restart(pi):
    pi.wait_for_log("fault in sensor", *SERVICE)
    pi.wait_for_log("fault in panel", *SERVICE)
    started, fed = pi.show("InvocationID"), set()
    # Four feeds make a whole watchdog period.
    eventually(lambda: fed.add(pi.show("WatchdogTimestampMonotonic")) or len(fed) > 6, "feeding")
    assert pi.show("InvocationID") == started


def test_it_is_restarted_after_a_hang(pi):
    hung = pi.show("InvocationID")
    pi.run("systemctl", "kill", "--signal=STOP", "handrail")
    wait_until_active(pi, other_than=hung)
    assert "Watchdog timeout" in pi.log(*SERVICE)


def test_it_is_restarted_however_often_and_however_it_ends(pi):
    assert pi.show("StartLimitIntervalUSec") == "0"
    for how in ("KILL", "TERM"):
        ended = pi.show("InvocationID")
        pi.run("systemctl", "kill", f"--signal={how}", "handrail")
        wait_until_active(pi, other_than=ended)


def test_systemd_is_told_to_feed_the_hardware_watchdog(pi):
    assert pi.run("systemctl", "show", "--value", "--property=RuntimeWatchdogUSec") == "30s"


def test_the_service_may_use_the_modem_and_nothing_more(pi):
    def may(action):
        check = ("pkcheck", "--process", pi.show("MainPID"), "--action-id")
        return pi.attempt(*check, f"org.freedesktop.{action}").returncode == 0

    modem = ("Control", "Device.Control", "Location", "Messaging")
    assert all(may(f"ModemManager1.{action}") for action in modem)
    assert may("NetworkManager.network-control")
    assert may("NetworkManager.settings.modify.system")
    assert not any(map(may, ("login1.reboot", "systemd1.manage-units", "ModemManager1.Firmware")))


def test_network_manager_reads_the_wifi_name_and_password_as_given(pi, installation):
    def shown(field):
        command = ("nmcli", "--show-secrets", "--escape=no", "--get-values", field)
        return pi.attempt(*command, "connection", "show", "handrail-wifi").stdout.rstrip("\n")

    assert eventually(lambda: shown("802-11-wireless.ssid")) == installation.wifi
    assert eventually(lambda: shown("802-11-wireless-security.psk")) == installation.wifi_password
    assert "50-handrail.conf" in pi.log("--unit", "NetworkManager.service")
    assert "unknown key" not in pi.log("--unit", "NetworkManager.service")


def test_settings_from_the_boot_partition_keep_the_id_and_bad_ones_do_not_stop_it(pi):
    card, own_id = pi.card, id_in_force(pi.card)
    card.write("boot/firmware/Handrail.toml.txt", '[mqtt]\nusername="z"\npassword="first-secret"\n')
    pi.run("systemctl", "restart", "handrail")
    good = card.read("etc/handrail/handrail.toml")
    assert ('username="z"' in good, id_in_force(card)) == (True, own_id)

    card.write("boot/firmware/handrail.toml", "[alarm]\ncountdown_s = -1\n")
    pi.run("systemctl", "restart", "handrail")
    assert card.read("etc/handrail/handrail.toml") == good
    assert "must be from 0 to 600" in card.read("boot/firmware/handrail-REFUSED.txt")
    (card.boot / "handrail.toml").unlink()


def test_a_start_with_no_new_settings_does_not_wait_for_their_check(pi):
    unit = ("--unit", "handrail-settings.service")
    checks = pi.log(*unit).count("This device's id is")
    pi.run("systemctl", "restart", "handrail")
    assert pi.log(*unit).count("This device's id is") == checks > 0


def test_each_card_makes_its_own_id_and_can_switch_itself_off_after_a_last_message(pi, card):
    card.write("etc/systemd/system/handrail.service.d/slow.conf", SLOW_TO_STOP)
    enable(card, NETWORK_MANAGER)
    with Container(card) as other:
        assert re.fullmatch("belt-[0-9a-f]{6}", id_in_force(card))
        assert id_in_force(card) != id_in_force(pi.card)
        assert id_in_force(card) in card.read("boot/firmware/handrail-id.txt")
        as_service(other, "systemctl", "--no-ask-password", "poweroff")
        other.process.wait(BOOT_S)
    log = other.log()
    assert log.index("Stopped handrail.service") < log.index("Stopping NetworkManager.service")


def test_a_hub_makes_its_keys_on_the_device_and_reaches_its_broker(installation, card):
    hub = ("--role", "hub", "--config", card.root / "hub.toml")
    card.write("hub.toml", "[hub]\nsilent_after_s = 90\n")
    assert card.install(*hub, source=installation.source).returncode == 0
    assert not list(card.root.rglob("*.key"))
    with Container(card) as pi:
        pi.wait_for_log("connected to the broker", *SERVICE)
        assert "silent_after_s = 90" in card.read("etc/handrail/hub.toml")
        assert "password" in pi.run("handrail", "enrol", "wearable", "ana")
    assert "Nothing needs changing" in card.install(*hub, source=installation.source).stderr
