"""The files that `record` writes, whole and interrupted."""

import errno
import os
import random
import subprocess
import sys
import threading

import h5py
import numpy as np
import pytest

from edge.lab.capture import session
from edge.lab.capture.session import CaptureSession
from edge.recordings.writing import hdf5_writer
from edge.recordings.writing.output import Output
from edge.runtime.errors import HandrailError
from tests.rigs.lab.capture import PER_G, counted, piece, stored
from tests.rigs.process import environment
from tests.rigs.recordings import read
from tests.rigs.waiting import DEADLINE_S, eventually

# Each child does nothing but write, so that the kill finds it in the middle of that.
KILLER = """
import itertools, os, pathlib, random, signal, sys, time
from edge.recordings.writing.output import Output
from tests.rigs.lab.capture import piece
os.fsync = lambda descriptor: None
rng = random.Random(0)
for number in range(int(sys.argv[3])):
    path = pathlib.Path(sys.argv[1], f"{number}{sys.argv[2]}")
    if not (child := os.fork()):
        output = Output(path, None)
        for first in range(0, 10**6, 700):
            output.write(piece(700, first))
        os._exit(0)
    while number % 4 and not path.exists():
        time.sleep(0.001)
    time.sleep(rng.random() * 0.02)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
"""


def write(target, *counts, kind=None):
    output, first = Output(target, kind), 0
    try:
        for count in counts:
            output.write(piece(count, first))
            first += count
    finally:
        output.close()
    return output.path


def whole_rows(path):
    """How many rows the file has, all of which must be right."""
    samples = read(path).samples
    expected = counted(len(samples))
    assert np.array_equal(np.rint(samples * PER_G), expected[:, 1:])
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            assert np.array_equal(file["DS_data"][:].T, expected)
            assert file["DS_data"].id.get_storage_size() >= expected.nbytes  # walks the index
    return len(samples)


def test_hdf5_has_the_layout_that_matlab_sees_as_n_by_4(tmp_path):
    with h5py.File(write(tmp_path, 1, 1023, 1500)) as file:
        assert list(file) == ["DS_data"]
        dataset = file["/DS_data"]
        assert (dataset.shape, dataset.maxshape, dataset.dtype) == ((4, 2524), (4, None), "<f8")
        assert dict(dataset.attrs) == {"format_version": 1, "rate_hz": 250, "g_per_count": 1 / 64e3}
        assert np.array_equal(dataset[:].T, counted(2524))


def test_the_library_can_add_to_our_file(tmp_path):
    path = write(tmp_path, 70_000)
    with h5py.File(path, "r+") as file:
        file["DS_data"].resize((4, 200_000))
        file["DS_data"][:, 70_000:] = counted(200_000)[70_000:].T
        file["DS_data"].attrs["note"] = "walk"
        file["other"] = [1, 2]
    assert whole_rows(path) == 200_000


def test_hdf5_is_whole_after_each_write_while_its_index_grows_to_three_levels(
    tmp_path, monkeypatch
):
    for module in (hdf5_writer, hdf5_writer.hdf5_bytes):
        monkeypatch.setattr(module, "CHUNK_ROWS", 2)
        monkeypatch.setattr(module, "CHUNK_BYTES", 64)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    output, real_write, lengths, first = Output(tmp_path, None), os.pwrite, [], 0

    def checked_write(*args):
        done = real_write(*args)
        lengths.append(whole_rows(output.path))
        return done

    for chunks in (2, 64, 128, 4096):
        output.write(piece(2 * chunks - 1 - first, first))
        with monkeypatch.context() as patch:
            patch.setattr(os, "pwrite", checked_write)
            output.write(piece(2, 2 * chunks - 1))
        first = 2 * chunks + 1
    output.close()
    assert sorted(set(lengths)) == [3, 5, 127, 129, 255, 257, 8191, 8193]


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
def test_a_writer_killed_at_any_moment_leaves_a_readable_file_or_none(tmp_path, suffix):
    kills = 80
    command = [sys.executable, "-c", KILLER, tmp_path, suffix, str(kills)]
    subprocess.run(command, env=environment(), check=True, timeout=240)
    lengths = [whole_rows(path) for path in tmp_path.glob(f"*{suffix}")]
    assert len(lengths) >= kills * 3 / 4
    assert min(lengths) >= 700
    assert len(set(lengths)) > 2


@pytest.mark.parametrize("kind", ["hdf5", "csv"])
def test_a_disk_that_fills_at_any_byte_keeps_what_was_written(tmp_path, monkeypatch, kind):
    rng, real_write = random.Random(0), os.pwrite

    def limited_write(descriptor, data, offset):
        if offset >= room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_write(descriptor, data[: room - offset], offset)

    monkeypatch.setattr(os, "pwrite", limited_write)
    for room in [10, *(rng.randrange(50_000, 150_000) for _ in range(8))]:
        (folder := tmp_path / str(room)).mkdir()
        with pytest.raises(HandrailError, match="No space left"):
            write(folder, *[300] * 20, kind=kind)
        assert [whole_rows(path) % 300 for path in folder.iterdir()] == [0] * (room > 10)


@pytest.mark.parametrize("has_links", [True, False])
def test_the_first_free_number_is_taken_and_nothing_is_replaced(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "FAT has no hard links")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    (tmp_path / "Walking_Data1.h5").write_text("mine")
    (tmp_path / "Walking_Data3.h5").symlink_to("nowhere")
    assert [write(tmp_path, 5).name for _ in range(2)] == ["Walking_Data2.h5", "Walking_Data4.h5"]
    assert (tmp_path / "Walking_Data1.h5").read_text() == "mine"
    assert len(stored(tmp_path / "Walking_Data4.h5")) == 5
    assert len(list(tmp_path.iterdir())) == 4


def test_a_name_taken_at_the_last_moment_costs_neither_file(tmp_path):
    output = Output(tmp_path / "a.csv", None)
    (tmp_path / "a.csv").write_text("mine")
    output.write(piece(50))
    output.close()
    assert (tmp_path / "a.csv").read_text() == "mine"
    assert whole_rows(output.path) == 50


@pytest.mark.parametrize(("room", "lost"), [(1000, 0), (10, 880)])
def test_a_disk_that_hangs_never_holds_up_the_source(monkeypatch, room, lost):
    monkeypatch.setattr(session, "MAX_WAITING_PIECES", room)
    is_hanging, has_ended, written = threading.Event(), threading.Event(), []

    def source(_is_over):
        yield piece(10)
        eventually(is_hanging.is_set)
        yield from (piece(10, first) for first in range(10, 1000, 10))
        has_ended.set()

    def hanging_write(more):
        is_hanging.set()
        assert has_ended.wait(DEADLINE_S)
        written.extend(more.counters)

    recording = CaptureSession(source, seconds=4)
    recording.run(hanging_write, lambda: None)
    assert (recording.samples, recording.lost, len(written)) == (1000 - lost, lost, 1000 - lost)
