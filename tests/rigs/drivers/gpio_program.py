"""The program that runs on the emulated GPIO device: evaluates each line of standard input."""

import json
import os
import sys
import threading
import time
from pathlib import Path

from drivers.panel import Panel, PanelPins
from drivers.panel.gpio import open_pins

PINS = PanelPins(help=17, cancel=27, green=5, blue=6, red=13, amber=19, buzzer=12)


class Program:
    def __init__(self):
        self.edges = []
        self.then = lambda: None

    def open_line_nodes(self, count):
        return [os.open(f"/dev/line{n}", os.O_RDONLY | os.O_NONBLOCK) for n in range(count)]

    def open(self):
        self.panel = Panel(PINS, open_pins, self._on_button)
        return self.panel.problems

    def _on_button(self, name, pressed):
        self.edges.append(f"{name} {'down' if pressed else 'up'}")
        self.then()

    def on_each_edge(self, action):
        self.then = action

    def threads(self):
        return [thread.name for thread in threading.enumerate()]

    def descriptors(self):
        """Leaves out the line nodes, and the socket that umockdev keeps for each."""
        targets = [fd.resolve().name for fd in Path("/proc/self/fd").iterdir()]
        return sum(not target.startswith(("line", "socket:")) for target in targets)

    def watcher_stirs(self):
        """Whether the thread is woken, or uses the processor, in a third of a second."""
        (thread,) = (thread for thread in threading.enumerate() if thread.name == "gpio")
        clock = time.pthread_getcpuclockid(thread.ident)
        before = time.clock_gettime_ns(clock)
        time.sleep(0.3)
        return time.clock_gettime_ns(clock) != before


if __name__ == "__main__":
    program = Program()
    for expression in sys.stdin:
        print(json.dumps(eval(expression, {"program": program})), flush=True)
