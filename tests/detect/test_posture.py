"""The default posture method, on a synthetic body."""

import numpy as np
import pytest

from drivers.sim import SyntheticWearer
from drivers.sim.wearer import Walk
from edge.detect import Engine, Method, Stream
from edge.detect.methods import DEFAULT_POSTURE
from edge.lab.perturb import random_rotation
from tests.rigs.detect.body import ANGLES, RATE_HZ, detect, held, leaning, posed, times, walking

QUARTER_TURN = np.kron(np.eye(2), [[0, 0, 1], [0, 1, 0], [-1, 0, 0]])


def postures(*parts, method=DEFAULT_POSTURE, **options):
    return [event.posture for event in detect(method, *parts, **options)]


def without_thigh(rows):
    return rows * [1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("rate_hz", [20, 25, 31.25, 99.7, 400])
def test_each_change_is_reported_once_with_when_it_began(rate_hz):
    parts = [*(posed(name, 8, rate_hz) for name in ANGLES), walking(8, rate_hz)]
    events = detect(DEFAULT_POSTURE, *parts, rate_hz=rate_hz)
    assert [event.posture for event in events] == [*ANGLES, "moving"]
    assert [event.t for event in events] == pytest.approx([0, 8, 16, 24, 32], abs=1.1)
    assert all(1.9 < event.decided_t - event.t < 2.1 for event in events)


def test_one_sensor_tells_upright_lying_and_moving():
    rows = np.vstack([posed("standing"), posed("sitting"), posed("lying"), walking(6)])
    assert postures(rows[:, :3]) == ["upright", "lying", "moving"]


def test_reclined_sitting_is_lying_only_to_the_plain_table():
    reclined = held(42, 80, 6)
    assert postures(reclined) == ["sitting"]
    assert postures(reclined, method=Method("posture", "table")) == ["lying"]
    assert postures(reclined, method=Method("posture", "tilt", {"lying_deg": 35})) == ["lying"]


def test_a_posture_on_the_line_does_not_flicker():
    assert postures(*[held(51 if n % 2 else 49, 85, 4) for n in range(8)]) == ["sitting", "lying"]


def test_a_brief_stoop_is_not_lying():
    stoop = leaning(80 * np.sin(np.pi * times(4) / 4))
    standing = posed("standing")[:, :3]
    assert "lying" not in postures(standing, stoop, standing)


def test_someone_who_struggles_on_the_floor_is_lying():
    struggle = posed("lying", 30) + np.random.default_rng(1).normal(0, 0.3, (30 * RATE_HZ, 6))
    assert postures(walking(6), struggle) == ["moving", "lying"]


@pytest.mark.parametrize("method", [DEFAULT_POSTURE, Method("posture", "table")])
def test_nothing_is_reported_until_up_is_known(method):
    assert postures(*map(posed, ANGLES), walking(3), posed("lying"), up="auto", method=method) == []


@pytest.mark.parametrize("seed", range(5))
def test_up_is_learned_from_walking_however_the_sensors_are_clipped_on(seed):
    rng = np.random.default_rng(seed)
    rows = np.vstack([posed("lying"), walking(18), *map(posed, ANGLES)])
    turned = np.hstack([rows[:, :3] @ random_rotation(rng), rows[:, 3:] @ random_rotation(rng)])
    assert postures(turned, up="auto") == ["moving", *ANGLES]


@pytest.mark.parametrize("cadence", [60, 100])
@pytest.mark.parametrize("seed", range(3))
def test_it_follows_the_synthetic_wearer_with_no_axis_set(cadence, seed):
    poses = [(activity, 10) for activity in ("stand", "sit", "stand", "bend", "stand", "lie")]
    wearer = SyntheticWearer([(Walk(cadence), 30), *poses], seed)
    t = times(wearer.seconds)
    rows = np.hstack([wearer.sample(t)[:, :3], wearer.thigh.sample(t)[:, :3]])
    found = [posture for posture in postures(rows, up="auto") if posture != "moving"]
    assert found == ["standing", "sitting", "standing", "bending", "standing", "lying"]


def test_short_walks_add_up():
    pottering = [walking(4), posed("standing", 8)] * 2
    assert postures(*pottering, posed("lying"), up="auto") == ["standing", "lying"]


def shuffling(seconds, footfalls=1):
    """Thirty steps a minute, with too little bounce for any one window to pass as walking."""
    t = times(seconds)
    push = np.maximum(0, np.sin(np.pi * t)) ** 8
    bounce = 0.06 * footfalls * (push - push.mean())
    return np.column_stack([1 + bounce, 0.08 * np.sin(np.pi * t / 2), 0.04 * np.cos(np.pi * t)])


def alone(posture, seconds=6):
    return posed(posture, seconds)[:, :3]


def test_a_faint_shuffle_teaches_which_way_is_up_over_several_walks_but_not_in_one():
    outing = [shuffling(24), alone("sitting", 600)]
    assert postures(*outing, alone("lying"), up="auto") == []
    assert postures(*outing * 4, alone("lying"), up="auto")[-2:] == ["upright", "lying"]


def test_a_faint_shuffle_takes_longer_to_replace_an_up_than_to_teach_one():
    def standing_after(seconds):
        turned = np.vstack([shuffling(seconds), alone("standing")]) @ QUARTER_TURN[:3, :3]
        return postures(shuffling(60), alone("standing", 8), turned, up="auto")[-1]

    assert postures(shuffling(60), alone("standing"), up="auto")[-1] == "upright"
    assert (standing_after(60), standing_after(120)) == ("lying", "upright")


def test_a_walk_that_slows_to_a_shuffle_is_still_moving_until_it_stops():
    events = detect(DEFAULT_POSTURE, walking(8)[:, :3], shuffling(40), alone("standing"))
    assert [event.posture for event in events] == ["moving", "upright"]
    assert events[1].t == pytest.approx(48, abs=1)


def test_sway_without_footfalls_teaches_nothing_in_an_hour():
    assert postures(shuffling(3600, footfalls=-1), up="auto") == []


@pytest.mark.parametrize(("stir_s", "rest_s"), [(4, 60), (8, 1800)])
def test_stirring_through_the_night_does_not_add_up_to_a_walk(stir_s, rest_s):
    stir = np.vstack([shuffling(stir_s), alone("standing", rest_s)]) @ QUARTER_TURN[:3, :3]
    assert postures(*[stir] * 16, up="auto") == []


def test_the_thigh_joins_in_once_its_own_up_is_learned():
    found = postures(posed("sitting"), walking(14), posed("sitting"), thigh_up="auto")
    assert found == ["upright", "moving", "sitting"]


def test_up_is_learned_again_when_the_device_is_clipped_on_differently():
    after = np.vstack([walking(20), posed("standing"), posed("lying")]) @ QUARTER_TURN
    assert postures(walking(12), after, up="auto")[-3:] == ["moving", "standing", "lying"]


def test_an_axis_that_was_set_is_kept():
    assert postures(np.vstack([walking(60), posed("standing")]) @ QUARTER_TURN)[-1] == "lying"


def test_a_device_turned_over_is_not_taken_for_lying():
    assert postures(-posed("standing")[:, :3], -posed("lying")[:, :3]) == ["upright", "lying"]


def lying_exercises():
    t = times(120)
    flat = leaning(90 + 0 * t)
    noise = np.random.default_rng(0).normal(0, 1, flat.shape)
    shaking = np.column_stack([np.sin(37 * t), np.cos(31 * t), 3 * np.sin(44 * t)])
    return {
        "sit-ups": leaning(60 + 30 * np.sin(2.5 * t)) + 0.05 * noise,
        "bridges": leaning(90 + 8 * np.sin(5 * t)) * (1 + 0.25 * np.sin(5 * t))[:, None],
        "rolling": np.column_stack([0.1 * np.sin(9 * t), np.sin(np.sin(t)), np.cos(np.sin(t))]),
        "a tremor": flat + 0.12 * shaking,
        "a rough ride": flat + noise * [0.1, 0.1, 0.3],
        "a swaying ride": flat
        + 0.04 * np.column_stack([np.sin(2 * t), np.sin(3 * t), noise[:, 2]]),
    }


@pytest.mark.parametrize("name", lying_exercises())
def test_movement_while_lying_never_teaches_which_way_is_up(name):
    exercise = lying_exercises()[name]
    lying, standing = posed("lying")[:, :3], posed("standing")[:, :3]
    assert postures(exercise, lying, up="auto") == []
    found = postures(walking(12)[:, :3], exercise, lying, standing, up="auto")
    assert found[-2:] == ["lying", "upright"]


@pytest.mark.parametrize("method", [DEFAULT_POSTURE, Method("posture", "table")])
def test_it_carries_on_while_the_thigh_sensor_is_dead_and_goes_back_when_it_returns(method):
    dead = without_thigh(np.vstack([posed("sitting"), posed("lying")]))
    found = postures(posed("sitting", 6.4), dead, posed("sitting"), method=method)
    assert found == ["sitting", "upright", "lying", *found[3:-1], "sitting"]
    assert set(found[3:-1]) <= {"upright"}


def test_a_walk_with_a_dead_thigh_sensor_leaves_its_up_unknown():
    assert postures(without_thigh(walking(12)), posed("sitting"), up="auto")[-1] == "upright"


def test_a_dead_trunk_sensor_gives_no_posture():
    assert postures(posed("standing"), 0 * posed("standing")) == ["standing"]


def test_a_posture_that_is_pending_at_the_end_is_reported():
    assert postures(posed("standing"), posed("lying", 1.2)) == ["standing", "lying"]


def test_lost_samples_neither_forget_up_nor_shift_the_time():
    engine = Engine(Stream(RATE_HZ, thigh=True), [DEFAULT_POSTURE])
    for part in np.array_split(walking(16), 40):
        engine.feed(part[1:])
        engine.skip(1)
    engine.skip(100 * RATE_HZ)
    assert [(e.t, e.posture) for e in engine.feed(posed("lying"))] == [(116, "lying")]
