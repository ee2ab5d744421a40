"""The release's `handrail run`, with the part of `--control` that the tests need.

This runs on the release's code, so its imports do not follow today's tree.
"""

import contextlib
import json
import sys
import threading
import time

from edge.service.simulation import Simulation

from drivers.modem import Fix
from edge.cli.commands import run
from edge.cli.main import main

POLL_S = 0.02
simulations = []


def obey(simulation):
    modem = simulation.modem
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            match line.decode().split():
                case ["press" | "release" as move, button]:
                    getattr(simulation.panel, move)(button)
                case ["text", number, *words]:
                    modem.deliver(number, " ".join(words))
                case ["modem", "working" | "failing" as mode]:
                    modem.send_failure = "refused" if mode == "failing" else None
                case ["position", north, east]:
                    modem.position = Fix(float(north), float(east), time.monotonic())
                case ["unplug"]:
                    simulation.buses.twins[0].unplug()
                case ["plug"]:
                    simulation.buses.twins[0].plug_in()
                case _:
                    raise ValueError(line)


def report(simulation, indicator):
    shown, texts = (), 0
    while True:
        for number, text in simulation.modem.sent[texts:]:
            print(json.dumps({"type": "text", "to": number, "text": text}), flush=True)
            texts += 1
        if indicator.signals != shown:
            shown = indicator.signals
            print(json.dumps({"type": "panel", "signals": shown}), flush=True)
        time.sleep(POLL_S)


def hardware(simulation, original=Simulation.hardware):
    simulations.append(simulation)
    return original(simulation)


@contextlib.contextmanager
def started(*args, original=run.started):
    with original(*args) as service:
        threading.Thread(target=obey, args=simulations, daemon=True).start()
        threading.Thread(target=report, args=(*simulations, service.indicator), daemon=True).start()
        yield service


if __name__ == "__main__":
    Simulation.hardware, run.started = hardware, started
    sys.exit(main(["run", *sys.argv[1:]]))
