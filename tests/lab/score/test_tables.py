"""Known events in, figures worked out by hand out."""

import numpy as np
import pytest

from edge.detect import Fall, Method, Steps
from edge.detect.methods import DEFAULT_FALL, DEFAULT_STEPS, Registration
from edge.detect.stream import Sensors
from edge.lab.score import Conditions, cut_bouts, grade, grading, summarise
from edge.runtime.errors import InputError
from tests.rigs.lab.labelled import standing, timed_walk, trial


@pytest.fixture
def graded(monkeypatch):
    """Grades a trial as if the detector had given these events."""

    def graded(source, *events, in_bouts=()):
        def detect(sensed, *_):
            return list(events if sensed.name == source.name else in_bouts)

        monkeypatch.setattr(grading, "_detect", detect)
        return grade(source, fall=DEFAULT_FALL, steps=DEFAULT_STEPS)

    return graded


def fall_at(t, decided_t=None):
    return Fall(t, decided_t or t + 2, 3, "any")


def values(row):
    return {column: figure.value for column, figure in row.items()}


def test_only_an_event_near_the_impact_catches_a_fall(graded):
    fall = trial(standing(20), kind="fall", impact_s=10)
    soft = trial(standing(20), kind="fall", impact_s=10, activity="out of bed", subject="p2")
    report = summarise(
        [
            graded(fall, fall_at(10)),
            graded(fall, fall_at(1), fall_at(12.9, 15)),
            graded(fall, fall_at(6.9)),
            graded(soft),
        ]
    )
    assert values(report["falls"]["all"]) == {
        "people": 2, "trials": 4, "missed": 2, "caught": 50, "doubles": 1, "strays": 1,
        "delay_s": 3.5, "longest_delay_s": 5, "late": 1,
    }  # fmt: skip
    assert report["falls"]["soft"]["caught"].value == 0


def test_stumbles_and_walks_count_among_the_trials_that_may_fire(graded):
    report = summarise(
        [
            graded(trial(standing(90), kind="near_fall"), fall_at(3), fall_at(30)),
            graded(trial(standing(90), kind="walk", steps=9), fall_at(3)),
            graded(trial(standing(90), dataset="second")),
            graded(trial(standing(90))),
        ]
    )
    expected = {"people": 2, "trials": 4, "fired": 2, "firing": 50, "hours": 0.1, "per_hour": 30}
    assert values(report["non_falls"]["all"]) == pytest.approx(expected)
    assert report["non_falls_by_set"]["second"]["fired"].value == 0
    assert "falls" not in report.tables


def test_walk_errors_do_not_cancel_and_fall_in_their_cadence_band(graded):
    walks = [(50, 55), (50, 45), (60, 57), (79, 79), (80, 0)]
    table = summarise(
        graded(trial(standing(60), kind="walk", steps=true), Steps(59, 60, counted, 0))
        for true, counted in walks
    )["walks"]
    assert {name: (row["error"].value, row["bias"].value) for name, row in table.rows.items()} == {
        "under 60": pytest.approx((10, 0)),
        "60 to 80": pytest.approx((2.5, -2.5)),
        "80 and over": (100, -100),
        "all": pytest.approx((25, -21)),
    }


def test_false_steps_are_those_taken_at_rest_and_not_those_reported_then(graded):
    labelled = trial(standing(72), posture=np.repeat([5, 2], 3600))
    report = summarise(
        [
            graded(labelled, Steps(35, 40, 50, 0), Steps(50, 55, 2, 0)),
            graded(trial(standing(36), activity="standing"), Steps(5, 6, 1, 0)),
            graded(trial(standing(9), activity="bend at waist"), Steps(5, 6, 3, 0)),
            graded(trial(standing(9), activity="bend down")),
        ]
    )
    per_hour = {name: row["per_hour"].value for name, row in report["rest"].rows.items()}
    assert per_hour == pytest.approx({"all": 150, "sitting": 200, "standing": 100})
    assert report["transitions"]["bending"]["per_trial"].value == 1.5


def test_each_bout_is_judged_on_its_own_steps(graded):
    walk = timed_walk()
    _, bouts = cut_bouts(walk)
    errors = [2, -2, 1, -1] + [0] * (len(bouts) - 4)
    events = [
        Steps(bout.end_t - 1, bout.end_t + 3, bout.steps + error, 0)
        for bout, error in zip(bouts, errors, strict=True)
    ]
    row = values(summarise([graded(walk, in_bouts=events)])["bouts"]["all"])
    assert row["within_one"] == pytest.approx(100 - 200 / len(bouts))
    assert (row["error_steps"], row["bias_steps"]) == (6 / len(bouts), 0)


def test_lag_runs_from_the_first_step_of_a_batch(graded):
    timed = graded(timed_walk(period_s=1), Steps(4, 5, 4, 0), Steps(14, 16, 10, 0))
    untimed = graded(trial(standing(60), kind="walk", steps=30), Steps(10, 11, 4, 30))
    table = summarise([timed, untimed])["lag"]
    assert (table["60 to 80"]["lag_s"].value, table["60 to 80"]["late"].value) == (11, 1)
    assert (table["under 60"]["lag_s"].value, table["under 60"]["late"].value) == (7, 0)


@pytest.mark.parametrize(("first_report", "lag_s"), [(4, 6), (2, 8)])
def test_a_step_stops_waiting_only_when_the_count_reaches_it(graded, first_report, lag_s):
    walk = timed_walk(period_s=1)
    assert graded(walk, Steps(4, 5, first_report, 0), Steps(6, 11, 4, 0)).steps.lag_s == lag_s


def test_the_real_counter_is_graded_under_the_conditions_given():
    walk = timed_walk()
    outcome = grade(walk, steps=DEFAULT_STEPS, conditions=Conditions(rate_hz=25, rotate=True))
    assert outcome.steps.counted == pytest.approx(120, abs=3)
    assert outcome.fall is None
    flattened = grade(walk, steps=DEFAULT_STEPS, conditions=Conditions(clip_g=0.6)).steps
    assert {flattened.counted, *(bout.counted for bout in flattened.bouts)} == {0}


def test_a_folds_own_model_reaches_the_core():
    with pytest.raises(InputError, match="not finite"):
        grade(trial(standing(1)), fall=Method("fall", DEFAULT_FALL.name, model=[np.nan]))


@pytest.mark.parametrize("sensor", [Sensors.GYRO, Sensors.THIGH])
def test_a_trial_without_a_sensor_that_the_method_needs_is_left_out(monkeypatch, sensor):
    parameters = DEFAULT_FALL.registration().parameters
    monkeypatch.setattr(Method, "registration", lambda _: Registration(sensor, parameters))
    equipped = trial(standing(5), 0 * standing(5))
    equipped.accel["thigh"] = equipped.accel["waist"]
    outcomes = [grade(each, fall=DEFAULT_FALL) for each in (equipped, trial(standing(5)))]
    assert [outcome.fall is None for outcome in outcomes] == [False, True]
    assert summarise(outcomes)["non_falls"]["all"]["trials"].value == 1
