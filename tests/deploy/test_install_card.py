"""install.sh on a mounted card."""

import re
import shutil
import subprocess

import pytest

from tests.rigs.appliance.pi_root import CMDLINE_TXT, CONFIG_TXT, IMAGER_WORDS, copy_source, sh

PROFILE = "etc/NetworkManager/system-connections/handrail-wifi.nmconnection"


def test_the_buses_are_enabled_for_every_board(installation):
    config = installation.card.read("boot/firmware/config.txt")
    assert config.startswith(CONFIG_TXT)
    for_all = config.removeprefix(CONFIG_TXT).split("[all]\n")[1].split("[")[0].splitlines()
    wanted = {"i2c_arm=on", "i2c_arm_baudrate=400000", "spi=on", "watchdog=on"}
    assert {f"dtparam={each}" for each in wanted} <= set(for_all)


def test_the_code_is_compiled_and_takes_numpy_from_the_system(installation):
    [site] = installation.card.root.glob("opt/handrail/current/lib/*/site-packages")
    assert list(site.glob("edge/detect/_core*.so"))
    assert len(list(site.glob("edge/**/*.pyc"))) == len(list(site.glob("edge/**/*.py")))
    assert not [*site.glob("numpy*"), *site.glob("amqtt*")]


def test_what_the_imager_customises_is_left_to_it(installation):
    card, before = installation.card, installation.before
    country = " cfg80211.ieee80211_regdom=ES"
    cmdline = card.read("boot/firmware/cmdline.txt")
    assert cmdline == CMDLINE_TXT.rstrip() + country + IMAGER_WORDS + "\n"
    for name in ("boot/firmware/firstrun.sh", "etc/hostname", "etc/machine-id"):
        assert card.read(name) == before.read(name)
    assert int(re.search(r"^handrail:x:(\d+)", card.read("etc/passwd"), re.MULTILINE)[1]) < 1000


def test_no_device_id_is_made_before_the_first_start(installation):
    assert [path.name for path in (installation.card.root / "etc/handrail").iterdir()] == [
        "handrail.toml"
    ]
    assert "id =" not in installation.card.read("etc/handrail/handrail.toml")


def test_wifi_is_switched_on_and_its_profile_is_private(installation):
    card = installation.card
    assert "WirelessEnabled=true" in card.read("var/lib/NetworkManager/NetworkManager.state")
    assert (card.root / PROFILE).stat().st_mode & 0o777 == 0o600


def test_progress_is_shown_without_any_secret(installation):
    output = installation.output.read_text()
    assert re.findall(r"==> (\d)/5", output) == list("12345")
    assert not re.search("Zoë|wörd|first-secret", output)


@pytest.mark.parametrize("same_options", [True, False])
def test_a_second_run_changes_nothing(installation, card, same_options):
    before = card.snapshot()
    source = installation.source
    result = installation.repeat_on(card) if same_options else card.install(source=source)
    assert (result.returncode, card.snapshot()) == (0, before)
    assert "Nothing needs changing" in result.stderr


def test_a_dry_run_lists_every_file_that_a_real_one_writes(installation, blank_card):
    before = blank_card.snapshot()
    result = installation.repeat_on(blank_card, "--dry-run")
    assert (result.returncode, blank_card.snapshot()) == (0, before)
    written = {name for name in installation.card.snapshot() if name not in before}
    accounts = re.compile(r"opt/handrail/releases/|etc/(g?shadow|passwd|group|\.pwd)")
    assert [n for n in written if not accounts.match(n) and f"/{n}" not in result.stdout] == []
    assert "would build /opt/handrail/releases/" in result.stdout


def test_bad_settings_are_refused_and_change_nothing(installation, card, tmp_path):
    (tmp_path / "bad.toml").write_text("[alarm]\ncountdwon_s = 5\n")
    before = card.snapshot()
    result = card.install("--config", tmp_path / "bad.toml", source=installation.source)
    assert (result.returncode, card.snapshot()) == (2, before)
    assert "bad.toml: unknown setting 'alarm.countdwon_s'" in result.stderr


def test_an_upgrade_that_does_not_build_changes_nothing(card, tmp_path):
    source = copy_source(tmp_path / "source")
    (source / "setup.py").write_text("raise SystemExit('no compiler today')")
    before = card.snapshot()
    result = card.install(source=source)
    assert (result.returncode, card.snapshot()) == (1, before)
    assert "no compiler today" in result.stderr
    assert "install.sh: the build failed" in result.stderr


