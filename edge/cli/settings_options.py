"""The options by which commands find the settings and the broker."""

import argparse
import logging
import os
from dataclasses import asdict, replace
from pathlib import Path

from edge.config import Settings, load_settings
from edge.config.fields import build, secrets_of
from edge.config.links import MqttSettings
from edge.runtime.logs import start_logging

log = logging.getLogger(__name__)

INSTALLED_SETTINGS = Path("/etc/handrail/handrail.toml")
PASSWORD_VARIABLE = "HANDRAIL_MQTT_PASSWORD"


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help=f"the settings (default: {INSTALLED_SETTINGS}, if there is one)",
    )


def add_broker_options(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--host", help="the broker, in place of the one in the settings")
    parser.add_argument("--port", type=int)
    parser.add_argument("--username", help=f"the password is taken from ${PASSWORD_VARIABLE}")
    parser.add_argument("--ca-file", metavar="FILE", help="use TLS, and trust this authority")


def settings_from(args: argparse.Namespace, *, use_installed: bool = True) -> Settings:
    """Also starts logging, which has to know the secrets."""
    installed = use_installed and os.access(INSTALLED_SETTINGS, os.R_OK)
    settings = load_settings(args.config or (INSTALLED_SETTINGS if installed else None))
    given = {key: getattr(args, key, None) for key in ("host", "port", "username", "ca_file")}
    if given["username"]:
        given["password"] = os.environ.get(PASSWORD_VARIABLE)
    if any(value is not None for value in given.values()):
        settings = replace(settings, mqtt=_overridden(settings.mqtt, given))
    start_logging(secrets_of(settings))
    if use_installed and not (installed or args.config) and _is_installed_but_private():
        log.warning("%s cannot be read, so the defaults are used; try sudo", INSTALLED_SETTINGS)
    return settings


def _is_installed_but_private() -> bool:
    try:
        INSTALLED_SETTINGS.open("rb").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _overridden(mqtt: MqttSettings, given: dict[str, object]) -> MqttSettings:
    table = {
        key: str(value) if isinstance(value, Path) else value
        for source in (asdict(mqtt), given)
        for key, value in source.items()
        if value is not None
    }
    return build(MqttSettings, table, "mqtt", Path.cwd())
