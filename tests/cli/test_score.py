import json

import pytest

from edge.cli.main import main
from tests.rigs.lab.labelled import HEADER, ROWS, write_set


@pytest.fixture
def score(tmp_path, capsys):
    write_set(tmp_path / "own")

    def score(*options, folder=tmp_path):
        try:
            status = main(["score", str(folder), *options])
        except SystemExit as refusal:
            status = refusal.code
        return status, *capsys.readouterr()

    return score


def test_tables_go_to_stdout_and_progress_to_stderr(score):
    status, out, err = score()
    assert status == 0
    for words in ("Falls by set", "by age group", "80 and over", "tai chi", "fit commands"):
        assert words in out
    assert err.splitlines()[-1] == "Scoring  3/3"
    assert "Scoring" not in out


def test_json_holds_the_figures_and_how_they_were_made(score):
    options = "--json --sensitivity high --rotate --no-gyro --resample 25 --clip 8 --offset 0.05"
    card = json.loads(score(*options.split(), "--gyro-offset=3", "--seed=4")[1])
    assert card["methods"]["fall"]["settings"] == {"sensitivity": "high"}
    assert card["conditions"] == {
        "rotate": True, "gyro": False, "rate_hz": 25, "clip_g": 8, "offset_g": 0.05,
        "offset_dps": 3, "seed": 4, "up": "auto", "thigh_up": "auto",
    }  # fmt: skip
    assert card["tables"]["falls"]["soft"]["caught"] == {"value": 100, "low": None, "high": None}
    assert card["tables"]["walks"]["all"]["error"]["value"] < 15
    assert card["tables"]["non_falls"]["all"]["firing"]["high"] > 0


def test_one_method_can_be_graded_alone(score):
    card = json.loads(score("--json", "--only=fall", "--set=fall.impact.sensitivity=low")[1])
    assert list(card["methods"]) == ["fall"]
    assert all("falls" in key for key in card["tables"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--fall nonesuch", "choose from"),
        ("--sensitivity extreme", "low, normal, high"),
        ("--set fall.sensitivty=low", "nearest valid one is 'sensitivity'"),
        ("--set sensitivity=low", "fall.KEY=VALUE"),
        ("--set fall.sensitivity", "fall.KEY=VALUE"),
        ("--resample 10", "from 20 to 400"),
        ("--clip nan", "from 1 to 200"),
        ("--rotate --up=-y", "no axis stays up"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(score, options, cause):
    status, out, err = score(*options.split())
    assert (status, out) == (2, "")
    assert cause in err
    assert "Scoring" not in err


def test_a_rate_that_detection_cannot_take_names_its_line_and_the_remedy(score, tmp_path):
    write_set(tmp_path / "own", [HEADER, ROWS[2].replace("50,3.00", "15,10")])
    status, _, err = score()
    assert status == 2
    assert "index.csv, line 2: rate_hz is 15" in err
    assert score("--resample", "20")[0] == 0


@pytest.mark.parametrize("subject", ["p2", "p\x1b[2J"])
def test_text_from_files_cannot_drive_the_terminal(score, tmp_path, subject):
    row = f"{subject},t1,\x9b1m,waist,50,3,adl,\x1b]0;x\x07\u202e,"
    _, out, err = score(folder=write_set(tmp_path / "set\x1b[31m", [HEADER, *ROWS[:2], row]))
    assert "\\x1b[31m" in out + err
    assert (out + err).replace("\n", "").isprintable()


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, rate_hz, label='', until_s=99): self.until_s = until_s\n"
        "    def feed(self, batch): assert batch.t[0] < self.until_s\n"
    )
    return "--only=fall", f"--fall={tmp_path}/mine.py:Mine"


def test_a_plug_ins_settings_stay_text_and_valid_json(score, plugin):
    options = *plugin, "--set=fall.label=\x1b[2J", "--set=fall.until_s=inf"
    assert r"label = \x1b[2J" in score(*options)[1]
    card = json.loads(score(*options, "--json")[1], parse_constant=pytest.fail)
    assert card["methods"]["fall"]["settings"] == {"label": "\x1b[2J", "until_s": "Infinity"}


def test_a_plug_in_that_fails_is_told_on_which_trial(score, plugin):
    status, _, err = score(*plugin, "--set=fall.until_s=30")
    assert status == 2
    assert "own/p1, trial 't1': the fall plug-in" in err


def test_posture_is_graded_on_the_labelled_seconds_and_takes_settings(score):
    card = json.loads(score("--json", "--only=posture", "--set=posture.moving_g=0.2")[1])
    assert card["methods"] == {
        "posture": {"name": "tilt", "settings": {"moving_g": 0.2}, "left_out": 0}
    }
    row = card["tables"]["postures"]["one sensor, up set"]
    assert (row["seconds"]["value"], row["right"]["value"]) == (3, 100)


def test_the_heading_counts_the_trials_that_lack_a_sensor(score):
    assert "lack of a sensor that it needs: 2)" in score("--fall=three-trigger")[1]


@pytest.mark.parametrize("option", ["--fall=posture", "--posture=table"])
def test_a_method_that_no_trial_has_the_sensors_for_is_an_error(score, option):
    status, _, err = score(option)
    assert status == 2
    assert "no trial has the sensors" in err
