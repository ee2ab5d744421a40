from pathlib import Path

import numpy as np
import pytest

from edge.lab.datasets import entries, trials
from edge.runtime.errors import InputError
from tests.rigs.lab.labelled import HEADER, ROWS, arrays, write_set

TEXT = "\n".join([HEADER, *ROWS]) + "\n"
STILL = np.tile([1000, 0, 0], (150, 1))


def labels(folder):
    return [
        (t.dataset, t.subject, t.name, t.age_group, t.rate_hz, t.kind, t.activity, t.steps)
        for t in trials(folder)
    ]


def test_trials_come_in_g_and_degrees_a_second(tmp_path):
    fall, walk, still = trials(write_set(tmp_path / "own"))
    stored = arrays()["p1"]
    np.testing.assert_allclose(fall.accel["waist"], stored["t1/waist/accel"] / 1000, rtol=1e-6)
    np.testing.assert_allclose(fall.gyro["waist"], stored["t1/waist/gyro"] / 10, rtol=1e-6)
    assert (fall.trunk()[1].shape, walk.trunk()[1].shape) == ((2000, 6), (1200, 3))
    assert (walk.steps, walk.seconds, still.posture.tolist()) == (34, 24, [1] * 150)


def one_trial(folder, sites, **named):
    row = f"p1,t1,young,{sites},50,3,adl,jumping,"
    person = {f"t1/{site}/accel": accel for site, accel in named.items()}
    (trial,) = trials(write_set(folder, [HEADER, row], {"p1": person}))
    return trial


def test_sites_may_have_capitals_and_spaces(tmp_path):
    trial = one_trial(tmp_path, "Left wrist+Waist", **{"Left wrist": STILL, "Waist": STILL})
    assert (list(trial.accel), trial.trunk_site) == (["left wrist", "waist"], "waist")


@pytest.mark.parametrize(
    "thigh",
    [
        STILL + np.tile([[0, 4000, 0], [0, -4000, 0]], (75, 1)),
        np.pad(STILL[:20], ((0, 130), (0, 0))),
    ],
    ids=["violent", "dying"],
)
def test_an_unusual_sensor_is_not_taken_for_a_wrong_unit(tmp_path, thigh):
    assert "thigh" in one_trial(tmp_path, "waist+thigh", waist=STILL, thigh=thigh).accel


def test_a_second_sensor_that_recorded_only_zeros_is_absent(tmp_path):
    assert list(one_trial(tmp_path, "waist+thigh", waist=STILL, thigh=0 * STILL).accel) == ["waist"]


