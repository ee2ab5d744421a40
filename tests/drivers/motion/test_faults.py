"""What holds for every driver when its chip, or the wiring, misbehaves."""

import random

import numpy as np
import pytest

from drivers.motion.search import CHIPS
from drivers.sim import SyntheticWearer
from tests.rigs.drivers.sensor_bench import Bench, Steady, rows_of

every_chip = pytest.mark.parametrize("chip", CHIPS)
NARROWEST_RANGE = {"mpu6050": (0x1C, 0), "lsm303dlhc": (0x23, 0x88), "adxl355": (0x2C, 0x81)}

SAMPLE_BYTES = {"mpu6050": 12, "lsm303dlhc": 6, "adxl355": 9}


def for_a_while(begin, end, seconds):
    def strike(bench):
        begin(bench.twin)
        bench.run(seconds)
        end(bench.twin)

    return strike


def cut(how, after, level):
    def strike(bench):
        bench.twin.cut_fifo_read(how, after, level)
        bench.run(1.5).twin.plug_in()
        bench.twin.heal()  # a reader that is backing off may not have read the FIFO yet

    return strike


def slip(bench):
    bench.clock.sleep(bench.reader.wait_s)
    bench.twin.slip(50)


def heal(twin):
    twin.heal()


# Each fault, and the kinds of which at least one must be counted.
FAULTS = {
    "late poll": (lambda bench: bench.clock.sleep(2), {"overflow"}),
    "nack": (lambda bench: bench.twin.refuse(), {"absent", "garbled", "silent"}),
    "many nacks": (lambda bench: bench.twin.refuse(5), {"absent"}),
    "timeout": (lambda bench: bench.twin.refuse(2, errno=110), {"bus", "garbled", "reset"}),
    "brown-out": (lambda bench: bench.twin.brown_out(), {"reset"}),
    "default range": (
        lambda bench: bench.twin.upset(*NARROWEST_RANGE[bench.status.chip]),
        {"reset"},
    ),
    "unplugged": (for_a_while(lambda t: t.unplug(), lambda t: t.plug_in(), 3), {"absent"}),
    "stalled": (for_a_while(lambda t: t.stall(), heal, 2), {"silent"}),
    "stuck axis": (for_a_while(lambda t: t.stick(2), heal, 3), {"frozen"}),
    "briefly stuck axis": (for_a_while(lambda t: t.stick(0), heal, 0.25), {"frozen"}),
    "slip": (slip, {"misaligned", "timing"}),
    "brown-out in a read, high": (cut("brown-out", 20, 0xFF), {"reset"}),
    "brown-out in a read, low": (cut("brown-out", 20, 0x00), {"reset"}),
    "brown-out at the last byte": (cut("brown-out", -1, 0xFF), {"reset"}),
    "unplugged in a read": (cut("unplug", 31, 0xFF), {"absent"}),
    "line high in a read": (cut("glitch", -13, 0xFF), {"garbled"}),
    "line high for whole samples": (cut("glitch", -18, 0xFF), {"garbled"}),
    "line low in a read": (cut("glitch", -25, 0x00), {"garbled"}),
    "line low for a whole read": (cut("glitch", 0, 0x00), {"garbled"}),
}
FREEZE = for_a_while(lambda twin: twin.freeze(), heal, 6)
STRIKES = {name: strike for name, (strike, _) in FAULTS.items()} | {"frozen": FREEZE}


@every_chip
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_counted_and_cured_and_spoils_no_sample(chip, fault):
    strike, kinds = FAULTS[fault]
    bench = Bench(chip, clock_error=0.04, i2c_hz=250_000).run(5)
    strike(bench)
    status = bench.run(6).status
    assert (status.state, status.cause) == ("ok", None)
    assert kinds & status.faults.keys()
    assert bench.worst_error_g() < 0.08

    assert status.lost_samples == sum(batch.lost for batch in bench.batches) > 0
    first, last = bench.batches[0], bench.batches[-1]
    accounted = sum(len(batch) + batch.lost for batch in bench.batches) - len(last)
    assert accounted == pytest.approx((last.start - first.start) / last.period, abs=6)


@every_chip
@pytest.mark.parametrize("fault", STRIKES)
def test_no_fault_fakes_a_fall_or_a_step(chip, fault):
    # Lying down straight after the fault supplies the half of a fall that a spike lacks.
    wearer = SyntheticWearer([("stand", 20), ("lie", 20)])
    bench = Bench(chip, wearer).run(3)
    for moment in (3, 6, 9, 12, 20):
        bench.run(moment - bench.clock.monotonic())
        STRIKES[fault](bench)
    bench.run(15)
    assert (bench.falls(), bench.steps()) == ([], 0)
    assert np.abs(np.linalg.norm(rows_of(bench.batches)[:, :3], axis=1) - 1).max() < 0.12


@every_chip
@pytest.mark.parametrize("seed", range(4))
def test_a_storm_of_faults_spoils_nothing_and_ends_in_health(chip, seed):
    dice = random.Random(seed)
    variant = {"i2c_hz": dice.choice([62_500, 250_000]), "spi_idle": dice.choice([0, 0xFF])}
    bench = Bench(chip, clock_error=dice.uniform(-0.1, 0.1), seed=seed, **variant).run(2)
    for _ in range(40):
        name = dice.choice(sorted(FAULTS))
        STRIKES[name](bench)
        bench.run(dice.uniform(0, 2))
    assert bench.run(10).status.state == "ok"
    assert np.abs(rows_of(bench.batches)[:, 0] - 1).max() < 0.06
    assert np.abs(np.hypot(*rows_of(bench.batches)[:, 1:3].T) - 0.5).max() < 0.06


