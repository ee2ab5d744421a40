"""`handrail run`, unchanged, with all that a worn device has round it, on loopback."""

import contextlib
import re
import socket
import ssl
import tempfile
import threading
import time
from pathlib import Path

import requests.utils
import trustme

from tests.bench.figures import require
from tests.bench.prepared import PreparedBus
from tests.rigs.drivers.modem import ModemRig
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import HANDRAIL, ROOT, Running, write_settings
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer

UNIT = "etc/systemd/system/handrail.service"


def _answer(request):
    """Enough for each kind of notifier to count its message as sent."""
    return 200, '{"id": "1", "event": "message"}' if request.method == "POST" else "Message queued"


class Installation(contextlib.ExitStack):
    """A broker and a subscriber, three notifiers over HTTPS, and systemd's watchdog.

    `modem` adds an SMS notifier, on the real ModemManager.
    """

    def __init__(self, folder, rows, *, modem=False, **sections):
        super().__init__()
        self.folder = folder
        self.bus = PreparedBus(folder / "bus", rows)
        self.broker = self.enter_context(Mosquitto(folder / "broker"))
        self.subscriber = self.enter_context(Subscriber(self.broker.port, "#"))
        self._variables = self.bus.variables | self._from_systemd() | {"GPIOZERO_PIN_FACTORY": ""}
        notify = self._notifiers() + ([self._sms()] if modem else [])
        self.settings = write_settings(folder, self.broker.port, notify=notify, **sections)
        self._systemd = self.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._systemd.bind(str(folder / "notify"))
        threading.Thread(target=self._hear_watchdog, daemon=True).start()

    def _notifiers(self):
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        self.web = self.enter_context(WebServer(context))
        self.web.answer = _answer
        # The public authorities too, because loading them takes memory.
        trusted = self.folder / "trusted.pem"
        public = Path(requests.utils.DEFAULT_CA_BUNDLE_PATH).read_bytes()
        trusted.write_bytes(public + authority.cert_pem.bytes())
        server = {"url": self.web.url, "ca_file": trusted}
        return [
            {"kind": "webhook", **server},
            {"kind": "ntfy", "topic": "bench", **server},
            {"kind": "callmebot", "phone": "+15555550123", "apikey": "123456", **server},
        ]

    def _sms(self):
        rig = self.enter_context(ModemRig())
        rig.plug_in()
        self._variables |= rig.environment
        return {"kind": "sms", "phone": "+15555550123"}

    def _hear_watchdog(self):
        with contextlib.suppress(OSError):
            while self._systemd.recv(100):
                pass

    def _from_systemd(self):
        """The environment that the installed unit asks for."""
        units = [ROOT / "deploy/system" / role / UNIT for role in ("common", "wearable")]
        files = [units[0], *units[1].with_suffix(".service.d").glob("*.conf")]
        unit = dict(re.findall(r"^(\w+)=(.*)", "\n".join(map(Path.read_text, files)), re.M))
        memory = self.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm"))
        runtime = Path(memory, unit["RuntimeDirectory"])
        runtime.mkdir()
        return {
            "NOTIFY_SOCKET": str(self.folder / "notify"),
            "WATCHDOG_USEC": f"{unit['WatchdogSec']}000000",
            "RUNTIME_DIRECTORY": str(runtime),
        }

    def start(self, command=(*HANDRAIL, "run", "--config")):
        self.started_at = time.monotonic()
        self.running = Running(self.folder, self.settings, command=command, **self._variables)
        self.callback(self.running.stop)
        self.pid = self.running.process.pid
        return self

    def wait_until_well(self):
        def is_well(health):
            links = all(link["ok"] for link in health["links"].values())
            return (
                health["ok"] and links and health["battery"] and health["sensor"]["state"] == "ok"
            )

        self.subscriber.wait("health", is_well)
        eventually(lambda: self.subscriber.on("config"), "Home Assistant's discovery")
        return self

    def require_still_well(self):
        health = self.subscriber.on("health")[-1]
        well = health["ok"] and self.running.process.poll() is None
        require(well, f"the service was not well: {health}\n{self.running.log}")

    def answer_alarm(self):
        """Once every notifier has delivered it."""
        alarm = self.subscriber.wait("alarm", state="raised", timeout=120)
        eventually(lambda: len(self.web.accepted) >= 3, "the notifiers")
        self.subscriber.publish("handrail/belt-1/command", {"command": "ack", "id": alarm["id"]})
        self.subscriber.wait("alarm", state="acknowledged")

    @property
    def steps(self):
        return self.subscriber.on("steps")[-1]["total"]
