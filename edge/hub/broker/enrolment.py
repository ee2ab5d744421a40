"""Enrols and removes wearables and carers, on the hub's own Mosquitto or beside another broker."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.config import Settings
from edge.hub import files
from edge.hub.broker import accounts as users
from edge.hub.broker.accounts import Role
from edge.hub.broker.certificates import CA_FILE
from edge.hub.broker.layout import Layout
from edge.hub.broker.setup import toml_section
from edge.hub.members import changing_members, hub_folder
from edge.runtime.errors import HandrailError, InputError, suggest

CA_COPY = "hub-ca.crt"


@dataclass(frozen=True)
class Enrolled:
    """What a newly enrolled wearable or carer needs to connect."""

    settings: str
    """As TOML."""
    host: str
    ca_file: Path | None
    has_account: bool


@contextlib.contextmanager
def _changing_accounts(layout: Layout) -> Iterator[users.Accounts | None]:
    """None if the broker is not one that `hub-setup` made."""
    with files.failures_explained():
        if not (layout.folder / users.ACCOUNTS_FILE).exists():
            yield None
            return
        with files.locked(layout.folder):
            accounts = users.read_accounts(layout)
            assert accounts
            yield accounts
            users.write_accounts(layout, accounts)
            layout.reload_broker()


def _check_free(accounts: users.Accounts, user: str, role: Role, new_password: bool) -> None:
    taken = accounts.role_of(user)
    if user == users.HUB_USER or taken not in (None, role):
        raise InputError(f"'{user}' is the name of a {taken or Role.HUB} already")
    if taken and not new_password:
        raise InputError(f"'{user}' is enrolled already; --new-password replaces its password")


def enrol(
    layout: Layout,
    settings: Settings,
    role: Role,
    user: str,
    wearer: str | None = None,
    *,
    new_password: bool = False,
) -> Enrolled:
    with _changing_accounts(layout) as accounts:
        if accounts:
            _check_free(accounts, user, role, new_password)
            password = users.new_password()
            accounts.set_password(user, role, password)
            ca_file: Path | None = layout.folder / CA_FILE
            mqtt: dict[str, object] = {"host": accounts.hosts[0], "port": accounts.port}
            mqtt |= {"username": user, "password": password}
        elif role is Role.CARER:
            raise HandrailError(
                "this broker was not set up by `handrail hub-setup`, so make the carer's "
                "account with the broker's own tools"
            )
        else:
            ca_file = settings.mqtt.ca_file
            host, port = settings.mqtt.address
            mqtt = {"host": host, "port": port, "tls": settings.mqtt.uses_tls or None}
        sections = [toml_section("mqtt", mqtt | {"ca_file": ca_file and CA_COPY})]
        if role is Role.WEARABLE:
            with changing_members(layout.outside(hub_folder(settings))) as members:
                members.enrol(user, wearer)
                device = {"id": user, "name": members.enrolled[user]}
            sections.insert(0, toml_section("device", device))
    return Enrolled("\n".join(sections), str(mqtt["host"]), ca_file, has_account=bool(accounts))


def unenrol(layout: Layout, settings: Settings, user: str, *, was_seen: bool) -> Role:
    """`was_seen` says that the hub or the broker knows of a wearable of this name."""
    with _changing_accounts(layout) as accounts:
        role = accounts.role_of(user) if accounts else None
        if role is Role.HUB:
            raise InputError("that is the hub's own account")
        if role is not Role.CARER:
            with changing_members(layout.outside(hub_folder(settings))) as members:
                if not (role or was_seen or user in members.enrolled or user in members.removed):
                    known = [*members.enrolled, *(accounts.users if accounts else ())]
                    raise InputError(f"nobody is called '{user}'; {suggest(user, known)}")
                members.remove(user)
        if accounts:
            accounts.users.pop(user, None)
    return role or Role.WEARABLE
