"""The fall detector `impact` on synthetic motion."""

import itertools

import numpy as np
import pytest

from drivers.sim import wearer as sim
from edge.detect import Engine, Method, Stream
from edge.detect.methods import shipped_model
from edge.lab.fit.falls.synthetic import put_down, sitting_heavily, wall_slide
from edge.lab.perturb import random_rotation
from edge.runtime.errors import InputError
from tests.rigs.detect.core_scripts import Call, feeds, play

UPRIGHT, FLAT = np.array([1.0, 0, 0]), np.array([0, 0, 1.0])
LEVELS = ("low", "normal", "high")
IMPACT_T = 6.7
IMPACT = 670


def falls_of(calls, rate_hz=100, **settings):
    return play(Stream(rate_hz), [Method("fall", "impact", settings)], calls, features=False)


def falls_in(*parts, **options):
    return falls_of(feeds(np.ascontiguousarray(np.vstack(parts))), **options)


def held(vector, seconds):
    return np.tile(vector, (round(100 * seconds), 1))


def lost(seconds):
    return held(np.full(3, np.nan), seconds)


def turning_flat(seconds):
    angle = np.linspace(0, np.pi / 2, round(100 * seconds))
    return np.outer(np.cos(angle), UPRIGHT) + np.outer(np.sin(angle), FLAT)


def worn(script, rate_hz=100, seed=0):
    wearer = sim.SyntheticWearer(script, seed)
    return wearer.sample(np.arange(0, wearer.seconds, 1 / rate_hz))[:, :3].copy()


@pytest.fixture
def fall():
    return worn([("walk", 6), ("fall", 8)])


@pytest.mark.parametrize("rate_hz", [20, 25, 33.3, 100, 400])
@pytest.mark.parametrize("before", ["stand", "walk", "sit"])
@pytest.mark.parametrize("direction", sim.FALLEN)
def test_a_fall_gives_one_timely_event_at_its_strongest_sample(direction, before, rate_hz):
    rows = worn([(before, 6), (sim.Fall(direction), 8), ("get up", 5), ("walk", 5)], rate_hz)
    g = np.linalg.norm(rows, axis=1)
    (event,) = falls_in(rows, rate_hz=rate_hz)
    assert event.t == pytest.approx(g.argmax() / rate_hz)
    assert event.peak_g == pytest.approx(g.max(), rel=1e-5)
    assert 2 < event.decided_t - event.t < 3


@pytest.mark.parametrize("seconds", [1.5, 2, 4])
@pytest.mark.parametrize("pose", ["sit", "lie", "bend"])
def test_sitting_lying_down_and_bending_are_not_falls(pose, seconds):
    script = [("walk", 6), (pose, seconds), (pose, 5), ("get up", seconds), (sim.Walk(180), 8)]
    assert falls_in(worn(script), sensitivity="high") == []


@pytest.mark.parametrize("seed", range(5))
def test_the_mounting_changes_nothing(fall, seed):
    (plain,) = falls_in(fall)
    (turned,) = falls_in(fall @ random_rotation(np.random.default_rng(seed)))
    assert turned[:3] == pytest.approx(plain[:3], rel=1e-5)


def test_a_wild_gyro_changes_nothing(fall):
    rows = np.hstack([fall, np.random.default_rng(0).uniform(-2000, 2000, fall.shape)])
    engine = Engine(Stream(100, gyro=True), [Method("fall", "impact")])
    assert engine.feed(rows) == falls_in(fall) != []


@pytest.mark.parametrize("range_g", [2, 4])
@pytest.mark.parametrize("gain", [0.84, 1.14])
def test_a_miscalibrated_sensor_that_clips_still_sees_a_fall(fall, gain, range_g):
    assert len(falls_in(np.clip(gain * fall, -range_g, range_g))) == 1


@pytest.mark.parametrize("blow", [3 * UPRIGHT, 3 * FLAT, 4 * (UPRIGHT + FLAT)])
def test_a_drop_and_one_blow_then_perfect_stillness_is_a_fall(blow):
    drop = held(0.2 * UPRIGHT, 0.4)
    assert len(falls_in(held(UPRIGHT, 5), drop, held(blow, 0.08), held(FLAT, 5))) == 1


@pytest.mark.parametrize("lead_s", [0.5, 1.2, 1.6, 2, 2.15])
def test_a_trip_that_strikes_harder_than_the_landing_is_decided_within_4_s_of_it(fall, lead_s):
    trip = IMPACT - round(100 * lead_s)
    fall[trip] *= 1.2 * np.linalg.norm(fall, axis=1).max() / np.linalg.norm(fall[trip])
    (event,) = falls_in(fall)
    assert event.decided_t - trip / 100 < 3.75
    assert event.decided_t - IMPACT_T > 1.4


def test_a_jump_is_not_a_fall():
    jump = [held(1.8 * UPRIGHT, 0.25), held(0 * UPRIGHT, 0.4), held(5 * UPRIGHT, 0.05)]
    assert falls_in(held(UPRIGHT, 5), *jump, held(UPRIGHT, 5), sensitivity="high") == []


def test_a_second_fall_ten_seconds_later_is_reported_too():
    rows = worn([("stand", 6), ("fall", 4), ("get up", 4), ("walk", 2), ("fall", 5)])
    assert [e.t for e in falls_in(rows)] == pytest.approx([IMPACT_T, IMPACT_T + 10], abs=0.1)


def test_a_second_blow_in_the_same_fall_is_not_reported_again(fall):
    tumble = fall[IMPACT - 100 :] @ np.roll(np.eye(3), 1, axis=0)
    assert len(falls_in(tumble)) == 1
    assert len(falls_in(fall[: IMPACT + 300], tumble)) == 1


