"""Takes in a settings file that someone left on the boot partition, and leaves a note."""

import os
import re
import textwrap
from pathlib import Path

from drivers.files import sync_folder, write_atomically
from edge.appliance.candidate import checked
from edge.appliance.files import write_if_different
from edge.appliance.withheld import Withheld
from edge.config.file import MAX_BYTES, read_text
from edge.runtime.errors import InputError
from edge.runtime.text import printable

ID_NOTE = "handrail-id.txt"
REFUSAL_NOTE = "handrail-REFUSED.txt"
# Notepad and TextEdit add an ending of their own, and hide it.
_DROPPED = re.compile(r"handrail(\.toml|\.txt|\.rtf)+", re.IGNORECASE)
# Perhaps a backup, so not to be taken, but not to be passed over in silence either.
_MISNAMED = re.compile(r"(handrail.*|hub)\.toml.*", re.IGNORECASE)
_BEING_WIPED = "handrail.wiping"
_STRIPPED = (
    'Values that looked like secrets now read "withheld-...". The device has kept them: leave '
    "those as they are, or type a value again if the fault is on its line. Any key file beside "
    "the settings is still here."
)
_UNTOUCHED = "The file is as you left it, with any passwords in it."


def take_in(boot: Path, folder: Path, role: str) -> bool:
    """Returns whether there was a file. Raises InputError for a bad one, after leaving its note."""
    if (boot / _BEING_WIPED).exists():
        _wipe(boot / _BEING_WIPED, boot)
    dropped = _named(_DROPPED, boot)
    suspects = dropped or _named(_MISNAMED, boot)
    try:
        if dropped:
            _accept(dropped, boot, folder, role)
        elif suspects:
            raise InputError("only a file named handrail.toml is read; rename or delete it")
    except InputError as error:
        reason = printable(f"{' and '.join(path.name for path in suspects)}: {error}")
        _refuse(dropped, reason, boot, folder)
        raise InputError(f"{reason}; the last good settings stay in force") from None
    if (boot / REFUSAL_NOTE).exists():
        (boot / REFUSAL_NOTE).unlink()
    return bool(dropped)


def _named(pattern: re.Pattern[str], boot: Path) -> list[Path]:
    return sorted(p for p in boot.iterdir() if pattern.fullmatch(p.name) and p.is_file())


def note_id(boot: Path, device_id: str) -> None:
    _write_note(boot / ID_NOTE, f"This device's id is {device_id}")


def _accept(dropped: list[Path], boot: Path, folder: Path, role: str) -> None:
    if len(dropped) > 1:
        raise InputError("there is more than one settings file; delete all but one")
    withheld = Withheld(folder)
    candidate = checked(withheld.put_back(read_text(dropped[0])), boot, folder, role)
    candidate.put_in_force()
    # The settings go last, so that after a power cut the next start finishes the job.
    for path in [*(boot / name for name in candidate.companions), dropped[0]]:
        if path.is_file():
            _wipe(path, boot)
    withheld.forget()


def _refuse(dropped: list[Path], reason: str, boot: Path, folder: Path) -> None:
    stripped = [_strip_secrets(path, boot, folder) for path in dropped]
    _write_note(
        boot / REFUSAL_NOTE,
        "Handrail did not take these settings. The last good ones are still in force.",
        reason,
        "Correct the file, put the card back and start the device again.",
        textwrap.fill(_STRIPPED if stripped and all(stripped) else _UNTOUCHED),
    )


def _text_if_plain(path: Path) -> str:
    """Bytes of an unknown code page pass through as they are."""
    try:
        return read_text(path)
    except InputError:
        raw = path.read_bytes() if path.stat().st_size <= MAX_BYTES else b""
    is_plain = b"\0" not in raw and not raw.startswith(b"{\\rtf")
    return b"\n".join(raw.splitlines()).decode(errors="surrogateescape") if is_plain else ""


def _strip_secrets(path: Path, boot: Path, folder: Path) -> bool:
    text = _text_if_plain(path)
    stripped = Withheld(folder).take_from(text)
    if stripped != text:
        replacement = boot / f".{path.name}.stripped"
        write_atomically(replacement, _for_notepad(stripped))
        path.replace(boot / _BEING_WIPED)
        replacement.replace(path)
        _wipe(boot / _BEING_WIPED, boot)
    return "withheld-" in stripped


def _wipe(path: Path, boot: Path) -> None:
    """Deleting alone would leave the text on the card for any undelete tool."""
    # Renamed first, so that a half-wiped file is never taken for a new one.
    doomed = path.replace(boot / _BEING_WIPED)
    sync_folder(boot)
    with doomed.open("r+b") as file:
        file.write(bytes(doomed.stat().st_size))
        file.flush()
        os.fsync(file.fileno())
    doomed.unlink()
    # macOS keeps a file's attributes in a second one.
    path.with_name(f"._{path.name}").unlink(missing_ok=True)
    sync_folder(boot)


def _for_notepad(text: str) -> bytes:
    return text.replace("\n", "\r\n").encode(errors="surrogateescape")


def _write_note(path: Path, *paragraphs: str) -> None:
    write_if_different(path, _for_notepad("\n\n".join(paragraphs) + "\n"))
