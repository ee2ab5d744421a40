from dataclasses import replace

import numpy as np
import pytest

from edge.lab.datasets import entries, load, trials
from edge.lab.score import cadence, cut_bouts, impact_time, is_soft_fall, rest_stretches, transition
from edge.lab.score.bouts import Cutting
from tests.rigs.lab.labelled import standing, timed_walk, trial


def test_the_impact_is_the_peak_with_a_tilt_and_not_a_harder_footfall():
    accel = standing(20)
    accel[300], accel[1000] = [6, 0, 0], [3, 0, 0]
    assert impact_time(trial(accel)) == 3
    accel[1001:] = [0, 0, 1]
    assert impact_time(trial(accel)) == 10
    assert impact_time(trial(accel, impact_s=12.5)) == 12.5


def test_impacts_are_found_where_a_set_that_centres_its_falls_has_them(data_dir):
    falls = load(entry for entry in entries(data_dir / "fallalld") if entry.kind == "fall")
    away = np.array([abs(impact_time(fall) - 10) for fall in falls])
    assert len(away) == 255
    assert away.max() < 2.5
    assert (away > 1.5).sum() <= 2


def test_cadence_comes_from_step_times_or_from_the_time_walked():
    assert cadence(timed_walk(period_s=1.5)) == pytest.approx(40)
    walk = trial(standing(150), kind="walk", steps=100)
    assert cadence(walk) == 40
    assert cadence(replace(walk, activity="stroke two-minute walk with aid")) == 50


@pytest.mark.parametrize(
    ("activity", "rests", "change"),
    [
        ("Lying on back", [("lying", 0, 20)], None),
        ("lift starts up", [("riding a lift", 5, 20)], None),
        ("lift stops down", [("riding a lift", 0, 12)], None),
        ("moving in lift", [], None),
        ("turn over lying", [], "turning over"),
        ("pick up object", [], "bending"),
        ("hopscotch", [], None),
    ],
)
def test_activities_are_grouped_by_name(activity, rests, change):
    named = trial(standing(20), activity=activity)
    assert (rest_stretches(named), transition(named)) == (rests, change)


def test_labelled_stretches_of_rest_are_found_within_a_trial():
    labelled = trial(standing(10), posture=np.repeat([1, 5, 0, 2, 4], 200))
    assert rest_stretches(labelled) == [("standing", 0, 2), ("sitting", 6, 8), ("lying", 8, 10)]


def test_faints_from_a_seat_slides_and_falls_from_bed_are_soft():
    names = ["forward faint seated", "faint sliding down wall", "out of bed then recover", "trip"]
    soft = [is_soft_fall(trial(standing(1), kind="fall", activity=name)) for name in names]
    assert soft == [True, True, True, False]


def test_each_bout_holds_as_many_bumps_as_it_claims_and_joins_smoothly():
    walk = timed_walk()
    joined, bouts = cut_bouts(walk)
    up = joined.accel["waist"][:, 0]
    smooth = np.convolve(up, np.ones(9) / 9, "same")
    bumps = np.flatnonzero(np.diff((smooth > 1.15).astype(int)) == 1) / 100
    found = [int(((bout.start_t <= bumps) & (bumps < bout.end_t)).sum()) for bout in bouts]
    assert found == [bout.steps for bout in bouts]
    assert len(bouts) > 10
    assert (min(found), max(found)) == (5, 10)
    assert up[np.round(joined.step_times * 100).astype(int)].min() > 1.27
    assert np.abs(np.diff(up)).max() < np.abs(np.diff(walk.accel["waist"][:, 0])).max() + 0.025


def test_some_stops_have_a_turn_about_the_vertical():
    joined, bouts = cut_bouts(timed_walk())
    heading = joined.gyro["waist"].cumsum(axis=0) / 100
    middles = [round(50 * (bout.start_t + bout.end_t)) for bout in bouts]
    turns = np.abs(np.diff(heading[middles], axis=0))
    assert turns[:, 1:].max() < 2
    assert {"stop" if d < 2 else "turn" if 88 < d < 182 else d for d in turns[:, 0]} == {
        "stop",
        "turn",
    }


def test_an_accelerometer_alone_feels_the_turns():
    joined, _ = cut_bouts(timed_walk())
    spin = np.radians(joined.gyro["waist"][:, 0])
    fastest = np.abs(spin) > 0.98 * np.abs(spin).max()
    across = np.linalg.norm(joined.accel["waist"][fastest, 1:], axis=1)
    assert across.mean() == pytest.approx(0.15 * np.abs(spin).max() ** 2 / 9.81, rel=0.1)


def test_bouts_can_start_gently_and_follow_closely():
    joined, bouts = cut_bouts(timed_walk(), how=Cutting(vigour=0.5, stop_s=(1.5, 1.5)))
    bumps = joined.accel["waist"][np.round(joined.step_times * 100).astype(int), 0] - 1
    last = bouts[0].steps - 1
    assert bumps[[0, 2, last]] == pytest.approx([0.15, 0.3, 0.15], abs=0.02)
    assert np.diff(joined.step_times).max() == pytest.approx(1.5 + 1.5 * 0.6, abs=0.02)


def test_bouts_can_be_spliced_in_at_a_footfall():
    joined, _ = cut_bouts(timed_walk(), how=Cutting(lead=0, fade=0))
    row = round(100 * joined.step_times[0])
    assert joined.accel["waist"][[row - 1, row], 0] == pytest.approx([1, 1.3], abs=0.02)


def test_bouts_follow_the_seed_and_need_steady_step_times():
    walk = timed_walk()
    assert cut_bouts(walk, 1)[1] == cut_bouts(walk, 1)[1] != cut_bouts(walk, 2)[1]
    for times in (None, np.array([]), np.ones(30), np.cumsum([0.5, 0.5, 0.5, 3] * 10)):
        assert cut_bouts(replace(walk, step_times=times)) is None


def test_bouts_from_real_walks_have_no_jump_that_the_walk_lacks(data_dir):
    for walk in trials(data_dir / "oxford"):
        joined, bouts = cut_bouts(walk)
        jumps = [np.abs(np.diff(t.accel[t.trunk_site], axis=0)).max() for t in (joined, walk)]
        assert jumps[0] < jumps[1] + 0.05
        assert len(bouts) >= 10