def test_a_fall_is_seen_the_same_after_hours_of_wear(fall):
    engine = Engine(Stream(100), [Method("fall", "impact")])
    ten_minutes = np.tile(worn([("walk", 50), ("stand", 10)]), (10, 1))
    assert [event for _ in range(6 * 12) for event in engine.feed(ten_minutes)] == []
    ((late,), (fresh,)) = engine.feed(fall), falls_in(fall)
    assert (late.t - 12 * 3600, late.decided_t - 12 * 3600) == pytest.approx(fresh[:2], abs=0.011)


@pytest.mark.parametrize("sensitivity", LEVELS)
def test_putting_the_device_on_a_table_is_not_a_fall(sensitivity):
    rng = np.random.default_rng(2024)  # not the seed of the fitting
    trials = (put_down(rng) @ random_rotation(rng) for _ in range(200))
    assert [e for rows in trials for e in falls_in(rows, sensitivity=sensitivity)] == []


def test_nor_is_a_put_down_of_a_form_that_the_fitting_never_saw():
    walk = worn([("walk", 6), ("stand", 1)])
    shapes = itertools.product([0.5, 1, 2], [0, 0.5], [1.5, 2, 3, 4], [0.02, 0.05])
    for turn_s, pause_s, knock_g, knock_s in shapes:
        knock = held(knock_g * FLAT, knock_s)
        assert falls_in(walk, turning_flat(turn_s), held(FLAT, pause_s), knock, held(FLAT, 5)) == []


def test_sinking_to_the_floor_is_told_from_sitting_down_heavily():
    rng = np.random.default_rng(2024)
    slides, sittings = (
        sum(len(falls_in(made(rng))) for _ in range(100)) for made in (wall_slide, sitting_heavily)
    )
    assert slides >= 75
    assert sittings <= 2


@pytest.mark.parametrize("lead_s", [1, 2])
@pytest.mark.parametrize("tail_s", [0.5, 1, 2])
def test_a_recording_that_barely_holds_the_fall_is_decided_on_what_is_there(fall, lead_s, tail_s):
    (event,) = falls_in(fall[IMPACT - 100 * lead_s : IMPACT + round(100 * tail_s)])
    assert (event.t, event.decided_t) == pytest.approx((lead_s, lead_s + tail_s), abs=0.05)


@pytest.mark.parametrize("pause_at", range(IMPACT - 60, IMPACT + 300, 30))
def test_a_pause_in_the_stream_neither_loses_a_fall_nor_doubles_it(fall, pause_at):
    calls = [*feeds(fall[:pause_at]), Call("finish"), *feeds(fall[pause_at:])]
    assert [e.t for e in falls_of(calls)] == [pytest.approx(IMPACT_T, abs=0.1)]


@pytest.mark.parametrize("gap_s", [0.01, 0.3, 3, 60])
@pytest.mark.parametrize("seen_s", [0.1, 0.5, 2])
def test_a_fall_is_reported_though_samples_are_lost_after_its_impact(fall, seen_s, gap_s):
    end = IMPACT + round(100 * seen_s)
    (event,) = falls_in(fall[:end], lost(gap_s), held(fall[-1], 5))
    assert event.t == pytest.approx(IMPACT_T, abs=0.05)


@pytest.mark.parametrize("gap_s", [0.3, 3, 60])
def test_a_fall_is_reported_though_samples_were_lost_just_before_it(fall, gap_s):
    (event,) = falls_in(fall[: IMPACT - 100], lost(gap_s), fall[IMPACT - 70 :])
    assert event.t == pytest.approx(IMPACT_T - 0.3 + gap_s, abs=0.05)


def test_a_fall_is_reported_though_one_sample_in_five_is_lost(fall):
    fall[np.random.default_rng(0).random(len(fall)) < 0.2] = np.nan
    assert len(falls_in(fall)) == 1


@pytest.mark.parametrize("gap_s", [0.05, 0.5, 5, 60])
@pytest.mark.parametrize("cadence", [60, 120, 180])
def test_walking_then_lost_samples_then_lying_is_not_a_fall(cadence, gap_s):
    walk = worn([(sim.Walk(cadence), 10)])
    for end in range(700, 760, 10):
        assert falls_in(walk[:end], lost(gap_s), held(FLAT, 5)) == []


@pytest.mark.parametrize("reading", [(0, 0, 0), (0.01, -0.02, 0), (2, 2, 2), (-16, 16, 16)])
def test_a_sensor_that_sticks_at_nothing_or_at_full_scale_is_not_a_fall(reading):
    assert falls_in(worn([("walk", 10)])[:750], held(reading, 10)) == []


def test_each_level_of_sensitivity_reports_softer_falls_than_the_last(fall):
    g = np.linalg.norm(fall, axis=1, keepdims=True)
    softer = [fall / g * (1 + share * (g - 1)) for share in np.linspace(0.05, 1, 60)]
    low, normal, high = (
        sum(len(falls_in(rows, sensitivity=level)) for rows in softer) for level in LEVELS
    )
    assert 0 < low < normal < high < len(softer)


@pytest.mark.parametrize(
    ("place", "number", "complaint"),
    [
        (0, 2, "another version"),
        (1, 1e9, "another version"),
        (2, 1e30, "not as long as it says"),
        (2, -1, "not as long as it says"),
        (6, 1e9, "empty range"),
    ],
)
def test_a_damaged_model_is_refused(place, number, complaint):
    model = list(shipped_model("fall", "impact"))
    model[place] = number
    with pytest.raises(InputError, match=complaint):
        Engine(Stream(100), [Method("fall", "impact", model=model)])
