"""What holds for every battery gauge."""

import errno
import random
from contextlib import suppress

import pytest

from drivers.battery import GAUGES, UNCONFIRMED_FLOOR, BatteryError, BatteryRequest
from drivers.sim.battery import attach_battery
from drivers.sim.buses import RegisterFile
from tests.rigs.drivers.battery import BatteryBench

pytestmark = pytest.mark.parametrize("gauge", GAUGES)


def garble(twin, change):
    honest = twin.read
    twin.read = lambda register, length: change(honest(register, length))


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("percent", [0, 3, 8, 20, 50, 85, 100])
def test_it_reads_the_level_of_a_cell_in_use_and_writes_nothing(gauge, percent, named):
    bench = BatteryBench(gauge, BatteryRequest(gauge if named else "auto"), percent=percent)
    reading = bench.settled()
    assert reading.percent == pytest.approx(percent, abs=1 if percent < 10 else 4)
    assert reading.volts == pytest.approx(bench.twin.volts, abs=0.003)
    assert (reading.gauge, reading.charging, reading.external_power) == (gauge, False, False)
    assert bench.twin.writes == []


def test_the_first_reading_is_already_right(gauge):
    assert BatteryBench(gauge, percent=70).read().percent == pytest.approx(70, abs=2)


def test_docking_and_undocking_show_at_once_without_a_jump_in_the_level(gauge):
    bench = BatteryBench(gauge, percent=60)
    before = bench.settled().percent
    bench.twin.external_power = True
    reading = bench.read()
    assert (reading.charging, reading.external_power) == (True, True)
    assert bench.settled().percent == pytest.approx(before, abs=5)
    bench.twin.external_power = False
    reading = bench.read()
    assert (reading.charging, reading.external_power) == (False, False)


def test_a_full_cell_on_the_charger_has_power_but_is_not_charging(gauge):
    reading = BatteryBench(gauge, percent=100, external_power=True).read()
    assert (reading.percent, reading.charging, reading.external_power) == (100, False, True)


def test_the_level_follows_a_whole_discharge_down_and_a_charge_up(gauge):
    bench = BatteryBench(gauge, percent=100)
    down, up = [], []
    for bench.twin.percent in range(100, -1, -1):
        down += bench.levels(30)
    assert down == sorted(down, reverse=True)
    assert bench.settled().percent == 0
    bench.twin.external_power = True
    for bench.twin.percent in range(101):
        up += bench.levels(30)
    assert up == sorted(up)
    assert bench.settled().percent == 100


@pytest.mark.parametrize("cell_ohms", [0.08, 0.18, 0.4])
def test_a_modems_bursts_do_not_move_the_level(gauge, cell_ohms):
    bench = BatteryBench(gauge, percent=20)
    bench.twin.cell_ohms = cell_ohms
    before = bench.settled().percent
    for _ in range(5):
        bench.twin.load_amps = 2.0
        assert bench.levels(50) == [before] * 5
        bench.twin.load_amps = 0.2
        assert bench.levels(10) == [before]


def test_starting_during_a_burst_does_not_read_as_flat(gauge):
    bench = BatteryBench(gauge, percent=60)
    bench.twin.cell_ohms, bench.twin.load_amps = 0.4, 2.0
    assert min(bench.levels(50)) >= UNCONFIRMED_FLOOR
    bench.twin.load_amps = 0.2
    assert bench.read().percent == pytest.approx(60, abs=10)


def test_a_flat_cell_is_reported_after_a_minute_however_fast_it_is_read(gauge):
    bench = BatteryBench(gauge, percent=2)
    assert {bench.reader.read().percent for _ in range(20)} == {UNCONFIRMED_FLOOR}
    assert bench.levels(50) == [UNCONFIRMED_FLOOR] * 5
    assert bench.read().percent == pytest.approx(2, abs=1)


def test_two_low_readings_confirm_nothing_however_far_apart(gauge):
    bench = BatteryBench(gauge, percent=50)
    before = bench.settled().percent
    bench.twin.percent = 1
    levels = []
    for _ in range(3):
        bench.clock.sleep(3600)
        levels.append(bench.read().percent)
    assert levels == [before, before, pytest.approx(1, abs=1)]


def test_a_gauge_that_goes_missing_is_an_error_until_it_is_back(gauge):
    bench = BatteryBench(gauge)
    before = bench.read()
    bench.twin.plugged = False
    for _ in range(2):
        with pytest.raises(BatteryError, match=f"{gauge}: nothing answers .* check the wiring"):
            bench.read()
    bench.twin.plugged = True
    assert bench.read() == before


