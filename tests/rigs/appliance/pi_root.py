"""A stand-in for a Pi's card that takes no time to make: its /usr is this computer's, read-only.

Every mount is made in a namespace that ends with the command, so none can be left behind.
"""

import contextlib
import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.rigs.process import ROOT

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "handrail"
CONFIG_TXT = "dtparam=audio=on\ndtoverlay=vc4-kms-v3d\n\n[cm4]\notg_mode=1\n"
CMDLINE_TXT = "console=tty1 root=PARTUUID=0a1b2c3d-02 rootfstype=ext4 rootwait\n"
IMAGER_WORDS = " systemd.run=/boot/firstrun.sh systemd.unit=kernel-command-line.target"

_FROM_ETC = (
    "alternatives dbus-1 debian_version dpkg group ld.so.cache login.defs nsswitch.conf "
    "os-release pam.d passwd python3 security ssl/openssl.cnf mosquitto/mosquitto.conf "
    "NetworkManager/NetworkManager.conf"
)
_FOLDERS = (
    "boot/firmware dev home opt proc root run sys tmp usr local/bin var/log/journal var/tmp "
    "var/lib/dpkg/updates var/lib/NetworkManager etc/mosquitto/conf.d etc/apt/apt.conf.d "
    "var/lib/mosquitto"
)
_WITH_USR = """
set -e
mount --bind -o ro /usr "$0/usr"
mount --bind "$0/local" "$0/usr/local"
exec "$@"
"""


def sh(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


@contextlib.contextmanager
def taking_turns(lock):
    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def wheels():
    """What pip must fetch for an installation, so that a container needs no network."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    libraries = project["project"]["dependencies"]
    wanted = [each for each in libraries if each.startswith(("gpiozero", "paho", "prompt"))]
    wanted += project["build-system"]["requires"]
    folder = CACHE / f"wheels-{hashlib.sha256(str(wanted).encode()).hexdigest()[:12]}"
    with taking_turns(CACHE / "wheels.lock"):
        if not folder.exists():
            sh(sys.executable, "-m", "pip", "download", "--dest", f"{folder}.new", *wanted)
            Path(f"{folder}.new").rename(folder)
    return folder


def copy_source(destination):
    """A copy of the project that a test may change."""
    destination.mkdir(parents=True)
    for folder in ("deploy", "drivers", "edge"):
        ignored = shutil.ignore_patterns("__pycache__", "*.so")
        shutil.copytree(ROOT / folder, destination / folder, ignore=ignored)
    for file in ("install.sh", "pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, destination)
    return destination


class Card:
    def __init__(self, root):
        self.root, self.boot = root, root / "boot/firmware"

    @classmethod
    def fresh(cls, root):
        for folder in _FOLDERS.split():
            (root / folder).mkdir(parents=True)
        for name in ("bin", "lib", "lib64", "sbin"):
            (root / name).symlink_to(f"usr/{name}")
        names = [name for name in _FROM_ETC.split() if Path("/etc", name).exists()]
        names += [path.name for path in Path("/etc").glob("python3.*")]
        sh("cp", "-a", "--parents", *names, root / "etc", cwd="/etc")
        shutil.copy("/var/lib/dpkg/status", root / "var/lib/dpkg")
        shutil.copytree(wheels(), root / "opt/wheels")
        card = cls(root)
        card.write("etc/pip.conf", "[global]\nno-index = true\nfind-links = /opt/wheels\n")
        card.write("etc/rpi-issue", "A stand-in\n")
        card.write("etc/machine-id", "")
        card.write("etc/hostname", "pi\n")
        card.write("etc/hosts", "127.0.0.1 localhost pi\n")
        card.write("var/lib/NetworkManager/NetworkManager.state", "[main]\nWirelessEnabled=false\n")
        card.write("boot/firmware/config.txt", CONFIG_TXT)
        card.write("boot/firmware/cmdline.txt", CMDLINE_TXT.rstrip() + IMAGER_WORDS + "\n")
        card.write("boot/firmware/firstrun.sh", "#!/bin/bash\n")
        return card

    def copy(self, root):
        sh("cp", "-a", self.root, root)
        return Card(root)

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def read(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def with_usr(self, *command):
        return ["unshare", "--mount", "sh", "-c", _WITH_USR, self.root, *command]

    def install(self, *options, source=ROOT, password=""):
        command = (source / "install.sh", "--root", self.root, "--boot", self.boot, *options)
        result = subprocess.run(
            self.with_usr(*command), input=password, capture_output=True, text=True
        )
        print(result.stdout, result.stderr)
        return result

    def snapshot(self, *, times=True):
        """Every file and link, with its owner and mode, and with its content or its time."""
        found = {}
        for path in self.root.rglob("*"):
            status = path.lstat()
            if path.is_symlink():
                detail = path.readlink()
            elif path.is_file():
                detail = status.st_mtime_ns if times else path.read_bytes()
            else:
                continue
            name = str(path.relative_to(self.root))
            found[name] = (status.st_uid, status.st_gid, status.st_mode, detail)
        return found
