"""Choosing the posture settings with people held out, on synthetic people."""

import numpy as np
import pytest

from edge.lab.fit import posture
from edge.lab.score import Wearer
from tests.rigs.detect.body import leaning, walking
from tests.rigs.lab.labelled import HEADER, standing, trial, write_set

SITTING, LYING, STANDING = 2, 4, 1
GRID = {"lying_one_sensor_deg": (50, 70)}


def person(name, label, seconds):
    """Stands for a minute, then leans at 60 degrees, which is sitting or lying by the label."""
    accel = np.vstack([standing(60), leaning(np.full(100 * seconds, 60))])
    labels = np.repeat([STANDING, label], [6000, 100 * seconds]).astype(np.int8)
    return Wearer([trial(accel, subject=name, posture=labels)])


def test_a_person_has_no_say_in_the_settings_that_grade_them():
    people = [person("a", SITTING, 10), person("b", SITTING, 10), person("c", LYING, 30)]
    methods = posture.candidates(GRID, 0)
    chosen = posture.chosen_without_each(posture.seconds_right(people, methods), methods)
    assert [method.settings["lying_one_sensor_deg"] for method in chosen] == [50, 50, 70]
    title, tables, choices, *_ = posture.study(people, methods)
    assert title == "People held out"
    assert f" {100 * 180 / 230:.1f} (" in tables.splitlines()[2]
    assert "shipped 60; on everyone 50; held out 50 for 2, 70 for 1" in choices


def test_the_seed_alone_breaks_ties():
    assert posture.candidates(posture.GRID, 1) == posture.candidates(posture.GRID, 1)
    assert posture.candidates(posture.GRID, 1) != posture.candidates(posture.GRID, 2)


def test_slow_walks_count_as_walking_and_other_unlabelled_trials_do_not(tmp_path, capsys):
    steps = {"p1": 15, "p2": 20, "p3": 54}
    lines = [f"{name},t,older,waist,50,30.00,walk,corridor,{n}" for name, n in steps.items()]
    arrays = {"t/waist/accel": (1000 * walking(30)[:, :3]).astype(np.int16)}
    folder = write_set(tmp_path, [HEADER, *lines], dict.fromkeys(steps, arrays))
    assert posture.main([str(folder)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "set, walking" in line]
    assert [row[5:8] for row in rows] == [["2", "60", "100.0"]]


def test_too_few_labelled_people_are_refused(tmp_path, capsys):
    assert posture.main([str(write_set(tmp_path))]) == 2
    assert "posture labels from at least 2" in capsys.readouterr().err


def test_a_negative_seed_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        posture.main([str(tmp_path), "--seed=-1"])
    assert "must not be negative" in capsys.readouterr().err