def test_a_failure_half_way_takes_every_change_back(installation, card, tmp_path):
    (tmp_path / "new.toml").write_text("[alarm]\ncountdown_s = 5\n")
    card.write("etc/systemd/system/mosquitto.service.d", "a file where a folder belongs")
    before = card.snapshot(times=False)
    options = ("--role", "hub", "--config", tmp_path / "new.toml")
    result = card.install(*options, source=installation.source)
    assert (result.returncode, card.snapshot(times=False)) == (1, before)
    assert "mosquitto.service.d" in result.stderr


def test_a_missing_package_with_no_network_is_named(installation, card):
    status = card.read("var/lib/dpkg/status")
    card.write("var/lib/dpkg/status", status.replace("Package: usb-modeswitch\n", "Package: x1\n"))
    card.write("etc/apt/sources.list", "deb file:/nowhere bookworm main\n")
    listed = card.install("--dry-run", source=installation.source)
    assert listed.stdout == "would install the packages usb-modeswitch\n"
    result = card.install(source=installation.source)
    assert result.returncode == 1
    assert "install.sh: apt could not" in result.stderr


def test_a_change_of_role_removes_what_the_old_one_needed(installation, card):
    assert card.install("--role", "hub", source=installation.source).returncode == 0
    assert not (card.root / "etc/polkit-1/rules.d/50-handrail-power.rules").exists()
    assert "i2c" not in card.read("boot/firmware/config.txt")
    assert "Nothing needs changing" in card.install(source=installation.source).stderr


def test_a_hub_is_a_hub_again_after_it_was_uninstalled(installation, card):
    (card.root / "etc/handrail/handrail.toml").rename(card.root / "etc/handrail/hub.toml")
    assert card.install("--uninstall").returncode == 0
    listed = card.install("--dry-run", source=installation.source).stdout
    assert ("hub.conf" in listed, "handrail.toml" in listed) == (True, False)


def test_uninstalling_keeps_settings_and_data_unless_told_to_purge(installation, card):
    card.write("var/lib/handrail/handrail.db", "steps")
    assert card.install("--uninstall").returncode == 0
    assert card.read("boot/firmware/config.txt") == CONFIG_TXT
    left = {name for name in card.snapshot() if "handrail" in name}
    assert left == {"etc/handrail/handrail.toml", "var/lib/handrail/handrail.db", PROFILE}
    assert not list(card.root.glob("etc/systemd/system/*.timer"))

    assert card.install("--uninstall", "--purge").returncode == 0
    assert {name for name in card.snapshot() if "handrail" in name} == {PROFILE}
    assert "handrail" not in card.read("etc/passwd") + card.read("etc/group")
    assert "Nothing needs changing" in card.install("--uninstall", "--purge").stderr


@pytest.mark.parametrize(
    ("missing", "cause"),
    [("boot/firmware/config.txt", "with a config.txt"), ("etc/rpi-issue", "not for an ARM")],
)
def test_another_system_is_refused_with_the_cause(blank_card, missing, cause):
    (blank_card.root / missing).unlink()
    before = blank_card.snapshot()
    result = blank_card.install()
    assert (result.returncode, blank_card.snapshot()) == (2, before)
    assert "is not a Raspberry Pi OS system" in result.stderr
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("options", "password", "cause"),
    [
        (("--wifi", "home"), "long enough", "--wifi needs --country"),
        (("--wifi", "home", "--country", "UK"), "long enough", "the United Kingdom is GB"),
        (("--wifi", "home", "--country", "GB"), "short", "from 8 to 63"),
        (("--wifi", "é" * 17, "--country", "GB"), "long enough", "at most 32 bytes"),
    ],
)
def test_bad_wifi_is_refused_before_any_work(blank_card, options, password, cause):
    result = blank_card.install(*options, "--wifi-password-file", "-", password=password)
    assert result.returncode == 2
    assert cause in result.stderr
    assert not (blank_card.root / "opt/handrail").exists()


def test_the_units_are_valid_and_the_service_is_hardened(card):
    units = [path.name for path in card.root.glob("etc/systemd/system/handrail*.service")]
    analyze = card.with_usr(shutil.which("chroot"), card.root, "systemd-analyze")
    verified = subprocess.run(
        [*analyze, "verify", "--man=no", *units], capture_output=True, text=True
    )
    assert (len(units), verified.returncode) == (3, 0), verified.stderr
    assert "handrail" not in verified.stderr
    report = sh(*analyze, "security", "--offline=true", "handrail.service")
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1]) <= 3.0
