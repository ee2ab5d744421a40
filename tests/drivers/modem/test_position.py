from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modem import Fix, ModemError
from drivers.modem.gnss import FixTracker
from tests.rigs.drivers.modem import MM, wait_for_state
from tests.rigs.drivers.modem_usb import Sim7600Rig, sentence
from tests.rigs.waiting import eventually

HERE, ELSEWHERE = "4830.000,N,01115.000,E", "4945.000,N,01230.000,E"


def gga(quality, place=HERE, utc="120000.0", talker="GP"):
    return f"{talker}GGA,{utc},{place},{quality},08,0.9,545.4,M,46.9,M,,"


def rmc(status, place=HERE, mode="A"):
    return f"GPRMC,120000.0,{status},{place},0.0,0.0,010625,,,{mode}"


def track(*looks):
    """The fix after one look a second, from second 1, at a receiver that was silent before."""
    tracker = FixTracker()
    for second, bodies in enumerate([[], *looks]):
        tracker.update("".join(map(sentence, bodies)), second)
    return tracker.fix


@pytest.mark.parametrize("body", [gga(1), gga(2, talker="GN"), rmc("A"), rmc("A", mode="")])
def test_a_measured_position_is_read(body):
    assert track([body]) == Fix(48.5, 11.25, 1)


def test_south_and_west_are_negative():
    assert track([gga(1, "3345.000,S,17030.000,W")]) == Fix(-33.75, -170.5, 1)


@pytest.mark.parametrize(
    "bodies",
    [
        *([gga(quality)] for quality in ("", 0, 6, 7, 8)),
        *([rmc(status)] for status in ("", "V")),
        [rmc("A", mode="E")],
        [gga(1), rmc("V")],
        [gga(1, ",,,")],
        [gga(1, "0000.000,N,00000.000,E")],
        [gga(1, "9130.000,N,01115.000,E")],
        [gga(1, "4875.000,N,01115.000,E")],
        [gga(1, "48.500000,N,11.250000,E")],
        [gga(1, "4830.000,,01115.000,")],
    ],
)
def test_coordinates_that_the_receiver_does_not_vouch_for_are_no_position(bodies):
    assert track(bodies) is None


def test_a_sentence_damaged_on_the_way_is_no_position():
    tracker = FixTracker()
    tracker.update("", 0)
    tracker.update(sentence(gga(1)).replace("4830", "4930"), 1)
    assert tracker.fix is None


def test_a_repeated_sentence_does_not_make_a_position_younger():
    assert track([gga(1)], [gga(1)], [gga(0)], [gga(1)], [gga(1), rmc("A")]).taken == 1


def test_the_same_place_measured_again_is_young():
    assert track([gga(1)], [gga(1, utc="120001.0")]).taken == 2


def test_a_left_over_void_sentence_does_not_hide_a_new_position():
    assert track([rmc("V")], [rmc("V"), gga(1)]) == Fix(48.5, 11.25, 2)


@given(st.sampled_from(["GPGGA", "GNRMC"]), st.lists(st.text("0123456789.-ANSEWnaif", max_size=9)))
def test_no_sentence_gives_an_error_or_a_place_off_the_earth(kind, fields):
    fix = track([",".join([kind, *fields])])
    assert fix is None or (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180)


@pytest.fixture
def rig():
    with Sim7600Rig() as rig:
        yield rig


def emit(rig, body):
    """Returns once the real ModemManager holds the sentence."""
    (path,) = rig.modems()
    rig.emit(body)
    eventually(lambda: body in str(rig.call(MM, path, f"{MM}.Modem.Location.GetLocation")))


def test_a_sim7600_gives_only_valid_positions_with_their_true_age(rig, open_modem, clock):
    def fix_a_minute_later(modem):
        clock.now += 60
        assert modem.status().gnss_fault is None
        return modem.fix()

    rig.at.refusals["+CGPS=1"] = "ERROR"
    rig.plug_in()
    modem = open_modem(gnss=True)
    assert "positioning failed" in wait_for_state(modem, "ready").gnss_fault
    rig.at.refusals.clear()
    assert fix_a_minute_later(modem) is None

    emit(rig, gga("", ELSEWHERE))
    assert fix_a_minute_later(modem) is None

    emit(rig, gga(1, utc="120100.0"))
    first = fix_a_minute_later(modem)
    assert first == Fix(48.5, 11.25, clock.now)
    assert fix_a_minute_later(modem) == first

    restarted = open_modem(gnss=True)
    assert [fix_a_minute_later(restarted) for _ in range(2)] == [None, None]

    emit(rig, gga(0, ELSEWHERE, "120200.0"))
    assert fix_a_minute_later(modem) == first


def test_a_modem_unplugged_in_mid_send_fails_that_send_and_works_again_once_back(rig, open_modem):
    rig.at.pin = "4711"
    rig.plug_in()
    modem = open_modem(pin="4711", gnss=True)
    wait_for_state(modem, "ready")
    with ThreadPoolExecutor(1) as pool:
        rig.at.network_answers.clear()
        sending = pool.submit(modem.send_sms, "+15555550123", "cut off")
        eventually(lambda: rig.at.pdu_on_air)
        rig.unplug()
        try:
            assert isinstance(sending.exception(30), ModemError)
        finally:
            rig.at.network_answers.set()
    eventually(lambda: not rig.at.in_use)
    wait_for_state(modem, "absent")
    rig.plug_in()
    wait_for_state(modem, "ready")

    modem.send_sms("+15555550123", "Fall!")
    assert rig.sent() == [("+15555550123", "Fall!")]
    rig.deliver("+15555550123", "OK")
    assert [sms.text for sms in eventually(modem.receive)] == ["OK"]
    emit(rig, gga(1))
    modem.status()
    assert modem.fix().latitude == 48.5
