"""The Wi-Fi network and country. Neither the name nor the password is ever shown."""

import codecs
import os
import re
import uuid
from pathlib import Path

from edge.appliance.install.changes import Changes, File
from edge.runtime.errors import InputError

PROFILE = Path("/etc/NetworkManager/system-connections/handrail-wifi.nmconnection")
_RADIO_STATE = Path("/var/lib/NetworkManager/NetworkManager.state")
_RADIO_SWITCHES = Path("/var/lib/systemd/rfkill")
_COUNTRIES = Path("/usr/share/zoneinfo/iso3166.tab")


def checked_country(code: str) -> str:
    code = code.upper()
    if _COUNTRIES.exists() and f"\n{code}\t".encode() not in _COUNTRIES.read_bytes():
        hint = "; the United Kingdom is GB" if code == "UK" else ""
        raise InputError(f"--country {code} is not an ISO 3166 country code{hint}")
    return code


def decoded_password(raw: bytes) -> str:
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        password = raw.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise InputError("the Wi-Fi password is not UTF-8; save its file as UTF-8") from None
    if re.search(r"[\0-\x1f\x7f]", password):
        raise InputError("the Wi-Fi password must be one line of text")
    is_raw_key = re.fullmatch("[0-9a-fA-F]{64}", password)
    if password and not is_raw_key and not 8 <= len(password.encode()) <= 63:
        raise InputError("a Wi-Fi password has from 8 to 63 characters")
    return password


def profile(name: str, password: str) -> bytes:
    """A NetworkManager key file. With no password, the network is an open one."""
    ssid = os.fsencode(name)
    if len(ssid) > 32:
        raise InputError("a Wi-Fi network's name has at most 32 bytes")
    lines = [
        *("[connection]", "id=handrail-wifi", "type=wifi"),
        f"uuid={uuid.uuid5(uuid.NAMESPACE_OID, 'handrail-wifi-' + ssid.hex())}",
        # As numbers, no name can be taken for the file's own syntax.
        *("[wifi]", "mode=infrastructure", "ssid=" + "".join(f"{byte};" for byte in ssid)),
        *("[ipv4]", "method=auto", "[ipv6]", "method=auto"),
    ]
    if password:
        escaped = password.replace("\\", "\\\\").replace(" ", "\\s")
        lines += ["[wifi-security]", "key-mgmt=wpa-psk", f"psk={escaped}"]
    return "\n".join([*lines, ""]).encode()


def install(changes: Changes, content: bytes) -> bool:
    return changes.put(PROFILE, File(content, 0o600))


def switch_radio_on(changes: Changes) -> bool:
    """Raspberry Pi OS keeps it off until it is given a country."""
    changed = [changes.rewrite(switch, b"0\n") for switch in _RADIO_SWITCHES.glob("*:wlan")]
    if _RADIO_STATE.exists():
        state = _RADIO_STATE.read_bytes().replace(b"WirelessEnabled=false", b"WirelessEnabled=true")
        changed.append(changes.rewrite(_RADIO_STATE, state))
    return any(changed)