def test_a_sets_own_folder_reads_as_it_does_from_above(tmp_path, monkeypatch):
    monkeypatch.chdir(write_set(tmp_path / "own"))
    assert labels(tmp_path) == labels(tmp_path / "own") == labels(Path())


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("à", "a\u0300").encode(),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(",", ";").replace(".", ",").encode(),
        TEXT.replace(",", "\t").encode(),
        TEXT.replace(",", " , ").replace("34", "34.0").encode(),
        TEXT.replace(HEADER, "Our study\n\n" + HEADER.upper().replace("_", " ")).encode(),
        TEXT.replace("\n", ",,\n,,,,\n").encode(),
        TEXT.replace(",\n", ",NA\n").encode(),
        "\n".join(",".join(line.split(",")[::-1]) for line in TEXT.split("\n")).encode(),
    ],
    ids=range(13),
)
def test_an_index_reads_the_same_as_spreadsheets_save_it(tmp_path, saved):
    expected = labels(write_set(tmp_path))
    (tmp_path / "index.csv").write_bytes(saved)
    assert labels(tmp_path) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate_hz", "rate", "line 1: the header lacks rate_hz"),
        ("seconds", "kind", "line 1: the header has kind twice"),
        ("50,24", "fifty,24", "line 3: rate_hz must be a number"),
        ("50,24", "nan,24", "line 3: rate_hz must be a number"),
        ("50,24", "0,24", "line 3: rate_hz must be from 1 to 10000"),
        ("50,24.00", "1e-9,", "line 3: rate_hz must be from 1 to 10000"),
        (",34", ",NA", "line 3: a walk needs its true count"),
        ("50,24", "100,24", "line 3: .*lasts 12.00 s at 100 Hz, but the index says 24 s"),
        (",34", ",", "line 3: a walk needs its true count"),
        (",34", ",-34", "line 3: steps must be a number"),
        (",34", ",3.4", "line 3: steps must be a whole number"),
        (",34", ",1.000", "line 3: .*ambiguous"),
        ("corridor", "up, down", "line 3: 10 cells under 9"),
        ("corridor", '"corridor', "line 3: .*quot"),
        ("walk,", "stroll,", "line 3: kind must be one of"),
        ("p1,t2", "p1,t1", "line 3: .*already on line 2"),
        ("p1,t2", "p1,t9", "line 3: in p1.npz, there is no array 't9/waist/accel'"),
        ("older,waist", "older,waist+thigh", "line 4: .*no array 't1/thigh/accel'"),
        ("p2,", "p3,", r"line 4: cannot read .*p3\.npz"),
        ("p2,", "../p2,", "line 4: .*not the name of a file"),
        ("p2,", ",", "line 4: subject is empty"),
    ],
)
def test_a_bad_index_is_refused_with_its_line(tmp_path, old, new, message):
    write_set(tmp_path, [TEXT.replace(old, new)])
    with pytest.raises(InputError, match=rf"index\.csv, {message}"):
        list(trials(tmp_path))


@pytest.mark.parametrize(
    ("key", "values", "cause"),
    [
        ("waist/accel", np.ones((3, 150)), r"shape \(N, 3\), not \(3, 150\)"),
        ("waist/accel", np.ones((0, 3)), "shape"),
        ("waist/accel", np.float64(1), "shape"),
        ("waist/accel", np.ones((150, 3)), "must be in milli-g"),
        ("waist/accel", np.zeros((150, 3)), "must be in milli-g"),
        ("thigh/accel", np.full((150, 3), 4096), "must be in milli-g"),
        ("waist/accel", np.full((150, 3), np.nan), "finite"),
        ("waist/accel", np.full((150, 3), 1e300), "finite"),
        ("waist/accel", np.full((150, 3), "1"), "finite"),
        ("waist/accel", np.full((150, 3), None), "not an array of numbers"),
        ("waist/gyro", np.ones((149, 3)), r"shape \(150, 3\)"),
        ("thigh/accel", np.full((149, 3), 577), "differ in length"),
        ("posture", np.ones(149), "label from 0 to 5"),
        ("posture", np.full(150, 6), "label from 0 to 5"),
        ("step_times", np.array([2.0, 1.0]), "in order"),
        ("step_times", np.array([500.0, 1000.0]), "within the trial"),
    ],
)
def test_a_bad_array_is_refused_with_its_file(tmp_path, key, values, cause):
    people = arrays()
    people["p2"][f"t1/{key}"] = values
    with pytest.raises(InputError, match=rf"line 4: in p2\.npz, .*{cause}"):
        list(trials(write_set(tmp_path, people=people)))


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-50], lambda b: b[:300] + bytes(50) + b[350:]]
)
def test_a_damaged_archive_is_named(tmp_path, damage):
    archive = write_set(tmp_path) / "p2.npz"
    archive.write_bytes(damage(archive.read_bytes()))
    with pytest.raises(InputError, match=r"line 4: .*p2\.npz.* is damaged"):
        list(trials(tmp_path))


def test_a_folder_with_nothing_to_grade_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read the folder"):
        entries(tmp_path / "absent")
    with pytest.raises(InputError, match=r"no index\.csv"):
        entries(tmp_path)
    with pytest.raises(InputError, match="lists no trials"):
        entries(write_set(tmp_path, [HEADER]))
    with pytest.raises(InputError, match="empty"):
        entries(write_set(tmp_path, []))
