"""Boots a card under its own systemd, in a container that has no network."""

import contextlib
import os
import signal
import subprocess
import uuid
from pathlib import Path

from tests.rigs.waiting import eventually

BOOT_S = 120
_START = """
set -e
for group in $GROUPS_TO_JOIN; do echo $$ >"$group/cgroup.procs"; done
mount -t tmpfs tmpfs /run
exec systemd-nspawn --quiet --directory "$0" --boot --register=no --keep-unit --private-network \
    --resolv-conf=off --timezone=off --link-journal=no --console=read-only
"""
# Parts of this computer's /usr that would start by themselves, and have nothing to do here.
_MASKED = ("systemd-firstboot", "console-getty", "ldconfig", "systemd-hwdb-update")


def _hierarchies():
    """The control groups in which systemd keeps its units, below those of this process."""
    own = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().split())
    top = Path("/sys/fs/cgroup")
    if (top / "cgroup.procs").exists():
        return [Path(f"{top}{own['']}")]
    places = {"systemd": "name=systemd", "unified": ""}
    return [Path(f"{top / name}{own[key]}") for name, key in places.items() if key in own]


class Container:
    def __init__(self, card):
        self.card = card
        self._groups = [parent / f"handrail-{uuid.uuid4().hex}" for parent in _hierarchies()]
        self._console = card.root.with_name(f"{card.root.name}-console")

    def __enter__(self):
        for unit in _MASKED:
            self.card.write(f"etc/systemd/system/{unit}.service", "")
        for group in self._groups:
            group.mkdir()
        start = self.card.with_usr("sh", "-c", _START, self.card.root)
        groups = " ".join(map(str, self._groups))
        with self._console.open("w") as console:
            self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", *start],
                env={"PATH": os.environ["PATH"], "GROUPS_TO_JOIN": groups},
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        try:
            self._init = eventually(self._find_init, "the container's systemd", BOOT_S)
            eventually(self._has_booted, "the end of the boot", BOOT_S)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            for child in self._children():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
            self.process.wait(BOOT_S)
        for group in self._groups:
            for folder, _folders, _files in os.walk(group, topdown=False):
                Path(folder).rmdir()
        print(self._console.read_text(errors="replace")[-2000:], self.log()[-8000:])

    def _children(self):
        listed = subprocess.run(["pgrep", "-P", str(self.process.pid)], capture_output=True)
        return list(map(int, listed.stdout.split()))

    def _find_init(self):
        assert self.process.poll() is None, "the container did not start"
        for child in self._children():
            with contextlib.suppress(OSError):
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return child
        return None

    def _has_booted(self):
        state = self.attempt("systemctl", "is-system-running", "--wait").stdout.strip()
        return state in ("running", "degraded")

    def attempt(self, *command):
        return subprocess.run(
            ["nsenter", "--target", str(self._init), "--all", *map(str, command)],
            env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    def run(self, *command):
        result = self.attempt(*command)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout.strip()

    def show(self, name, unit="handrail.service"):
        return self.run("systemctl", "show", "--value", "--property", name, unit)

    def log(self, *filters):
        """Also works once the container has stopped."""
        command = ["journalctl", "--directory", self.card.root / "var/log/journal", *filters]
        return subprocess.run([*command, "--output=cat"], capture_output=True, text=True).stdout

    def wait_for_log(self, text, *filters):
        eventually(lambda: text in self.log(*filters), f"'{text}' in the log", BOOT_S)
