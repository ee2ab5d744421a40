"""A real Home Assistant, in a cached Debian root. Needs to be run as root."""

import contextlib
import ctypes
import json
import os
import select
import shutil
import socket
import subprocess
from pathlib import Path

from tests.rigs.appliance.pi_root import CACHE, taking_turns
from tests.rigs.process import ROOT
from tests.rigs.waiting import DEADLINE_S, eventually

VERSION = "2026.2.3"
RIGS = Path(__file__).parent
AUTOMATIONS = ROOT / "deploy" / "home-assistant" / "automations.yaml"
CLONE_NEWNET = 0x40000000
ANSWER_S = 240
CONFIGURATION = """
http:
  server_host: 127.0.0.1
automation: !include automations.yaml
"""
# The mount lasts only as long as the process.
LAUNCH = """
mount --bind "$1" "$0/mnt"
exec chroot "$0" /opt/ha/bin/python -I /mnt/driver.py /mnt "$2"
"""


def built_root():
    root = CACHE / f"home-assistant-{VERSION}"
    with taking_turns(CACHE / "home-assistant.lock"):
        if not root.exists():
            subprocess.run(["nice", RIGS / "home_assistant_root.sh", root, VERSION], check=True)
    return root


@contextlib.contextmanager
def only_loopback():
    """Moves this thread, and whatever it starts, into a network namespace with no way out."""
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as before:
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            assert libc.setns(before.fileno(), CLONE_NEWNET) == 0


class HomeAssistant:
    def __init__(self, root, folder, port):
        folder.mkdir()
        (folder / "configuration.yaml").write_text(CONFIGURATION)
        shutil.copy(AUTOMATIONS, folder)
        shutil.copy(RIGS / "home_assistant_driver.py", folder / "driver.py")
        self._command = ["unshare", "--mount", "sh", "-ec", LAUNCH, root, folder, str(port)]
        self._log = folder / "log"
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.kill()
        print(self._log.read_text())

    def start(self):
        assert [name for _, name in socket.if_nameindex()] == ["lo"]
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.ask("states")

    def stop(self):
        self._process.communicate(timeout=ANSWER_S)
        assert self._process.returncode == 0

    @property
    def complaints(self):
        """Whatever it has logged about an entity, a template or an automation."""
        ours = ("homeassistant.components.", "homeassistant.helpers.", "homeassistant.config")
        # These speak of the missing network, and of Home Assistant's own order of starting.
        rig = ("homeassistant.components.network ", "homeassistant.helpers.frame ")
        lines = [line.partition(" ")[2] for line in self._log.read_text().splitlines()]
        return [line for line in lines if line.startswith(ours) and not line.startswith(rig)]

    def ask(self, *request):
        """Calls a method of the driver."""
        print(json.dumps(request), file=self._process.stdin, flush=True)
        assert select.select([self._process.stdout], [], [], ANSWER_S)[0], "it hangs"
        answer = self._process.stdout.readline()
        assert answer, "Home Assistant has ended"
        return json.loads(answer)

    def state(self, entity):
        return self.ask("states").get(entity, {}).get("state")

    def attributes(self, entity):
        return self.ask("states").get(entity, {}).get("attributes", {})

    def shows(self, entity, wanted, timeout=DEADLINE_S):
        """Waits for a state, or for one that passes a test."""
        test = wanted if callable(wanted) else lambda state: state == wanted
        try:
            eventually(lambda: test(self.state(entity)), timeout=timeout)
        except AssertionError:
            raise AssertionError(f"{entity} is {self.state(entity)}, not {wanted}") from None
