"""Runs a command with /dev/i2c-1 and /dev/spidev0.0 emulated by umockdev.

It needs Debian's Python, for `gi`, and that one has no numpy for the twins. So each transfer goes
to the parent as a JSON line on standard output, and its answer comes back on standard input.
"""

import json
import os
import struct
import subprocess
import sys

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

I2C_FUNCS, I2C_RDWR, I2C_READ = 0x705, 0x707, 1
SPI_MESSAGE, SPI_MODE, SPI_SPEED = 0x6B00, 0x6B01, 0x6B04
NODES = {"i2c-1": ("i2c-dev", "89:1"), "spidev0.0": ("spidev", "153:0")}
spi_settings = {SPI_MODE: 3, SPI_SPEED: 125_000_000}


def ask(**question):
    print(json.dumps(question), flush=True)
    answer = json.loads(sys.stdin.readline())
    if "errno" in answer:
        raise OSError(answer["errno"], "refused")
    return bytes.fromhex(answer["data"])


def contents(data):
    return bytes(data.retrieve())


def i2c_transfer(argument):
    header = argument.resolve(0, 16)
    (count,) = struct.unpack_from("I", contents(header), 8)
    table = header.resolve(0, 16 * count)
    messages = [struct.unpack_from("HHH", contents(table), 16 * n) for n in range(count)]
    if [flags & I2C_READ for _, flags, _ in messages] not in ([0], [0, 1]):
        raise OSError(95, "the Pi takes one read, and only last")
    address, _, length = messages[0]
    written = contents(table.resolve(8, length))
    wanted = messages[1][2] if count == 2 else 0
    data = ask(i2c=address, write=written.hex(), read=wanted)
    if wanted:
        table.resolve(24, wanted).update(0, data)
    return count


def spi_transfer(argument):
    transfer = argument.resolve(0, 32)
    length, speed = struct.unpack_from("II", contents(transfer), 16)
    sent = contents(transfer.resolve(0, length))
    data = ask(spi=sent.hex(), mode=spi_settings[SPI_MODE], hz=speed or spi_settings[SPI_SPEED])
    transfer.resolve(8, length).update(0, data)
    return length


def spi_setting(request, argument):
    size = request >> 16 & 0x3FFF
    value = argument.resolve(0, size)
    if request >> 31:
        value.update(0, spi_settings.get(request & 0xFFFF, 8).to_bytes(size, sys.byteorder))
    else:
        spi_settings[request & 0xFFFF] = int.from_bytes(contents(value), sys.byteorder)
    return 0


def answer(request, argument):
    if request == I2C_FUNCS:
        argument.resolve(0, 8).update(0, struct.pack("Q", 0x0EFF0009))
        return 0
    if request == I2C_RDWR:
        return i2c_transfer(argument)
    if request & 0xFFFF == SPI_MESSAGE:
        return spi_transfer(argument)
    if request & 0xFF00 == SPI_MESSAGE:
        return spi_setting(request, argument)
    raise OSError(25, "no such ioctl")


def handle(_, client):
    try:
        client.complete(answer(client.get_request(), client.get_arg()), 0)
    except OSError as error:
        client.complete(-1, error.errno)
    return True


def main():
    testbed, handler = UMockdev.Testbed.new(), UMockdev.IoctlBase()
    handler.connect("handle-ioctl", handle)
    for node, (subsystem, number) in NODES.items():
        testbed.add_from_string(
            f"P: /devices/{node}\nN: {node}\nE: DEVNAME=/dev/{node}\n"
            f"E: SUBSYSTEM={subsystem}\nA: dev={number}\n"
        )
        testbed.attach_ioctl(f"/dev/{node}", handler)
    preload = {"LD_PRELOAD": "libumockdev-preload.so.0", "UMOCKDEV_DIR": testbed.get_root_dir()}
    return subprocess.call(sys.argv[1:], env=os.environ | preload, stdin=subprocess.DEVNULL)


if __name__ == "__main__":
    sys.exit(main())
