"""Each live reference method against a plain statement of its rule, on real recordings."""

from itertools import groupby, islice

import numpy as np
import pytest

from edge.detect import Engine, Method, Stream
from edge.lab.datasets import trials
from edge.lab.perturb import resample
from tests.rigs.detect import plain_rules as plain
from tests.rigs.detect.body import detect

SFU_UP = np.array([-1, 0, 0])
every_rate = pytest.mark.parametrize("rate_hz", [20, 64, 100, 400])


@pytest.fixture(scope="module")
def sfu(data_dir):
    return list(trials(data_dir / "sfu"))


def at_rate(listed, rate_hz):
    """Every trial at its own rate, and a third of them at another."""
    return [resample(trial, rate_hz) for trial in listed[:: 1 if rate_hz == 100 else 3]]


def on_trunk(method, trial):
    stream, rows = trial.trunk()
    engine = Engine(stream, [method])
    return engine.feed(rows) + engine.finish()


def whole_seconds(trial):
    rows = np.hstack([by[site] for site in ("chest", "thigh") for by in (trial.accel, trial.gyro)])
    return rows[: int(trial.seconds) * round(trial.rate_hz)]


@every_rate
def test_range_agrees(sfu, rate_hz):
    listed = at_rate(sfu, rate_hz)
    expected = [plain.range_falls(trial.accel["waist"], rate_hz) for trial in listed]
    found = [[round(e.t * rate_hz) for e in on_trunk(Method("fall", "range"), t)] for t in listed]
    assert found == expected
    assert 10 < sum(map(bool, expected)) < len(listed) / 2


@every_rate
def test_three_trigger_agrees(sfu, rate_hz):
    listed, method = at_rate(sfu, rate_hz), Method("fall", "three-trigger")
    expected = [
        plain.three_trigger_falls(t.accel["waist"], t.gyro["waist"], rate_hz) for t in listed
    ]
    assert [[round(e.decided_t * rate_hz) for e in on_trunk(method, t)] for t in listed] == expected
    assert any(expected)
    assert max(map(len, expected)) == 1


@every_rate
def test_peak_pair_agrees(data_dir, rate_hz):
    walks = at_rate(list(islice(trials(data_dir / "felius"), 30)), rate_hz)
    expected = [plain.peak_pair_steps(walk.accel["back"], rate_hz) for walk in walks]
    method = Method("steps", "peak-pair")
    assert [[round(e.t * rate_hz) for e in on_trunk(method, w)] for w in walks] == expected
    assert sum(map(len, expected)) > 100


@every_rate
def test_fall_posture_agrees(sfu, rate_hz):
    listed = [whole_seconds(trial) for trial in at_rate(sfu, rate_hz)]
    expected = [plain.posture_falls(rows, rate_hz, SFU_UP) for rows in listed]
    found = [detect(Method("fall", "posture"), rows, rate_hz=rate_hz, up="-x") for rows in listed]
    assert [[int(event.decided_t) for event in events] for events in found] == expected
    assert sum(map(bool, expected)) > 10


@every_rate
def test_the_posture_table_agrees(sfu, rate_hz):
    seen = set()
    for rows in map(whole_seconds, at_rate(sfu, rate_hz)):
        seconds = enumerate(posture for posture, _ in plain.table_seconds(rows, rate_hz, SFU_UP))
        changes = [next(run) for _, run in groupby(seconds, lambda second: second[1])]
        events = detect(Method("posture", "table"), rows, rate_hz=rate_hz, up="-x")
        assert [(event.t, event.posture) for event in events] == changes
        seen |= {posture for _, posture in changes}
    assert seen == {"standing", "sitting", "bending", "lying", "moving"}


@pytest.mark.parametrize("gyro", [True, False])
def test_fall_posture_catches_most_falls_and_little_else(sfu, gyro):
    fired = {True: [], False: []}
    for trial in sfu:
        rows = whole_seconds(trial)[:, slice(None) if gyro else [0, 1, 2, 6, 7, 8]]
        engine = Engine(Stream(100, gyro, True, gyro, "-x", "-x"), [Method("fall", "posture")])
        fired[trial.kind == "fall"].append(len(engine.feed(np.ascontiguousarray(rows))))
    assert np.mean(fired[True]) >= (0.72 if gyro else 0.9)
    assert max(fired[True]) == 1
    assert sum(fired[False]) <= 2
