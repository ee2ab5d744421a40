"""The hub's life on a real machine: its files, and the watch that is kept on the hub itself."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from drivers.modem import Modem
from edge.config import Settings
from edge.hub.deadman import DeadManSwitch
from edge.hub.history.database import HISTORY_FILE
from edge.hub.history.recorder import HistoryRecorder
from edge.hub.members import MEMBERS_FILE, hub_folder, read_members
from edge.hub.roster import STATE_FILE
from edge.hub.wiring import Hub
from edge.net.mqtt.connection import Connect, Connection
from edge.runtime.errors import HandrailError
from edge.runtime.lock import sole_use_of
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.runtime.watchdog import start_watchdog

CHECK_S = 0.25


class _FileWatch:
    """Takes in changes to the members, and tells of trouble with the hub's files."""

    def __init__(self, hub: Hub, folder: Path, *files: Store | HistoryRecorder) -> None:
        self.checks = 0
        self._hub = hub
        self._folder = folder
        self._files = files
        self._members_seen: object = None

    def check(self) -> None:
        tell, roster = self._hub.notices.happened, self._hub.roster
        self._read_members()
        for file in self._files:
            if file.problem:
                tell("disk", f"The hub still watches, but {file.problem}.")
            elif file.kept_aside:
                tell(
                    "damage", f"A file of the hub's was damaged, and is kept as {file.kept_aside}."
                )
                file.kept_aside = None
        if roster.has_turned_away:
            roster.has_turned_away = False
            tell("full", "The broker has more wearables than max_wearables. Some go unwatched.")
        self.checks += 1

    def _read_members(self) -> None:
        try:
            status = (self._folder / MEMBERS_FILE).stat()
        except OSError:
            return
        if (seen := (status.st_ino, status.st_mtime_ns)) != self._members_seen:
            self._members_seen = seen
            try:
                self._hub.roster.apply(read_members(self._folder))
            except HandrailError as error:
                self._hub.notices.happened("members", f"The hub cannot read its members: {error}.")


@contextlib.contextmanager
def started(
    settings: Settings, open_modem: Callable[[], Modem], loop: Loop, connect: Connect = Connection
) -> Iterator[Hub]:
    """A hub that works for as long as the caller runs the loop."""
    folder = hub_folder(settings)
    with (
        sole_use_of(folder),
        contextlib.closing(Store(folder / STATE_FILE)) as store,
        contextlib.closing(HistoryRecorder(loop, folder / HISTORY_FILE)) as history,
        contextlib.closing(Hub(loop, settings, store, history, open_modem, connect)) as hub,
    ):
        files = _FileWatch(hub, folder, store, history)
        files.check()
        loop.every(CHECK_S, files.check)
        if settings.hub.deadman_url:
            DeadManSwitch(loop, settings.hub, hub.problem)
        hub.link.start()
        start_watchdog(loop, lambda: files.checks)
        yield hub
