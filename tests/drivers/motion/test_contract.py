"""What holds for every driver while its chip is healthy."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drivers.errors import SensorError
from drivers.motion.reader import SensorReader
from drivers.motion.search import CHIPS
from drivers.motion.sensor import SensorRequest
from drivers.sim import RecordedMotion, SyntheticWearer
from tests.rigs.drivers.sensor_bench import Bench, Circle, Steady, rows_of, times_of

every_chip = pytest.mark.parametrize("chip", CHIPS)
DEFAULT_RATE = {"mpu6050": 100, "lsm303dlhc": 100, "adxl355": 125}
RATES = {
    "mpu6050": (1000 / 256, 20, 25, 50, 80, 125, 200, 1000 / 3, 400, 500, 1000),
    "lsm303dlhc": (1, 10, 25, 50, 100, 200, 400, 1344, 1620),
    "adxl355": tuple(4000 / 2**code for code in range(11)),
}
RANGES = {"mpu6050": (2, 4, 8, 16), "lsm303dlhc": (2, 4, 8, 16), "adxl355": (2, 4, 8)}


def each(table):
    return [(chip, value) for chip, values in table.items() for value in values]


@every_chip
def test_a_chip_is_found_and_delivers_every_sample(chip):
    bench = Bench(chip, i2c_hz=62_500)
    assert bench.status.state == "starting"
    status = bench.run(20).status
    assert (status.state, status.chip, status.cause) == ("ok", chip, None)
    assert (status.lost_samples, dict(status.faults)) == (0, {})
    assert {batch.rate_hz for batch in bench.batches} == {DEFAULT_RATE[chip]}
    assert bench.batches[0].start < 0.25
    assert len(rows_of(bench.batches)) > 19.2 * DEFAULT_RATE[chip]
    assert bench.worst_error_g() < 0.07


@pytest.mark.parametrize(("chip", "rate"), each(RATES))
def test_each_rate_gives_that_many_samples_a_second(chip, rate):
    bench = Bench(chip, Circle(hz=0.02), {"rate_hz": rate}).run(1 + 100 / rate)
    assert bench.status.rate_hz == pytest.approx(rate, rel=0.01)
    assert len(rows_of(bench.batches)) > 95
    assert (bench.status.state, dict(bench.status.faults)) == ("ok", {})


@pytest.mark.parametrize(("chip", "range_g"), each(RANGES))
def test_each_range_reads_true_up_to_its_end(chip, range_g):
    truth = (0.9 * range_g, -0.5 * range_g, 0.25)
    bench = Bench(chip, Steady(*truth), {"range_g": range_g}).run(2)
    assert rows_of(bench.batches).mean(axis=0)[:3] == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("range_dps", [250, 500, 1000, 2000, None])
def test_each_gyro_range_reads_true_and_clips_at_its_end(range_dps):
    end = range_dps or 2000
    motion = Steady(1, 0, 0, 0.9 * end, -0.5 * end, 2 * end)
    bench = Bench("mpu6050", motion, {"gyro_range_dps": range_dps}).run(2)
    expected = (0.9 * end, -0.5 * end, end)
    assert rows_of(bench.batches).mean(axis=0)[3:] == pytest.approx(expected, abs=2.5)


@every_chip
def test_the_default_range_is_the_widest(chip):
    peak = 0.95 * max(RANGES[chip])
    assert rows_of(Bench(chip, Steady(peak, 0, 0)).run(2).batches)[:, 0].min() > peak - 0.1


@every_chip
def test_an_impact_that_clips_is_handed_on_whole(chip):
    bench = Bench(chip, SyntheticWearer([("stand", 5), ("fall", 15)]), {"range_g": 2})
    for _ in range(2000):  # so that some batch ends on a clipped sample
        bench.run(0.01)
    assert 1.99 < np.abs(rows_of(bench.batches)[:, :3]).max() < 2.05
    assert (bench.status.lost_samples, dict(bench.status.faults)) == (0, {})


def timing_errors_ms(bench):
    rows, turn = rows_of(bench.batches), 2 * np.pi * bench.motion.hz
    claimed = np.exp(1j * turn * (times_of(bench.batches) - bench.buses.origin))
    return np.abs(np.angle((rows[:, 1] + 1j * rows[:, 2]) / claimed)) / turn * 1000


@every_chip
@pytest.mark.parametrize("error", [-0.1, -0.013, 0, 0.1])
def test_sample_times_are_true_whatever_the_chips_clock_error(chip, error):
    bench = Bench(chip, Circle(1.8, 3), clock_error=error, i2c_hz=62_500).run(60)
    errors = timing_errors_ms(bench)
    assert errors.max() < 8
    assert errors[500:].max() < 4
    assert bench.status.rate_hz == pytest.approx(DEFAULT_RATE[chip] * (1 + error), rel=0.002)
    assert dict(bench.status.faults) == {}
    assert np.diff(times_of(bench.batches)).min() > 0


@every_chip
def test_sample_times_follow_a_clock_that_drifts_by_two_per_cent_a_minute(chip):
    bench = Bench(chip, Circle(1.8, 3), clock_error=0.03, i2c_hz=62_500).run(5)
    for second in range(120):
        bench.twin.set_clock_error(0.03 - 0.02 * second / 60)
        bench.run(1)
    assert timing_errors_ms(bench)[500:].max() < 5
    assert dict(bench.status.faults) == {}


@every_chip
def test_a_wake_up_80_ms_late_loses_nothing_on_a_slow_bus_with_a_fast_chip(chip):
    bench = Bench(chip, clock_error=0.1, i2c_hz=62_500)
    for _ in range(100):
        bench.reader.poll()
        bench.clock.sleep(bench.reader.wait_s + 0.08)
    assert (bench.status.state, dict(bench.status.faults)) == ("ok", {})


@pytest.mark.parametrize(("chip", "most"), [("mpu6050", 2.6), ("lsm303dlhc", 6.5), ("adxl355", 8)])
def test_polls_are_few(chip, most):
    bench = Bench(chip).run(61)
    assert len(bench.batches) / 60 < most


@pytest.mark.parametrize(("chip", "most"), [("mpu6050", 5), ("lsm303dlhc", 4), ("adxl355", 4)])
def test_a_poll_takes_few_transfers(chip, most, monkeypatch):
    bench = Bench(chip).run(2)
    bench.clock.sleep(bench.reader.wait_s)
    read, reads = bench.twin.read, []
    monkeypatch.setattr(bench.twin, "read", lambda *asked: reads.append(asked) or read(*asked))
    assert bench.reader.poll()
    assert len(reads) <= most


@every_chip
def test_polling_never_sleeps(chip):
    bench = Bench(chip)
    for _ in range(20):
        before = bench.clock.monotonic()
        bench.reader.poll()
        assert bench.clock.monotonic() == before
        bench.clock.sleep(bench.reader.wait_s)
    assert bench.status.state == "ok"


@every_chip
def test_closing_puts_the_chip_to_sleep(chip):
    bench = Bench(chip).run(1)
    assert bench.twin.measuring
    bench.reader.close()
    bench.reader.close()
    assert not bench.twin.measuring
    with pytest.raises(SensorError, match="closed"):
        bench.reader.poll()


@every_chip
def test_a_chip_left_running_with_other_settings_is_taken_over(chip):
    bench = Bench(chip, request={"range_g": 2, "rate_hz": RATES[chip][3]}).run(1)
    bench.reader = SensorReader(SensorRequest(), bench.buses, bench.clock)
    bench.batches.clear()
    bench.clock.sleep(5)
    assert bench.run(3).worst_error_g() < 0.07
    assert dict(bench.status.faults) == {}


@every_chip
def test_a_status_does_not_change_once_taken(chip):
    bench = Bench(chip).run(1)
    status = bench.status
    bench.twin.brown_out()
    assert bench.run(1).status.faults
    assert (status.state, dict(status.faults)) == ("ok", {})
    with pytest.raises(TypeError):
        status.faults["reset"] = 1


@every_chip
def test_the_wearers_steps_and_fall_come_through_the_core(chip):
    wearer = SyntheticWearer([("stand", 3), ("walk", 30), ("fall", 15), ("get up", 6)], seed=3)
    bench = Bench(chip, wearer).run(60)
    times = [fall.t + bench.batches[0].start for fall in bench.falls()]
    assert times == pytest.approx(wearer.fall_times, abs=0.3)
    assert bench.steps() == pytest.approx(len(wearer.step_times), abs=4)


@every_chip
@pytest.mark.parametrize(("name", "falls"), [("F01_SA01_R01.txt", 1), ("D08_SA01_R01.txt", 0)])
def test_a_real_fall_is_one_fall_and_sitting_down_fast_is_none(chip, name, falls, data_dir):
    lines = (data_dir / "originals" / name).read_text().replace(";", "").split("\n")
    rows = np.loadtxt(lines, delimiter=",")[:, :6] / ([256] * 3 + [16.384] * 3)
    bench = Bench(chip, RecordedMotion(200, np.array_split(rows, 7))).run(60)
    assert len(bench.falls()) == falls
    assert (bench.status.state, dict(bench.status.faults)) == ("ok", {})
    assert bench.status.lost_samples == 0


def test_the_real_drivers_load_nothing_heavy():
    code = (
        "import sys, drivers.motion.reader; drivers.buses.LinuxBuses();"
        "print(sorted({'numpy', 'edge', 'smbus2', 'spidev'} & set(sys.modules)))"
    )
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "[]\n"
