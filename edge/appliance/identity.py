"""The card's own device id. It is written into the settings, where every command finds it."""

import contextlib
import re
import secrets
import tomllib
from collections.abc import Iterator
from pathlib import Path

from edge.appliance import PRIVATE, SETTINGS_NAMES
from edge.appliance.files import read_if_there, write_if_different
from edge.config.device import DEVICE_ID
from edge.config.file import read_text
from edge.runtime.errors import InputError

# Holds the id in force at the last start. Only a card that has been started has this file.
RECORD_NAME = "device-id"
_DEVICE = r"""^[ \t]*(\[[ \t]*["']?device["']?[ \t]*\].*|["']?device["']?[ \t]*=[ \t]*\{)"""


def _valid(device_id: object) -> str | None:
    matches = isinstance(device_id, str) and re.fullmatch(DEVICE_ID[0], device_id)
    return str(device_id) if matches else None


def _named_in_force(folder: Path) -> str | None:
    with contextlib.suppress(InputError, ValueError, AttributeError):
        table = tomllib.loads(read_text(folder / SETTINGS_NAMES["wearable"]))
        return _valid(table.get("device", {}).get("id"))
    return None


def id_to_keep(folder: Path) -> str | None:
    """None before the first start, so that no id is ever made for an image."""
    record = read_if_there(folder / RECORD_NAME)
    if record is None:
        return None
    return _named_in_force(folder) or _valid(record.decode(errors="replace").strip())


def settle_id(folder: Path) -> str:
    """Make an id if there has never been one, and see that the settings in force name it."""
    device_id = _named_in_force(folder) or id_to_keep(folder) or f"belt-{secrets.token_hex(3)}"
    write_if_different(folder / RECORD_NAME, f"{device_id}\n".encode(), PRIVATE)
    path = folder / SETTINGS_NAMES["wearable"]
    # If the file was spoilt by hand, the service says how, and a new one can still replace it.
    with contextlib.suppress(InputError, ValueError, TypeError):
        text = read_text(path) if path.exists() else ""
        write_if_different(path, with_id(text, device_id).encode(), PRIVATE)
    return device_id


def with_id(text: str, device_id: str) -> str:
    """Valid settings with an id added if they name none. Comments and layout stay."""
    table = tomllib.loads(text)
    if "id" in table.get("device", {}):
        return text
    wanted = table | {"device": table.get("device", {}) | {"id": device_id}}
    for edited in _placements(text, f'id = "{device_id}"'):
        with contextlib.suppress(ValueError):
            if tomllib.loads(edited) == wanted:
                return edited
    raise InputError("the device id cannot be added: start its section with the line [device]")


def _placements(text: str, entry: str) -> Iterator[str]:
    """TOML has several ways to write a table; the parser says which of these is right."""
    for found in re.finditer(_DEVICE, text, re.MULTILINE):
        for addition in (f"\n{entry}", f" {entry},", f" {entry}"):
            yield text[: found.end()] + addition + text[found.end() :]
    yield f"{text.rstrip()}\n\n[device]\n{entry}\n".lstrip()
    yield f"device.{entry}\n{text}"
