"""What is particular to each battery gauge."""

import pytest

from drivers.battery import UNCONFIRMED_FLOOR, BatteryError, BatteryReading, BatteryRequest
from drivers.sim.battery import attach_battery
from tests.rigs.drivers.battery import BatteryBench

LEVEL_REGISTERS = [("max17048", 0x04), ("pisugar3", 0x2A)]


@pytest.mark.parametrize(
    ("gauge", "registers", "expected"),
    [
        ("max17048", {2: 0xC800, 4: 0x4B80, 0x16: 0xFFD0}, (75.5, 4.0, False, False)),
        ("max17048", {2: 0xD200, 4: 0x6700, 0x16: 0x0000}, (100, 4.2, False, True)),
        ("ina219", {0: 0x0EEF, 1: 0x0000, 2: 0x1F52}, (80, 4.008, False, True)),
        ("pisugar3", {2: 0x6C, 0x22: 0x0E, 0x23: 0xBA, 0x2A: 0x49}, (73, 3.77, False, False)),
        ("pisugar3", {2: 0xAC, 0x22: 0x0E, 0x23: 0xBA, 0x2A: 0x49}, (73, 3.77, False, True)),
    ],
)
def test_raw_registers_are_decoded(gauge, registers, expected):
    bench = BatteryBench(gauge)
    bench.twin.stuck = registers
    assert bench.read() == BatteryReading(*expected, gauge)


@pytest.mark.parametrize(
    ("gauge", "registers", "cause"),
    [
        ("max17048", {0x02: 0}, "at 0.00 V.*the cell's plug"),
        ("max17048", {0x04: 0xFFFF}, "256 %"),
        ("max17048", {0x08: 0x0003}, "is not this gauge"),
        ("max17048", {0x0C: 0x979C}, "asleep"),
        ("ina219", {0x00: 0x3998}, "not measuring"),
        ("ina219", {0x01: 0x8000}, "out of range"),
        ("ina219", {0x02: 2050 << 3}, "at 8.20 V, which no single Li-ion cell gives"),
        ("pisugar3", {0x22: 0, 0x23: 0}, "at 0.00 V"),
        ("pisugar3", {0x2A: 0xFF}, "255 %"),
    ],
)
def test_nonsense_is_an_error_with_its_cause(gauge, registers, cause):
    bench = BatteryBench(gauge, BatteryRequest(gauge))
    bench.twin.stuck = registers
    with pytest.raises(BatteryError, match=cause):
        bench.read()


@pytest.mark.parametrize(("gauge", "register"), LEVEL_REGISTERS)
def test_a_level_stuck_at_zero_is_flat_only_once_the_voltage_agrees(gauge, register):
    bench = BatteryBench(gauge, percent=95)
    bench.twin.stuck = {register: 0}
    with pytest.raises(BatteryError, match="both cannot be true"):
        bench.read()
    bench.twin.percent = 40
    assert set(bench.levels(600)) == {UNCONFIRMED_FLOOR}
    bench.twin.percent = 2
    assert bench.settled().percent < 3


@pytest.mark.parametrize(
    ("fitted", "told"), [(0.01, None), (0.1, None), (0.01, 0.01), (0.1, 0.1), (0.05, 0.05)]
)
@pytest.mark.parametrize("load_amps", [0.1, 0.25, 0.6])
def test_an_ina219_allows_for_the_load_whichever_shunt_it_has(fitted, told, load_amps):
    bench = BatteryBench("ina219", BatteryRequest(shunt_ohms=told), percent=15, shunt_ohms=fitted)
    bench.twin.load_amps = load_amps
    reading = bench.settled()
    assert reading.percent == pytest.approx(15, abs=5)
    assert not reading.external_power


@pytest.mark.parametrize("shunt_ohms", [0.01, 0.1])
def test_an_ina219_does_not_take_minutes_of_transmitting_for_a_flat_battery(shunt_ohms):
    bench = BatteryBench("ina219", percent=30, shunt_ohms=shunt_ohms)
    bench.settled()
    bench.twin.load_amps = 2.0
    assert bench.twin.volts < 3.45
    assert min(bench.levels(600)) > 15


def test_an_ina219_wired_the_other_way_round_can_be_inverted():
    bench = BatteryBench("ina219", BatteryRequest(invert_current=True), reversed_shunt=True)
    assert not bench.read().external_power
    bench.twin.external_power = True
    assert bench.read().charging


def test_the_search_passes_over_an_ina219_that_measures_something_else():
    bench = BatteryBench("ina219")
    bench.twin.stuck = {0x02: 1250 << 3}  # a 5 V rail
    assert bench.read() is None
    attach_battery(bench.buses, "max17048")
    assert bench.read().gauge == "max17048"


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"gauge": "pisugar2"}, "not one of auto, pisugar3, ina219, max17048"),
        ({"address": 0}, "0x00 is not from 0x08"),
        ({"shunt_ohms": 0}, "not from 0.001 to 1"),
        ({"shunt_ohms": float("nan")}, "not from 0.001 to 1"),
    ],
)
def test_an_impossible_request_is_refused(setting, cause):
    with pytest.raises(ValueError, match=cause):
        BatteryBench(request=BatteryRequest(**setting))
