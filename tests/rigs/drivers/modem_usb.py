"""The scripted modem as a USB device, so that ModemManager picks a maker's plug-in for it.

ModemManager and NetworkManager run in network and mount namespaces of their own. The serial
ports are pseudo-terminals, which a made-up sysfs describes. Needs root.
"""

import os
import subprocess
import threading
import tty
from contextlib import ExitStack
from functools import reduce
from operator import xor

from tests.rigs.drivers.modem import MM, MM_PATH, ModemRig, stop

NM = "org.freedesktop.NetworkManager"

NM_CONFIG = """[main]
plugins=keyfile
auth-polkit=false
dns=none
rc-manager=unmanaged
hostname-mode=none
no-auto-default=*
[logging]
level={level}
"""

NM_SCRIPT = """
mount -t sysfs -o ro sysfs /sys
for folder in /run /var/lib/NetworkManager /etc/NetworkManager; do
    mount -t tmpfs tmpfs $folder
done
ip link add wwan0 type veth peer name mast
ip link set dev mast up
exec /usr/sbin/NetworkManager --debug --config="$0"
"""


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


class UsbModemRig(ModemRig):
    vendor = product = None

    def __init__(self):
        super().__init__()
        self._ports = []
        self._plugged_in = self._cleanup.enter_context(ExitStack())
        for subsystem in ("tty", "net"):
            (self.folder / "class" / subsystem).mkdir(parents=True)
        self._device = self._node("devices/usb1/1-1", "usb", "usb")
        (self._device / "idVendor").write_text(self.vendor)
        (self._device / "idProduct").write_text(self.product)

    def start_bus(self):
        super().start_bus()
        self.start_polkit()

    def manager_command(self):
        script = 'mount --bind "$0" /sys/class && exec "$@"'
        return [
            *("unshare", "--net", "--mount", "sh", "-c", script, self.folder / "class"),
            *super().manager_command(),
        ]

    def unplug(self):
        self._plugged_in.close()
        while self._ports:
            self._report("remove", *self._ports.pop())
        self.at.power_cycle()

    def _add_serial_port(self, interface):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        self._plugged_in.callback(os.close, theirs)
        self._add_port("tty", os.ttyname(theirs).removeprefix("/dev/"), interface, "option")
        return ours

    def _add_command_port(self, interface):
        def serve(port):
            self.at.serve(port)
            os.close(port)

        threading.Thread(
            target=serve, args=(self._add_serial_port(interface),), daemon=True
        ).start()

    def _add_port(self, subsystem, name, interface, driver, usb_class=("ff", "00", "00")):
        parent = self._node(f"devices/usb1/1-1/1-1:1.{interface}", "usb", driver)
        values = (f"{interface:02x}", *usb_class)
        for key, value in zip(("Number", "Class", "SubClass", "Protocol"), values, strict=True):
            (parent / f"bInterface{key}").write_text(value)
        port = parent / name.replace("/", "")
        self._link(port / "subsystem", self.folder / "class" / subsystem)
        self._link(self.folder / "class" / subsystem / name, port)
        self._ports.append((subsystem, name))
        self._report("add", subsystem, name)

    def _node(self, path, subsystem, driver):
        node = self.folder / path
        for name, target in (("subsystem", f"bus/{subsystem}"), ("driver", f"drivers/{driver}")):
            (self.folder / target).mkdir(parents=True, exist_ok=True)
            self._link(node / name, self.folder / target)
        return node

    @staticmethod
    def _link(link, target):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(target)

    def _report(self, action, subsystem, name):
        event = {"action": ("s", action), "subsystem": ("s", subsystem), "name": ("s", name)}
        self.call(MM, MM_PATH, f"{MM}.ReportKernelEvent", "a{sv}", event)


class Sim7600Rig(UsbModemRig):
    """A SIM7600's command port and NMEA port."""

    vendor, product = "1e0e", "9001"

    def plug_in(self):
        self._nmea = self._add_serial_port(1)
        self._cleanup.callback(os.close, self._nmea)
        self._add_command_port(2)

    def emit(self, *bodies):
        os.write(self._nmea, "".join(map(sentence, bodies)).encode())


class DataRig(UsbModemRig):
    """A Huawei stick, whose data call needs neither PPP nor QMI, and the real NetworkManager."""

    vendor, product = "12d1", "1506"

    def plug_in(self):
        self._add_command_port(0)
        self._add_port("net", "wwan0", 1, "cdc_ether", usb_class=("02", "06", "00"))

    def start_network_manager(self):
        config = self.folder / "nm.conf"
        config.write_text(NM_CONFIG.format(level=os.environ.get("MODEM_RIG_LOG", "WARN")))
        self._network = self.spawn(["unshare", "--net", "--mount", "sh", "-ec", NM_SCRIPT, config])
        self.await_service(NM)

    def stop_network_manager(self):
        stop(self._network)

    def inside(self, *command):
        """Run a command where NetworkManager runs, and return what it prints."""
        enter = ["nsenter", f"--target={self._network.pid}", "--net", "--mount"]
        environment = os.environ | self.environment
        return subprocess.check_output([*enter, *command], env=environment, text=True)
