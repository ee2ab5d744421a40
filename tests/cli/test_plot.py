import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from edge.cli.main import main
from edge.detect import Method
from edge.detect.methods import DEFAULT_METHODS
from edge.lab.plot.figure import draw
from edge.lab.plot.findings import Findings
from edge.lab.plot.outline import MAX_POINTS, Outline
from edge.recordings import open_recording
from tests.rigs.detect.corridor import corridor_walk
from tests.rigs.process import ROOT, environment, handrail
from tests.rigs.recordings import FALL_CSV, HEADER, TIMES, fall, table


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fall.csv").write_text(FALL_CSV)


def drawn(text, methods=DEFAULT_METHODS, **options):
    Path("drawn.csv").write_text(text)
    figure = Figure()
    with open_recording("drawn.csv") as recording:
        draw(figure, Findings(recording, methods, **options))
    return figure.axes


def marked(axes, label):
    (artist,) = (each for each in axes.get_children() if each.get_label() == label)
    return artist


def test_the_example_recording_shows_its_fall_steps_and_postures():
    script = ROOT / "docs/examples/make_recording.py"
    text = subprocess.check_output([sys.executable, script], env=environment(), text=True)
    accel, _gyro, steps, postures = drawn(text)
    assert marked(accel, "fall").get_xdata() == pytest.approx([45.7], abs=0.1)
    assert len(steps.lines[1].get_xdata()) == pytest.approx(38, abs=3)
    assert {"lying", "moving"} <= {label.get_text() for label in postures.get_yticklabels()}


def test_a_thesis_model_shows_its_blocks_and_peaks_on_the_files_own_time_axis():
    t, accel, truth = corridor_walk(0, 50)
    text = table(HEADER, t + 100, accel)
    waves, bouts = (drawn(text, [Method("steps", name)])[1] for name in ("waves", "bouts"))
    assert marked(waves, "peaks").get_xdata() == pytest.approx(truth + 100, abs=0.25)
    assert np.ptp(marked(waves, "filtered").get_ydata()) == 1
    assert len(marked(bouts, "blocks").get_paths()) == 6


def test_no_line_crosses_a_gap():
    accel = drawn(table(HEADER, TIMES + 60 * (TIMES >= 10), fall(TIMES)))[0]
    t = marked(accel, "magnitude").get_xdata()
    assert np.isnan(t).sum() == 1
    assert np.nanmax(np.diff(t)) < 0.1
    (gap,) = marked(accel, "no samples").get_paths()
    assert gap.get_extents().intervalx == pytest.approx([10, 70])


def test_a_part_is_drawn_with_what_the_whole_recording_decided():
    accel = drawn(FALL_CSV, span=(4.5, 5.5))[0]
    assert accel.get_xlim() == (4.5, 5.5)
    assert len(marked(accel, "fall").get_xdata()) == 1


def test_hours_of_samples_are_thinned_without_losing_a_single_spike():
    outline = Outline(0.01)
    for hour in range(8):
        values = np.ones((360_000, 1))
        values[12345], values[54321] = 9, -9
        outline.add(3600 * hour + np.arange(360_000) / 100, values)
    t, values = outline.line(0, 8 * 3600, 1000)
    assert len(t) <= 2002
    assert ((values == 9).sum(), (values == -9).sum(), np.isnan(t).sum()) == (8, 8, 0)
    assert 2002 < len(outline.line(0, 8 * 3600, 10**9)[0]) <= 2 * MAX_POINTS


@pytest.mark.parametrize(("ending", "mark"), [("PNG", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_any_file_name_is_only_text(ending, mark, capsys):
    name = "$\\frac{a_$ 転倒\x1b.csv"
    Path(name).write_text(FALL_CSV)
    assert main(["plot", name, "-o", f"$out$.{ending}"]) == 0
    assert mark in Path(f"$out$.{ending}").read_bytes()[:400]
    assert capsys.readouterr() == ("", "")


def test_with_no_display_it_writes_a_new_file_and_says_so():
    Path("fall.png").write_text("mine")
    result = handrail("plot", "fall.csv", DISPLAY="", WAYLAND_DISPLAY="")
    assert (result.returncode, Path("fall.png").read_text()) == (0, "mine")
    assert "the plot is in fall-2.png" in result.stderr
    assert Path("fall-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("-o fall.csv", 2, "must end in one of .png"),
        ("-o a.png --from 20", 2, "it runs from 0.00 to 15.00 s"),
        ("-o a.png --from 5 --to nan", 2, "--from must be less than --to"),
        ("-o absent/a.png", 1, "cannot write absent/a.png"),
    ],
)
def test_a_bad_request_is_refused_and_harms_nothing(options, status, words, capsys):
    assert main(["plot", "fall.csv", *options.split()]) == status
    assert words in capsys.readouterr().err
    assert (list(Path().iterdir()), Path("fall.csv").read_text()) == ([Path("fall.csv")], FALL_CSV)


def test_without_matplotlib_the_message_says_what_to_install():
    program = "import sys; sys.modules['matplotlib'] = None; import edge.__main__"
    command = [sys.executable, "-c", program, "plot", "fall.csv"]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("handrail: plots need matplotlib")
