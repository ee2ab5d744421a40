"""install.sh on an ARMv6 image, which is then booted on QEMU's Pi Zero with no network."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.rigs.appliance import raspi0
from tests.rigs.appliance.pi_root import copy_source, sh
from tests.rigs.appliance.sd_image import DISK_ID, SdImage

pytestmark = pytest.mark.timeout(5400)

GUEST = Path(__file__).with_name("guest")
FIRST_SETTINGS = '[device]\nname = "Before"\n'
DROPPED = """\
[device]\r
name = "Zoë"\r
[alarm]\r
countdown_s = 3\r
[mqtt]\r
username = "zoe"\r
password = "a-dropped-secret"\r
"""


def install(source, image):
    (source / "settings.toml").write_text(FIRST_SETTINGS)
    options = ("--config", source / "settings.toml", "--country", "GB", "--wifi", "Home Wi-Fi")
    command = (source / "install.sh", "--image", image, *options, "--wifi-password-file", "-")
    subprocess.run(command, input=b"a Wi-Fi password", check=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    assert os.geteuid() == 0, "installing into an image needs root: sudo make test-system"
    return copy_source(tmp_path_factory.mktemp("image") / "source")


@pytest.fixture(scope="module")
def installed(source):
    """Made again whenever the product or the stock image changes."""
    stock = raspi0.stock_image()

    def make(folder):
        sh("cp", "--sparse=always", stock, folder / "pi.img")
        install(source, folder / "pi.img")

    key = raspi0.digest_of(*sorted(filter(Path.is_file, source.rglob("*"))))
    return SdImage(raspi0.cached("installed", f"{stock.parent.name}-{key}", make) / "pi.img")


@pytest.fixture(scope="module")
def booted(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("boot")
    sh("cp", "--sparse=always", installed.path, folder / "pi.img")
    image = SdImage(folder / "pi.img")
    image.add_to_root(GUEST)
    image.put_on_boot("handrail.toml.txt", DROPPED.encode("utf-16"))
    print(f"The console is in {folder / 'console'}")
    raspi0.boot(image, folder / "console", timeout=2400)
    print(image.read("/report/journal"))
    yield image
    image.path.unlink()


def test_the_image_has_grown_and_is_whole(installed):
    assert installed.path.stat().st_size > raspi0.stock_image().stat().st_size
    assert DISK_ID in sh("sfdisk", "--dump", installed.path)
    installed.check()
    assert "dtparam=i2c_arm_baudrate=400000" in installed.read_from_boot("config.txt")
    assert "regdom=GB" in installed.read_from_boot("cmdline.txt")


def test_the_image_holds_no_identity(installed):
    assert installed.read("/etc/handrail/handrail.toml") == FIRST_SETTINGS
    assert installed.read("/etc/handrail/device-id") == installed.read("/etc/machine-id") == ""


def test_a_second_run_keeps_every_byte(source, installed):
    before = installed.digest()
    install(source, installed.path)
    assert (installed.digest(), installed.loop_devices()) == (before, "")


def test_the_service_comes_up_by_itself_on_armv6_and_detects_a_fall(booted):
    assert booted.read("/report/cpu") == "armv6l\n"
    service = booted.read("/report/service").splitlines()
    assert {"ActiveState=active", "NRestarts=0", "User=handrail"} <= set(service)
    log = re.findall(r"handrail\[\d+\]: (.*)", booted.read("/report/journal"))
    assert len([line for line in log if "fall detected" in line]) == 1
    assert any(re.search("alarm .*: raised", line) for line in log)


def test_the_first_start_moves_in_the_dropped_settings_and_makes_an_id(booted):
    settings = booted.read("/etc/handrail/handrail.toml")
    assert 'name = "Zoë"' in settings
    assert re.search('id = "(belt-.{6})"', settings)[1] in booted.read_from_boot("handrail-id.txt")
    assert booted.list_boot() == {"config.txt", "cmdline.txt", "handrail-id.txt"}
    for encoding in ("utf-8", "utf-16-le"):
        assert "a-dropped-secret".encode(encoding) not in booted.boot_bytes()


def test_the_service_can_open_the_bus_and_the_pins(booted):
    assert "opened True KernelFactory" in booted.read("/report/journal")


def test_the_watchdog_and_the_network_are_set_up(booted):
    assert re.search("Watchdog running with a .*timeout of 30s", booted.read("/report/journal"))
    assert booted.read("/report/network").split() == ["active", "active"]
    assert booted.read("/report/rp_filter") == "2\n"


def test_the_service_can_switch_the_board_off_cleanly(booted):
    assert booted.read("/report/poweroff") == ""
    assert booted.path.with_name("console").read_bytes().rstrip().endswith(b"reboot: Power down")
    booted.check()
