"""Getting ready, and getting ready again, with the real ModemManager."""

import subprocess
import sys
from pathlib import Path

import pytest

from drivers.modem import ModemError, ModemRequest, ModemStatus
from tests.rigs.drivers.modem import wait_for_state
from tests.rigs.waiting import eventually

CARER = "+15555550123"


def assert_absent(modem, cause):
    assert eventually(lambda: cause in (modem.status().cause or ""))
    assert modem.status().state == "absent"
    assert (modem.receive(), modem.fix(), modem.data_dns()) == ([], None, [])
    for action in (modem.connect_data, lambda: modem.send_sms(CARER, "Fall!")):
        with pytest.raises(ModemError, match=cause):
            action()


def wait_through_restarts(modem, clock):
    def a_minute_later():
        clock.now += 60
        return modem.status().state == "ready"

    eventually(a_minute_later)


def test_a_ready_modem_tells_its_signal_and_operator(modem):
    eventually(lambda: modem.status() == ModemStatus("ready", None, 64, "00101"))


def test_losing_and_regaining_the_network_is_followed(rig, modem):
    rig.at.set_registration(2)
    assert wait_for_state(modem, "searching").cause == "the modem has no mobile network"
    with pytest.raises(ModemError, match="no mobile network"):
        modem.connect_data()
    rig.at.set_registration(3)
    eventually(lambda: "turns this SIM away" in modem.status().cause)
    rig.at.set_registration(5)
    wait_for_state(modem, "ready")


def test_each_missing_layer_is_named_and_its_return_is_noticed(rig, modem):
    rig.stop_bus()
    assert_absent(modem, "cannot reach the system D-Bus")
    rig.start_bus()
    assert_absent(modem, "ModemManager is not running")
    rig.start_manager()
    assert_absent(modem, "no modem was found")
    rig.plug_in()
    wait_for_state(modem, "ready")
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


def test_a_restart_that_nobody_noticed_costs_no_send(rig, modem):
    rig.stop_bus()
    rig.start_bus()
    rig.start_manager()
    rig.plug_in()
    eventually(rig.modems)
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


@pytest.mark.parametrize("address", ["nonsense", "tcp:host=localhost,port=1"])
def test_an_unusable_bus_address_is_reported(open_modem, monkeypatch, address):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
    assert_absent(open_modem(), "cannot reach the system D-Bus")


def test_a_frozen_manager_is_given_up_on(rig, modem):
    with rig.frozen_manager():
        assert modem.status() == ModemStatus("absent", "ModemManager did not answer within 10 s")
    assert modem.status().state == "ready"


def test_a_sim_put_in_later_is_found(rig, open_modem, clock):
    rig.start_polkit()
    rig.at.sim_present = False
    rig.plug_in()
    modem = open_modem()
    wait_for_state(modem, "no-sim")
    with pytest.raises(ModemError, match="no SIM"):
        modem.send_sms(CARER, "Fall!")
    rig.at.sim_present = True
    wait_through_restarts(modem, clock)


def test_a_sim_that_is_busy_for_longer_than_the_manager_waits_sends_in_the_end(
    rig, open_modem, clock
):
    rig.start_polkit()
    rig.at.sim_busy = True
    rig.plug_in()
    modem = open_modem()
    wait_for_state(modem, "no-sim")
    rig.at.sim_busy = False
    wait_through_restarts(modem, clock)
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


def test_a_modem_that_is_noisy_from_the_start_sends(rig, open_modem, clock):
    rig.start_polkit()
    rig.at.noisy = True
    rig.plug_in()
    modem = open_modem()
    eventually(rig.modems)
    modem.status()
    rig.at.noisy = False
    wait_through_restarts(modem, clock)
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


def test_a_modem_without_text_messages_is_not_called_ready(rig, open_modem):
    rig.at.refusals["+CNMI=?"] = "ERROR"
    rig.plug_in()
    assert "cannot send text" in wait_for_state(open_modem(), "failed").cause


def test_a_modem_without_positioning_says_so_and_stays_ready(rig, open_modem):
    rig.plug_in()
    modem = open_modem(gnss=True)
    assert "no satellite positioning" in wait_for_state(modem, "ready").gnss_fault
    assert modem.fix() is None


def test_a_request_shows_no_secret():
    request = ModemRequest(pin="4711", apn="internet", user="anna", password="sesame")
    assert repr(request) == "ModemRequest(apn='internet', gnss=False)"


def test_the_bus_library_is_loaded_only_for_a_real_modem():
    program = "import sys, drivers.sim.modem; sys.exit('jeepney' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", program], cwd=Path(__file__).parents[3]) == 0
