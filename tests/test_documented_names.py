"""The Python names in the manual of release 0.1.0 keep working, wherever their code has gone."""

import pkgutil

import pytest

NAMES = {
    "drivers.buses": "LinuxBuses",
    "drivers.chip": "Chip",
    "drivers.chips": "CHIPS Claims",
    "drivers.clock": "SystemClock",
    "drivers.reader": "SensorReader",
    "drivers.sensor": "SensorRequest",
    "drivers.sim": "ManualClock PacedClock RecordedMotion SyntheticWearer simulated_buses",
    "drivers.sim.wearer": "Fall SyntheticWearer Walk",
    "edge.detect": "Engine Fall Method Posture Steps Stream",
    "edge.lab.recordings": "open_recording",
    "edge.lab.score": "Conditions Figure Wearer cadence cut_bouts grade impact_time summarise",
}


@pytest.mark.parametrize("module", NAMES)
def test_a_documented_name_can_be_imported(module):
    found = vars(pkgutil.resolve_name(module))
    assert [name for name in NAMES[module].split() if name not in found] == []
