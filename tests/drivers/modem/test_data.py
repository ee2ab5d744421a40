"""Mobile data through the real NetworkManager and ModemManager."""

from contextlib import suppress

import pytest

from drivers.modem import ModemError
from tests.rigs.drivers.modem import wait_for_state
from tests.rigs.drivers.modem_usb import DataRig
from tests.rigs.waiting import eventually

LOGIN = {"apn": "net.example", "user": "anna", "password": "sesame"}


@pytest.fixture(scope="module")
def plugged_in():
    with DataRig() as rig:
        rig.plug_in()
        rig.start_network_manager()
        yield rig


@pytest.fixture
def rig(plugged_in):
    yield plugged_in
    plugged_in.at.refusals.clear()
    hang_up(plugged_in)


@pytest.fixture(autouse=True)
def _idle(rig, open_modem):
    wait_for_state(open_modem(), "ready")
    eventually(lambda: "gsm:disconnected" in rig.inside("nmcli", "-g", "TYPE,STATE", "device"))


def profiles(rig):
    listing = rig.inside("nmcli", "-g", "TYPE,NAME", "connection").splitlines()
    return [line.removeprefix("gsm:") for line in listing if line.startswith("gsm:")]


def hang_up(rig):
    for name in profiles(rig):
        rig.inside("sh", "-c", 'nmcli connection down "$0" || true', name)
    eventually(lambda: not profiles(rig))


def calls_made(rig):
    return sum(command.startswith("AT^NDISDUP=1,1") for command in rig.at.commands)


def test_the_login_reaches_the_modem_and_the_link_ranks_below_even_doubted_wifi(rig, open_modem):
    modem = open_modem(**LOGIN)
    assert modem.connect_data() == "wwan0"
    assert rig.at.data_call.startswith('"net.example","anna","sesame"')
    assert modem.data_dns() == ["192.0.2.53", "192.0.2.54"]
    route = rig.inside("ip", "route", "show", "default").split()
    assert route[route.index("dev") + 1] == "wwan0"
    assert int(route[route.index("metric") + 1]) > 20600
    assert rig.inside("find", "/etc/NetworkManager", "-type", "f") == ""


def test_a_link_that_is_up_is_kept_across_a_restart_of_the_service(rig, open_modem):
    open_modem(**LOGIN).connect_data()
    before = calls_made(rig)
    assert open_modem(**LOGIN).connect_data() == "wwan0"
    assert calls_made(rig) == before


def test_a_link_that_went_down_is_brought_up_again(rig, open_modem):
    modem = open_modem(**LOGIN)
    modem.connect_data()
    hang_up(rig)
    assert modem.connect_data() == "wwan0"
    assert rig.at.data_call


def test_a_changed_apn_replaces_the_link(rig, open_modem):
    open_modem(**LOGIN).connect_data()
    open_modem(apn="other.example").connect_data()
    assert rig.at.data_call == '"other.example"'
    eventually(lambda: profiles(rig) == ["handrail-mobile other.example"])


@pytest.mark.parametrize("login", [{}, {"apn": "net.example", "user": "anna"}])
def test_parts_of_the_login_may_be_left_out(open_modem, login):
    assert open_modem(**login).connect_data() == "wwan0"


def test_a_refused_data_call_is_an_error_and_leaves_texts_working(rig, open_modem):
    rig.at.refusals["^NDISDUP=1,1"] = "+CME ERROR: 149"
    modem = open_modem(**LOGIN)
    with pytest.raises(ModemError, match="check the APN"):
        modem.connect_data()
    assert modem.data_dns() == []
    modem.send_sms("+15555550123", "Fall!")
    assert rig.sent() == [("+15555550123", "Fall!")]


@pytest.mark.parametrize(
    ("login", "cause"),
    [
        ({"apn": "sesame" * 20, "password": "sesame"}, r"gsm\.apn"),
        ({"password": "sesame\0"}, "control character"),
    ],
)
def test_a_login_that_cannot_be_used_is_named_without_the_password(open_modem, login, cause):
    with pytest.raises(ModemError, match=cause) as failure:
        open_modem(**login).connect_data()
    assert "sesame" not in str(failure.value)


def test_data_returns_after_the_network_manager_does(rig, open_modem):
    def connected():
        with suppress(ModemError):
            return modem.connect_data()

    modem = open_modem(**LOGIN)
    rig.stop_network_manager()
    with pytest.raises(ModemError, match=r"NetworkManager (is not running|stopped)"):
        modem.connect_data()
    rig.start_network_manager()
    assert eventually(connected) == "wwan0"
