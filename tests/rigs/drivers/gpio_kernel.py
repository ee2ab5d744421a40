"""The kernel's GPIO character device, emulated with umockdev. Runs under Debian's Python.

Starts the program given in the arguments with two chips in its /dev. Each line of standard input
is a JSON call to a method of Kernel, answered on standard output.

An ioctl handled here cannot open a descriptor in the program. So the program opens /dev/line0,
/dev/line1 ... beforehand, and each line request is granted the next of those descriptors.
"""

import errno
import json
import os
import shutil
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

LINE_NODES = 16
CHIP_INFO, GET_LINE = 0x8044B401, 0xC250B407
SET_CONFIG, GET_VALUES, SET_VALUES = 0xC110B40D, 0xC010B40E, 0xC010B40F
FLAGS = {2: "input", 3: "output", 4: "rising", 5: "falling", 8: "up", 9: "down", 10: "floating"}


def refuse(code):
    raise OSError(code, os.strerror(code))


class Line:
    def __init__(self, offset, node):
        self.offset = offset
        self.events = os.open(node, os.O_RDWR)
        self.flags, self.debounce_us, self.driven = [], 0, False
        self.has_queue = self.gone = False
        self.reads_low = False

    def configure(self, config):
        bits, count = struct.unpack_from("QI", config)
        flags = [FLAGS[bit] for bit in range(64) if bits >> bit & 1]
        attributes = {}
        for kind, _, value, mask in struct.iter_unpack("IIQQ", config[32 : 32 + 24 * count]):
            if mask & 1:
                attributes[kind] = value
        edges = "rising" in flags or "falling" in flags
        if any(config[12:32]) or ("input" in flags) == ("output" in flags):
            refuse(errno.EINVAL)
        if "output" in flags and (edges or 3 in attributes):
            refuse(errno.EINVAL)
        # As in older kernels, edges that are added to a debounced line get no queue.
        self.has_queue |= edges and not self.debounce_us
        self.flags, self.debounce_us = flags, attributes.get(3, 0)
        self.driven = bool(attributes.get(2, 0) & 1)


class Kernel:
    def __init__(self):
        self.bed = UMockdev.Testbed.new()
        self.handlers, self.granted = [], []
        self.labels = ["raspberrypi-exp-gpio", "pinctrl-bcm2835"]
        self.busy, self.grounded, self.slow = set(), set(), set()
        self.chip_errno = 0
        self.program, self.line_fds = None, []
        for number in range(len(self.labels)):
            self._add_node(f"gpiochip{number}", number, self._chip_ioctl)
        for number in range(LINE_NODES):
            node = self._add_node(f"line{number}", number, self._line_ioctl)
            node.unlink()
            os.mkfifo(node)

    def _add_node(self, name, number, answer):
        self.bed.add_from_string(
            f"P: /devices/{name}\nN: {name}=00\nE: DEVNAME=/dev/{name}\nE: SUBSYSTEM=gpio\n"
        )

        def handle(_, client):
            request = client.get_request()
            if request == termios.FIONBIO:  # the line nodes are opened that way already
                client.complete(0, 0)
                return True
            argument = client.get_arg().resolve(0, request >> 16 & 0x3FFF)
            data = bytearray(argument.retrieve())
            try:
                answer(number, request & 0xFFFFFFFF, data)
            except OSError as error:
                client.complete(-1, error.errno)
            else:
                argument.update(0, bytes(data))
                client.complete(0, 0)
            return True

        self.handlers.append(UMockdev.IoctlBase())
        self.handlers[-1].connect("handle-ioctl", handle)
        self.bed.attach_ioctl(f"/dev/{name}", self.handlers[-1])
        return Path(self.bed.get_root_dir(), "dev", name)

    def _chip_ioctl(self, number, request, data):
        if self.chip_errno:
            refuse(self.chip_errno)
        if request == CHIP_INFO:
            struct.pack_into("32s32sI", data, 0, b"gpiochip", self.labels[number].encode(), 54)
            return
        (offset,), (count,) = struct.unpack_from("I", data), struct.unpack_from("I", data, 560)
        if request != GET_LINE or number != 1 or count != 1 or offset >= 54:
            refuse(errno.EINVAL)
        if offset in self.busy or self._held(offset):
            refuse(errno.EBUSY)
        index = len(self.granted)
        line = Line(offset, Path(self.bed.get_root_dir(), "dev", f"line{index}"))
        line.configure(data[288:560])
        self.granted.append(line)
        struct.pack_into("i", data, 588, self.line_fds[index])

    def _line_ioctl(self, number, request, data):
        line = self.granted[number]
        if line.gone:
            refuse(errno.ENODEV)
        if request == SET_CONFIG:
            line.configure(data)
            line.reads_low = line.offset in self.slow
            return
        bits, mask = struct.unpack("QQ", data)
        if not mask & 1:
            refuse(errno.EINVAL)
        if request == GET_VALUES:
            struct.pack_into("Q", data, 0, self._level(line))
            line.reads_low = False
        elif request == SET_VALUES and "output" in line.flags:
            line.driven = bool(bits & 1)
        else:
            refuse(errno.EPERM)

    def _level(self, line):
        if "output" in line.flags:
            return line.driven
        return "up" in line.flags and line.offset not in self.grounded and not line.reads_low

    def _held(self, offset):
        for fd, line in zip(self.line_fds, self.granted, strict=False):
            target = Path(f"/proc/{self.program.pid}/fd/{fd}").resolve()
            if line.offset == offset and target.name.startswith("line"):
                return line
        return None

    def start(self, command):
        preload = {
            "LD_PRELOAD": "libumockdev-preload.so.0",
            "UMOCKDEV_DIR": self.bed.get_root_dir(),
        }
        self.program = subprocess.Popen(
            command,
            env=os.environ | preload,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.line_fds = self.ask_program(f"program.open_line_nodes({LINE_NODES})")

    def ask_program(self, expression):
        print(expression, file=self.program.stdin, flush=True)
        return json.loads(self.program.stdout.readline())

    def arrange(self, labels=None, busy=(), slow=(), chip_errno=0):
        """`slow` lines have a capacitor, and still read low just after they are pulled up."""
        self.labels = labels or self.labels
        self.busy, self.slow, self.chip_errno = set(busy), set(slow), chip_errno

    def describe(self, offset):
        line = self._held(offset)
        return line and [*line.flags, line.debounce_us, "high" if self._level(line) else "low"]

    def switch(self, offset, *closings):
        """Close or open a switch to ground. All the edges are queued before any can be read."""
        line, events = self._held(offset), b""
        for closed in closings:
            (self.grounded.add if closed else self.grounded.discard)(offset)
            if line and line.has_queue and ("falling" if closed else "rising") in line.flags:
                events += struct.pack("QII32x", time.monotonic_ns(), 2 if closed else 1, offset)
        if events:
            os.write(line.events, events)

    def hang_up(self, offset, ioctls_too):
        line = self._held(offset)
        line.gone = ioctls_too
        os.close(line.events)


if __name__ == "__main__":
    kernel = Kernel()
    kernel.start(sys.argv[1:])
    for call in sys.stdin:
        method, arguments, options = json.loads(call)
        print(json.dumps(getattr(kernel, method)(*arguments, **options)), flush=True)
    kernel.program.stdin.close()
    status = kernel.program.wait(30)
    shutil.rmtree(kernel.bed.get_root_dir())
    sys.exit(status)
