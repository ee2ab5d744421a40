"""Posture tables, and what `score` tells a method of the mounting."""

import numpy as np
import pytest

from edge.detect import Method, Posture
from edge.detect.methods import DEFAULT_POSTURE
from edge.lab.score import Conditions, Wearer, grade, posture_grading, summarise
from tests.rigs.detect.body import RATE_HZ, posed, walking
from tests.rigs.lab.labelled import standing, trial


def two_sensors(rows, label=None, **fields):
    """Worn with -y up on the trunk and +z up on the thigh."""
    labels = None if label is None else np.full(len(rows), label)
    made = trial(rows[:, [1, 0, 2]] * [1, -1, 1], rate_hz=RATE_HZ, posture=labels, **fields)
    made.accel["thigh"] = rows[:, [4, 5, 3]].astype(np.float32)
    return made


WALK, SITTING = two_sensors(walking(20), 5), two_sensors(posed("sitting", 10), 2)


def right(source, *others, method=DEFAULT_POSTURE, **conditions):
    wearer = Wearer([source, *others])
    outcome = grade(source, posture=method, wearer=wearer, conditions=Conditions(**conditions))
    rows = summarise([outcome])["postures"].rows
    return {name: row["right"].value for name, row in rows.items()}


def test_each_whole_labelled_second_is_judged_by_the_posture_in_force(monkeypatch):
    events = [Posture(1, 3, "upright"), Posture(4, 6, "moving"), Posture(6, 8, "lying")]
    monkeypatch.setattr(posture_grading, "run", lambda *_, **__: events)
    labelled = trial(standing(13), posture=np.repeat([1, 4, 0], [750, 350, 200]))
    row = summarise([grade(labelled, posture=DEFAULT_POSTURE)])["postures"]["one sensor, up set"]
    assert {key: figure.value for key, figure in row.items()} == {
        "people": 1, "seconds": 10, "right": 60, "right_live": 60,
        "wrong": 10, "moving": 20, "silent": 10,
    }  # fmt: skip


def test_the_persons_walk_sets_the_axes_and_leads_in_to_learning():
    assert right(SITTING, WALK) == {
        f"{sensors}, up {up}": 100
        for sensors in ("one sensor", "two sensors")
        for up in ("set", "learned")
    }


def test_a_given_axis_is_obeyed_where_up_is_set_and_withheld_where_it_is_learned():
    found = right(SITTING, WALK, up="+x")
    assert (found["one sensor, up set"], found["one sensor, up learned"]) == (0, 100)


def test_no_axis_is_set_on_a_rotated_sensor_and_the_lead_in_turns_with_it():
    found = right(SITTING, WALK, rotate=True)
    assert found == {"one sensor, up learned": 100, "two sensors, up learned": 100}


def test_a_method_that_needs_a_thigh_is_graded_only_with_one():
    table = Method("posture", "table")
    assert set(right(SITTING, WALK, method=table)) == {
        "two sensors, up set",
        "two sensors, up learned",
    }
    assert grade(trial(standing(5), posture=np.ones(500, int)), posture=table).posture is None


def test_a_trial_with_no_labels_adds_no_table():
    assert summarise([grade(trial(standing(5)), posture=DEFAULT_POSTURE)]).tables == {}


@pytest.mark.parametrize("others", [[], [WALK]])
def test_a_fall_method_for_two_sensors_is_told_the_axes_that_other_trials_show(others):
    rows = posed("lying", 10)
    rows[250] *= 4
    out_of_bed = two_sensors(rows, kind="fall", impact_s=5)
    outcome = grade(out_of_bed, fall=Method("fall", "posture"), wearer=Wearer(others))
    assert outcome.fall.caught == bool(others)
