"""`handrail record`, as a user runs it."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest

from edge.cli.main import main
from edge.runtime.lock import sole_use_of
from tests.rigs.device import Device
from tests.rigs.lab.capture import PER_G, Peer, counted, packed, stored
from tests.rigs.mosquitto import free_port
from tests.rigs.process import HANDRAIL, Running, environment, handrail, write_settings
from tests.rigs.recordings import HEADER, fall, read, table
from tests.rigs.waiting import eventually

QUICKLY = ("--speed", 1000)
NO_SUCH_BUSES = {"i2c_bus": 250, "spi_bus": 250}


def summary_of(path):
    done = handrail("replay", "--json", path)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize(
    ("chip", "name"), [("mpu6050", "a.csv"), ("lsm303dlhc", "a.h5"), ("adxl355", "a.h5")]
)
def test_a_recorded_fall_replays(tmp_path, chip, name):
    path = tmp_path / name
    done = handrail("record", path, "--simulate", *QUICKLY, "--chip", chip, "--seconds", 60)
    summary = summary_of(path)
    assert (done.returncode, summary["falls"], summary["seconds"]) == (0, 1, 60)
    assert done.stdout == f"{path}: 60.0 s, {summary['samples']} samples, 0 lost\n"
    assert "60/60" in done.stderr
    if chip == "adxl355":
        assert np.linalg.norm(stored(path)[-1, 1:]) == pytest.approx(64000, rel=0.05)


def test_two_sensors_go_to_csv_side_by_side_and_hdf5_says_what_it_leaves_out(tmp_path):
    times, source = np.arange(1000) / 100, tmp_path / "source.csv"
    source.write_text(
        table(HEADER + ",thigh_ax,thigh_ay,thigh_az", times, fall(times), -fall(times))
    )
    options = ("--simulate", source, *QUICKLY, "--seconds", 10)
    assert handrail("record", tmp_path, "--format", "csv", *options).returncode == 0
    samples = read(tmp_path / "Walking_Data1.csv").samples
    assert samples.shape == (1000, 12)
    assert samples[:, 2].argmax() == pytest.approx(samples[:, 8].argmin(), abs=1)
    notes = handrail("record", tmp_path, *options).stderr
    assert "thigh sensor" in notes
    assert "gyroscope" in notes
    assert stored(tmp_path / "Walking_Data1.h5").shape == (1000, 4)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_runs_until_stopped_and_leaves_a_readable_file(tmp_path, how):
    path = tmp_path / "Walking_Data1.h5"
    with Running(tmp_path, "record", "--simulate", "--speed", 20) as recorder:
        eventually(path.exists)
        status = recorder.stop(how)
    samples = summary_of(path)["samples"]
    assert "until Ctrl-C" in recorder.log
    if how != signal.SIGKILL:
        assert status == 0
        assert f"{samples} samples, 0 lost" in recorder.output


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting a small disk needs root")
@pytest.mark.parametrize("name", ["a.h5", "a.csv"])
def test_a_full_disk_ends_it_with_a_readable_file(tmp_path, name):
    (tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=200k small disk && "$@"; status=$?; cp disk/* .; exit $status'
    record = [*HANDRAIL, "record", f"disk/{name}", "--simulate", "--speed", "10"]
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, "sh", *record],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert done.stderr.endswith(f"cannot write to disk/{name}: No space left on device\n")
    assert f" {summary_of(tmp_path / name)['samples']} samples" in done.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("taken.csv --simulate", "never replaces"),
        ("a.txt --simulate", "does not end in .csv or .h5"),
        ("a.csv --simulate --format hdf5", "does not go with the name"),
        ("no/a.csv --simulate", "No such file"),
        ("--simulate --seconds nan", "--seconds must be"),
        ("--simulate --timeout 0", "--timeout must be"),
        ("--simulate --range 2", "--range goes with --from"),
        ("--simulate --from 127.0.0.1", "--from does not go with"),
        ("--speed 2", "go with --simulate"),
        ("--from a:b", "HOST:PORT"),
    ],
)
def test_bad_usage_is_explained_and_leaves_nothing(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    (tmp_path / "taken.csv").write_text("mine")
    assert main(["record", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_it_leaves_the_sensor_to_a_running_service_and_points_to_the_stream(tmp_path):
    settings = write_settings(tmp_path, free_port(), sensor=NO_SUCH_BUSES, stream={"port": 9876})
    with sole_use_of(tmp_path / "state"):
        done = handrail("record", tmp_path, "--config", settings)
    assert done.returncode == 1
    assert "the sensor is in use" in done.stderr
    assert "--from 127.0.0.1:9876" in done.stderr


def test_with_no_sensor_it_says_so_and_makes_neither_file_nor_state_folder(tmp_path):
    settings = write_settings(tmp_path, free_port(), sensor=NO_SUCH_BUSES)
    done = handrail("record", tmp_path, "--config", settings)
    assert done.returncode == 1
    assert "[sensor] does not work" in done.stderr
    assert list(tmp_path.iterdir()) == [settings]


def test_a_streams_gaps_and_restarts_are_reported_and_replay_sees_the_same(tmp_path):
    rows = np.vstack([counted(650, first=2**31 - 99), counted(650, 2**31 + 591), counted(1300)])
    with Peer(packed(rows), linger=True) as peer:
        done = handrail("record", tmp_path / "a.h5", "--from", peer.address, "--seconds", 8)
    assert done.returncode == 0
    assert "8.0 s, 1710 samples, 40 lost, restarts of the counter: 1" in done.stdout
    assert np.array_equal(stored(tmp_path / "a.h5"), rows[:1710].astype(np.int32))
    assert "lost, by the counter: 40" in read(tmp_path / "a.h5").warnings[0]


@pytest.mark.parametrize(
    ("ending", "linger", "status", "cause"),
    [
        (b"", False, 1, "closed by the other side"),
        (b"", True, 1, "silent for 2 s"),
        (b"This is no packet at all.", True, 2, "packet 4, which starts 'This is no"),
    ],
)
def test_a_stream_that_fails_keeps_what_came(tmp_path, ending, linger, status, cause):
    with Peer(packed(counted(195)) + ending, linger) as peer:
        done = handrail("record", tmp_path / "a.csv", "--from", peer.address, "--timeout", 2)
    assert (done.returncode, "195 samples" in done.stdout) == (status, True)
    assert cause in done.stderr
    assert np.array_equal(np.rint(read(tmp_path / "a.csv").samples * PER_G), counted(195)[:, 1:])


def test_a_stream_that_is_not_there_is_explained(tmp_path):
    done = handrail("record", tmp_path, "--from", f"127.0.0.1:{free_port()}")
    assert done.returncode == 1
    assert "Connection refused; its [stream] must be enabled" in done.stderr


def fifo_counts(frames):
    """Entries of three bytes, each a signed 20-bit count above four bits of markers."""
    entries = (frames[at : at + 3] for at in range(0, len(frames), 3))
    return np.reshape([int.from_bytes(entry, signed=True) >> 4 for entry in entries], (-1, 3))


class Witness:
    """Notes what the twin puts in its FIFO, and keeps it from outrunning a starved recorder."""

    def __init__(self, twin, path):
        self.frames = bytearray()
        self.is_pacing = True
        self._path, self._head_start = path, 0
        self._store, twin._store = twin._store, self._note

    def _note(self, frames):
        self.frames += frames
        self._store(frames)
        if not self._path.exists():
            self._head_start = len(self.frames) // 9
            time.sleep(0.01)
        while self.is_pacing and len(self.frames) // 9 - self._head_start > self._rows() + 14_000:
            time.sleep(0.01)

    def _rows(self):
        return self._path.stat().st_size // 32 if self._path.exists() else 0


def test_ten_minutes_go_from_twin_to_tcp_to_hdf5_to_replay_unchanged(tmp_path, broker):
    port, path = free_port(), tmp_path / "Walking_Data1.h5"
    sections = {"sensor": {"chip": "adxl355"}, "stream": {"enabled": True, "port": port}}
    device = Device(tmp_path, broker.port, speed=200, **sections)
    witness = Witness(device.simulation.buses.twins[0], path)
    options = ("--from", f"127.0.0.1:{port}", "--seconds", 600)
    with device, Running(tmp_path, "record", *options) as recorder:
        try:
            eventually(path.exists)
            device.actor.begin([("walk", 200), ("sit", 30), ("walk", 200), ("fall", 20)])
            assert recorder.process.wait(240) == 0
        finally:
            witness.is_pacing = False
    assert recorder.output == "Walking_Data1.h5: 600.0 s, 150000 samples, 0 lost\n"
    rows, produced = stored(path), fifo_counts(witness.frames)
    assert np.array_equal(rows[:, 0], rows[0, 0] + np.arange(150_000))
    starts = np.flatnonzero((produced == rows[0, 1:]).all(axis=1))
    assert any(np.array_equal(produced[at : at + 150_000], rows[:, 1:]) for at in starts)
    assert np.array_equal(read(path).samples, rows[:, 1:] * (1 / 64000))
    summary = summary_of(path)
    assert (summary["samples"], summary["seconds"], summary["falls"]) == (150_000, 600, 1)
