"""What is peculiar to each chip, and each variant of what is unconfirmed about it."""

import numpy as np
import pytest

from drivers.sim import SyntheticWearer
from tests.rigs.drivers.sensor_bench import Bench, Steady, rows_of

VARIANTS = [
    *(("mpu6050", {"identity": each}) for each in (0x68, 0x70, 0x71, 0x72, 0x73, 0x74, 0x78, 0x98)),
    ("mpu6050", {"identity": 0x72, "fifo_bytes": 512}),
    ("mpu6050", {"flags_overflow": "always"}),
    ("mpu6050", {"flags_overflow": "never"}),
    ("mpu6050", {"torn_counts": 0.5}),
    ("lsm303dlhc", {"identity": 0x00}),
    ("lsm303dlhc", {"control_1_default": 0x00}),
    ("lsm303dlhc", {"count_when_full": 0}),
    ("lsm303dlhc", {"overflow_loses": "newest"}),
    ("lsm303dlhc", {"bypass_empties": False}),
    ("lsm303dlhc", {"bandwidth_share": 0.5}),
    ("adxl355", {"overflow_loses": "newest"}),
    ("adxl355", {"torn_counts": 0.5}),
    ("adxl355", {"bad_resets": 2}),
    ("adxl355", {"spi_idle": 0x00}),
]


@pytest.mark.parametrize(("chip", "variant"), VARIANTS, ids=str)
def test_each_variant_runs_clean_and_survives_an_overflow_and_a_brown_out(chip, variant):
    bench = Bench(chip, clock_error=0.1, i2c_hz=62_500, **variant).run(20)
    assert (bench.status.state, dict(bench.status.faults)) == ("ok", {})
    bench.clock.sleep(4)
    bench.run(3).twin.brown_out()
    status = bench.run(3).status
    assert (status.state, dict(status.faults)) == ("ok", {"overflow": 1, "reset": 1})
    assert bench.worst_error_g() < 0.08


@pytest.mark.parametrize("identity", [0x68, 0x98])
def test_a_clone_with_a_smaller_fifo_than_its_identity_says_is_polled_sooner(identity):
    bench = Bench("mpu6050", identity=identity, fifo_bytes=512, i2c_hz=62_500)
    for _ in range(50):
        bench.reader.poll()
        bench.clock.sleep(bench.reader.wait_s + 0.1)
    assert (bench.status.state, dict(bench.status.faults)) == ("ok", {"overflow": 1})


def test_a_smaller_fifo_that_flags_no_overflow_is_known_the_second_time():
    bench = Bench("mpu6050", fifo_bytes=512, flags_overflow="never", i2c_hz=62_500)
    for _ in range(50):
        bench.reader.poll()
        bench.clock.sleep(bench.reader.wait_s + 0.1)
    assert (bench.status.state, sum(bench.status.faults.values())) == ("ok", 2)


def test_slips_that_leave_as_much_as_a_small_fifo_holds_do_not_hasten_the_polling():
    bench = Bench("mpu6050").run(3)

    def reads_in_20_s():
        before = len(bench.batches)
        return len(bench.run(20).batches) - before

    usual = reads_in_20_s()
    for _ in range(2):
        bench.reader.poll()
        bench.clock.sleep(0.5)
        bench.twin.catch_up()
        bench.twin.slip(len(bench.twin.fifo) - 512)
        bench.twin.stall()  # no sample lands between the counts
        bench.reader.poll()
        bench.twin.heal()
        bench.run(3).reader.poll()
        bench.clock.sleep(0.5)  # a late read finds more than 512 bytes
        bench.run(3)
    assert reads_in_20_s() == pytest.approx(usual, abs=1)
    assert dict(bench.status.faults) == {"misaligned": 2}


def test_an_overflow_that_leaves_whole_frames_is_known_by_its_flag():
    bench = Bench("mpu6050", fifo_bytes=600).run(3)
    bench.reader.poll()
    bench.clock.sleep(0.515)  # too little is lost for the timing to show it
    assert dict(bench.run(3).status.faults) == {"overflow": 1}


@pytest.mark.parametrize("identity", [0x00, 0xFF, 0x69, 0x12])
def test_an_unknown_identity_is_named_and_nothing_is_written(identity):
    bench = Bench("mpu6050", identity=identity)
    before = bytes(bench.twin.registers)
    assert bench.run(5).status.state == "dead"
    assert f"address 0x68 gives the identity 0x{identity:02X}" in bench.status.cause
    bench.reader.close()
    assert bench.twin.registers == before


