"""Who may use the broker, and for what. Mosquitto's own two files are written from this list."""

import base64
import hashlib
import re
import secrets
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from enum import StrEnum

from drivers.files import write_atomically
from edge.hub import files
from edge.hub.broker.layout import Layout
from edge.protocol.topics import (
    HOME_ASSISTANT_STATUS,
    ROOT,
    TOPICS,
    Sender,
    discovery_topic,
    name_of,
)

ACCOUNTS_FILE, PASSWORD_FILE, ACL_FILE = "accounts.json", "passwords", "acl"
HUB_USER = "handrail-hub"
# Listed one by one, as Mosquitto's "deny" would stop the wearable reading the others too.
WEARABLE_WRITES = [leaf for leaf, topic in TOPICS.items() if topic.sender is Sender.WEARABLE]
# As mosquitto_passwd has it. The passwords are too long to guess at any speed.
_ROUNDS = 101
_HASH = r"\$[67](\$\d+)?\$([A-Za-z0-9+/]{4})+\$[A-Za-z0-9+/=]+"


class Role(StrEnum):
    """The kind of an account, which decides the topics that it may use."""

    WEARABLE = "wearable"
    CARER = "carer"
    HUB = "hub"


def new_password() -> str:
    return secrets.token_urlsafe(24)


def _hashed(password: str, salt: bytes) -> str:
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def _rules(user: str, role: Role) -> Iterator[tuple[str, str]]:
    if role is Role.WEARABLE:
        yield from (("write", name_of(user, leaf)) for leaf in WEARABLE_WRITES)
        yield "write", discovery_topic(user)
        yield "read", name_of(user, "#")
        yield "read", HOME_ASSISTANT_STATUS
    elif role is Role.CARER:
        yield "read", f"{ROOT}/#"
        yield "read", "homeassistant/#"
        yield "write", name_of("+", "command")
        yield "write", HOME_ASSISTANT_STATUS
    else:
        yield "readwrite", f"{ROOT}/#"
        yield "write", "homeassistant/device/+/config"


@dataclass
class Accounts:
    """The stored list of the broker's users, with the address at which it serves them."""

    hosts: list[str] = field(default_factory=list)
    """The names in the broker's certificate. Wearables are given the first."""
    port: int = 8883
    listen: str = ""
    users: dict[str, dict[str, str]] = field(default_factory=dict)

    def role_of(self, user: str) -> Role | None:
        return Role(self.users[user]["role"]) if user in self.users else None

    def set_password(self, user: str, role: Role, password: str) -> None:
        """Changes nothing if that is the password already."""
        old = self.users.get(user, {}).get("hash")
        if not old or old != _hashed(password, base64.b64decode(old.split("$")[-2])):
            self.users[user] = {"role": role, "hash": _hashed(password, secrets.token_bytes(12))}


def _is_whole(account: dict[str, str]) -> bool:
    return account.get("role") in tuple(Role) and bool(re.fullmatch(_HASH, account.get("hash", "")))


def read_accounts(layout: Layout) -> Accounts | None:
    path = layout.folder / ACCOUNTS_FILE
    accounts = files.read_json(path, Accounts)
    if accounts and not (accounts.hosts and all(map(_is_whole, accounts.users.values()))):
        raise files.damaged(path)
    return accounts


def write_accounts(layout: Layout, accounts: Accounts) -> None:
    files.write_json(layout.folder / ACCOUNTS_FILE, asdict(accounts), 0o600)
    passwords = [f"{user}:{account['hash']}" for user, account in accounts.users.items()]
    acl = ["# Written by `handrail enrol`. Changes made here are lost."]
    for user, account in accounts.users.items():
        rules = _rules(user, Role(account["role"]))
        acl += ["", f"user {user}", *(f"topic {access} {name}" for access, name in rules)]
    for name, lines in ((ACL_FILE, acl), (PASSWORD_FILE, passwords)):
        text = "\n".join(lines) + "\n"
        write_atomically(layout.folder / name, text, 0o600, layout.owner("mosquitto"))
