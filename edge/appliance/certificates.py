"""The certificates and keys that a settings file names, which travel with it."""

import os
import ssl
from collections.abc import Iterator
from pathlib import Path

from edge.config import Settings
from edge.config.file import read_text
from edge.notify.channel import WebChannel
from edge.runtime.errors import InputError

_FILE_KEYS = ("ca_file", "cert_file", "key_file")
_SYSTEM_FOLDERS = ("/etc", "/usr")


def gather(table: dict[str, object], beside: Path, folder: Path) -> dict[Path, bytes]:
    """The files that must move with the settings. The names of the others are made absolute."""
    companions = {}
    for section, key in _mentions(table):
        name = Path(str(section[key]))
        if name.is_absolute() or ".." in name.parts or str(name).startswith("~"):
            section[key] = str(_readable_in_place(name, folder))
        else:
            companions[name] = _read_pem(name, beside, folder)
    return companions


def _mentions(value: object) -> Iterator[tuple[dict[str, object], str]]:
    if isinstance(value, list):
        for item in value:
            yield from _mentions(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in _FILE_KEYS and isinstance(item, str) and item.isprintable() and item:
                yield value, key
            else:
                yield from _mentions(item)


def _readable_in_place(name: Path, folder: Path) -> Path:
    path = Path(os.path.normpath(folder / name))
    is_ours = name.is_absolute() and path.is_relative_to(folder)
    if is_ours or (any(map(path.is_relative_to, _SYSTEM_FOLDERS)) and _is_public(path)):
        return path
    raise InputError(
        f"the service could not read {name}: put it beside the settings, and give only its name"
    )


def _is_public(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 - this one never raises
        return False
    real = path.resolve()
    return bool(real.stat().st_mode & 0o004) and all(p.stat().st_mode & 0o001 for p in real.parents)


def _read_pem(name: Path, *folders: Path) -> bytes:
    """From the first folder that has it."""
    path = next(filter(os.path.isfile, (folder / name for folder in folders)), None)
    if path is None:
        raise InputError(f"it names the file {name}, which is not beside it")
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(f"{name} is not a certificate or key in PEM form: {error}") from None
    if "-----BEGIN " not in text:
        raise InputError(f"{name} is not a certificate or key in PEM form")
    return text.encode()


def check_usable(settings: Settings) -> None:
    mqtt = settings.mqtt
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    web = [each.ca_file for each in settings.notify if isinstance(each, WebChannel)]
    for authority in filter(None, [mqtt.ca_file, *web]):
        try:
            context.load_verify_locations(authority)
        except ssl.SSLError:
            raise InputError(f"{authority.name} holds no valid certificate") from None
    if mqtt.cert_file:
        try:
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
        except ssl.SSLError:
            raise InputError(
                f"{mqtt.cert_file.name} and its key are damaged, do not match or need a password"
            ) from None
