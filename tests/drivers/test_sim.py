"""The twins' traps, the motions and the clocks, with no driver involved."""

import itertools

import numpy as np
import pytest

from drivers.sim import ManualClock, PacedClock, RecordedMotion, SyntheticWearer, simulated_buses
from drivers.sim.twin import low_passed
from drivers.sim.wearer import Fall, Walk
from edge.lab.datasets import trials
from tests.rigs.drivers.sensor_bench import Circle, Steady


def on_i2c(chip, address, *writes):
    clock = ManualClock()
    bus = simulated_buses(chip, Steady(1, 0, 0), clock).i2c(1)
    for register, value in writes:
        bus.write(address, register, bytes([value]))
    return clock, lambda register, length: bus.read(address, register, length)


def test_an_overflow_shifts_the_axes_of_an_mpu6050():
    setup = [(0x6B, 1), (0x1A, 3), (0x19, 9), (0x6A, 0x40), (0x23, 0x08)]
    clock, read = on_i2c("mpu6050", 0x68, *setup)
    clock.sleep(0.105)
    assert read(0x72, 2) == (60).to_bytes(2, "big")
    assert np.frombuffer(read(0x74, 6), ">i2") == pytest.approx([16384, 0, 0], abs=500)
    clock.sleep(2)
    assert read(0x72, 2) == (1024).to_bytes(2, "big")
    assert np.frombuffer(read(0x74, 6), ">i2") == pytest.approx([0, 0, 16384], abs=500)


def test_an_mpu6050_without_its_filter_samples_eight_times_as_fast():
    clock, read = on_i2c("mpu6050", 0x68, (0x6B, 1), (0x19, 9), (0x6A, 0x40), (0x23, 0x08))
    clock.sleep(0.1001)
    assert int.from_bytes(read(0x72, 2), "big") == 80 * 6


def test_an_lsm303dlhc_increments_only_on_request_and_is_coarse_at_16_g():
    clock, read = on_i2c("lsm303dlhc", 0x19, (0x20, 0x57), (0x23, 0xB8))
    clock.sleep(0.1)
    assert read(0x20, 4) == b"\x57" * 4
    assert np.frombuffer(read(0xA8, 6), "<i2") == pytest.approx([1333, 0, 0], abs=50)


def test_an_adxl355_marks_x_and_empty_entries_and_takes_settings_only_in_standby():
    clock = ManualClock()
    spi = simulated_buses("adxl355", Steady(1, 0, 0), clock).spi(0, 0)
    for register, value in [(0x28, 5), (0x2D, 0), (0x28, 0)]:
        spi.transfer(bytes([register << 1, value]))
    clock.sleep(0.017)
    markers = [byte & 3 for byte in spi.transfer(b"\x23" + bytes(21))[3::3]]
    assert markers == [1, 0, 0, 1, 0, 0, 2]


def test_the_low_pass_is_3_db_down_at_its_cutoff():
    rows = low_passed(Circle(1, 11), 0, 0.01, 100, cutoff_hz=11)
    assert np.hypot(rows[:, 1], rows[:, 2]) == pytest.approx(np.full(100, 0.707), abs=0.01)


def test_a_recording_waits_for_the_chip_plays_and_then_holds_its_last_posture():
    rows = np.array([[1, 0, 0, 5, 5, 5]] * 100 + [[0, 0, 1, 9, 9, 9]] * 100, float)
    rows[50] = np.nan
    motion = RecordedMotion(100, [rows[:7], rows[7:7], rows[7:]])
    times = np.array([0, 1.5, 1.99, 1.995, 2.0, 2.99, 1e6])
    assert motion.sample(times)[:, 2] == pytest.approx([0, 0, 0, 0.5, 1, 1, 1])
    assert motion.sample(np.array([1e6])).tolist() == [[0, 0, 1, 0, 0, 0]]
    assert motion.end_s == 3


@pytest.mark.parametrize("blocks", [[], [np.full((9, 3), np.nan)], [np.full((9, 3), 3.0)]])
def test_a_recording_with_no_resting_end_still_holds_gravity(blocks):
    row = RecordedMotion(50, blocks).sample(np.array([10.0]))
    assert np.linalg.norm(row) == pytest.approx(1)


def test_a_recording_that_opens_on_an_impact_is_led_into_at_rest():
    motion = RecordedMotion(100, [[[3.5, 0, 0, 90, 0, 0]], [[1.5, 0, 0, 0, 0, 0]] * 99])
    assert motion.sample(np.array([0.5, 1.0]))[:, [0, 3]].tolist() == [[1, 0], [3.5, 90]]


def test_a_recording_is_taken_only_as_far_as_it_is_played():
    taken = itertools.count()
    motion = RecordedMotion(100, (np.full((100, 3), next(taken)) for _ in itertools.count()))
    for second in range(1, 300):
        assert motion.sample(np.array([second + 0.5]))[0, 0] == second - 1
    assert next(taken) < 302
    assert len(motion._rows) < 4000


def play(motion, start, end, rate=200):
    times = np.arange(start, end, 1 / rate)
    return times, motion.sample(times)


