"""Images laid out as Raspberry Pi OS's are: FAT, then ext4."""

import subprocess

from tests.rigs.appliance.pi_root import CMDLINE_TXT, CONFIG_TXT, sh

MIB = 2**20
BOOT_START_MIB, BOOT_MIB = 4, 40
DISK_ID = "0x0a1b2c3d"


class SdImage:
    def __init__(self, path):
        self.path = path
        self._fat = f"{path}@@{BOOT_START_MIB * MIB}"
        self.ext4 = f"{path}?offset={(BOOT_START_MIB + BOOT_MIB) * MIB}"

    @classmethod
    def made_from(cls, root, path, root_mib):
        start = BOOT_START_MIB + BOOT_MIB
        sh("truncate", "--size", f"{start + root_mib}M", path)
        table = f"label: dos\nlabel-id: {DISK_ID}\n{BOOT_START_MIB}MiB,{BOOT_MIB}MiB,c\n"
        sh("sfdisk", path, input=f"{table}{start}MiB,,83\n")
        sh("mkfs.vfat", "-F32", "-s1", "--offset", BOOT_START_MIB * 2048, path, BOOT_MIB * 1024)
        ext4 = ("mkfs.ext4", "-F", "-b4096", "-d", root, "-E", f"offset={start * MIB}")
        sh(*ext4, path, f"{root_mib}M")
        image = cls(path)
        image.put_on_boot("config.txt", CONFIG_TXT.encode())
        image.put_on_boot("cmdline.txt", CMDLINE_TXT.encode())
        return image

    def put_on_boot(self, name, content):
        subprocess.run(
            ["mcopy", "-o", "-i", self._fat, "-", f"::{name}"], input=content, check=True
        )

    def remove_from_boot(self, name):
        sh("mdel", "-i", self._fat, f"::{name}")

    def read_from_boot(self, name):
        return sh("mtype", "-i", self._fat, f"::{name}")

    def list_boot(self):
        listed = sh("mdir", "-a", "-b", "-i", self._fat).splitlines()
        return {line.removeprefix("::/") for line in listed}

    def boot_bytes(self):
        with self.path.open("rb") as file:
            file.seek(BOOT_START_MIB * MIB)
            return file.read(BOOT_MIB * MIB)

    def read(self, name):
        """From the root partition; empty if there is no such file."""
        return sh("debugfs", "-R", f"cat {name}", self.ext4)

    def add_to_root(self, tree):
        script = f'mount -o loop,offset={(BOOT_START_MIB + BOOT_MIB) * MIB} "$0" /mnt'
        sh("unshare", "--mount", "sh", "-ec", f'{script}; cp -r "$1"/. /mnt', self.path, tree)

    def check(self):
        sh("e2fsck", "-fn", self.ext4)

    def digest(self):
        return sh("cksum", self.path)

    def loop_devices(self):
        return sh("losetup", "--associated", self.path)
