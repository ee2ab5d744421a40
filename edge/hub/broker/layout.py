"""Where the broker's files and the hub's settings are."""

import contextlib
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from drivers.files import Owner
from edge.runtime.errors import InputError

STARTING_S = 10


def _comes_to_catch_hangup(pid: int) -> bool:
    """Wait until Mosquitto handles SIGHUP. It starts listening while that would still kill it."""
    deadline = time.monotonic() + STARTING_S
    while time.monotonic() < deadline:
        caught = Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
        if int(caught, 16) & 1 << signal.SIGHUP - 1:
            return True
        time.sleep(0.05)
    return False


@dataclass(frozen=True)
class Layout:
    """The paths of Mosquitto's files and the hub's settings, on a system or in one folder."""

    root: Path
    """Paths inside the files leave this out, as they must hold once the system boots."""
    folder: Path
    conf: Path
    pid_file: Path
    hub_settings: Path
    is_self_contained: bool = False

    @classmethod
    def installed(cls, root: Path = Path("/")) -> "Layout":
        """As an addition to Debian's mosquitto package."""
        root = root.absolute()
        return cls(
            root,
            root / "etc/mosquitto/handrail",
            root / "etc/mosquitto/conf.d/handrail.conf",
            root / "run/mosquitto/mosquitto.pid",
            root / "etc/handrail/hub.toml",
        )

    @classmethod
    def self_contained(cls, folder: Path) -> "Layout":
        folder = folder.absolute()
        if not str(folder).isprintable():
            raise InputError("Mosquitto cannot use a folder with a control character in its name")
        names = ("mosquitto.conf", "mosquitto.pid", "hub.toml")
        conf, pid_file, hub_settings = (folder / name for name in names)
        return cls(Path("/"), folder, conf, pid_file, hub_settings, is_self_contained=True)

    def is_set_up(self) -> bool:
        return os.path.exists(self.hub_settings)  # noqa: PTH110 - this one never raises

    def inside(self, path: Path) -> Path:
        return "/" / path.relative_to(self.root)

    def outside(self, path: Path) -> Path:
        """Where a path from the hub's settings is to be found from here."""
        return path if path.is_relative_to(self.root) else self.root / path.relative_to("/")

    def owner(self, user: str) -> Owner | None:
        """From the system's own list, which on an image is not this computer's."""
        with contextlib.suppress(OSError, ValueError, IndexError):
            for line in (self.root / "etc/passwd").read_text().splitlines():
                if line.startswith(f"{user}:") and not self.is_self_contained:
                    return int(line.split(":")[2]), int(line.split(":")[3])
        return None

    def reload_broker(self) -> None:
        """Have Mosquitto read its accounts again, if it is running."""
        with contextlib.suppress(OSError, ValueError):
            pid = int(self.pid_file.read_text())
            is_broker = Path(f"/proc/{pid}/comm").read_text() == "mosquitto\n"
            if is_broker and self.root == Path("/") and _comes_to_catch_hangup(pid):
                os.kill(pid, signal.SIGHUP)
