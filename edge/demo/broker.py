"""A broker on loopback, in a process of its own: Mosquitto if it is installed, else amqtt."""

import contextlib
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from edge.runtime.errors import HandrailError

START_S = 20
_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def _command(port: int, folder: Path) -> tuple[str, list[str]]:
    # Debian puts it in sbin, which is not on an ordinary user's PATH.
    beside_bin = [path.removesuffix("bin") + "sbin" for path in os.get_exec_path()]
    if program := shutil.which("mosquitto", path=os.pathsep.join(os.get_exec_path() + beside_bin)):
        settings = folder / "mosquitto.conf"
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
        return "Mosquitto", [program, "-c", str(settings)]
    if importlib.util.find_spec("amqtt"):
        return "amqtt", [sys.executable, "-c", _AMQTT, str(port)]
    raise HandrailError("the demo needs a broker: install Mosquitto, or `pip install amqtt`")


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def local_broker(folder: Path) -> Iterator[tuple[str, int]]:
    """Gives the broker's name and its port."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    name, command = _command(port, folder)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + START_S
            while not _is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise HandrailError(f"{name} did not start")
                time.sleep(0.05)
            yield name, port
        finally:
            process.kill()