def test_a_gauge_that_appears_later_is_found(gauge):
    bench = BatteryBench()
    assert bench.read() is None
    attach_battery(bench.buses, gauge)
    assert bench.read().gauge == gauge


@pytest.mark.parametrize("named", [False, True])
def test_it_is_found_at_the_bus_and_address_given(gauge, named):
    request = BatteryRequest(gauge if named else "auto", i2c_bus=3, address=0x41)
    assert BatteryBench(gauge, request, i2c_bus=3, address=0x41).read().gauge == gauge


@pytest.mark.parametrize(
    ("code", "cause"),
    [(0, "check the wiring"), (errno.ENOENT, "not enabled"), (errno.EACCES, "group 'i2c'")],
)
def test_a_gauge_out_of_reach_is_an_error_only_if_it_was_named(gauge, code, cause):
    named, searching = BatteryBench(request=BatteryRequest(gauge)), BatteryBench()
    named.buses.open_errno = searching.buses.open_errno = code
    assert searching.read() is None
    with pytest.raises(BatteryError, match=cause):
        named.read()


@pytest.mark.parametrize("contents", [b"\x00", b"\xff", b"\x77", b"Some text in an EEPROM. "])
def test_another_device_at_its_address_is_not_taken_for_it_nor_written_to(gauge, contents):
    stranger = RegisterFile(contents)
    named, searching = BatteryBench(request=BatteryRequest(gauge)), BatteryBench()
    for bench in (named, searching):
        bench.buses.attach_i2c(GAUGES[gauge].usual_address, stranger)
    assert searching.read() is None
    with pytest.raises(BatteryError, match=gauge):
        named.read()
    assert stranger.writes == []


@pytest.mark.parametrize("byte", [b"\x00", b"\xff"])
def test_a_bus_stuck_low_or_high_is_an_error_and_not_a_level(gauge, byte):
    bench = BatteryBench(gauge)
    bench.read()
    garble(bench.twin, lambda data: byte * len(data))
    with pytest.raises(BatteryError, match="the wiring"):
        bench.read()


@pytest.mark.parametrize("fault", ["zeros", "ones", "refusal"])
def test_any_one_bad_transfer_changes_nothing(gauge, fault):
    expected = BatteryBench(gauge, BatteryRequest(gauge)).read()
    for position in range(20):
        bench = BatteryBench(gauge, BatteryRequest(gauge))
        transfers = iter(range(100))

        def spoil(data, position=position, transfers=transfers):
            if next(transfers) != position:
                return data
            if fault == "refusal":
                raise OSError(errno.ETIMEDOUT, "timed out")
            return (b"\x00" if fault == "zeros" else b"\xff") * len(data)

        garble(bench.twin, spoil)
        assert bench.read() == expected


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_hours_of_noise_on_the_bus_never_look_like_a_flat_battery(gauge, share):
    dice = random.Random(6)

    def noisy(byte):
        wrong = (0, 0xFF, dice.randrange(256), byte ^ 1 << dice.randrange(8))
        return dice.choice(wrong) if dice.random() < share else byte

    bench = BatteryBench(gauge, BatteryRequest(gauge), percent=30)
    garble(bench.twin, lambda data: bytes(map(noisy, data)))
    levels = []
    for _ in range(1000):
        with suppress(BatteryError):
            levels.append(bench.read().percent)
    assert len(levels) > 50
    assert min(levels) >= UNCONFIRMED_FLOOR


def test_a_third_sample_is_taken_only_if_the_first_two_differ(gauge):
    def transfers(volts_falling):
        bench, seen = BatteryBench(gauge, BatteryRequest(gauge)), []

        def note(data):
            seen.append(data)
            bench.twin.load_amps += 0.01 * volts_falling
            return data

        garble(bench.twin, note)
        bench.read()
        return len(seen)

    assert 3 * transfers(volts_falling=False) == 2 * transfers(volts_falling=True)


def test_no_bus_is_left_open(gauge):
    bench = BatteryBench(gauge)
    handles, open_bus = [], bench.buses.i2c
    bench.buses.i2c = lambda number: handles.append(open_bus(number)) or handles[-1]
    bench.read()
    bench.twin.plugged = False
    with pytest.raises(BatteryError):
        bench.read()
    assert handles
    for handle in handles:
        with pytest.raises(OSError, match="Bad file descriptor"):
            handle.read(bench.twin.address, 0, 1)