def test_a_clone_says_which_rates_it_lacks():
    status = Bench("mpu6050", request={"rate_hz": 400}, identity=0x70).run(5).status
    assert "cannot sample at 400 Hz; it offers 1000 Hz divided by" in status.cause


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.parametrize("slipped", range(1, 6))
def test_counts_that_are_not_whole_frames_and_overflows_keep_gravity_on_its_axis(gyro, slipped):
    wearer = SyntheticWearer([("stand", 1)])
    bench = Bench("mpu6050", wearer, {"gyro": gyro}, torn_counts=0.3, flags_overflow="never")
    bench.run(3).clock.sleep(0.1)
    bench.twin.slip(slipped)
    bench.run(3).clock.sleep(2)
    assert dict(bench.run(5).status.faults) == {"misaligned": 1, "overflow": 1}
    assert len(bench.batches[0].scales) == (6 if gyro else 3)
    assert bench.worst_error_g() < 0.04
    assert bench.falls() == []


@pytest.mark.parametrize(
    ("register", "value"),
    [(0x19, 4), (0x1A, 6), (0x1B, 0), (0x23, 0x08), (0x6A, 0), (0x6B, 0), (0x6C, 0x20)],
)
def test_any_setting_of_an_mpu6050_that_changes_is_noticed_at_the_next_poll(register, value):
    bench = Bench("mpu6050").run(3)
    bench.twin.upset(register, value)
    bench.clock.sleep(bench.reader.wait_s)
    assert bench.reader.poll() is None
    assert f"register 0x{register:02X} reads 0x{value:02X}" in bench.status.cause


def test_a_slip_during_the_read_discards_that_read(monkeypatch):
    bench = Bench("mpu6050").run(3)
    read = bench.twin.read

    def slipping(register, length):
        if length > 40:
            monkeypatch.undo()
            bench.clock.sleep(0.02)
            bench.twin.slip(2)
        return read(register, length)

    monkeypatch.setattr(bench.twin, "read", slipping)
    assert dict(bench.run(3).status.faults) == {"misaligned": 1}
    assert bench.worst_error_g() < 0.08


def test_an_lsm303dlhc_so_quiet_that_it_repeats_itself_is_not_called_frozen():
    offset = rows_of(Bench("lsm303dlhc", Steady(0, 0, 1), {"range_g": 2}).run(2).batches).mean(0)
    mid_step = Steady(*(np.array([0, 0, 2.008]) - offset))
    bench = Bench("lsm303dlhc", mid_step, quiet=True).run(1)
    assert set(bench.states(30)) == {"ok"}
    assert dict(bench.status.faults) == {}
    assert 0 < bench.status.lost_samples < 0.04 * 3000


@pytest.mark.parametrize(
    ("disturb", "lost"),
    [
        (lambda twin: twin.slip(3), 1),
        (lambda twin: twin.slip(6), 1),
        (lambda twin: twin.overcount(4), 0),
        (lambda twin: twin.insert_empty(0), 0),
        (lambda twin: twin.insert_empty(4), 0),
        (lambda twin: [twin.slip(3), twin.insert_empty(7), twin.overcount(2)], 1),
    ],
    ids=["starts on y", "starts on z", "overcount", "empty first", "empty inside", "all at once"],
)
@pytest.mark.parametrize("waiting", [10, 11])
def test_an_adxl355_with_odd_entry_counts_realigns_without_a_spike(disturb, lost, waiting):
    bench = Bench("adxl355").run(3)
    bench.batches.append(bench.reader.poll() or bench.batches.pop())
    bench.clock.sleep(waiting / 125)
    disturb(bench.twin)
    assert set(bench.states(3)) == {"ok"}
    assert bench.status.lost_samples == bench.status.faults.get("misaligned", 0) == lost
    assert bench.worst_error_g() < 0.04


def test_a_frame_from_a_real_adxl355_is_decoded():
    bench = Bench("adxl355", request={"range_g": 2}).run(1)
    bench.reader.poll()
    bench.twin.fifo[:] = bytes.fromhex("F91B51 00FD90 C32A20")
    batch = bench.reader.poll()
    values = [count * scale for count, scale in zip(batch.counts, batch.scales, strict=True)]
    assert values == pytest.approx([-28235 / 256000, 4057 / 256000, -249182 / 256000])


@pytest.mark.parametrize(
    ("variant", "cause"),
    [({"part": 0xE9}, "0xAD1DE9: that is no adxl355"), ({"gain": 0.2}, "feels no gravity")],
)
def test_a_relative_of_the_adxl355_with_another_scale_is_refused(variant, cause):
    bench = Bench("adxl355", Steady(1, 0, 0), **variant).run(6)
    assert (bench.batches, bench.status.state) == ([], "dead")
    assert cause in bench.status.cause


def test_an_adxl355_that_keeps_loading_a_wrong_calibration_delivers_nothing():
    bench = Bench("adxl355", bad_resets=10_000).run(20)
    assert bench.batches == []
    assert "does not load its calibration" in bench.status.cause
