"""Settings for the broker and the modem, and the forms of addresses."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from edge.config.fields import RefusalError, setting

HOST = (
    r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,7}(%\w+)?",
    "a host name or an address, with no scheme or port",
)
PHONE = (r"\+[1-9]([ .()-]*[0-9]){6,14}", "a number with its country code, like +15555550100")
TOKEN = (r"[!-~]+", "plain ASCII with no spaces")


@dataclass(frozen=True)
class MqttSettings:
    """The [mqtt] section."""

    enabled: bool = True
    host: str = setting("127.0.0.1", form=HOST)
    port: int | None = setting(None, between=(1, 65535))
    username: str | None = None
    password: str | None = setting(None, secret=True)
    tls: bool | None = None
    ca_file: Path | None = setting(None, readable=True)
    cert_file: Path | None = setting(None, readable=True)
    key_file: Path | None = setting(None, readable=True)
    protocol: str = setting("auto", choices=("auto", "5", "3.1.1"))
    keepalive_s: int = setting(30, between=(5, 600))
    heartbeat_s: float = setting(60, between=(0.2, 3600))

    def __post_init__(self) -> None:
        if self.password and not self.username:
            raise RefusalError("password", "needs a 'username' beside it")
        if self.key_file and not self.cert_file:
            raise RefusalError("key_file", "needs a 'cert_file' beside it")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise RefusalError("tls", "is false, yet a certificate is given")

    @property
    def uses_tls(self) -> bool:
        if self.tls is None:
            return bool(self.ca_file or self.cert_file) or self.port == 8883
        return self.tls

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.uses_tls else 1883)


@dataclass(frozen=True)
class ModemSettings:
    """The [modem] section."""

    enabled: bool | None = None
    pin: str | None = setting(None, secret=True, form=(r"[0-9]{4,8}", "4 to 8 digits"))
    apn: str | None = setting(None, form=(r"[A-Za-z0-9._-]{1,64}", "an access point name"))
    user: str | None = None
    password: str | None = setting(None, secret=True)
    dns: tuple[str, ...] = ()
    gnss: bool = True

    def __post_init__(self) -> None:
        try:
            for server in self.dns:
                ipaddress.ip_address(server)
        except ValueError:
            raise RefusalError("dns", "must list IP addresses") from None


def check_url(url: str, key: str = "url") -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.port != 0 and " " not in url
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(HOST[0], parts.hostname or ""):
        raise RefusalError(key, "must be a web address that starts with https:// or http://")


def address_of(settings: "MqttSettings") -> str:
    return "{}:{}".format(*settings.address)


def dialled(phone: str) -> str:
    """A number without punctuation, and without the (0) that is only for calls within a country."""
    return re.sub(r"\(0\)|[^+0-9]", "", phone)
