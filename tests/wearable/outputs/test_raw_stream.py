"""The service's TCP stream of raw samples."""

import queue
import select
import socket
import struct
from array import array
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import pytest

from drivers.motion.sensor import Batch
from edge.config import load_settings
from edge.runtime.errors import InputError
from edge.wearable.outputs import raw_stream
from edge.wearable.outputs.raw_stream import RawStream
from tests.rigs.device import Device
from tests.rigs.mosquitto import free_port
from tests.rigs.process import write_settings
from tests.rigs.waiting import DEADLINE_S, eventually

ADXL355 = {"chip": "adxl355"}


def batch(count, lost=0, sample=(1, -2, 64000)):
    counts = array("i", [value << 12 for value in sample] * count)
    return Batch(counts, (1 / (64000 << 12),) * 3, 250, 0.004, 0, lost)


def receive(client, size=1040):
    data = b""
    while len(data) < size:
        data += (more := client.recv(size - len(data)))
        assert more, "the stream closed"
    return data


def counters(data):
    return np.frombuffer(data, "<i4")[::4]


def has_data(client, wait_s=0):
    return bool(select.select([client], [], [], wait_s)[0])


def connect(port, host="127.0.0.1"):
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    client.settimeout(DEADLINE_S)
    if client.connect_ex((host, port)):
        return client.close()
    return client


class Bench:
    def __init__(self, stack):
        self.port, self._stack, reports = free_port(), stack, queue.SimpleQueue()
        self.stream = stack.enter_context(closing(RawStream("127.0.0.1", self.port, reports.put)))
        assert reports.get(timeout=DEADLINE_S) is None

    def client(self):
        return self._stack.enter_context(connect(self.port))

    def started_client(self):
        client = self.client()
        client.sendall(bytes(range(5)))
        self.wait_for_start(client)
        return client

    def wait_for_start(self, client):
        def is_started():
            with suppress(OSError):
                started = [each.connection for each in self.stream._clients if each.started]
                return client.getsockname() in [each.getpeername() for each in started]

        eventually(lambda: is_started() and self.stream._is_wanted)


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)


def test_a_packet_is_65_records_of_four_little_endian_int32_in_20_bit_counts(bench):
    client = bench.started_client()
    for count in (30, 30, 30):
        bench.stream.add(batch(count, sample=(524287, -524288, -2)))
    readings = bytes.fromhex("ffff0700 0000f8ff feffffff")
    assert receive(client) == b"".join(bytes([n, 0, 0, 0]) + readings for n in range(65))
    assert not has_data(client, 0.3)


def test_the_counter_skips_lost_samples_and_wraps_as_an_int32(bench):
    client = bench.started_client()
    bench.stream.add(batch(2, lost=2**31 - 1))
    bench.stream.add(batch(63, lost=2**31 - 2))
    assert list(counters(receive(client))) == [2**31 - 1, -(2**31), *range(-1, 62)]


def test_nothing_is_sent_before_the_clients_byte_and_nothing_older_after_it(bench):
    quiet, other = bench.client(), bench.started_client()
    bench.stream.add(batch(100))
    receive(other)
    assert not has_data(quiet, 0.3)
    quiet.sendall(b"x")
    bench.wait_for_start(quiet)
    bench.stream.add(batch(65))
    assert list(counters(receive(quiet))) == list(range(100, 165))


def test_a_client_that_half_closes_after_its_byte_is_still_served(bench):
    client = bench.started_client()
    client.shutdown(socket.SHUT_WR)
    for first in range(0, 195, 65):
        bench.stream.add(batch(65))
        assert counters(receive(client))[0] == first


def test_a_client_that_does_not_read_loses_samples_visibly_and_costs_others_none(bench):
    slow, quick = bench.started_client(), bench.started_client()
    for first in range(0, 65_000, 6500):
        bench.stream.add(batch(6500))
        assert list(counters(receive(quick, 104_000))) == list(range(first, first + 6500))
    seen = []
    while not seen or seen[-1] < 65_000:
        if not has_data(slow, 0.05):
            bench.stream.add(batch(65))
        seen += list(counters(receive(slow)))
    assert seen[:16_000] == list(range(16_000))
    assert np.diff(seen).min() == 1
    assert len(seen) < 40_000


def test_a_client_that_vanishes_is_forgotten(bench):
    client = bench.started_client()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()
    bench.client().close()
    eventually(lambda: not bench.stream._clients)
    client = bench.started_client()
    bench.stream.add(batch(65))
    assert counters(receive(client))[0] == 0


def test_an_idle_client_makes_room_but_one_that_keeps_up_never_does(bench):
    idle = bench.client()
    served = [bench.started_client() for _ in range(raw_stream.MAX_CLIENTS)]
    assert idle.recv(1) == b""
    assert bench.client().recv(1) == b""
    bench.stream.add(batch(65))
    assert [counters(receive(client))[0] for client in served] == [0] * 4


def test_closing_sends_the_last_packets_and_frees_the_port(bench):
    client = bench.started_client()
    bench.stream.add(batch(70))
    bench.stream.close()
    receive(client)
    assert client.recv(1) == b""
    assert connect(bench.port) is None


def test_a_port_in_use_is_reported_and_taken_once_it_is_free(monkeypatch):
    monkeypatch.setattr(raw_stream, "REBIND_S", 0.05)
    port, reports = free_port(), queue.SimpleQueue()
    with (
        socket.create_server(("127.0.0.1", port)) as other,
        closing(RawStream("127.0.0.1", port, reports.put)),
    ):
        assert "in use" in reports.get(timeout=DEADLINE_S)
        other.close()
        eventually(lambda: reports.get(timeout=DEADLINE_S) is None)


def test_the_stream_is_off_by_default(tmp_path, broker):
    port = free_port()
    with Device(tmp_path, broker.port, sensor=ADXL355, stream={"port": port}) as device:
        device.act(("stand", 1))
        assert connect(port) is None


@pytest.mark.parametrize("sensor", [{}, {"chip": "mpu6050"}, ADXL355 | {"rate_hz": 125}])
def test_the_stream_needs_an_adxl355_at_250_hz(tmp_path, sensor):
    with pytest.raises(InputError, match="at 250 Hz"):
        load_settings(write_settings(tmp_path, 1883, sensor=sensor, stream={"enabled": True}))


def test_it_binds_to_loopback_and_a_stalled_client_does_not_stall_detection(tmp_path, broker):
    port = free_port()
    stream = {"enabled": True, "port": port}
    with (
        Device(tmp_path, broker.port, speed=100, sensor=ADXL355, stream=stream) as device,
        eventually(lambda: connect(port)) as client,
    ):
        with Path("/proc/net/tcp").open() as table:
            listening = [row[1] for row in map(str.split, table) if row[3] == "0A"]
        assert [at for at in listening if at.endswith(f":{port:04X}")] == [f"0100007F:{port:04X}"]
        client.sendall(b"x")
        device.act(("stand", 130))
        device.fall()
        assert device.phase == "countdown"
        assert device.service._sensing.status.lost_samples == 0
        seen = counters(receive(client))
        while (np.diff(seen) == 1).all():  # the gap proves that the client had been left behind
            assert len(seen) < 130 * 250
            seen = np.append(seen, counters(receive(client)))
