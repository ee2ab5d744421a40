"""The service, on a system that is running."""

import time

from edge.appliance.install.programs import ask, run, say
from edge.runtime.errors import HandrailError

_UNIT = "handrail.service"
# Longer than the unit's WatchdogSec, so that a version that starts and then hangs is caught too.
_PROBATION_S = 35


def _show(name: str) -> str:
    return ask("systemctl", "show", "--value", "--property", name, _UNIT).stdout.strip()


def is_running() -> bool:
    return _show("ActiveState") == "active"


def reload_units() -> None:
    run("systemd could not reload its units", "systemctl", "daemon-reload")


def restart() -> bool:
    return ask("systemctl", "restart", _UNIT).returncode == 0


def restart_on_probation() -> None:
    reload_units()
    try:
        if not restart():
            raise HandrailError("the service did not start")
        say(f"Watching the service for {_PROBATION_S} s")
        started, deadline = _show("InvocationID"), time.monotonic() + _PROBATION_S
        while time.monotonic() < deadline:
            time.sleep(1)
            if not is_running() or _show("InvocationID") != started:
                raise HandrailError("the service started, but did not keep running")
    except HandrailError:
        say(ask("journalctl", "--no-pager", "--lines=20", "--unit", _UNIT).stdout)
        raise


def stop() -> None:
    ask("systemctl", "stop", _UNIT, "handrail-farewell.service")
