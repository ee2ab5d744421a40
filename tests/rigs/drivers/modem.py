"""The real ModemManager on a private bus, in front of a scripted modem.

    with ModemRig() as rig:          # give the product rig.environment
        rig.plug_in()
        rig.deliver("+15555550123", "OK")
        rig.sent()                   # [(number, text), ...] as gammu reads them

The switches for faults are the attributes of `rig.at`. Set those of the SIM before `plug_in`.
"""

import json
import os
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from jeepney import DBusAddress, new_method_call
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

from tests.rigs.drivers.modem_at import AtModem
from tests.rigs.waiting import eventually

MM = "org.freedesktop.ModemManager1"
MM_PATH = "/org/freedesktop/ModemManager1"

# No service directories, so that the bus can start nothing by itself.
BUS_CONFIG = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def wait_for_state(modem, state):
    return eventually(lambda: (status := modem.status()).state == state and status)


def gammu(*job):
    done = subprocess.run(
        ["/usr/bin/python3", "-I", Path(__file__).with_name("modem_gammu.py")],
        input=json.dumps(job),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def incoming_pdus(sender, text, sent=None):
    utc = (sent or datetime.now(UTC)).astimezone(UTC).replace(tzinfo=None)
    return gammu("encode", sender, text, utc.isoformat())


def stop(process):
    process.kill()
    process.wait()


class ModemRig:
    def __init__(self):
        self.at = AtModem()
        self._cleanup = ExitStack()
        # Not pytest's folder, whose name can be too long for a Unix socket.
        self.folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.address = f"unix:path={self.folder}/dbus"
        self.environment = {"DBUS_SYSTEM_BUS_ADDRESS": self.address}
        self._decoded = []

    def __enter__(self):
        with self._cleanup as cleanup:
            cleanup.callback(self.at.network_answers.set)
            cleanup.callback(self.at.sim_answers.set)
            self.start_bus()
            self.start_manager()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def start_bus(self):
        config = self.folder / "dbus.conf"
        config.write_text(BUS_CONFIG.format(address=self.address))
        command = ["dbus-daemon", f"--config-file={config}", "--print-address"]
        self._bus = self.spawn(command, stdout=subprocess.PIPE)
        with self._bus.stdout as announcement:
            assert announcement.readline()

    def start_polkit(self):
        """ModemManager asks it before a device is added or probed again, even in its test mode."""
        self.folder.chmod(0o711)
        self.spawn(["/usr/lib/polkit-1/polkitd", "--no-debug"])
        self.await_service("org.freedesktop.PolicyKit1")

    def stop_bus(self):
        self.stop_manager()
        stop(self._bus)

    def start_manager(self):
        self._manager = self.spawn(self.manager_command())
        self.await_service(MM)

    def stop_manager(self):
        stop(self._manager)

    @contextmanager
    def frozen_manager(self):
        self._manager.send_signal(signal.SIGSTOP)
        yield
        self._manager.send_signal(signal.SIGCONT)

    def manager_command(self):
        return [
            *("/usr/sbin/ModemManager", "--test-session", "--test-enable", "--no-auto-scan"),
            *("--test-no-udev", "--test-no-qrtr", "--test-no-suspend-resume"),
            f"--log-level={os.environ.get('MODEM_RIG_LOG', 'WARN')}",
        ]

    def plug_in(self):
        """Hand the modem to ModemManager: once at first, and again after `start_manager`."""
        port = self.folder / "at"
        port.unlink(missing_ok=True)
        listener = self._cleanup.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(str(port))
        listener.listen()
        self._cleanup.callback(listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._serve, args=(listener,), daemon=True).start()
        self.call(MM, MM_PATH, f"{MM}.Test.SetProfile", "ssas", "rig", "generic", [str(port)])

    def power_cycle(self):
        """Take the modem and ModemManager away and bring both back, as a reboot does."""
        self.stop_manager()
        self.at.power_cycle()
        self.start_manager()
        self.plug_in()

    def deliver(self, sender, text, sent=None):
        for pdu in incoming_pdus(sender, text, sent):
            self.deliver_part(pdu)

    def deliver_part(self, pdu):
        """Waits until it is read: ModemManager ignores news of a part while it fetches another."""
        index = self.at.take_in(pdu)
        eventually(lambda: index not in self.at.unread)
        self.modems()

    def sent(self):
        """Each text of which the network took every part, as (number, text)."""
        if fresh := self.at.pdus[len(self._decoded) :]:
            self._decoded += gammu("decode", fresh)
        texts, pieces = [], []
        for number, text, part, parts in self._decoded:
            pieces = [*pieces, text] if part > 1 else [text]
            if len(pieces) >= parts:
                texts.append((number, "".join(pieces)))
        return texts

    def modems(self):
        method = "org.freedesktop.DBus.ObjectManager.GetManagedObjects"
        return self.call(MM, MM_PATH, method)[0]

    def messages_held(self):
        (modem,) = self.modems().values()
        return modem[f"{MM}.Modem.Messaging"]["Messages"][1]

    def call(self, service, path, method, signature=None, *arguments):
        interface, _, member = method.rpartition(".")
        address = DBusAddress(path, service, interface)
        with open_dbus_connection(self.address, auth_timeout=30) as connection:
            message = new_method_call(address, member, signature, arguments)
            return unwrap_msg(connection.send_and_get_reply(message, timeout=30))

    def await_service(self, name):
        bus = "org.freedesktop.DBus"
        eventually(lambda: self.call(bus, "/", f"{bus}.NameHasOwner", "s", name)[0])

    def spawn(self, command, **options):
        environment = os.environ | self.environment | {"DBUS_SESSION_BUS_ADDRESS": self.address}
        process = subprocess.Popen(command, env=environment, **options)
        self._cleanup.callback(stop, process)
        return process

    def _serve(self, listener):
        with suppress(OSError):
            while True:
                with listener.accept()[0] as connection:
                    self.at.serve(connection.fileno())
