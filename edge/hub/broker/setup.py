"""Writes Mosquitto's configuration and the hub's own login. Running it again changes nothing."""

import getpass
import json
import os
import re
import socket
from collections.abc import Mapping, Sequence

from drivers.files import write_atomically
from edge.config.file import read_table
from edge.hub import files
from edge.hub.broker import accounts as users
from edge.hub.broker.certificates import CA_FILE, SERVER_FILE, SERVER_KEY, ensure_certificates
from edge.hub.broker.layout import Layout
from edge.runtime.errors import InputError

HOST_NAME = r"([A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?\.){0,8}[A-Za-z0-9-]{1,63}"

_CONF = """\
# Written by `handrail hub-setup`. Changes made here are lost.
allow_anonymous false
password_file {folder}/{passwords}
acl_file {folder}/{acl}

# An open alarm outlives a restart of the broker.
persistence true
autosave_interval 300

# Home Assistant's discovery message is the largest that a wearable sends.
max_packet_size 32768
# Enough for the stored state of every wearable when a carer connects.
max_queued_messages 20000
max_queued_bytes 16000000
persistent_client_expiration 14d
set_tcp_nodelay true

listener {port} {listen}
certfile {folder}/{certificate}
keyfile {folder}/{key}
"""
_NOTIFY_HINT = """
# Say who is to be told:
# [[notify]]
# kind = "ntfy"
# topic = "a-name-that-nobody-can-guess"
"""


def toml_section(name: str, keys: Mapping[str, object]) -> str:
    given = {key: value for key, value in keys.items() if value is not None}
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    return "\n".join([f"[{name}]", *lines, ""])


def _own_names(layout: Layout) -> list[str]:
    hostname = layout.root / "etc/hostname"
    on_image = layout.root != layout.inside(layout.root) and hostname.exists()
    name = (hostname.read_text() if on_image else socket.gethostname()).strip().split(".")[0]
    return [f"{name}.local", name] if re.fullmatch(HOST_NAME, name) else []


def _conf(layout: Layout, accounts: users.Accounts) -> str:
    folder = layout.inside(layout.folder)
    text = _CONF.format(
        folder=folder,
        passwords=users.PASSWORD_FILE,
        acl=users.ACL_FILE,
        port=accounts.port,
        listen=accounts.listen,
        certificate=SERVER_FILE,
        key=SERVER_KEY,
    )
    if layout.is_self_contained:
        text += f"\nuser {getpass.getuser()}\npid_file {layout.pid_file}\n"
        text += f"persistence_location {folder}/\n"
    return text.replace(" \n", "\n")


def _own_address(accounts: users.Accounts) -> str:
    return "127.0.0.1" if accounts.listen in ("", "0.0.0.0", "::") else accounts.listen


def _give_hub_a_login(layout: Layout, accounts: users.Accounts) -> str | None:
    """Returns a warning if the hub's settings are not for this broker. They are left alone."""
    path = layout.hub_settings
    try:
        mqtt = read_table(path).get("mqtt") if path.exists() else None
        before = path.read_text(encoding="utf-8-sig") if path.exists() and mqtt is None else None
    except (InputError, UnicodeError) as error:
        cause = error if isinstance(error, InputError) else "save it as UTF-8"
        raise InputError(f"{path}: {cause}") from None
    address = _own_address(accounts), accounts.port
    if mqtt is None:
        mqtt = {
            "host": address[0],
            "port": address[1],
            "username": users.HUB_USER,
            "password": users.new_password(),
            "ca_file": os.path.relpath(layout.folder / CA_FILE, path.parent),
        }
        if before is None:
            own_state = toml_section("device", {"state_dir": "state"}) + "\n"
            text = own_state * layout.is_self_contained + toml_section("mqtt", mqtt) + _NOTIFY_HINT
        else:
            text = f"{before}\n{toml_section('mqtt', mqtt)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        service = layout.owner("handrail")
        write_atomically(path, text, 0o640 if service else 0o600, service and (0, service[1]))
    if (
        not isinstance(mqtt, dict)
        or mqtt.get("username") != users.HUB_USER
        or not mqtt.get("password")
    ):
        return f"[mqtt] in {path} is not for this broker; remove it and run this again"
    accounts.set_password(users.HUB_USER, users.Role.HUB, str(mqtt["password"]))
    if mqtt.get("port", 8883) != accounts.port:
        return f"set 'port = {accounts.port}' under [mqtt] in {path}, and on every wearable"
    if accounts.listen == address[0] != (host := mqtt.get("host", "127.0.0.1")):
        return f"the broker listens only at {address[0]}, but 'host' in {path} is {host}"
    return None


def set_up(
    layout: Layout, hosts: Sequence[str], port: int | None, listen: str | None
) -> str | None:
    """What is not given stays as it was. Returns a warning, if there is one."""
    if not layout.root.is_dir():
        raise InputError(f"{layout.root} is not a folder")
    with files.failures_explained():
        for folder in (layout.folder, layout.conf.parent):
            folder.mkdir(parents=True, exist_ok=True)
        if not layout.is_self_contained:
            layout.folder.chmod(0o755)
        with files.locked(layout.folder):
            accounts = users.read_accounts(layout) or users.Accounts()
            accounts.port = port or accounts.port
            accounts.listen = accounts.listen if listen is None else listen
            known = accounts.hosts
            names = [*hosts, *known, *_own_names(layout), "localhost", _own_address(accounts)]
            accounts.hosts = list(dict.fromkeys(names))
            changed = set(known) != set(accounts.hosts)
            broker = layout.owner("mosquitto")
            ensure_certificates(layout.folder, accounts.hosts, broker, names_changed=changed)
            warning = _give_hub_a_login(layout, accounts)
            users.write_accounts(layout, accounts)
            write_atomically(layout.conf, _conf(layout, accounts), 0o644)
    return warning
