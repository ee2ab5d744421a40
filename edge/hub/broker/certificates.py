"""The hub's own certificate authority, and the broker's certificate."""

import secrets
import subprocess
import tempfile
from collections.abc import Sequence
from ipaddress import ip_address
from pathlib import Path

from drivers.files import Owner, write_atomically
from edge.runtime.errors import HandrailError

CA_FILE, CA_KEY = "ca.crt", "ca.key"
SERVER_FILE, SERVER_KEY = "server.crt", "server.key"

# A Pi boots with a stale clock, and an alarm must not be stopped by a date, early or late.
_CONFIG = """
[req]
distinguished_name = policy
[ca]
default_ca = signing
[signing]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
default_startdate = 700101000000Z
default_enddate = 99991231235959Z
policy = policy
[policy]
commonName = supplied
[authority]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign, cRLSign
subjectKeyIdentifier = hash
[server]
basicConstraints = critical, CA:false
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
subjectAltName = {names}
"""


def _openssl(work: Path, *args: str | Path) -> None:
    try:
        result = subprocess.run(["openssl", *args], cwd=work, capture_output=True, check=False)
    except FileNotFoundError:
        raise HandrailError("openssl is not installed") from None
    if result.returncode:
        raise HandrailError(f"openssl failed: {result.stderr.decode(errors='replace')[-300:]}")


def _alternative_name(host: str) -> str:
    try:
        return f"IP:{ip_address(host)}"
    except ValueError:
        return f"DNS:{host}"


def _issue(folder: Path, role: str, names: Sequence[str], *signer: str | Path) -> tuple[str, str]:
    """A new key and its certificate."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        work = Path(scratch)
        listed = ", ".join(map(_alternative_name, names))
        (work / "config").write_text(_CONFIG.format(names=listed))
        (work / "index").touch()
        (work / "serial").write_text(f"1{secrets.token_hex(16)[1:]}\n")
        request = "req -config config -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        subject = f"/CN=Handrail {role} {secrets.token_hex(4)}"
        _openssl(work, *request.split(), "-keyout", "key", "-out", "request", "-subj", subject)
        signing = "ca -config config -batch -notext -in request -out certificate -extensions"
        _openssl(work, *signing.split(), role, *signer)
        return (work / "key").read_text(), (work / "certificate").read_text()


def ensure_certificates(
    folder: Path, names: Sequence[str], broker: Owner | None, *, names_changed: bool
) -> None:
    """The authority is made once, since every wearable has a copy of it."""
    is_new = not (folder / CA_FILE).exists()
    if is_new:
        key, certificate = _issue(folder, "authority", names, "-selfsign", "-keyfile", "key")
        (folder / SERVER_FILE).unlink(missing_ok=True)
        write_atomically(folder / CA_KEY, key, 0o600)
        write_atomically(folder / CA_FILE, certificate, 0o644)
    if names_changed or not all((folder / name).exists() for name in (SERVER_FILE, SERVER_KEY)):
        signer = ("-cert", folder / CA_FILE, "-keyfile", folder / CA_KEY)
        key, certificate = _issue(folder, "server", names, *signer)
        (folder / SERVER_FILE).unlink(missing_ok=True)
        write_atomically(folder / SERVER_KEY, key, 0o600, broker)
        write_atomically(folder / SERVER_FILE, certificate, 0o644)
