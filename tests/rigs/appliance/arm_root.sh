#!/usr/bin/env bash
# arm_root.sh FOLDER MIRROR: builds FOLDER/root, a Debian system for ARMv6 with about what Raspberry
# Pi OS Lite has. Debian's armhf needs ARMv7, so this is armel. Run it in namespaces of its own.
set -euo pipefail

work=$1 mirror=$2
SOURCE=$(dirname "$0")/../../..
source "$SOURCE/deploy/installer/emulation.sh"

packages=(
    systemd-sysv systemd-timesyncd udev kmod dbus polkitd network-manager ca-certificates
    gcc libc6-dev python3-dev python3-venv python3-numpy python3-requests
    python3-smbus2 python3-spidev
)
arch-test armel >/dev/null || register_privately arm "$(command -v qemu-arm-static)"
"${joining[@]}" mmdebstrap --mode=root --arch=armel --variant=apt \
    --skip=output/dev,output/mknod,check/qemu --include="${packages[*]}" \
    --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    bookworm "$work/root" "deb $mirror bookworm main"
