"""The shipped step counter on the real recordings.

It was fitted on them, so these bounds catch a regression and prove nothing about new people.
"""

from dataclasses import replace

import pytest

from edge.detect import Engine, Method
from edge.lab.datasets import trials
from edge.lab.fit.steps.checks import (
    against_footfalls,
    against_spectrum,
    short_walks,
    short_walks_table,
    spectrum_table,
)
from edge.lab.score import Conditions, grade, impact_time, summarise, transition

RHYTHM = Method("steps", "rhythm")
MOST_ERROR = {"under 60": 3.0, "60 to 80": 1.5, "80 and over": 1.2}


@pytest.fixture(scope="module")
def recorded(data_dir):
    return [replace(trial, gyro={}) for trial in trials(data_dir)]


@pytest.fixture(scope="module")
def outcomes(recorded):
    return [grade(trial, steps=RHYTHM) for trial in recorded]


@pytest.mark.parametrize(
    "conditions",
    [Conditions(), Conditions(rotate=True, offset_g=0.1, rate_hz=20, clip_g=2)],
    ids=["as recorded", "on a poor sensor"],
)
def test_walks_and_short_bouts_are_counted_closely_and_promptly(recorded, conditions):
    walks = (trial for trial in recorded if trial.kind == "walk")
    graded = [grade(walk, steps=RHYTHM, conditions=conditions) for walk in walks]
    report = summarise(graded)
    for band, most in MOST_ERROR.items():
        assert report["walks"][band]["error"].value <= most
    assert report["bouts"]["all"]["within_one"].value >= 99
    assert max(row["longest_lag_s"].value for row in report["lag"].rows.values()) <= 10


def test_rest_and_lifts_give_few_steps(outcomes):
    rest = summarise(outcomes)["rest"]
    assert rest["all"]["per_hour"].value <= 3
    assert max(row["per_hour"].value for row in rest.rows.values()) <= 10


def test_changes_of_posture_give_almost_no_steps(outcomes):
    # FallAllD's people walk up to the chair and away from it within the trial.
    table = summarise(each for each in outcomes if each.dataset != "fallalld")["transitions"]
    assert len(table.rows) == 5
    assert max(row["per_trial"].value for row in table.rows.values()) <= 0.05


def test_steps_counted_around_fallallds_changes_of_posture_are_footfalls(data_dir):
    moves = (trial for trial in trials(data_dir / "fallalld") if transition(trial))
    checks = [check for trial in moves for check in against_footfalls(trial, RHYTHM)]
    assert len(checks) == 390
    assert sum(check.astray for check in checks) / len(checks) < 0.7
    # Ignoring the walk to the chair is no way to pass.
    assert sum(c.counted - c.astray for c in checks) > 0.95 * sum(c.expected for c in checks)


def test_short_walks_are_counted_however_they_are_cut(recorded):
    table = short_walks_table(check for t in recorded for check in short_walks(t, RHYTHM))
    assert len(table.rows) == 18
    for name, row in table.rows.items():
        assert row["within_one"].value >= (98 if name.startswith("true") else 93), name


def test_people_who_stay_down_after_a_fall_take_no_steps(recorded):
    falls = [t for t in recorded if t.kind == "fall" and "recover" not in t.activity]
    stepped = 0
    for fall in falls:
        stream, rows = fall.trunk()
        engine, down_t = Engine(stream, [RHYTHM]), impact_time(fall) + 1
        stepped += any(event.t > down_t for event in engine.feed(rows) + engine.finish())
    assert len(falls) > 1000
    assert stepped <= 3


def test_stairs_running_and_parkinsons_agree_with_their_spectra(recorded):
    table = spectrum_table(check for t in recorded for check in against_spectrum(t, RHYTHM))
    assert set(table.rows) >= {"stairs", "running", "Parkinson's"}
    assert max(abs(row["bias"].value) for row in table.rows.values()) <= 3
