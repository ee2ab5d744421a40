"""The month's rig (tests/system/test_endurance.py) over a few hours."""

import socket
from datetime import datetime

import numpy as np
import pytest

from tests.rigs.endurance import accounts, episodes, month
from tests.rigs.endurance.home import ZONE, Home
from tests.rigs.mosquitto import free_port
from tests.rigs.waiting import DEADLINE_S, eventually

EVENING = datetime(2038, 3, 27, 23, 15, tzinfo=ZONE)
AFTER_THE_CLOCKS_WENT_FORWARD = datetime(2038, 3, 28, 3, 10, tzinfo=ZONE)


def test_a_night_of_falls_and_faults_over_midnight_and_a_change_of_the_clocks_adds_up(tmp_path):
    with Home(tmp_path, EVENING) as home:
        home.act((100, 300))
        month.alarm_across(home, episodes.fall_cancelled_once_raised, 2**31)
        episodes.sensor_fault(home, ("unplug",), "plug_in")
        home.measure()
        with episodes.broker_stopped(home):
            episodes.rest_until(home, home.wall + 2400)
            home.act((60, 120))
        month.alarm_across(home, episodes.fall_walked_away_from, 2**32)
        episodes.long_lie_answered_by_text(home)
        episodes.help_pressed(home)
        episodes.rest_until(home, AFTER_THE_CLOCKS_WENT_FORWARD.timestamp(), "lie")
        home.measure()
        accounts.close_and_check(home)
    accounts.check_flat(home.footprints)


def test_one_object_leaked_at_each_heartbeat_is_noticed(tmp_path):
    with Home(tmp_path, EVENING, mqtt={"heartbeat_s": 1}) as home:
        for _ in range(2):
            home.run(200)
            home.measure()
        accounts.check_flat(home.footprints)
        home.ask("leak")
        home.run(1800)
        home.measure()
    with pytest.raises(AssertionError, match="python_blocks grew"):
        accounts.check_flat(home.footprints)


@pytest.mark.parametrize("limit", [2**31, 2**32])
def test_the_streams_counter_passes_its_limit_without_a_gap(tmp_path, limit):
    stream = {"enabled": True, "port": free_port()}
    with Home(tmp_path, EVENING, sensor={"chip": "adxl355"}, stream=stream) as home:
        home.ask("set_stream_counter", limit - 5000)
        with socket.create_connection(("127.0.0.1", stream["port"]), DEADLINE_S) as client:
            client.send(b"!")
            eventually(lambda: home.ask("is_streaming"))
            home.run(30)
            counters = np.frombuffer(client.makefile("rb").read(16 * 6500), "<u4")[::4]
    assert counters.tolist() == [n % 2**32 for n in range(limit - 5000, limit + 1500)]
