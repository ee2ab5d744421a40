"""Recording from sensors that fail."""

import numpy as np
import pytest

from drivers.sim import ManualClock, SyntheticWearer
from edge.config import Settings
from edge.config.detection import SensorSettings
from edge.lab.capture.local import local_pieces
from edge.recordings.writing.output import Output
from edge.recordings.writing.pieces import joined
from edge.runtime.errors import HandrailError
from edge.wearable.simulation.hardware import Simulation
from tests.rigs.recordings import read

PAIR = Settings(thigh=SensorSettings())


def record(settings, seconds, *faults):
    """Each fault is a time, a twin's number and the name of what befalls it."""
    clock, wearer, faults = ManualClock(), SyntheticWearer([("walk", 60)]), list(faults)
    simulation = Simulation(settings, clock, wearer, wearer.thigh)

    def is_over():
        if faults and clock.monotonic() >= faults[0][0]:
            _, twin, fault = faults.pop(0)
            getattr(simulation.buses.twins[twin], fault)()
        return clock.monotonic() > seconds

    try:
        return joined(list(local_pieces(settings, simulation.hardware(), 10, is_over)))
    finally:
        assert not any(twin.measuring for twin in simulation.buses.twins)


@pytest.mark.parametrize("settings", [Settings(), PAIR], ids=["one", "two"])
def test_a_sensor_that_drops_out_leaves_a_gap_of_that_length(settings):
    piece = record(settings, 20, (5, 0, "unplug"), (11, 0, "plug_in"))
    steps_s = np.diff(piece.positions) / piece.form.rate_hz
    assert list(steps_s[steps_s > 0.011]) == [pytest.approx(6.7, abs=0.9)]
    assert piece.positions[-1] / piece.form.rate_hz == pytest.approx(19.5, abs=0.6)


def test_a_sensor_that_stays_away_ends_the_recording():
    with pytest.raises(HandrailError, match="no samples from the sensor for 10 s"):
        record(Settings(), 20, (5, 0, "unplug"))


def test_a_thigh_sensor_that_is_absent_at_the_start_is_named():
    with pytest.raises(HandrailError, match=r"\[thigh\] does not work"):
        record(PAIR, 20, (0, 1, "unplug"))


def test_a_thigh_sensor_that_dies_early_leaves_a_file_that_replays(tmp_path):
    output = Output(tmp_path, "csv")
    output.write(record(PAIR, 30, (5, 1, "unplug")))
    output.close()
    samples = read(output.path).samples
    assert len(samples) > 2850  # the start and the wait for the thigh take over a second
    assert samples[:300, 6:].any(axis=1).all()
    assert not samples[600:, 6:].any()
