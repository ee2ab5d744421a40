"""HDF5 as MATLAB writes it: doubles, dimensions reversed, and no attributes."""

import os
import random
import sys

import h5py
import numpy as np
import pytest

from edge.runtime.errors import InputError
from tests.rigs.lab.capture import PER_G, counted
from tests.rigs.process import handrail
from tests.rigs.recordings import read

ROWS = counted(9750, first=1)
THESIS = {"maxshape": (4, None), "chunks": (4, 1040)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Walking_Data1.h5"


def save(path, table, *, dtype="f8", attributes=(), user_block=None, libver="earliest", **options):
    with h5py.File(path, "w", userblock_size=user_block, libver=libver) as file:
        file.create_dataset("DS_data", data=table, dtype=dtype, **options).attrs.update(attributes)
    return path


def assert_holds(result, rows, per_g=PER_G):
    assert np.array_equal(np.rint(result.samples * per_g), rows[:, 1:])


@pytest.mark.parametrize(
    "options",
    [
        THESIS,
        {},
        {"chunks": (1, 333), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {"user_block": 512, "chunks": (4, 9000), "compression": "gzip"},
        {"user_block": 4096, "libver": "latest", **THESIS},
        {"dtype": ">i4"},
        {"dtype": "f4"},
    ],
    ids=str,
)
def test_every_way_of_storing_gives_the_same_samples(path, options):
    result = read(save(path, ROWS.T, **options))
    assert_holds(result, ROWS)
    assert result.recording.rate_hz == 250
    assert len(result.warnings) == 2


def test_the_other_orientation_is_read_whatever_the_files_name(tmp_path):
    assert_holds(read(save(tmp_path / "walk.dat", ROWS)), ROWS)


@pytest.mark.parametrize(("range_g", "per_g"), [(2, 256_000), (4, 128_000), (8, 64_000)])
def test_the_scale_comes_from_gravity(path, range_g, per_g):
    rows = counted(500, per_g=per_g)
    result = read(save(path, rows.T))
    assert_holds(result, rows, per_g)
    assert f"±{range_g} g" in result.warnings[-1]


def test_a_given_rate_replaces_the_assumed_one_but_not_a_stated_one(path):
    assert read(save(path, ROWS.T), rate_hz=125).recording.rate_hz == 125
    attributes = {"rate_hz": [100.0], "g_per_count": [1 / 2048]}
    result = read(save(path, counted(500, per_g=2048).T, attributes=attributes))
    assert (result.recording.rate_hz, result.warnings) == (100, [])
    with pytest.raises(InputError, match="leave --rate out"):
        read(path, rate_hz=250)


@pytest.mark.parametrize("fill", [0, -1, np.nan])
def test_unwritten_rows_are_no_samples(path, fill):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("DS_data", (4, 50_000), "f8", fillvalue=fill, **THESIS)
        dataset[:, 9000 : 9000 + len(ROWS)] = ROWS.T
    result = read(path)
    assert_holds(result, ROWS)
    assert "unwritten or NaN: 40250" in result.warnings[-1]


def test_a_damaged_fill_value_does_not_crash_the_process(path):
    content, fill_message = save(path, ROWS.T, **THESIS).read_bytes(), bytes([2, 3, 2, 1, 0, 0, 0])
    assert content[:2000].count(fill_message) == 1
    path.write_bytes(content.replace(fill_message + b"\0", fill_message + b"\xff", 1))
    assert handrail("replay", path).returncode in (0, 2)


def test_a_vast_unwritten_table_is_not_read_for_ever(path, monkeypatch):
    monkeypatch.setattr("edge.recordings.counts.MAX_GAP", 100_000)
    with h5py.File(save(path, ROWS.T, **THESIS), "r+") as file:
        file["DS_data"].resize((4, 10**12))
    assert_holds(read(path), ROWS)


@pytest.mark.parametrize("by_packet", [False, True])
def test_gaps_in_the_counter_become_missing_samples(path, by_packet):
    rows = counted(19_500)
    rows[:, 0] = 1 + rows[:, 0] // 65 if by_packet else (rows[:, 0] + 2**31 - 99).astype(np.int32)
    rows = np.delete(rows, [*range(650, 780), *range(8450, 9425)], axis=0)
    result = read(save(path, rows.T, **THESIS))
    assert_holds(result, rows)
    assert [block.missing for block in result.blocks if block.missing] == [130, 975]
    assert "lost, by the counter: 1105" in "".join(result.warnings)


def test_a_restart_of_the_counter_is_a_break(path):
    result = read(save(path, np.vstack([ROWS, ROWS]).T))
    assert_holds(result, np.vstack([ROWS, ROWS]))
    assert sum(block.missing > 0 for block in result.blocks) == 1
    assert "restarts of the counter: 1" in "".join(result.warnings)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (ROWS[:, 1:].T, {}, "but is 9750 x 3"),
        (1.0, {}, "but is no table"),
        (np.zeros((4, 0)), THESIS, "no samples"),
        (np.zeros((4, 900)), {}, "no samples"),
        (np.full((4, 9), b"a"), {"dtype": "S1"}, "plain numbers"),
        (ROWS.T / 250, {}, "row 1: the first column must be a counter"),
        (ROWS.T[::-1], {}, "does not count"),
        (counted(500, per_g=2048).T, {}, "fits no range"),
        (ROWS.T, {"attributes": {"format_version": 2}}, "newer Handrail"),
        (ROWS.T, {"attributes": {"rate_hz": "fast"}}, "rate_hz must be one number"),
        (ROWS.T, {"attributes": {"g_per_count": np.nan}}, "g_per_count must be one number"),
    ],
)
def test_another_table_is_refused_with_the_cause(path, table, options, cause):
    with pytest.raises(InputError, match=cause):
        read(save(path, table, **options))


def test_no_other_file_is_opened(path, tmp_path):
    with pytest.raises(InputError, match="in other files"):
        read(save(path, ROWS.T, external=[(str(tmp_path / "raw"), 0, ROWS.nbytes)]))
    with h5py.File(path, "w") as file:
        file["DS_data"] = h5py.ExternalLink(save(tmp_path / "other.h5", ROWS.T), "DS_data")
    with pytest.raises(InputError, match="no dataset /DS_data"):
        read(path)


def test_a_pipe_and_a_missing_library_are_explained(path, monkeypatch):
    out, into = os.pipe()
    os.write(into, save(path, ROWS.T).read_bytes()[:999])
    with pytest.raises(InputError, match="from a pipe"):
        read(f"/dev/fd/{out}")
    os.close(out)
    os.close(into)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"handrail\[lab\]"):
        read(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [THESIS, {"compression": "gzip"}], ids=str)
def test_a_damaged_file_gives_samples_or_a_refusal(path, options):
    sound = save(path, ROWS[:600].T, attributes={"rate_hz": 250.0}, **options).read_bytes()
    rng, refusals = random.Random(0), []
    for _ in range(250):
        content = bytearray(sound)
        for _ in range(rng.choice([1, 4, 20])):
            content[rng.randrange(rng.choice([1600, len(content)]))] = rng.randrange(256)
        try:
            kept = content[: rng.choice([None] * 9 + [rng.randrange(len(content))])]
            assert np.isfinite(read(path, bytes(kept)).samples).all()
        except InputError as error:
            refusals.append(str(error))
    assert 25 < len(refusals) < 250
    assert all(refusal.startswith(str(path)) for refusal in refusals)
