"""The service as a process with simulated sensors and pins. SIGUSR1 presses Help.

python -m tests.rigs.wearable SETTINGS real-modem
python -m tests.rigs.wearable SETTINGS INTERFACE NAME_SERVER    # a simulated modem's data link
"""

import signal
import sys
from dataclasses import replace
from pathlib import Path

from drivers.sim import PacedClock, SyntheticWearer
from edge.cli.signals import stop_on_signals
from edge.config import load_settings
from edge.config.fields import secrets_of
from edge.runtime.clock import ServiceClock
from edge.runtime.logs import start_logging
from edge.runtime.loop import Loop
from edge.wearable.hardware import real_modem
from edge.wearable.run import started
from edge.wearable.simulation.hardware import Simulation

COMMAND = (sys.executable, "-m", "tests.rigs.wearable")


def main(path, modem, *name_servers):
    settings = load_settings(Path(path))
    start_logging(secrets_of(settings))
    loop = Loop(ServiceClock())
    stop_on_signals(loop)
    simulation = Simulation(settings, PacedClock(), SyntheticWearer([("stand", 1)]))
    hardware = simulation.hardware()
    if modem == "real-modem":
        hardware = replace(hardware, open_modem=lambda: real_modem(settings))
    else:
        simulation.modem.interface, simulation.modem.name_servers = modem, list(name_servers)
    signal.signal(signal.SIGUSR1, lambda *_: loop.post(simulation.panel.press, "help"))
    with started(settings, hardware, loop):
        loop.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
