import errno

import pytest

from drivers.errors import SensorSettingError
from drivers.motion.reader import SensorReader
from drivers.motion.search import CHIPS, Claims, check_request
from drivers.motion.sensor import SensorRequest
from drivers.sim import ManualClock, SimulatedBuses
from drivers.sim.buses import RegisterFile
from tests.rigs.drivers.sensor_bench import Bench, Circle, Steady, rows_of, run_readers, times_of

CLOCK_CHIPS = {
    "19 registers": bytes.fromhex("30 59 23 07 31 12 25") + bytes(12),
    "memory that looks like an identity": bytes([0x68]) * 64,
}


@pytest.mark.parametrize("contents", CLOCK_CHIPS.values(), ids=CLOCK_CHIPS)
def test_a_clock_at_0x68_is_left_alone_and_the_sensor_at_0x69_is_found(contents):
    bench = Bench("mpu6050", address=0x69)
    bench.buses.attach_i2c(0x68, rtc := RegisterFile(contents))
    assert bench.run(2).status.state == "ok"
    assert bench.reader.place.address == 0x69
    bench.twin.unplug()
    bench.run(10).reader.close()
    assert rtc.writes == []


@pytest.mark.parametrize("address", [0x19, 0x68, 0x69])
@pytest.mark.parametrize("value", [0x00, 0x55, 0xFF])
def test_a_stranger_at_a_sensors_address_is_never_written_to(address, value):
    bench = Bench("adxl355")
    bench.buses.attach_i2c(address, stranger := RegisterFile(bytes([value]) * 256))
    assert bench.run(2).status.chip == "adxl355"
    assert stranger.writes == []


@pytest.mark.parametrize(
    ("request_", "open_errno", "cause"),
    [
        ({}, errno.ENOENT, "I2C is not enabled (dtparam=i2c_arm=on)"),
        ({"chip": "adxl355"}, errno.ENOENT, "SPI is not enabled (dtparam=spi=on)"),
        ({}, errno.EACCES, "no permission to use /dev/i2c-1: add the user to the group 'i2c'"),
        ({"chip": "adxl355"}, errno.EACCES, "/dev/spidev0.0: add the user to the group 'spi'"),
        ({"i2c_bus": 7}, 0, "/dev/i2c-7 does not exist"),
        ({"chip": "lsm303dlhc"}, 0, "nothing answers at I2C bus 1 address 0x19"),
        ({}, 0, "nothing answers at SPI 0.0"),
    ],
)
def test_a_missing_bus_or_sensor_is_a_status_with_its_cause(request_, open_errno, cause):
    clock = ManualClock(1000)
    buses = SimulatedBuses(clock)
    buses.open_errno = open_errno
    reader = SensorReader(SensorRequest(**request_), buses, clock)
    assert run_readers(clock, [reader], 5) == [[]]
    assert (reader.status.state, reader.status.chip) == ("dead", None)
    assert cause in reader.status.cause

    buses.open_errno = 0
    buses.add(request_.get("chip", "mpu6050"), Circle(), i2c_bus=request_.get("i2c_bus", 1))
    run_readers(clock, [reader], 4)
    assert reader.status.state == "ok"


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"chip": "mpu"}, "use auto, mpu6050, lsm303dlhc, adxl355"),
        ({"chip": "adxl355", "rate_hz": 100}, "62.5, 125, 250"),
        ({"chip": "lsm303dlhc", "rate_hz": 125}, "1, 10, 25, 50, 100, 200, 400, 1344, 1620 Hz"),
        ({"chip": "mpu6050", "rate_hz": 104.5}, "the nearest is 103.9 Hz"),
        ({"chip": "adxl355", "range_g": 16}, "it offers 2, 4, 8$"),
        ({"chip": "mpu6050", "gyro_range_dps": 300}, "250, 500, 1000, 2000"),
        ({"chip": "mpu6050", "address": 0x19}, "is at 0x68 or 0x69, not 0x19"),
        ({"chip": "adxl355", "address": 0x1D}, "is on SPI"),
        ({"range_g": 3}, "mpu6050 .* lsm303dlhc .* adxl355"),
        ({"rate_hz": float("nan")}, "cannot sample at nan"),
        ({"rate_hz": float("inf")}, "cannot sample at inf"),
        ({"rate_hz": 0}, "cannot sample at 0"),
        ({"i2c_bus": -1}, "0 to 32767, not -1"),
        ({"spi_bus": 2**70}, "0 to 32767"),
    ],
)
def test_an_impossible_request_is_refused_with_what_is_possible(request_, message):
    with pytest.raises(SensorSettingError, match=message):
        check_request(SensorRequest(**request_))


