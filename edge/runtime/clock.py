"""Time as the service is given it. Intervals use `monotonic`; `wall` is only for labels."""

import os
import time
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from drivers.clock import SystemClock


class ServiceClock(SystemClock):
    """The system's clocks. A test or a simulation passes its own."""

    def wall(self) -> float:
        """Seconds since 1970. A Pi has no clock chip, so this starts stale and jumps."""
        return time.time()

    def is_synchronised(self) -> bool:
        return Path("/run/systemd/timesync/synchronized").exists()

    def boot_id(self) -> str | None:
        """Monotonic times can be compared only while this stays the same."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return None

    def real_seconds(self, seconds: float) -> float:
        """How long to block for this clock to advance by `seconds`."""
        return seconds


def rfc3339(wall: float) -> str:
    moment = datetime.fromtimestamp(wall, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def zone_named(name: str | None) -> tzinfo | None:
    """None if there is no name, or no such zone."""
    if name is None:
        return None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def system_zone_name() -> str | None:
    """The system's time zone, if one has been chosen."""
    name = os.environ.get("TZ", "").lstrip(":") or str(Path("/etc/localtime").resolve())
    name = name.rpartition("zoneinfo/")[2]
    return None if name.endswith("UTC") or name.startswith("/") else name
