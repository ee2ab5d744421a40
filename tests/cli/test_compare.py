import json

import pytest

from edge.cli.main import main
from edge.detect.methods import DEFAULT_FALL, DEFAULT_STEPS, built_in
from edge.lab.datasets import trials
from edge.lab.fit.falls import figures as fall_figures
from edge.lab.score import grade, summarise
from tests.rigs.lab.labelled import HEADER, ROWS, arrays, write_set
from tests.rigs.process import ROOT


@pytest.fixture
def folder(tmp_path):
    return write_set(tmp_path / "sets" / "own").parent


@pytest.fixture
def score(folder, capsys):
    def run(*options, status=0):
        assert main(["score", str(folder), *map(str, options)]) == status
        out, err = capsys.readouterr()
        return err if status else out

    return run


def rows_of(page):
    headings, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in page.splitlines()
        if line.startswith("|")
    )
    return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


def default_row(rows, kind):
    return next(row for name, row in rows.items() if name.startswith(f"**{kind}"))


def printout(folder, path):
    """As the fit commands print, but with figures that no run of the defaults would give."""
    outcomes = [grade(trial, fall=DEFAULT_FALL, steps=DEFAULT_STEPS) for trial in trials(folder)]
    falls = fall_figures.text("People held out", dict.fromkeys(fall_figures.SCENARIOS, outcomes))
    text = f"{falls}\n\n{summarise(outcomes).text('walks', 'rest')}"
    path.write_text(f"{text.replace('100.0', ' 77.7')}\n\n{text}\n")
    return path


def test_every_method_has_a_row_with_the_figure_that_score_gives_it(score):
    rows = rows_of(score("--compare"))
    for kind in ("fall", "steps"):
        assert all(any(f"{kind} `{name}`" in row for row in rows) for name in built_in(kind))
    card = json.loads(
        score("--json", "--only=steps", "--steps=waves", "--set=steps.axis=magnitude")
    )
    error = card["tables"]["walks"]["80 and over"]["error"]["value"]
    assert rows["steps `waves`, axis = magnitude"]["80 and over"] == f"{error:.2f}"
    assert rows["fall `posture`"]["Caught %"] == "-"


def test_the_defaults_have_no_figures_but_those_of_people_held_out(score, folder, tmp_path):
    rows = rows_of(score("--compare"))
    for kind in ("fall", "steps"):
        name, *figures = default_row(rows, kind).values()
        assert "no held-out figures" in name
        assert set(figures) == {"", "-"}
    rows = rows_of(score("--compare", "--held-out", printout(folder, tmp_path / "fit.txt")))
    assert default_row(rows, "fall")["Caught %"] == "77.7"
    assert default_row(rows, "steps")["Walks"] == "1"


def test_in_sample_figures_cannot_pass_for_held_out_ones(score, tmp_path):
    (tmp_path / "score.txt").write_text(score())
    message = score("--compare", "--held-out", tmp_path / "score.txt", status=2)
    assert "not what a fit command prints" in message


def test_held_out_figures_of_other_recordings_are_refused(score, folder, tmp_path):
    path = printout(folder, tmp_path / "fit.txt")
    write_set(folder / "more")
    assert "of other recordings" in score("--compare", "--held-out", path, status=2)


def test_a_method_that_needs_a_thigh_meets_the_others_on_the_set_that_has_one(score, folder):
    person = arrays()["p1"]
    person |= {f"t1/thigh/{part}": person[f"t1/waist/{part}"] for part in ("accel", "gyro")}
    write_set(folder / "two", [HEADER, ROWS[0]], {"p1": person})
    rows = rows_of(score("--compare"))
    assert (rows["fall `range`"]["Falls"], rows["fall `posture`"]["Falls"]) == ("2", "1")
    assert rows["fall `range`, on two alone"]["Falls"] == "1"


def test_a_plug_in_joins_the_table(score):
    rows = rows_of(score("--compare", "--fall", f"{ROOT}/docs/examples/my_detector.py:MyFall"))
    assert rows["fall `MyFall`"]["Caught %"] == "100.0"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--compare --rotate", "as recorded"),
        ("--compare --sensitivity high", "cannot be tuned here"),
        ("--compare --held-out absent.txt", "cannot be read"),
        ("--held-out fit.txt", "goes with --compare"),
    ],
)
def test_options_that_would_make_the_table_unfair_are_refused(score, options, words):
    assert words in score(*options.split(), status=2)


def test_the_first_releases_flag_and_printout_are_still_taken(score, folder, tmp_path):
    path = printout(folder, tmp_path / "fit.txt")
    now = score("--compare", "--held-out", path)
    path.write_bytes(path.read_bytes().replace(b"held out", b"left out"))
    assert b"People left out" in path.read_bytes()
    assert score("--compare", "--left-out", path) == now
