"""A settings file on its way in: checked as the service will read it, then put in force."""

import contextlib
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from edge.appliance import PRIVATE, SETTINGS_NAMES, STATE_FOLDER, certificates
from edge.appliance.detectors import check_detectors
from edge.appliance.files import read_if_there, write_if_different
from edge.appliance.identity import id_to_keep, with_id
from edge.config import Settings
from edge.config.fields import build
from edge.config.file import read_table, read_text
from edge.runtime.errors import InputError


@dataclass(frozen=True)
class Candidate:
    """Settings that have passed their checks, with the files that go with them."""

    destination: Path
    text: str
    companions: dict[Path, bytes]
    """Certificates and keys, by their relative names."""

    def _files(self) -> dict[Path, bytes]:
        files = {self.destination.parent / name: pem for name, pem in self.companions.items()}
        # The settings come last: until they are in place, the old ones hold.
        return files | {self.destination: self.text.encode()}

    def is_in_force(self) -> bool:
        return all(read_if_there(path) == content for path, content in self._files().items())

    def put_in_force(self) -> None:
        for path, content in self._files().items():
            _make_folder(path.parent)
            write_if_different(path, content, PRIVATE)


def _make_folder(folder: Path) -> None:
    """The service's group may enter it, whatever the umask."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        folder.chmod(folder.stat().st_mode | 0o050)


def checked(text: str, beside: Path, folder: Path, role: str) -> Candidate:
    """Settings that came from the folder `beside`, bound for `folder`. Raises InputError."""
    destination = folder / SETTINGS_NAMES[role]
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, destination.name)
        copy.write_text(text, encoding="utf-8", errors="surrogateescape")
        text = read_text(copy)
        table = read_table(copy)
        if not table:
            raise InputError("it holds no settings, and would switch off every notifier")
        companions = certificates.gather(table, beside, folder)
        for name, content in companions.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(content)
        settings = build(Settings, table, "", Path(scratch))
        _check_fits_the_service(settings)
    if role == "hub":
        _check_leads_to_a_broker(settings, table)
        text = _with_login_kept(text, destination)
    else:
        # A computer that only checks has no such folder.
        check_detectors(settings, folder if folder.is_dir() else beside.absolute())
        if device_id := id_to_keep(folder):
            text = with_id(text, device_id)
    return Candidate(destination, text, companions)


def _check_fits_the_service(settings: Settings) -> None:
    state = settings.device.state_dir
    if ".." in state.parts or not state.is_relative_to(STATE_FOLDER):
        raise InputError(f"'device.state_dir' must be {STATE_FOLDER}, where the service may write")
    certificates.check_usable(settings)


def _check_leads_to_a_broker(settings: Settings, table: dict[str, object]) -> None:
    if not settings.mqtt.enabled:
        raise InputError("'mqtt.enabled' is false, and the hub needs a broker")
    mqtt = table.get("mqtt")
    if isinstance(mqtt, dict) and not mqtt.keys() & {"host", "port", "username"}:
        raise InputError(
            "its [mqtt] names no broker: give a host, or remove [mqtt] and the hub writes its own"
        )


def _with_login_kept(text: str, destination: Path) -> str:
    """The settings in force, if they differ from `text` only by the [mqtt] that the hub added."""
    with contextlib.suppress(InputError, ValueError):
        in_force = read_text(destination)
        rest = {key: value for key, value in tomllib.loads(in_force).items() if key != "mqtt"}
        if rest == tomllib.loads(text):
            return in_force
    return text
