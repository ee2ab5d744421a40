"""Check a settings file and put it in force on an installed device."""

import argparse
import os
from pathlib import Path

from edge.appliance import SETTINGS_FOLDER, SETTINGS_NAMES, UNCHANGED
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", metavar="FILE", type=Path, nargs="?", help="the new settings")
    source.add_argument(
        "--boot",
        metavar="DIR",
        type=Path,
        help="as at each start: give the card an id if it has none, and move in any "
        "handrail.toml in DIR",
    )
    parser.add_argument("--check", action="store_true", help="only check FILE")
    parser.add_argument("--role", choices=tuple(SETTINGS_NAMES), help="(default: as installed)")
    parser.add_argument(
        "--into",
        metavar="DIR",
        type=Path,
        default=SETTINGS_FOLDER,
        help="where the settings in force are (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from edge.appliance.install.system_files import installed

    if args.check and args.boot:
        raise InputError("--check goes with FILE, not with --boot")
    if not args.check and not args.into.is_dir():
        raise HandrailError(f"there is no {args.into}: run install.sh first")
    folder, role = args.into.absolute(), args.role or installed().role or "wearable"
    try:
        if args.boot:
            _start_up(args.boot, folder, role)
        else:
            print(_configure(args.file, folder, role, args.check))
    except OSError as error:
        hint = "; run this with sudo" if isinstance(error, PermissionError) and os.getuid() else ""
        raise HandrailError(f"{error.filename or folder}: {error.strerror}{hint}") from None
    return 0


def _start_up(boot: Path, folder: Path, role: str) -> None:
    from edge.appliance.boot_partition import note_id, take_in
    from edge.appliance.identity import settle_id

    try:
        if take_in(boot, folder, role):
            print(printable(f"Moved in the settings from {boot}."))
    finally:
        if role == "wearable":
            device_id = settle_id(folder)
            print(printable(f"This device's id is {device_id}"))
            note_id(boot, device_id)


def _configure(file: Path, folder: Path, role: str, only_check: bool) -> str:
    from edge.appliance.candidate import checked
    from edge.appliance.withheld import Withheld
    from edge.config.file import read_text

    try:
        candidate = checked(Withheld(folder).put_back(read_text(file)), file.parent, folder, role)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    if candidate.is_in_force():
        return UNCHANGED
    if only_check:
        return "These settings are good."
    candidate.put_in_force()
    return "Saved. To use them now: sudo systemctl restart handrail"
