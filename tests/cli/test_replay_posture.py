import json

import numpy as np
import pytest

from edge.cli.main import main
from tests.rigs.detect.body import RATE_HZ, posed, walking


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    """Sitting, a walk from 6 s and lying from 24 s, with -x up on the thigh."""
    monkeypatch.chdir(tmp_path)
    rows = np.vstack([posed("sitting"), walking(18), posed("lying")]) * [1, 1, 1, -1, -1, 1]
    table = np.column_stack([np.arange(len(rows)) / RATE_HZ, rows])
    header = "t,ax,ay,az,thigh_ax,thigh_ay,thigh_az"
    np.savetxt("a.csv", table, "%.4f", ",", header=header, comments="")

    def replay(*options):
        assert main(["replay", "a.csv", "--json", *options]) == 0
        lines = map(json.loads, capsys.readouterr().out.splitlines())
        return [line for line in lines if line["type"] == "posture"]

    return replay


def test_a_line_marks_each_change_of_posture(replay):
    assert replay("--up=+x", "--thigh-up=-x") == [
        {"type": "posture", "file": "a.csv", "t": t, "posture": posture}
        for t, posture in ((0, "sitting"), (6, "moving"), (24, "lying"))
    ]


def test_without_axes_the_lines_begin_during_the_first_walk(replay):
    moving, lying = replay()
    assert (moving["posture"], lying["posture"], lying["t"]) == ("moving", "lying", 24)
    assert 6 < moving["t"] < 20
