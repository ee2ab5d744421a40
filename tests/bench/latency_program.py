"""The service with a quick sensor clock and a wearer who cancels. Prints when falls are decided."""

import sys
import time
from dataclasses import replace
from pathlib import Path

from edge.config import load_settings
from edge.detect import Fall
from edge.runtime.clock import ServiceClock
from edge.runtime.logs import start_logging
from edge.runtime.loop import Loop, Timer
from edge.wearable.hardware import real_hardware
from edge.wearable.run import started
from edge.wearable.sensing.detection import Detected
from tests.bench.stepped_clock import SteppedClock

SPEED = 25


class NotingLoop(Loop):
    def post(self, job, *args, **keywords):
        match args:
            case [Detected(Fall())]:
                decided.append(time.monotonic())
        super().post(job, *args, **keywords)


def cancel():
    service.alarm.button("cancel", True)
    letting_go.after(settings.alarm.cancel_hold_s + 0.02)


def let_go():
    service.alarm.button("cancel", False)
    while decided:
        print(decided.pop(0), flush=True)


if __name__ == "__main__":
    start_logging()
    decided = []
    settings = load_settings(Path(sys.argv[1]))
    loop = NotingLoop(ServiceClock())
    pressing, letting_go = Timer(loop, cancel), Timer(loop, let_go)
    hardware = replace(real_hardware(settings), sensor_clock=SteppedClock(SPEED))
    with started(settings, hardware, loop) as service:
        service.alarm.on_fall.append(lambda: pressing.after(0.05))
        loop.run()
