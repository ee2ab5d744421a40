"""Damaged files give samples or an InputError, and the two number readers agree."""

import random

import numpy as np
import pytest

from edge.recordings import _scan, cells
from tests.fuzz.targets.recordings import SEEDS, SPLINTERS, recording

ROUNDS = 250


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(min(len(content), rng.choice([60, 9999])) + 1)
        copied = content[rng.randrange(len(content) + 1) :][: rng.randrange(90)]
        insert = rng.choice([b"", rng.randbytes(2), copied, *rng.choices(SPLINTERS, k=4)])
        content[at : at + rng.choice([0, 0, 1, 6, 40])] = insert
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path, seed):
    rng = random.Random(seed)
    assert {recording(damaged(SEEDS[seed], rng), tmp_path) for _ in range(ROUNDS)} == {True, False}


def random_cell(rng, mark):
    if rng.random() < 0.2:
        return "".join(rng.choices('0123456789+-.,;eE" \t#(x)', k=rng.randrange(5)))
    value = rng.gauss(0, 1) * 10 ** rng.randint(-30, 25)
    text = rng.choice(["{}", "{:.3f}", "{:+.9E}", "{:.0f}", "{:.50f}"]).format(value)
    return rng.choice(["{}", "{}", '"{}"', " {} "]).format(text.replace(".", mark))


@pytest.mark.parametrize("marks", [",.", ",,", ";,", "\t.", " .", " ,"])
def test_any_line_that_c_takes_means_the_same_to_python(marks):
    rng, row, taken = random.Random(marks), np.empty((1, 3)), 0
    separator, mark = marks
    for _ in range(24 * ROUNDS):
        text = separator.join(random_cell(rng, mark) for _ in range(3))
        slots = bytearray([2, 255, 1])
        if _scan.scan(f"{text}\n".encode(), 0, 7, marks.encode(), slots, row, 0)[2]:
            taken += 1
            first, _, third, *beyond = cells.split(text, separator)
            assert not any(beyond), text
            expected = [7, cells.number(third, mark), cells.number(first, mark)]
            assert list(row[0]) == pytest.approx(expected, rel=1e-15, abs=1e-40), text
    assert taken > ROUNDS


def test_the_scanner_refuses_a_slot_outside_the_table():
    with pytest.raises(ValueError, match="do not match"):
        _scan.scan(b"1,2\n", 0, 1, b",.", bytearray([1, 2]), np.empty((4, 2)), 0)
