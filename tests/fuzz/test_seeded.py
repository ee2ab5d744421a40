"""Each fuzz target on a fixed run of blind mutations."""

import random
import tempfile
from pathlib import Path

import pytest

from tests.fuzz.registry import TARGETS

ROUNDS = {"fifo": 40, "hub": 60, "hub-state": 80, "wearable-state": 120, "state-file": 80}
ROUNDS |= {"hub-report": 80, "old-hub-state": 80, "old-wearable-state": 120}
USUAL_ROUNDS = 200


def mutations(target, rng, count):
    yield from target.seeds
    for _ in range(count):
        data = bytearray(rng.choice(target.seeds))
        for _ in range(rng.choice([1, 2, 6])):
            at = rng.randrange(len(data) + 1)
            new = rng.choice([b"", rng.randbytes(1), rng.randbytes(4), rng.randbytes(30)])
            new = rng.choice(target.words) if target.words and rng.random() < 0.5 else new
            data[at : at + rng.choice([0, len(new), 3])] = new
        yield bytes(data)


@pytest.fixture
def folder():
    """In memory, as the state files are synced hundreds of times."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        yield Path(name)


@pytest.mark.parametrize("name", TARGETS)
def test_mangled_input_is_taken_or_refused_and_breaks_nothing(folder, name):
    target, verdicts = TARGETS[name], set()
    for data in mutations(target, random.Random(0), ROUNDS.get(name, USUAL_ROUNDS)):
        try:
            verdicts.add(target.check(data, folder))
        except Exception as finding:
            finding.add_note(f"the input was {data!r}")
            raise
    assert verdicts == {True, False}, "the inputs do not reach both outcomes"
