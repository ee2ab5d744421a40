"""Bytes from a sensor, a name server, a GNSS receiver and the sample stream."""

import ipaddress
import math
import struct
from functools import reduce
from operator import xor

import numpy as np

from drivers.modem.nmea import read_reports
from edge.lab.capture.packets import PacketParser
from edge.net import dns
from edge.runtime.errors import InputError
from tests.fuzz.inputs import Choices, Target, stretched
from tests.rigs.drivers.sensor_bench import Bench

CHIPS = ("mpu6050", "lsm303dlhc", "adxl355")
MOST_SPOILT_READS = 24


class _Spoiler:
    """Stands between a twin and its bus, and changes the reads that the fuzzer picks."""

    def __init__(self, twin, choices):
        self.left = MOST_SPOILT_READS
        self._read, self._choices, self._until_next = twin.read, choices, choices.below(64)
        twin.read = self.read

    def read(self, register, length):
        data, choices = self._read(register, length), self._choices
        self._until_next -= 1
        if self._until_next >= 0 or not self.left:
            return data
        self.left = self.left - 1 if choices else 0
        self._until_next, at = choices.below(12), choices.below(256) % max(length, 1)
        match choices.below(4):
            case 0:
                new = choices.take(1 + choices.below(8))
            case 1:
                new = choices.take(1 + choices.below(9)) * length
            case 2:
                new = data[at + 1 + choices.below(3) :]
            case _:
                new = bytes(byte ^ 1 << choices.below(8) for byte in data[at : at + 1])
        return (data[:at] + new + data[at + len(new) :])[:length]


def fifo(data, _folder):
    """Batches stay well formed whatever the bus gives, and the sensor comes back afterwards."""
    choices = Choices(data)
    bench = Bench(choices.pick(CHIPS), request={"gyro": bool(choices.below(2))})
    spoiler = _Spoiler(bench.twin, choices)
    for _ in range(30):
        bench.run(bool(spoiler.left))
    spoiler.left = 0
    # An ADXL355 whose factory trim is misread twice in the same way asks for this.
    if "switch it off and on" in (bench.run(3).status.cause or ""):
        bench.twin.unplug()
        bench.run(2).twin.plug_in()
    assert any(bench.run(1).status.state == "ok" for _ in range(15)), bench.status
    for batch in bench.batches:
        assert len(batch.counts) == len(batch) * len(batch.scales) > 0
        assert 0.5 < batch.period * batch.rate_hz < 2
        assert -5 < batch.start < bench.clock.monotonic() + 5
        assert 0 <= batch.lost < 100 * batch.rate_hz
    bench.events()
    return not bench.status.faults


_ASKED = b"id" + dns.question("ntfy.example", 1)[2:]
_REPLY = b"id\x81\x80\0\1\0\2\0\0\0\0" + _ASKED[12:]
_REPLY += bytes.fromhex("c00c000500010000003c000603777777c00c c02a000100010000003c0004c0000207")


def name_server(data, _folder):
    found = dns.addresses_in(data, _ASKED)
    assert all(ipaddress.ip_address(each).packed in data for each in found)
    return bool(found)


def nmea(data, _folder):
    """Each line is also tried with the right checksum, which a fuzzer would seldom find."""
    text = stretched(data, 20_000).decode("latin-1")
    sentences = (f"${line}*{reduce(xor, line.encode(), 0):02X}\r\n" for line in text.split("\n"))
    places = [each.position for each in read_reports(text + "".join(sentences)) if each.position]
    assert all(abs(latitude) <= 90 and abs(longitude) <= 180 for latitude, longitude in places)
    return bool(places)


def _pieces(data, size):
    return (data[start : start + size] for start in range(0, len(data), size))


def _samples(data, size):
    parser, pieces = PacketParser(), []
    try:
        for piece in _pieces(data, size):
            pieces += parser.feed(piece)
        pieces += parser.finish()
    except InputError:
        return None
    assert all(math.isfinite(scale) for each in pieces for scale in each.form.scales or ())
    return [(int(at), *row) for p in pieces for at, row in zip(p.positions, p.values, strict=True)]


def sample_stream(data, _folder):
    size, stream = 1 + 13 * sum(data[:1]), data[1:]
    samples = _samples(stream, len(stream) + 1)
    assert samples == _samples(stream, size)
    assert not samples or (np.diff([each[0] for each in samples]) > 0).all()
    return bool(samples)


def _records(first, count):
    packed = (struct.pack("<I3i", (first + n) % 2**32, 9, -n, 64000) for n in range(count))
    return b"\x50" + b"".join(packed)


TARGETS = {
    "fifo": Target(
        fifo, [bytes([chip, 1, 30, *range(60)][:n]) for chip in range(3) for n in (3, 63)]
    ),
    "dns": Target(name_server, [_REPLY], (b"\xc0\x0c", b"\0\x1c", b"\0\x10", b"\xff\xff")),
    "nmea": Target(
        nmea,
        [
            b"GPGGA,120000.0,4830.000,N,01115.000,E,1,08,0.9,545.4,M,46.9,M,,",
            b"GNRMC,120000.0,A,8959.999,S,17959.999,W,0.0,0.0,010625,,,A",
        ],
        (b"\1", b"$GPGGA,", b"*", b",", b"nan", b"9999"),
    ),
    "sample-stream": Target(
        sample_stream,
        [_records(0, 70), _records(2**31 - 70, 140), _records(2**32 - 99, 9 * 65)],
        (b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\0\0", b"\xff\xff\xff\xff"),
    ),
}
