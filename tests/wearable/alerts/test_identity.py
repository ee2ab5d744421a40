"""A wearable tells its own past, and a device that it replaces, from another with its id."""

import shutil

from tests.rigs.device import Device
from tests.rigs.waiting import eventually

DISCOVERY = "homeassistant/device/handrail_belt-1/config"


def wearable(home, place, device_id="belt-1"):
    named = {"id": device_id, "name": place}
    return Device(home.folder / place, home.broker.port, device=named, mqtt={"heartbeat_s": 1})


def stored_of_belt_1(home):
    return {topic: payload for topic, payload in home.retained("#").items() if "belt-1" in topic}


def run_until_announced(home):
    with wearable(home, "original"):
        eventually(lambda: DISCOVERY in stored_of_belt_1(home))


def run_as_belt_2(home, place):
    """Returns its health, from when it has been connected for a heartbeat."""
    heard = home.subscribe("handrail/belt-2/health")
    with wearable(home, place, "belt-2"):
        return eventually(lambda: heard.on("health")[1:])[0]


def test_a_new_id_clears_the_old_one(home):
    run_until_announced(home)
    with wearable(home, "original", "belt-2"):
        home.subscribe("handrail/belt-2/health").wait("health", former_id="belt-1")
        eventually(lambda: not stored_of_belt_1(home))


def test_a_copied_state_folder_with_a_new_id_leaves_the_original_alone(home):
    run_until_announced(home)
    before = stored_of_belt_1(home)
    shutil.copytree(home.folder / "original", home.folder / "copy")
    assert "former_id" not in run_as_belt_2(home, "copy")
    assert stored_of_belt_1(home) == before


def test_a_replacement_with_the_same_id_is_no_clash(home):
    run_until_announced(home)
    heard = home.subscribe()
    with wearable(home, "replacement") as device:
        heard.wait("health", lambda health: health["uptime_s"] >= 2, name="replacement")
        assert device.faults == {}
    assert not any("id" in health["faults"] for health in heard.on("health"))


def test_a_new_id_ends_a_clash_and_leaves_the_old_one_to_the_other_wearable(home):
    with wearable(home, "original") as original:
        with wearable(home, "copy") as copy:
            assert "(original)" in eventually(lambda: copy.faults.get("id"))
            assert "(copy)" in eventually(lambda: original.faults.get("id"))
        assert "former_id" not in run_as_belt_2(home, "copy")
        eventually(lambda: "id" not in original.faults)
        assert {DISCOVERY, "handrail/belt-1/alarm"} <= stored_of_belt_1(home).keys()
