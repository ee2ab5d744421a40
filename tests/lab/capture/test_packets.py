"""The parser of the TCP stream, and its check of the counter."""

import random

import numpy as np
import pytest

from edge.lab.capture.packets import PacketParser
from edge.lab.capture.remote import parse_address
from edge.recordings.counts import RESTART_GAP
from edge.recordings.writing.pieces import joined
from edge.runtime.errors import InputError
from tests.rigs.lab.capture import counted, packed


def parse(content, rng=None, **options):
    """The samples, and the refusal if there is one."""
    parser, pieces, refusal = PacketParser(**options), [], None
    try:
        while content:
            size = rng.choice([1, 7, 16, 1039, 1460, 9000]) if rng else len(content)
            pieces.extend(parser.feed(content[:size]))
            content = content[size:]
    except InputError as error:
        refusal = str(error)
    pieces.extend(parser.finish())
    assert len({piece.form for piece in pieces}) <= 1
    return joined(pieces) if pieces else None, refusal


def gaps(piece):
    steps = np.diff(piece.positions)
    return {int(at) + 1: int(steps[at]) - 1 for at in np.flatnonzero(steps != 1)}


def by_packet(packets):
    rows = counted(65 * packets)
    rows[:, 0] = 1 + rows[:, 0] // 65
    return rows


@pytest.mark.parametrize("seed", range(3))
def test_packets_may_be_split_anywhere_and_a_cut_one_keeps_its_whole_records(seed):
    rows = counted(1000, first=77)
    piece, refusal = parse(packed(rows) + b"\1\2\3", random.Random(seed))
    assert np.array_equal(np.column_stack([piece.counters, piece.values]), rows)
    assert (gaps(piece), refusal) == ({}, None)


@pytest.mark.parametrize("first", [0, 2**31 - 100, 2**32 - 100, 2**31 - 30])
def test_gaps_are_found_and_a_wrap_is_none(first):
    piece, _ = parse(packed(np.delete(counted(700, first), [*range(20, 50), 95 + 65], axis=0)))
    assert gaps(piece) == {20: 30, 130: 1}
    assert not piece.restarts.any()


@pytest.mark.parametrize("first", [0, 2**31 + 5, 2**30])
def test_a_counter_that_starts_again_is_a_restart_and_no_loss_of_billions(first):
    piece, _ = parse(packed(np.vstack([counted(130, first), counted(130)])))
    assert list(np.flatnonzero(piece.restarts)) == [130]
    assert gaps(piece) == {130: RESTART_GAP}


def test_a_counter_of_packets_shows_lost_packets_and_restarts():
    rows = np.vstack([np.delete(by_packet(12), range(195, 325), axis=0), by_packet(3)])
    piece, _ = parse(packed(rows))
    assert gaps(piece) == {195: 130, 650: RESTART_GAP}
    assert list(np.flatnonzero(piece.restarts)) == [650]


def test_a_counter_of_packets_that_lags_and_catches_up_shows_no_loss():
    rows = by_packet(12)
    rows[130:400, 0] = 3
    rows[520, 0] -= 1
    piece, _ = parse(packed(rows))
    assert gaps(piece) == {}


@pytest.mark.parametrize("per_g", [256_000, 128_000, 64_000])
def test_the_range_is_taken_from_gravity_even_after_a_rough_start(per_g):
    rows = counted(2000, per_g=per_g)
    rows[:520, 1:] = rows[:520, 1:] * 0.6
    assert parse(packed(rows))[0].form.scales == (1 / per_g,) * 3


def test_a_given_range_wins_and_an_unknown_one_loses_nothing():
    assert parse(packed(counted(65)), range_g=2)[0].form.scales[0] == 1 / 256_000
    piece, _ = parse(packed(counted(3000, per_g=1000)))
    assert (piece.form.scales, len(piece.values)) == (None, 3000)


@pytest.mark.parametrize(
    "content",
    [
        b"SSH-2.0-OpenSSH_9.2p1\r\n",
        b"HTTP/1.1 400 Bad Request\r\n\r\n\x1b[2J",
        bytes(2000),
        counted(200).astype(">i4").tobytes(),
        packed(counted(200))[4:],
        packed(counted(200))[1:],
    ],
    ids=["ssh", "http", "zeros", "big-endian", "a word out", "a byte out"],
)
def test_another_format_is_refused(content):
    piece, refusal = parse(content)
    assert piece is None
    assert "not in the sample stream's format" in refusal


def test_a_damaged_stream_keeps_all_before_the_damage_however_it_is_split():
    rng, rows, refusals = random.Random(0), counted(780, first=2**31 - 300), 0
    for _ in range(200):
        content = bytearray(packed(rows))
        at = rng.randrange(len(content))
        insert = rng.choice([b"", rng.randbytes(rng.randrange(40)), bytes(rng.randrange(3000))])
        content[at : at + rng.choice([0, 1, 4, 16, 1040])] = insert
        (whole, refusal), (split, _) = parse(content), parse(content, rng)
        refusals += bool(refusal)
        sound = at // 1040 * 65
        if whole is None:
            assert (split, sound) == (None, 0)
            continue
        assert np.array_equal(whole.values[:sound], rows[:sound, 1:])
        assert all(map(np.array_equal, whole[1:], split[1:]))
        assert (np.diff(whole.positions) > 0).all()
        assert np.abs(whole.values).max() <= 2**19
    assert 20 < refusals < 190


def test_addresses_may_leave_the_port_out():
    texts = ["belt", "belt.local:80", "::1", "[::1]", "[::1]:9"]
    expected = [("belt", 8355), ("belt.local", 80), ("::1", 8355), ("::1", 8355), ("::1", 9)]
    assert list(map(parse_address, texts)) == expected


@pytest.mark.parametrize("text", ["", ":80", "a:", "a:0", "a:65536", "tcp://a:1", "a b", "a:x"])
def test_a_wrong_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)
