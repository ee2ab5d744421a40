"""A Debian image for ARMv6, and QEMU's Pi Zero to boot it on. What is slow to make is cached."""

import hashlib
import inspect
import shutil
import subprocess
from pathlib import Path

from tests.rigs.appliance.pi_root import CACHE, sh, taking_turns
from tests.rigs.appliance.sd_image import SdImage

_BUILDER = Path(__file__).with_name("arm_root.sh")
_FSTAB = """\
PARTUUID=0a1b2c3d-01 /boot/firmware vfat defaults 0 0
PARTUUID=0a1b2c3d-02 / ext4 defaults,noatime 0 0
"""
# QEMU's model of the Pi's watchdog resets the board as soon as it is started, so systemd is given
# the kernel's software one.
_MODULES = ("crc16", "crc32c_generic", "mbcache", "jbd2", "ext4", "softdog")
_INIT = f"""\
#!/busybox sh
/busybox mount -t devtmpfs devtmpfs /dev
for module in {" ".join(_MODULES)}; do /busybox insmod /$module.ko; done
until [ -b /dev/mmcblk0p2 ]; do /busybox sleep 1; done
/busybox mount -t ext4 /dev/mmcblk0p2 /new && exec /busybox switch_root /new /sbin/init
"""
_KERNEL_OPTIONS = (
    "console=ttyAMA0 panic=1 systemd.watchdog_device=/dev/watchdog1 "
    "systemd.mask=serial-getty@ttyAMA0.service "
    # QEMU lacks the power controller, and the kernel panics on looking for it.
    "initcall_blacklist=bcm2835_power_driver_init"
)


def digest_of(*parts):
    """Of files and texts."""
    contents = (part.read_bytes() if isinstance(part, Path) else part.encode() for part in parts)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]


def cached(kind, key, make):
    """A folder that `make` has filled. Only the latest of each kind is kept."""
    folder, draft = CACHE / f"{kind}-{key}", CACHE / f"{kind}-draft"
    with taking_turns(CACHE / f"{kind}.lock"):
        if not folder.exists():
            for outdated in CACHE.glob(f"{kind}-*"):
                shutil.rmtree(outdated)
            draft.mkdir()
            make(draft)
            draft.rename(folder)
    return folder


def mirror():
    targets = ("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian")
    if not sh(*targets):
        sh("apt-get", "update")
    return sh(*targets, "Label: Debian").split()[0]


def _build_root(folder):
    namespaces = ("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
    subprocess.run([*namespaces, _BUILDER, folder, mirror()], check=True)


def arm_root(before_building=lambda: None):
    def build(folder):
        before_building()
        _build_root(folder)

    return cached("armel", digest_of(_BUILDER), build)


def _unpack_kernel(folder):
    extract = ("mmdebstrap", "--mode=root", "--arch=armel", "--variant=extract")
    kernel = "--include=linux-image-rpi,busybox-static"
    source = f"deb {mirror()} bookworm main"
    sh(*extract, "--skip=check/qemu", kernel, "bookworm", folder / "unpacked", source)
    initrd = folder / "initrd.d"
    for name in ("dev", "new"):
        (initrd / name).mkdir(parents=True)
    shutil.copy(folder / "unpacked/bin/busybox", initrd)
    for module in _MODULES:
        shutil.copy(next(folder.glob(f"unpacked/lib/modules/**/{module}.ko")), initrd)
    (initrd / "init").write_text(_INIT)
    (initrd / "init").chmod(0o755)
    sh("sh", "-c", "find . | cpio -o -H newc >../initrd", cwd=initrd)


def _kernel():
    return cached("kernel", digest_of(_INIT), _unpack_kernel)


def stock_image():
    """As downloaded: never booted, and with too little room for Handrail."""
    built = arm_root()

    def make(folder):
        root = folder / "root"
        sh("cp", "-a", built / "root", root)
        sh("cp", "-a", _kernel() / "unpacked/lib/modules", root / "usr/lib")
        sh("depmod", "--basedir", root, next(root.glob("usr/lib/modules/*")).name)
        (root / "boot/firmware").mkdir()
        (root / "etc/fstab").write_text(_FSTAB)
        (root / "etc/hostname").write_text("raspberrypi\n")
        (root / "etc/machine-id").write_text("")
        used_mib = int(sh("du", "-sm", root).split()[0])
        SdImage.made_from(root, folder / "stock.img", used_mib + 200)
        shutil.rmtree(root)

    key = digest_of(_BUILDER, _INIT, _FSTAB, inspect.getsource(make))
    return cached("stock", key, make) / "stock.img"


def boot(image, console, timeout):
    """Returns when the system has switched itself off."""
    kernel = _kernel()
    # QEMU takes only cards whose size is a power of two.
    sh("truncate", "--size", 1 << (image.path.stat().st_size - 1).bit_length(), image.path)
    sh(
        *("qemu-system-arm", "-M", "raspi0", "-display", "none", "-nic", "none", "-no-reboot"),
        # The board's time is counted in instructions, at 2 ns each. On the real clock, a busy host
        # makes the guest miss its timer and hang.
        *("-icount", "shift=1,sleep=off"),
        *("-kernel", next(kernel.glob("unpacked/boot/vmlinuz-*")), "-initrd", kernel / "initrd"),
        *("-dtb", next(kernel.glob("unpacked/usr/lib/linux-image-*/bcm2835-rpi-zero.dtb"))),
        *("-drive", f"file={image.path},if=sd,format=raw,cache=unsafe"),
        *("-append", _KERNEL_OPTIONS, "-serial", f"file:{console}"),
        timeout=timeout,
    )
