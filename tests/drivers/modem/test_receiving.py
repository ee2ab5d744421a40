"""Texts written by gammu, fetched by the real ModemManager."""

from datetime import UTC, datetime

from drivers.modem import Sms
from tests.rigs.drivers.modem import incoming_pdus, wait_for_state
from tests.rigs.drivers.modem_at import STORE_SIZE
from tests.rigs.waiting import eventually

CARER = "+15555550123"
NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)


def pdu(*, coding="00", time="52601021000000", body="02CF25"):
    """From CARER; by default "OK" at NOON."""
    return f"00040B915155550521F300{coding}{time}{body}"


def test_each_text_is_handed_over_once_and_leaves_the_store(rig, modem):
    for text in ("OK", "Иду 👍", "long " * 80, "ERROR"):
        rig.deliver(CARER, text, NOON)
        assert eventually(modem.receive) == [Sms(CARER, text, NOON)]
        assert modem.receive() == []
    eventually(lambda: not rig.at.store)


def test_the_store_never_fills(rig, modem):
    for _ in range(2 * STORE_SIZE):
        rig.deliver_part(pdu())
        assert eventually(modem.receive) == [Sms(CARER, "OK", NOON)]


def test_texts_from_before_the_start_come_with_their_own_time(rig, open_modem):
    two_hours_east = "52601041000080"
    rig.at.store = {0: pdu(time=two_hours_east)}
    rig.plug_in()
    modem = open_modem()
    wait_for_state(modem, "ready")
    assert modem.receive() == [Sms(CARER, "OK", NOON)]


def test_a_long_text_waits_for_its_last_part(rig, modem):
    first, second = incoming_pdus(CARER, "x" * 200, NOON)
    rig.deliver_part(second)
    eventually(rig.messages_held)
    assert modem.receive() == []
    rig.deliver_part(first)
    assert eventually(modem.receive) == [Sms(CARER, "x" * 200, NOON)]


def test_a_part_whose_rest_never_comes_is_dropped_after_an_hour(rig, modem, clock):
    rig.deliver_part(incoming_pdus(CARER, "x" * 200)[0])
    eventually(rig.messages_held)
    for _ in range(2):
        assert modem.receive() == []
        assert rig.at.store
        clock.now += 1800
    assert modem.receive() == []
    eventually(lambda: not rig.at.store)


def test_a_binary_message_is_dropped_unread(rig, modem):
    rig.deliver_part(pdu(coding="04", body="024F4B"))
    eventually(rig.messages_held)
    assert modem.receive() == []
    eventually(lambda: not rig.at.store)


def test_a_text_that_cannot_be_deleted_is_not_repeated_even_after_a_modem_reset(rig, modem):
    rig.at.refusals["+CMGD"] = "+CMS ERROR: 314"
    rig.deliver_part(pdu())
    assert eventually(modem.receive) == [Sms(CARER, "OK", NOON)]
    assert modem.receive() == []
    assert rig.at.store
    rig.at.refusals.clear()
    rig.power_cycle()
    wait_for_state(modem, "ready")
    assert modem.receive() == []
    eventually(lambda: not rig.at.store)


def test_a_text_garbled_by_stray_bytes_stops_no_other_and_comes_at_the_next_start(rig, modem):
    rig.at.noisy = True
    rig.deliver(CARER, "first")
    rig.at.noisy = False
    rig.deliver(CARER, "second")
    assert [sms.text for sms in eventually(modem.receive)] == ["second"]
    rig.power_cycle()
    wait_for_state(modem, "ready")
    assert [sms.text for sms in modem.receive()] == ["first"]
