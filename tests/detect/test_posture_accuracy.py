"""Floors under the posture figures on real people."""

from itertools import groupby

import numpy as np
import pytest

from edge.detect import Method
from edge.detect.methods import DEFAULT_POSTURE
from edge.lab.datasets import trials
from edge.lab.score import Conditions, Wearer, cadence, grade, summarise
from tests.rigs.detect.body import detect


@pytest.fixture(scope="module")
def people(data_dir):
    return {
        name: [
            Wearer(list(own)) for _, own in groupby(trials(data_dir / name), lambda t: t.subject)
        ]
        for name in ("dsads", "hapt")
    }


def report(wearers, method=DEFAULT_POSTURE, **conditions):
    return summarise(
        grade(trial, posture=method, wearer=wearer, conditions=Conditions(**conditions))
        for wearer in wearers
        for trial in wearer.trials
    )


@pytest.mark.parametrize(
    ("name", "sensors", "floor"), [("dsads", "two sensors", 99), ("hapt", "one sensor", 97.5)]
)
def test_static_seconds_and_walking_are_right_with_up_set_or_learned(people, name, sensors, floor):
    found = report(people[name])
    for setup in (f"{sensors}, up set", f"{sensors}, up learned"):
        assert found["postures"][setup]["seconds"].value >= 7500
        assert found["postures"][setup]["right"].value >= floor
        assert found["postures_by_label"][f"{setup}, lying"]["right"].value >= 99
        assert found["postures_by_label"][f"{setup}, walking"]["right"].value >= 99


@pytest.mark.parametrize("rate_hz", [20, 200])
@pytest.mark.parametrize(("name", "sensors"), [("dsads", "two sensors"), ("hapt", "one sensor")])
def test_it_holds_on_another_device_clipped_on_any_way(people, name, sensors, rate_hz):
    found = report(people[name], rotate=True, gyro=False, offset_g=0.05, rate_hz=rate_hz)
    assert found["postures"][f"{sensors}, up learned"]["right"].value >= 97


def test_the_plain_table_takes_reclined_sitting_for_lying(people):
    found = report(people["dsads"], Method("posture", "table"))
    assert found["postures"]["two sensors, up set"]["right"].value == pytest.approx(94.3, abs=1)
    assert found["postures_by_label"]["two sensors, up set, sitting"]["wrong"].value > 20


def test_up_is_never_learned_from_rowing_cycling_or_rest(people):
    others = [
        trial
        for wearer in people["dsads"]
        for trial in wearer.trials
        if trial.activity.startswith(("rowing", "cycling", "lying", "sitting"))
    ]
    assert len(others) == 30
    for trial in others:
        for start in range(0, 100, 7):  # wherever the four-second windows happen to fall
            rows = trial.accel["chest"][start:]
            assert detect(DEFAULT_POSTURE, rows, rate_hz=25, up="auto") == []
        hour = [trial.accel["chest"][start:] for start in range(0, 100, 8)]
        assert detect(DEFAULT_POSTURE, *hour, rate_hz=25, up="auto") == []


def test_most_walkers_after_stroke_teach_it_which_way_is_up_and_never_seem_to_lie(data_dir):
    learned = {True: [], False: []}
    for walk in trials(data_dir / "felius"):
        rows, slow = walk.accel["back"], cadence(walk) < 60
        rest = np.tile(rows.mean(axis=0), (600 * 100, 1))
        events = detect(DEFAULT_POSTURE, *[rows, rest] * (5 if slow else 1), rate_hz=100, up="auto")
        assert "lying" not in {event.posture for event in events}
        learned[slow].append(events[0].decided_t - walk.seconds if events else np.inf)
    assert np.mean(np.less(learned[False], 0)) >= 0.94
    assert np.less(learned[True], 0).sum() >= 12
    assert np.isfinite(learned[True]).sum() >= 17
