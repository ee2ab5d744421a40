"""Runs the sensing thread's own code on the main thread, for so many seconds of wear."""

import sys
from dataclasses import replace

from edge.config import Settings
from edge.wearable.hardware import real_hardware
from edge.wearable.sensing.thread import Sensing
from tests.bench.stepped_clock import SteppedClock


class EndingClock(SteppedClock):
    def sleep(self, seconds):
        super().sleep(seconds)
        if self._now > end_s:
            print(sensing.status.state, sensing.status.lost_samples, len(reports), flush=True)
            sys.exit()


if __name__ == "__main__":
    end_s, settings, reports = float(sys.argv[1]), Settings(), []
    hardware = replace(real_hardware(settings), sensor_clock=EndingClock())
    sensing = Sensing(settings, hardware, reports.append)
    sensing._run()
