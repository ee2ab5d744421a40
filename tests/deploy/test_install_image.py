"""What install.sh does to an image from outside. A script stands in for the image's Python."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.rigs.appliance.pi_root import CONFIG_TXT, sh
from tests.rigs.appliance.sd_image import DISK_ID, SdImage
from tests.rigs.process import ROOT
from tests.rigs.waiting import DEADLINE_S, eventually

INSTALL = ROOT / "install.sh"
PYTHON = """\
#!/bin/sh
case "$*" in
*--probe*--dry-run*) echo "would write config.txt"; exit 0 ;;
*--probe*) [ -d /opt/handrail ] && exit 0 || exit 3 ;;
*--role=hub*) echo working >&2; exec sleep 600 ;;
esac
mkdir -p /opt/handrail
cat /etc/resolv.conf >/opt/handrail/name-servers
echo made-by-a-package >/etc/machine-id
echo dtparam=spi=on >>/run/handrail-install/boot/config.txt
"""


@pytest.fixture
def root(as_root, tmp_path):
    root = tmp_path / "root"
    for folder in ("dev", "etc", "proc", "run", "tmp", "usr/bin", "usr/lib/systemd"):
        (root / folder).mkdir(parents=True)
    (root / "bin").symlink_to("usr/bin")
    for name in ("cat", "env", "mkdir", "sh", "sleep", "true"):
        shutil.copy(f"/usr/bin/{name}", root / "usr/bin")
        sh("cp", "--parents", *re.findall(r"/\S+", sh("ldd", f"/usr/bin/{name}")), root)
    shutil.copy("/usr/bin/true", root / "usr/bin/dpkg")
    (root / "usr/bin/python3").write_text(PYTHON)
    (root / "usr/bin/python3").chmod(0o755)
    (root / "usr/lib/os-release").write_text("VERSION_CODENAME=trixie\n")
    (root / "etc/resolv.conf").symlink_to("/run/NetworkManager/resolv.conf")
    for name in ("usr/lib/systemd/systemd", "etc/rpi-issue", "etc/machine-id"):
        (root / name).touch()
    return root


@pytest.fixture
def image(root, tmp_path):
    return SdImage.made_from(root, tmp_path / "my pi.img", 24)


def install(path, *options):
    result = subprocess.run([INSTALL, "--image", path, *options], capture_output=True, text=True)
    print(result.stderr)
    return result


def test_a_small_image_grows_and_keeps_its_disk_id(image):
    assert install(image.path).stdout == f"{image.path}\n"
    table = sh("sfdisk", "--dump", image.path)
    start, size = map(int, re.findall(r"start= *(\d+), size= *(\d+)", table)[1])
    assert (start + size) * 512 == image.path.stat().st_size
    assert DISK_ID in table
    free = re.search(r"Free blocks: +(\d+)", sh("dumpe2fs", "-h", image.ext4))[1]
    assert int(free) * 4096 > 650 * 2**20
    image.check()
    assert image.read_from_boot("config.txt") == CONFIG_TXT + "dtparam=spi=on\n"
    assert image.loop_devices() == ""


def test_name_servers_are_lent_and_no_machine_id_is_left(image):
    install(image.path)
    assert image.read("/opt/handrail/name-servers") == Path("/etc/resolv.conf").read_text()
    assert image.read("/etc/machine-id") == ""


def test_a_dry_run_and_a_second_run_keep_every_byte(image):
    before = image.digest()
    assert install(image.path, "--dry-run").stdout == "would write config.txt\n"
    assert image.digest() == before
    install(image.path)
    before = image.digest()
    assert (install(image.path).returncode, image.digest()) == (0, before)


def test_a_packed_image_is_unpacked_beside_itself_and_is_private(image):
    sh("xz", "-0", image.path)
    packed = SdImage(Path(f"{image.path}.xz"))
    before = packed.digest()
    assert install(packed.path, "--dry-run").returncode == 0
    assert list(image.path.parent.glob("*.img*")) == [packed.path]

    assert install(packed.path).stdout == f"{image.path}\n"
    assert "spi=on" in image.read_from_boot("config.txt")
    assert image.path.stat().st_mode & 0o777 == 0o600
    assert (install(packed.path).returncode, packed.digest()) == (0, before)


def test_unpacking_never_overwrites_another_image(image):
    sh("xz", "-0", "--keep", image.path)
    before = image.digest()
    result = install(f"{image.path}.xz")
    assert (result.returncode, image.digest()) == (2, before)
    assert "is in the way" in result.stderr


def test_a_download_that_broke_off_leaves_nothing_behind(image):
    sh("xz", "-0", image.path)
    os.truncate(f"{image.path}.xz", 5000)
    result = install(f"{image.path}.xz")
    assert (result.returncode, len(list(image.path.parent.glob("*.img*")))) == (2, 1)
    assert "could not be unpacked" in result.stderr


def _debugfs(image, *commands):
    sh("debugfs", "-w", "-f", "-", image.ext4, input="\n".join(commands))


def _make_bullseye(image):
    old = image.path.with_name("old")
    old.write_text('VERSION_CODENAME="bullseye"\n')
    _debugfs(image, "cd /usr/lib", "rm os-release", f"write {old} os-release")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda image: image.path.write_text("a letter"), "no partition table"),
        (lambda image: os.truncate(image.path, 50 * 2**20), "cut short"),
        (lambda image: sh("sfdisk", "--delete", image.path, 2), "should have 2 partitions"),
        (lambda image: sh("sfdisk", "--part-type", image.path, 1, 83), "is not FAT"),
        (lambda image: image.remove_from_boot("cmdline.txt"), "with a cmdline.txt"),
        (lambda image: _debugfs(image, "rm /usr/lib/systemd/systemd"), "no systemd"),
        (_make_bullseye, "'bullseye'; Handrail needs Bookworm or Trixie"),
    ],
)
def test_another_kind_of_image_is_refused_untouched(image, spoil, cause):
    spoil(image)
    before = image.digest()
    result = install(image.path)
    assert (result.returncode, image.digest(), image.loop_devices()) == (2, before, "")
    assert cause in result.stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_the_image_is_released_however_the_installer_ends(image, tmp_path, how):
    log, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    command = ["env", "--default-signal", f"TMPDIR={scratch}", INSTALL, "--image", image.path]
    with log.open("w") as stderr:
        process = subprocess.Popen([*command, "--role", "hub"], stderr=stderr)
    try:
        eventually(lambda: "working" in log.read_text(), "the work within the image")
        assert image.loop_devices()
        assert "another install.sh is at work" in install(image.path).stderr
    finally:
        process.send_signal(how)
    assert process.wait(DEADLINE_S) != 0
    eventually(lambda: not image.loop_devices(), "the loop device to go")
    assert str(scratch) not in Path("/proc/mounts").read_text()
    assert how == signal.SIGKILL or not list(scratch.iterdir())
    image.check()
    assert install(image.path).returncode == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--imgae x", "unknown option --imgae"),
        ("--image", "--image needs a value"),
        ("--image x --root y --boot z", "either --image, or"),
        ("--root y", "go together"),
        ("--image x --role=belt", "wearable or hub"),
        ("--image x --country Spain", "two letters"),
        ("--image x --wifi My Home", "put quotes around"),
        ("--image x --wifi home --wifi-password=hunter22", "use --wifi-password-file"),
        ("--image x --wifi home", "no terminal"),
        ("--image x --config nowhere.toml", "nowhere.toml does not exist"),
        ("--image x --purge", "goes with --uninstall"),
        ("--image x", "x is not a file"),
    ],
)
def test_bad_usage_is_explained(as_root, tmp_path, options, cause):
    command = [INSTALL, *options.split()]
    result = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "hunter22" not in result.stderr
