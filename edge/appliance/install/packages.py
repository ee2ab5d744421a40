"""The Debian packages that Handrail needs."""

import shutil
from pathlib import Path

from edge.appliance.install.changes import Changes
from edge.appliance.install.programs import ask, run
from edge.runtime.errors import HandrailError

COMMON = (
    *("gcc", "libc6-dev", "python3-dev", "python3-pip"),
    *("python3-jeepney", "python3-numpy", "python3-requests", "python3-smbus2", "python3-spidev"),
    *("dbus", "modemmanager", "network-manager", "polkitd", "ppp", "usb-modeswitch"),
)
BY_ROLE = {"wearable": (), "hub": ("mosquitto", "openssl")}
# Plain Debian has no lgpio, and on Bookworm too old a gpiozero.
FROM_RASPBERRY_PI = ("python3-gpiozero", "python3-lgpio")
NEEDED_MIB = 350
_APT = ("apt-get", "-q", "-y", "-o", "DPkg::Lock::Timeout=600", "-o", "Dpkg::Use-Pty=0")
_QUIET = {"DEBIAN_FRONTEND": "noninteractive", "APT_LISTCHANGES_FRONTEND": "none"}


def wanted(role: str, apt: Path = Path("/etc/apt")) -> list[str]:
    sources = [*apt.glob("sources.list"), *apt.glob("sources.list.d/*")]
    is_pi_os = any(b"raspberrypi." in path.read_bytes() for path in sources if path.is_file())
    return [*COMMON, *BY_ROLE[role], *(FROM_RASPBERRY_PI if is_pi_os else ())]


def _missing(names: list[str]) -> list[str]:
    listed = ask("dpkg-query", "-W", "-f", "${Package} ${db:Status-Status}\n", *names).stdout
    return [name for name in names if f"{name} installed" not in listed.splitlines()]


def install(changes: Changes, role: str) -> None:
    missing = _missing(wanted(role))
    if not missing or not changes.will(f"install the packages {' '.join(missing)}"):
        return
    free_mib = shutil.disk_usage("/").free // 2**20
    if free_mib < NEEDED_MIB:
        raise HandrailError(
            f"the root partition has {free_mib} MiB free and needs {NEEDED_MIB}; "
            "a new card grows to its full size when a Pi first starts from it"
        )
    # Finishes what an interrupted run left. Whatever this cannot mend, apt reports.
    ask("env", "DEBIAN_FRONTEND=noninteractive", "dpkg", "--force-confold", "--configure", "-a")
    run("apt could not fetch its lists: check the network and the clock", *_APT, "update")
    run(
        f"apt could not install {' '.join(missing)}; its own message is above",
        *(*_APT, "-o", "Dpkg::Options::=--force-confold", "--no-install-recommends"),
        *("-o", "APT::Keep-Downloaded-Packages=false", "install", *missing),
        **_QUIET,
    )
