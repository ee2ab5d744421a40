"""A button that is stuck down can give no press, so it is a fault."""

import pytest

from tests.rigs.device import Device
from tests.rigs.waiting import eventually


def panel_fault(device):
    return device.on_loop(lambda: device.service.health.faults.get("panel"))


@pytest.mark.parametrize("down_at_start", [False, True])
def test_help_that_stays_down_is_a_fault_until_it_is_let_go(
    tmp_path, broker, subscriber, down_at_start
):
    device = Device(tmp_path, broker.port)
    if down_at_start:
        device.panel.press("help")
    with device:
        device.panel.press("help")
        subscriber.wait("alarm", state="raised")
        device.skip(121)
        health = subscriber.wait("health", lambda health: "panel" in health["faults"])
        assert health["faults"]["panel"].startswith("help: the button is stuck down")
        device.panel.release("help")
        eventually(lambda: "panel" not in subscriber.on("health")[-1]["faults"])


@pytest.mark.parametrize(("button", "limit_s"), [("help", 120), ("cancel", 3600)])
def test_only_one_unbroken_hold_counts(tmp_path, broker, button, limit_s):
    with Device(tmp_path, broker.port) as device:
        for _ in range(2):
            with device.holding(button):
                device.skip(limit_s - 1)
                assert panel_fault(device) is None
        device.skip(limit_s)
        assert panel_fault(device) is None
        with device.holding(button):
            device.skip(limit_s + 1)
            assert panel_fault(device).startswith(f"{button}: ")
        assert panel_fault(device) is None
