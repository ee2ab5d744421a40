"""What carers are told about a flat battery stays true."""

from unittest.mock import Mock

import pytest

from drivers.battery import BatteryReader, BatteryReading
from edge.config.battery import BatterySettings
from edge.runtime.loop import Loop
from edge.wearable.health.power import CRITICAL_READINGS, LAST_MESSAGE_S, POLL_S, Power
from tests.rigs.device import SkippingClock
from tests.rigs.waiting import eventually


class Bench:
    """Its notices take their time to be delivered."""

    def __init__(self):
        self.told, self.alarm, self.percent = [], False, 0
        self.loop, self.hardware = Loop(SkippingClock()), Mock()
        self.hardware.power_off.return_value = None
        notices = Mock(tell=self.told.append, all_delivered=False)
        self.power = Power(
            self.loop, BatterySettings(), self.hardware, Mock(), notices, lambda: self.alarm
        )

    def reading(self):
        return BatteryReading(
            percent=self.percent, volts=3.5, charging=False, external_power=False, gauge="ina219"
        )

    def read(self, percent, times=1):
        self.percent = percent
        for _ in range(times):
            before = self.power.reading
            self.loop.clock.skipped += POLL_S
            eventually(lambda old=before: self.loop.run_ready() or self.power.reading is not old)


@pytest.fixture
def warned(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(BatteryReader, "read", lambda _reader: bench.reading())
    bench.read(2, CRITICAL_READINGS)
    assert len(bench.told) == 1
    yield bench
    bench.power.close()


def test_a_reading_that_wavers_after_the_warning_does_not_keep_it_on(warned):
    warned.read(6, LAST_MESSAGE_S // POLL_S + 1)
    assert warned.power.is_shutting_down


def test_a_battery_that_recovers_takes_the_warning_back_and_warns_again(warned):
    warned.read(40)
    assert "stays on" in warned.told[-1].text
    warned.read(2, CRITICAL_READINGS)
    assert "switching off" in warned.told[-1].text


def test_after_an_alarm_its_ending_has_time_to_get_out(warned):
    warned.alarm = True
    warned.read(2, 10)
    warned.alarm = False
    warned.read(2, 2)
    assert not warned.power.is_shutting_down


def test_switching_off_is_tried_again_if_it_fails(warned):
    warned.hardware.power_off.side_effect = [OSError("busy"), None]
    warned.read(2, 15)
    assert warned.hardware.power_off.call_count == 2
