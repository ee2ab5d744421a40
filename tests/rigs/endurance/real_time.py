"""The real service on twins that keep real time, so a late read overflows their FIFO.

Prints what the sensor gave as JSON, once the wearer has walked and fallen.
"""

import json
import os
import sys
from pathlib import Path

from drivers.clock import SystemClock
from drivers.sim import SyntheticWearer
from edge.config import load_settings
from edge.runtime.clock import ServiceClock
from edge.runtime.logs import start_logging
from edge.runtime.loop import Loop, Timer
from edge.wearable.run import started
from edge.wearable.simulation.hardware import Simulation

SCRIPT = (("stand", 3), ("walk", 15), ("fall", 22))
I2C_HZ = 400_000


def main(settings_path, flaw=None):
    start_logging()
    settings, loop = load_settings(Path(settings_path)), Loop(ServiceClock())
    wearer = SyntheticWearer(SCRIPT)
    simulation = Simulation(settings, SystemClock(), wearer)
    simulation.buses.i2c_hz = I2C_HZ
    with started(settings, simulation.hardware(), loop) as service:
        sensing = service._sensing
        if flaw:
            sensing.taps.append(lambda _batch: os.fsync(sys.stderr.fileno()))
        Timer(loop, loop.stop).at(simulation.buses.origin + wearer.seconds)
        loop.run()
        status = sensing.status
        report = {"state": status.state, "lost": status.lost_samples, "faults": dict(status.faults)}
        report["seconds"] = sensing.detection._engine.seconds
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
