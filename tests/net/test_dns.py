import ipaddress

from hypothesis import given
from hypothesis import strategies as st

from edge.net import dns

ASKED = dns.question("ntfy.example", 1)
# A CNAME, then the address of its target, with compressed names.
ANSWERS = bytes.fromhex(
    "c00c00050001000000 3c 0006 03777777c00c  c02a00010001000000 3c 0004 c0000207"
)
REPLY = ASKED[:2] + bytes.fromhex("8180 0001 0002 0000 0000") + ASKED[12:] + ANSWERS


def test_a_question_is_well_formed():
    assert ASKED[2:] == b"\1\0\0\1" + bytes(6) + b"\4ntfy\7example\0\0\1\0\1"


def test_the_address_behind_an_alias_is_found():
    assert dns.addresses_in(REPLY, ASKED) == ["192.0.2.7"]


def test_the_answer_to_another_question_is_ignored():
    assert dns.addresses_in(REPLY, ASKED[:2] + dns.question("evil.example", 1)[2:]) == []
    assert dns.addresses_in(bytes([REPLY[0] ^ 1]) + REPLY[1:], ASKED) == []


@given(st.integers(0, len(ANSWERS)), st.binary(max_size=40))
def test_a_mangled_reply_gives_only_addresses(kept, tail):
    found = dns.addresses_in(REPLY[: len(ASKED) + kept] + tail, ASKED)
    assert found == [str(ipaddress.ip_address(each)) for each in found]
