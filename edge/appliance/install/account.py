"""The service's user, and the settings that only it may read."""

import grp
import os
import stat
from pathlib import Path

from edge.appliance import PRIVATE, SETTINGS_FOLDER, SETTINGS_NAMES, STATE_FOLDER, UNCHANGED, USER
from edge.appliance.install import SOURCE
from edge.appliance.install.changes import Changes, File
from edge.appliance.install.programs import ask, run, say
from edge.appliance.install.release import is_built
from edge.runtime.errors import HandrailError, InputError

# Files made in the folder take its group.
_FOLDER_MODE = stat.S_ISGID | 0o750


def _group() -> int | None:
    try:
        return grp.getgrnam(USER).gr_gid
    except KeyError:
        return None


def add_user(changes: Changes, role: str) -> None:
    """A system user: the first ordinary one is for Raspberry Pi Imager to name."""
    trees = (SOURCE / "deploy/system" / name for name in ("common", role))
    lists = [path for tree in trees for path in tree.glob("etc/sysusers.d/*")]
    rows = [line.split() for path in lists for line in path.read_text().splitlines()]
    groups = {USER} | {row[2] for row in rows if row[0] == "m"}
    if not groups <= set(ask("id", "-Gn", USER).stdout.split()) and changes.will(
        f"add the user {USER}, in the groups {' '.join(sorted(groups))}"
    ):
        run(f"the user {USER} could not be added", "systemd-sysusers", *lists)


def check_settings(release: Path, role: str, given: Path | None) -> bool:
    """Have the new version read the settings that it will run on. Returns whether they are new."""
    file = given or SETTINGS_FOLDER / SETTINGS_NAMES[role]
    if not is_built(release) or not file.exists():
        return given is not None
    answer = _configure(release, role, "--check", file)
    return given is not None and answer != UNCHANGED


def _configure(release: Path, role: str, *arguments: str | Path) -> str:
    result = ask(release / "bin/handrail", "configure", "--role", role, *arguments)
    if result.returncode:
        kind = InputError if result.returncode == 2 else HandrailError
        raise kind(result.stderr.strip().removeprefix("handrail: "))
    return result.stdout.strip()


def install_settings(changes: Changes, release: Path, role: str, new: Path | None) -> None:
    settings = SETTINGS_FOLDER / SETTINGS_NAMES[role]
    _restrict(changes, SETTINGS_FOLDER, _FOLDER_MODE)
    if new:
        if changes.will(f"put {new.name} in force as {settings}"):
            for path in [settings, *filter(Path.is_file, SETTINGS_FOLDER.rglob("*"))]:
                changes.remember(path)
            _configure(release, role, new)
    elif settings.exists():
        _restrict(changes, settings, PRIVATE)
    elif role == "wearable":
        # A hub writes its own at its first start.
        example = (SOURCE / "deploy/handrail.example.toml").read_bytes()
        changes.put(settings, File(example, PRIVATE))
        if not changes.dry_run:
            say("Nobody will be told of a fall until the device has settings: see docs/install.md")


def _restrict(changes: Changes, path: Path, mode: int) -> None:
    status = path.stat() if path.exists() else None
    if status and (status.st_gid, stat.S_IMODE(status.st_mode)) == (_group(), mode):
        return
    if changes.will(f"let only the service read {path}"):
        if status is None:
            path.mkdir(mode)
        os.chown(path, 0, grp.getgrnam(USER).gr_gid)
        path.chmod(mode)


def purge(changes: Changes) -> None:
    changes.remove_folder(SETTINGS_FOLDER)
    changes.remove_folder(STATE_FOLDER)
    if _group() is not None and changes.will(f"remove the user {USER}"):
        run(f"the user {USER} could not be removed", "userdel", USER)
