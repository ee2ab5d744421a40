#!/usr/bin/env bash
# Installs the Debian packages that the tests run against, if any is missing.
# With --system, also those of tests/system.
set -euo pipefail

packages=(
    make git ca-certificates python3-venv gcc binutils libc6-dev shellcheck
    gcc-arm-linux-gnueabi libc6-dev-armel-cross qemu-user
    mosquitto mosquitto-clients libfaketime
    umockdev gir1.2-umockdev-1.0 python3-gi
    modemmanager dbus-daemon dbus-bin python3-gammu
    iproute2 nftables network-manager
    # The installer's tests boot a container from this system's own /usr.
    systemd-container fdisk dosfstools mtools e2fsprogs xz-utils openssl tzdata procps
    udev dbus polkitd ppp usb-modeswitch python3-dev python3-pip
    python3-jeepney python3-numpy python3-requests python3-smbus2 python3-spidev
)
if [[ ${1-} == --system ]]; then
    packages+=(mmdebstrap arch-test qemu-user-static qemu-system-arm cpio kmod)
fi

if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system. Install the equivalents of: ${packages[*]}" >&2
    exit 0
fi

missing=()
for package in "${packages[@]}"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
        missing+=("$package")
    fi
done
((${#missing[@]})) || exit 0

echo "Installing ${missing[*]}" >&2
as_root=()
((EUID == 0)) || as_root=(sudo)
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get -o DPkg::Lock::Timeout=600 install -y -qq --no-install-recommends "${missing[@]}"