@every_chip
@pytest.mark.parametrize("level", [0x00, 0xFF])
@pytest.mark.parametrize("waiting", [1, 2, 9])
def test_a_line_that_goes_idle_for_the_last_sample_of_a_read_is_noticed(chip, level, waiting):
    bench = Bench(chip).run(3)
    bench.reader.poll()
    bench.clock.sleep(waiting / bench.status.rate_hz)
    bench.twin.cut_fifo_read("glitch", -SAMPLE_BYTES[chip], level)
    assert dict(bench.run(3).status.faults) == {"garbled": 1}
    assert bench.worst_error_g() < 0.08


@every_chip
def test_a_fall_soon_after_a_fault_is_still_found(chip):
    bench = Bench(chip, SyntheticWearer([("walk", 14), ("fall", 15)])).run(8)
    bench.twin.brown_out()
    assert len(bench.run(22).falls()) == 1


@every_chip
@pytest.mark.parametrize(
    ("begin", "cause"),
    [
        (lambda twin: twin.unplug(), "nothing answers"),
        (lambda twin: twin.freeze(), "repeats one reading"),
        (lambda twin: twin.stall(), "takes no samples"),
        (lambda twin: twin.stick(1), "stuck at full scale"),
        (lambda twin: twin.set_clock_error(0.6), "do not keep time"),
    ],
)
def test_a_sensor_that_stays_broken_is_dead_within_ten_seconds_and_says_why(chip, begin, cause):
    bench = Bench(chip, SyntheticWearer([("stand", 1)])).run(3)
    begin(bench.twin)
    assert bench.run(9).status.state == "dead"
    assert set(bench.states(20)) == {"dead"}
    assert cause in bench.status.cause
    bench.twin.plug_in()
    bench.twin.heal()
    bench.twin.set_clock_error(0)
    assert bench.run(5).status.state == "ok"


@every_chip
@pytest.mark.parametrize("idle", [0x00, 0xFF])
def test_an_hour_unplugged_is_one_fault_and_few_wake_ups(chip, idle):
    bench = Bench(chip, spi_idle=idle).run(2)
    bench.twin.unplug()
    bench.run(10)
    assert bench.run(3600).status.faults["absent"] == 1
    bench.clock.sleep(bench.reader.wait_s)
    bench.reader.poll()
    assert bench.reader.wait_s == pytest.approx(1)
    bench.twin.plug_in()
    assert bench.run(4).status.lost_samples == pytest.approx(3612 * bench.status.rate_hz, rel=0.01)


@pytest.mark.parametrize("chip", ["mpu6050", "adxl355"])
def test_a_freeze_that_a_reset_cures_is_cured(chip):
    bench = Bench(chip).run(3)
    bench.twin.freeze(until_reset=True)
    status = bench.run(4).status
    assert (status.state, dict(status.faults)) == ("ok", {"frozen": 1})
    assert bench.worst_error_g() < 0.08


@every_chip
def test_a_reading_frozen_at_the_height_of_an_impact_is_not_handed_on(chip):
    bench = Bench(chip, Steady(1.5, 0, 1.5)).run(3)
    bench.twin.freeze()
    frozen_at = bench.clock.monotonic()
    last = bench.run(8).batches[-1]
    assert last.start + (len(last) - 1) * last.period < frozen_at + 0.01


@every_chip
def test_an_hour_on_the_bedside_table_is_no_fault(chip):
    status = Bench(chip, Steady(0, 0, 1)).run(3600).status
    assert (status.state, status.lost_samples, dict(status.faults)) == ("ok", 0, {})


@every_chip
def test_a_sensor_that_fails_again_and_again_is_never_called_ok(chip):
    bench = Bench(chip).run(2)
    states = []
    for _ in range(20):
        bench.twin.brown_out()
        states.append(bench.run(0.9).status.state)
    assert "ok" not in states
    assert states[-1] == "dead"


@every_chip
def test_a_reader_that_is_no_longer_polled_shows_as_dead(chip):
    bench = Bench(chip).run(2)
    bench.clock.sleep(5)
    assert bench.status.state == "dead"
    assert "no samples are being read" in bench.status.cause


@every_chip
def test_an_overflow_between_the_count_and_the_read_is_noticed(chip, monkeypatch):
    bench = Bench(chip).run(3)
    read = bench.twin.read

    def held_up(register, length):
        if length > 40:
            monkeypatch.undo()
            bench.clock.sleep(0.6 if chip == "mpu6050" else 0.2)
            bench.twin.catch_up()
        return read(register, length)

    monkeypatch.setattr(bench.twin, "read", held_up)
    assert bench.run(3).status.lost_samples > 0
    assert bench.worst_error_g() < 0.08


@every_chip
def test_a_chip_that_ignores_its_settings_delivers_nothing(chip, monkeypatch):
    bench = Bench(chip)
    write, (register, _) = bench.twin.write, NARROWEST_RANGE[chip]
    monkeypatch.setattr(bench.twin, "write", lambda to, data: to == register or write(to, data))
    assert bench.run(6).batches == []
    assert bench.status.state == "dead"
    assert f"refuses its settings (register 0x{register:02X} reads" in bench.status.cause


@every_chip
def test_closing_an_unplugged_sensor_raises_nothing(chip):
    bench = Bench(chip).run(1)
    bench.twin.unplug()
    bench.reader.close()
    assert bench.status.chip == chip
