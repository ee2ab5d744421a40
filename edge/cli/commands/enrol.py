"""Enrol a wearable or a carer at the hub, and print their settings."""

import argparse
import re
from pathlib import Path

from drivers.files import owner_of, write_atomically
from edge.cli.broker import device_id
from edge.cli.hub_options import (
    add_hub_config_option,
    add_place_options,
    hub_settings_from,
    layout_from,
)
from edge.cli.messages import tell
from edge.config.device import NAME
from edge.hub import files
from edge.runtime.errors import InputError
from edge.runtime.text import printable

SETTINGS_FILE = "handrail.toml"
LOOPBACK = r"localhost|127(\.\d+){3}|::1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("role", choices=("wearable", "carer"))
    parser.add_argument("id", metavar="ID", type=device_id, help="also the user name")
    parser.add_argument("--name", help="the wearer, as carers are told")
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="write the settings and the hub's certificate here, and print no password",
    )
    parser.add_argument("--new-password", action="store_true", help="for one enrolled already")
    add_hub_config_option(parser)
    add_place_options(parser)


def _check(args: argparse.Namespace) -> None:
    if args.name is not None:
        if args.role != "wearable":
            raise InputError("--name goes with a wearable")
        if not (re.fullmatch(NAME[0], args.name) and args.name.isprintable()):
            raise InputError(f"--name must be printable, and {NAME[1]}")
    if args.out:
        with files.failures_explained():
            args.out.mkdir(parents=True, exist_ok=True)
            if (args.out / SETTINGS_FILE).exists():
                raise InputError(f"{args.out / SETTINGS_FILE} exists, and is not written over")


def run(args: argparse.Namespace) -> int:
    from edge.hub.broker.accounts import Role
    from edge.hub.broker.enrolment import CA_COPY, enrol

    _check(args)
    layout, settings, role = layout_from(args), hub_settings_from(args), Role(args.role)
    enrolled = enrol(layout, settings, role, args.id, args.name, new_password=args.new_password)
    if args.out:
        with files.failures_explained():
            owner = owner_of(args.out)
            write_atomically(args.out / SETTINGS_FILE, enrolled.settings, 0o600, owner)
            if enrolled.ca_file:
                # Only the comments of a PEM file can be other than ASCII.
                authority = enrolled.ca_file.read_text("ascii", "ignore")
                write_atomically(args.out / CA_COPY, authority, 0o644, owner)
        print(printable(f"The settings of {args.id} are in {args.out}."))
    else:
        print(enrolled.settings, end="")
        if enrolled.ca_file:
            tell(f"copy {enrolled.ca_file} beside these settings, as {CA_COPY}")
    if re.fullmatch(LOOPBACK, enrolled.host):
        tell(
            f"only this computer reaches the broker at {enrolled.host}; "
            "for another, change 'host' under [mqtt]"
        )
    if not enrolled.has_account:
        tell("if the broker needs a login, make one with its own tools")
    return 0
