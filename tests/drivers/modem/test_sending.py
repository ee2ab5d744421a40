"""Texts through the real ModemManager, read back by gammu."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.modem import ModemError
from tests.rigs.drivers.modem import wait_for_state
from tests.rigs.waiting import eventually

CARER = "+15555550123"


def test_any_script_and_length_arrives_as_written(rig, modem):
    texts = [
        "Fall!",
        'Zoë O\'Brien-Muñoz, François, Åse: "help" @ 5 £, 5 €',
        "Иван упал. Γιάννης, 王秀英, محمد, דוד",
        "🚨 two\nlines, Ctrl-Z \x1a and Escape \x1b",
        "0123456789" * 40,
        "я" * 66 + "😀" * 40,
    ]
    for text in texts:
        modem.send_sms(CARER, text)
    assert rig.sent() == [(CARER, text) for text in texts]
    assert rig.messages_held() == []


def test_signs_that_count_twice_do_not_overfill_a_part(rig, modem):
    texts = ["[" * 80, "[" * 81, "a" * 159 + "€", "[TEST] " + "a" * 300]
    for text in texts:
        modem.send_sms(CARER, text)
    assert [text for _, text in rig.sent()] == texts


def test_each_latin_and_greek_character_survives(rig, modem):
    codes = [*range(0x20, 0x7F), *range(0xA0, 0x100), *range(0x391, 0x3A2), *range(0x3A3, 0x3AA)]
    texts = [f"a{chr(code)}b" for code in codes]
    for text in texts:
        modem.send_sms(CARER, text)
    assert [text for _, text in rig.sent()] == texts


def test_random_texts_near_the_limits_of_a_part_survive(rig, modem):
    dice = random.Random(4)
    texts = [
        "".join(dice.choices(alphabet, k=length + dice.randint(-2, 2)))
        for alphabet in ("abé@ ", "abcdefgh{€", "aя", "aя😀")
        for length in (35, 67, 70, 134, 153, 160, 306)
    ]
    for text in texts:
        modem.send_sms(CARER, text)
    assert [text for _, text in rig.sent()] == texts


def test_characters_that_cannot_travel_do_not_stop_the_text(rig, modem):
    modem.send_sms(CARER, "Mrs Lee\0\udc80 fell")
    assert rig.sent() == [(CARER, "Mrs Lee?? fell")]


def test_a_number_may_be_written_with_separators(rig, modem):
    modem.send_sms("+1 (555) 555-0123", "a")
    modem.send_sms("0555.555.0123", "b")
    assert rig.sent() == [(CARER, "a"), ("05555550123", "b")]


def test_a_bad_number_or_an_empty_text_never_reaches_the_modem(rig, modem):
    for number in ("", "Anna", '+1555"\rATD911;', "+١٥٥٥٥٥٥"):
        with pytest.raises(ModemError, match="is not a phone number"):
            modem.send_sms(number, "Fall!")
    with pytest.raises(ModemError, match="empty"):
        modem.send_sms(CARER, "")
    assert not any(command.startswith("AT+CMGS") for command in rig.at.commands)


def test_a_registered_modem_that_refuses_each_send_is_never_a_success(rig, modem):
    for reply in ("+CMS ERROR: 500", "+CMS ERROR: 330", "+CMS ERROR: 38", "ERROR", "OK"):
        rig.at.send_reply = reply
        with pytest.raises(ModemError, match="the text was not sent"):
            modem.send_sms(CARER, "Fall!")
    assert modem.status().state == "ready"
    assert rig.messages_held() == []
    rig.at.send_reply = None
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


def test_a_text_that_loses_its_second_part_is_not_sent(rig, modem):
    rig.at.accepts_parts = 1
    with pytest.raises(ModemError, match="No network"):
        modem.send_sms(CARER, "x" * 200)
    assert len(rig.at.pdus) == 1


def test_a_busy_sim_and_stray_bytes_get_no_body_without_a_prompt_and_the_text_goes_later(
    rig, modem
):
    rig.at.sim_busy = rig.at.noisy = True
    for _ in range(3):
        with pytest.raises(ModemError, match="SIM busy"):
            modem.send_sms(CARER, "Fall!")
    rig.at.sim_busy = False
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]
    assert [line for line in rig.at.commands if not line.startswith("AT")] == []


def test_the_modem_is_asked_even_when_it_last_reported_no_network(rig, modem):
    rig.at.set_registration(2)
    wait_for_state(modem, "searching")
    with pytest.raises(ModemError, match="No network"):
        modem.send_sms(CARER, "Fall!")
    rig.at.registration = 1
    modem.send_sms(CARER, "Fall!")
    assert rig.sent() == [(CARER, "Fall!")]


@pytest.fixture
def hang_a_send(rig, modem):
    def hang():
        rig.at.network_answers.clear()
        sending = pool.submit(modem.send_sms, CARER, "Fall!")
        eventually(lambda: rig.at.pdu_on_air)
        return sending

    with ThreadPoolExecutor(1) as pool:
        yield hang
        rig.at.network_answers.set()


def test_a_hanging_send_holds_up_neither_status_nor_replies(rig, modem, hang_a_send):
    rig.deliver(CARER, "OK")
    eventually(rig.messages_held)
    sending = hang_a_send()
    assert modem.status().state == "ready"
    assert [sms.text for sms in modem.receive()] == ["OK"]
    assert not sending.done()
    rig.at.network_answers.set()
    sending.result(60)
    assert modem.receive() == []
    eventually(lambda: not rig.at.store)


def test_a_send_fails_when_the_manager_dies_under_it(rig, hang_a_send):
    sending = hang_a_send()
    rig.stop_manager()
    with pytest.raises(ModemError, match="ModemManager stopped"):
        sending.result(60)


def test_closing_ends_a_hanging_send(modem, hang_a_send):
    sending = hang_a_send()
    modem.close()
    with pytest.raises(ModemError):
        sending.result(60)
    assert modem.status().cause == "the modem has been closed"