DAY = [
    ("sit", 5),
    (Walk(70), 12),
    ("bend", 4),
    ("stand", 4),
    ("fall", 6),
    ("get up", 5),
    ("lie", 8),
]


def test_the_wearer_depends_on_the_seed_alone_and_not_on_how_it_is_sampled():
    times, rows = play(SyntheticWearer(DAY, 1), 0, 50)
    again = SyntheticWearer(DAY, 1)
    parts = [again.sample(part) for part in np.array_split(times, 37)]
    assert np.abs(np.vstack(parts) - rows).max() < 1e-6
    assert np.abs(play(SyntheticWearer(DAY, 2), 0, 50)[1] - rows).max() > 0.1


def test_the_wearer_tells_the_truth():
    wearer = SyntheticWearer(DAY)
    moments = {4: "sitting", 10: "moving", 20: "bending", 24: "standing", 30: "lying", 99: "lying"}
    assert {t: wearer.posture(t) for t in moments} == moments
    assert (wearer.seconds, wearer.fall_times, len(wearer.step_times)) == (44, [25.7], 11)
    trunk, thigh = (each.sample(np.array([4.0, 24, 43])) for each in (wearer, wearer.thigh))
    assert trunk[:, 0] == pytest.approx([1, 1, 0], abs=0.16)
    assert thigh[:, 0] == pytest.approx([0, 1, 0], abs=0.16)


@pytest.mark.parametrize("site", ["waist", "thigh"])
def test_the_wearers_gyro_accounts_for_how_gravity_turns(site):
    wearer = SyntheticWearer([*DAY[:-1], (Fall("left"), 6)])
    _, rows = play(wearer.thigh if site == "thigh" else wearer, 0, 42, rate=200)
    up = rows[0, :3]
    for turn in np.radians(rows[:, 3:]) / 200:
        half = up - np.cross(turn, up) / 2
        up = up - np.cross(turn, half)
    assert up == pytest.approx(rows[-1, :3], abs=0.06)


@pytest.mark.parametrize("direction", ["forward", "backward", "left", "right"])
def test_a_fall_has_free_fall_rotation_an_impact_and_rest(direction):
    wearer = SyntheticWearer([("stand", 2), (Fall(direction), 8)])
    times, rows = play(wearer, 0, 10)
    size = np.linalg.norm(rows[:, :3], axis=1)
    assert times[size.argmax()] == pytest.approx(wearer.fall_times[0], abs=0.01)
    assert size[: size.argmax()].min() < 0.45
    assert 4 < size.max() < 8
    assert 200 < np.linalg.norm(rows[:, 3:], axis=1).max() < 600
    assert abs(rows[-1, 0]) < 0.2
    assert size[times > 5].std() < 0.01


@pytest.mark.parametrize("cadence", [25, 60, 110])
def test_a_walk_bounces_at_each_step_and_sways_at_each_stride(cadence):
    wearer = SyntheticWearer([(Walk(cadence), 60)])
    _, rows = play(wearer, 0, 60)
    assert len(wearer.step_times) == cadence
    assert wearer.sample(wearer.step_times)[:, 0].min() > np.quantile(rows[:, 0], 0.9)
    assert np.abs(np.fft.rfft(rows[:, 1] - rows[:, 1].mean())).argmax() in range(
        cadence // 2, cadence // 2 + 2
    )


def test_the_wearer_walks_as_vigorously_as_real_people(data_dir, tmp_path):
    (tmp_path / "felius").symlink_to(data_dir / "felius")
    real = [(trial.steps / 2, trial.trunk()[1].std(axis=0)) for trial in trials(tmp_path)]
    for cadence in (50, 80, 110):
        peers = [spread for pace, spread in real if abs(pace - cadence) < 10]
        low, high = np.quantile(peers, [0.02, 0.98], axis=0)
        spread = play(SyntheticWearer([(Walk(cadence), 60)]), 0, 60)[1].std(axis=0)
        assert np.all((low < spread) & (spread < high)), (cadence, low, spread, high)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ([], "empty"),
        ([("fly", 3)], "not one of walk, fall, stand"),
        ([("stand", 0)], "more than 0"),
        ([("lie", 5), ("fall", 5)], "not lying"),
        ([("sit", 5), ("stand", 0.2)], "1 s or more"),
        ([(Walk(0), 5)], "cadence"),
        ([(Fall("up"), 5)], "forward, backward"),
    ],
)
def test_an_impossible_script_is_refused(script, message):
    with pytest.raises(ValueError, match=message):
        SyntheticWearer(script)


def test_a_paced_clock_keeps_pace_and_stands_still_while_the_machine_is_busy():
    real = ManualClock(50)
    clock = PacedClock(10, real)
    clock.sleep(20)
    real.sleep(0.5)
    assert clock.monotonic() == 20
    clock.sleep(10)
    assert (clock.monotonic(), real.monotonic()) == (30, 53)
    real.sleep(100)
    for _ in range(10):
        clock.sleep(10)
    assert real.monotonic() == pytest.approx(153 + 8)


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_a_paced_clock_needs_a_real_speed(speed):
    with pytest.raises(ValueError, match="speed"):
        PacedClock(speed)
