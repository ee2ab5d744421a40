"""The units, rules and links that a role needs, and the record of which are installed."""

import json
from dataclasses import dataclass
from pathlib import Path

from edge.appliance import SETTINGS_FOLDER, SETTINGS_NAMES
from edge.appliance.files import read_if_there
from edge.appliance.install import HOME, SOURCE
from edge.appliance.install.changes import Changes, Entry, File, Link
from edge.appliance.install.release import CURRENT
from edge.runtime.errors import HandrailError

_RECORD = HOME / "installed.json"
_UNITS = Path("/etc/systemd/system")
# They would keep a Zero's one core busy for minutes, on the battery and perhaps on mobile data.
_IDLE_ON_A_WEARABLE = ("apt-daily.timer", "apt-daily-upgrade.timer", "man-db.timer")


@dataclass(frozen=True)
class Installed:
    """The record of the installed role and its system files."""

    role: str | None = None
    files: tuple[Path, ...] = ()


def installed() -> Installed:
    content = read_if_there(_RECORD)
    if content is None:
        return Installed()
    try:
        record = json.loads(content)
        return Installed(record["role"], tuple(map(Path, record["files"])))
    except (ValueError, KeyError, TypeError):
        raise HandrailError(f"{_RECORD} is damaged: delete it, and run this again") from None


def usual_role() -> str:
    """The one that is installed, or else the one whose settings an uninstall has left."""
    left = (role for role, name in SETTINGS_NAMES.items() if (SETTINGS_FOLDER / name).exists())
    return installed().role or next(left, "wearable")


def _entries(role: str) -> dict[Path, Entry]:
    entries: dict[Path, Entry] = {}
    for tree in (SOURCE / "deploy/system/common", SOURCE / "deploy/system" / role):
        for path in sorted(filter(Path.is_file, tree.rglob("*"))):
            entries["/" / path.relative_to(tree)] = File(path.read_bytes())
    if role == "wearable":
        entries |= {_UNITS / timer: Link("/dev/null") for timer in _IDLE_ON_A_WEARABLE}
    entries[Path("/usr/local/bin/handrail")] = Link(f"{CURRENT}/bin/handrail")
    entries[_UNITS / "multi-user.target.wants/handrail.service"] = Link("../handrail.service")
    return entries


def install(changes: Changes, role: str) -> bool:
    """Returns whether anything changed."""
    entries = _entries(role)
    outdated: dict[Path, Entry] = {path: None for path in installed().files if path not in entries}
    changed = [changes.put(path, entry) for path, entry in (outdated | entries).items()]
    record = {"version": 1, "role": role, "files": list(map(str, entries))}
    changes.put(_RECORD, File(json.dumps(record, indent=1).encode()))
    return any(changed)


def remove(changes: Changes) -> None:
    for path in installed().files:
        changes.put(path, None)
