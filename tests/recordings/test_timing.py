"""Clocks, gaps and the even grid."""

import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.detect.methods import DEFAULT_METHODS
from edge.lab.replay import replay
from edge.recordings import open_recording
from edge.recordings.source import BATCH_ROWS
from edge.runtime.errors import InputError
from tests.rigs.recordings import HEADER, read, sway, table

TIMES = np.arange(1000) / 100
ACCEL = sway(TIMES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.csv"


def swaying(times):
    return table(HEADER, times, sway(times), number="{:.6f}")


@pytest.mark.parametrize(
    ("name", "stamps", "start_t"),
    [
        ("t", TIMES + 12.5, 12.5),
        ("t", TIMES + 1.7e9, 0),
        ("time (ms)", TIMES * 1e3 + 500, 0.5),
        ("millis", TIMES * 1e3, 0),
        ("Zeit [s]", TIMES, 0),
        ("timestamp", TIMES * 1e3 + 1.7e12, 0),
        ("time_us", TIMES * 1e6, 0),
        ("time", TIMES * 1e9 + 1.7e18, 0),
    ],
)
def test_time_is_read_in_any_unit_and_from_any_origin(path, name, stamps, start_t):
    result = read(path, table(f"{name},ax,ay,az", stamps, ACCEL))
    assert (result.recording.rate_hz, result.recording.start_t) == (100, start_t)
    np.testing.assert_array_equal(result.samples, ACCEL)


def test_time_may_be_a_date(path):
    stamps = (datetime(2026, 1, 1, 23, 59, 55) + timedelta(seconds=t) for t in TIMES)
    rows = zip(stamps, table("", ACCEL).splitlines(True), strict=True)
    result = read(path, "time,x,y,z\n" + "".join(f"{stamp},{row}" for stamp, row in rows))
    assert result.recording.rate_hz == 100
    np.testing.assert_array_equal(result.samples, ACCEL)


def test_a_column_that_counts_samples_takes_the_given_rate(path):
    result = read(path, table(HEADER, np.arange(1000), ACCEL), rate_hz=50)
    assert result.recording.rate_hz == 50
    np.testing.assert_array_equal(result.samples, ACCEL)


@pytest.mark.parametrize(("rate_hz", "places"), [(20, 2), (30, 3), (64, 2), (128, 3), (400, 4)])
def test_an_even_recording_passes_unchanged_despite_rounded_stamps(path, rate_hz, places):
    times = np.arange(2 * BATCH_ROWS + 1) / rate_hz
    result = read(path, table(HEADER, times.round(places), sway(times)))
    assert result.recording.rate_hz == rate_hz
    np.testing.assert_array_equal(result.samples, sway(times))


@pytest.mark.parametrize("burst", [2, 5, 100])
def test_samples_that_share_a_stamp_are_spread_out(path, burst):
    counts = np.arange(BATCH_ROWS + 808)
    result = read(path, table(HEADER, counts // burst * burst / 100, sway(counts / 100)))
    assert result.recording.rate_hz == 100
    np.testing.assert_array_equal(result.samples, sway(counts / 100))


@pytest.mark.parametrize("rate_hz", [19.8, 52.3, 100, 500, 2000])
def test_uneven_timing_keeps_the_signal_and_every_peak(path, rate_hz):
    times = np.cumsum(np.random.default_rng(2).uniform(0.4, 1.6, 3 * BATCH_ROWS)) / rate_hz
    accel = sway(times)
    peaks = [*range(100, 2000, 97), BATCH_ROWS - 1, 2 * BATCH_ROWS]
    accel[peaks] = 0, 6, 0
    result = read(path, table(HEADER, times, accel, number="{:.6f}"))
    recording, up = result.recording, result.samples[:, 1]
    assert recording.rate_hz == pytest.approx(np.clip(rate_hz, 20, 400), rel=0.02)
    grid = recording.start_t + np.arange(len(up)) / recording.rate_hz
    np.testing.assert_allclose(grid[up == 6], times[peaks], atol=0.51 / recording.rate_hz)
    calm = np.convolve(up == 6, np.ones(5), "same") == 0
    np.testing.assert_allclose(result.samples[calm], sway(grid)[calm], atol=0.004)


@pytest.mark.parametrize("at", [300, BATCH_ROWS - 1, BATCH_ROWS, BATCH_ROWS + 1])
@pytest.mark.parametrize(("lost", "missing"), [(1, 0), (10, 0), (11, 11), (500, 500)])
def test_a_short_gap_is_bridged_and_a_long_one_is_missing(path, at, lost, missing):
    times = np.arange(BATCH_ROWS + 600) / 100
    result = read(path, swaying(np.delete(times, range(at, at + lost))))
    assert sum(block.missing for block in result.blocks) == missing
    assert all(block.samples.flags.c_contiguous for block in result.blocks)
    assert len(result.warnings) == bool(missing)
    expected = sway(np.delete(times, range(at, at + missing)))
    np.testing.assert_allclose(result.samples, expected, atol=5e-4)


@pytest.mark.parametrize("gap_s", [0.05, 0.1, 0.5, 3])
def test_gaps_fake_neither_a_fall_nor_a_step(path, gap_s):
    counts = np.arange(3000)
    times = counts / 100 + counts // 50 * gap_s
    accel = np.where((counts < 1500)[:, None], [0, 1, 0], [0, 0, 1])
    path.write_text(
        table(HEADER, times, accel + np.random.default_rng(3).normal(0, 0.003, (3000, 3)))
    )
    with open_recording(path) as recording:
        *_, summary = replay(recording, DEFAULT_METHODS)
    assert summary == (3000, pytest.approx(times[-1] + 0.01), 0, 0, None)


def test_a_jump_of_months_is_one_gap(path):
    result = read(path, swaying(np.concatenate([TIMES, TIMES + 2e7])))
    assert [block.missing for block in result.blocks if block.missing] == [2_000_000_000 - 1000]
    assert len(result.samples) == 2000


def test_a_rate_that_collapses_midway_is_pointed_out(path):
    result = read(path, swaying(np.concatenate([np.arange(9000) / 100, 90 + TIMES * 8])))
    assert result.warnings == [f"{path}: 41% of the samples had to be filled in"]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        ([*TIMES, 3], "line 1002: the time runs backwards, from 9.99 to 3"),
        ([*np.arange(BATCH_ROWS) / 100, 3], f"line {BATCH_ROWS + 2}: the time runs backwards"),
        ([*TIMES, 1.7e9], "line 1002: the time jumps"),
        ([*TIMES, 1e300], "line 1002: the time jumps"),
        ([*TIMES, *[10] * 20_000], "line 1002: the time stands still"),
        ([*np.arange(9000) / 100, *90 + np.arange(20_000) * 1e-8], "all but stands still"),
        (TIMES * 0, "line 2: the time never advances"),
        (TIMES * 10, "the sample rate is 10 Hz; it must be 20 to"),
    ],
)
def test_a_clock_that_makes_no_sense_is_refused(path, stamps, message):
    with pytest.raises(InputError, match=message):
        read(path, table(HEADER, stamps, [[0, 1, 0]] * len(stamps), number="{:.12g}"))


def test_a_given_rate_must_agree_with_the_time_column(path):
    assert read(path, swaying(TIMES), rate_hz=102).recording.rate_hz == 100
    with pytest.raises(InputError, match="--rate says 50 Hz, but the file is at 100 Hz"):
        read(path, rate_hz=50)


@pytest.mark.parametrize("rate_hz", [0, -50, 19, 1e9, float("nan"), float("inf")])
def test_a_given_rate_must_be_in_range(path, rate_hz):
    with pytest.raises(InputError, match="--rate must be 20 to"):
        read(path, swaying(TIMES), rate_hz=rate_hz)


def test_a_long_file_is_never_held_whole(path):
    path.write_text("ax,ay,az\n" + "0.01,0.99,0.02\n" * 1_000_000)
    tracemalloc.start()
    try:
        with open_recording(path, rate_hz=100) as recording:
            count = sum(len(block.samples) for block in recording.blocks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 1_000_000
    assert peak < path.stat().st_size / 3