def test_a_request_that_only_the_chip_found_cannot_meet_shows_in_the_status():
    bench = Bench("adxl355", request={"rate_hz": 100}).run(5)
    assert (bench.batches, bench.status.state) == ([], "dead")
    assert "the adxl355 cannot sample at 100 Hz" in bench.status.cause


def two_sensors(trunk, thigh, motions, thigh_request):
    clock, claims = ManualClock(), Claims()
    buses = SimulatedBuses(clock, i2c_hz=250_000)
    buses.add(trunk[0], motions[0], address=trunk[1], clock_error=0.1)
    buses.add(thigh[0], motions[1], address=thigh[1], clock_error=-0.1)
    requests = (SensorRequest(), SensorRequest(**thigh_request))
    return clock, buses, [SensorReader(each, buses, clock, claims) for each in requests]


@pytest.mark.parametrize(
    ("trunk", "thigh", "thigh_request"),
    [
        (("mpu6050", 0x68), ("mpu6050", 0x69), {}),
        (("mpu6050", 0x69), ("mpu6050", 0x68), {"address": 0x68}),
        (("lsm303dlhc", None), ("mpu6050", 0x68), {"chip": "mpu6050", "address": 0x68}),
        (("adxl355", None), ("lsm303dlhc", None), {"chip": "lsm303dlhc"}),
        (("mpu6050", 0x68), ("adxl355", None), {}),
    ],
)
def test_two_readers_each_keep_their_own_sensor(trunk, thigh, thigh_request):
    motions = (Steady(1, 0, 0), Steady(0, 0, 1))
    clock, buses, readers = two_sensors(trunk, thigh, motions, thigh_request)
    run_readers(clock, readers, 2)
    for twin in buses.twins:
        twin.unplug()
    run_readers(clock, readers, 5)
    buses.twins[1].plug_in()
    run_readers(clock, readers, 5)
    buses.twins[0].plug_in()
    for batches, motion in zip(run_readers(clock, readers, 5), motions, strict=True):
        assert rows_of(batches).mean(axis=0)[:3] == pytest.approx(motion.row[:3], abs=0.03)


@pytest.mark.parametrize("chip", CHIPS)
def test_a_sensor_that_keeps_restarting_costs_its_neighbour_nothing(chip):
    motion = Circle()
    thigh = ("mpu6050", 0x69)
    clock, buses, readers = two_sensors((chip, None), thigh, [motion] * 2, {"address": 0x69})
    run_readers(clock, readers, 1)
    buses.twins[1].freeze()
    batches, _ = run_readers(clock, readers, 20)
    assert [reader.status.state for reader in readers] == ["ok", "dead"]
    assert readers[0].status.lost_samples == 0
    assert abs(rows_of(batches)[:, :3] - motion.sample(times_of(batches))[:, :3]).max() < 0.07


def test_a_place_can_be_asked_for_again_only_once_its_reader_is_closed():
    clock, claims, request = ManualClock(), Claims(), SensorRequest(address=0x69)
    first = SensorReader(request, SimulatedBuses(clock), clock, claims)
    with pytest.raises(SensorSettingError, match="cannot both be at I2C bus 1 address 0x69"):
        SensorReader(request, SimulatedBuses(clock), clock, claims)
    first.close()
    SensorReader(request, SimulatedBuses(clock), clock, claims)
