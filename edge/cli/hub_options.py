"""The options that the hub's commands share."""

import argparse
from pathlib import Path

from edge.cli.settings_options import INSTALLED_SETTINGS, settings_from
from edge.config import Settings
from edge.hub.broker.layout import Layout


def add_hub_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help=f"the hub's settings (default: {Layout.installed().hub_settings}, "
        f"or else {INSTALLED_SETTINGS})",
    )


def add_place_options(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--root", metavar="DIR", type=Path, help="work on the system that is mounted here"
    )
    place.add_argument(
        "--dir", metavar="DIR", type=Path, help="keep the broker and the hub in this one folder"
    )


def layout_from(args: argparse.Namespace) -> Layout:
    if folder := getattr(args, "dir", None):
        return Layout.self_contained(folder)
    return Layout.installed(getattr(args, "root", None) or Path("/"))


def hub_settings_from(args: argparse.Namespace) -> Settings:
    layout = layout_from(args)
    usual = layout.hub_settings if layout.is_set_up() else None
    chosen = argparse.Namespace(config=args.config or usual)
    return settings_from(chosen, use_installed=layout == Layout.installed())
