"""How the default step counter behaves, on synthetic motion whose steps are known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.sim.wearer import Fall, SyntheticWearer, Walk
from edge.detect import Engine, Method, Stream
from edge.detect.methods import shipped_model
from edge.runtime.errors import InputError

RHYTHM = Method("steps", "rhythm")
RATE_HZ = 100
UP, FACE_DOWN = np.array([1.0, 0, 0]), np.array([0, 0, -1.0])


def clock(seconds, rate_hz=RATE_HZ):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def noisy(rows):
    return (rows + np.random.default_rng(0).normal(0, 0.004, rows.shape)).astype(np.float32)


def rest(seconds, gravity=UP, rate_hz=RATE_HZ):
    return np.tile(gravity, (round(seconds * rate_hz), 1))


def gait(steps, cadence=100, rate_hz=RATE_HZ):
    phase = 2 * np.pi * cadence / 60 * clock(60 * steps / cadence, rate_hz)
    waves = [np.sin(phase), 0.5 * np.sin(phase / 2), 0.6 * np.sin(phase + 1)]
    return UP + (0.05 + cadence / 700) * np.transpose(waves)


def crawl(seconds):
    """A walker's rhythm, face down: the hardest crawl to tell from walking."""
    return Rotation.from_euler("y", 90, degrees=True).apply(gait(seconds * 100 / 60))


def acted(*script):
    wearer = SyntheticWearer(script, seed=3)
    return wearer.sample(clock(wearer.seconds))[:, :3], wearer.step_times


def events_of(*parts, rate_hz=RATE_HZ):
    engine = Engine(Stream(rate_hz), [RHYTHM])
    return engine.feed(np.ascontiguousarray(noisy(np.vstack(parts)))) + engine.finish()


def total(events, after_t=0):
    return sum(event.added for event in events if event.t >= after_t)


@pytest.mark.parametrize("cadence", [25, 30, 40, 50, 60, 80, 100, 120, 150, 180])
@pytest.mark.parametrize("axes", [(1, 1, 1), (1, 0, 0)], ids=["swaying", "only bouncing"])
def test_an_even_gait_is_counted_and_timed_at_any_cadence(cadence, axes):
    events = events_of(rest(5), gait(60, cadence) * axes, rest(5))
    assert total(events) == pytest.approx(60, abs=1)
    assert np.median([event.cadence for event in events]) == pytest.approx(cadence, rel=0.02)


@pytest.mark.parametrize("cadence", [25, 40, 50, 60, 80, 100, 140, 180])
def test_the_synthetic_wearer_is_counted_and_never_ten_seconds_behind(cadence):
    rows, times = acted(("stand", 4), (Walk(cadence), 90), ("stand", 12))
    events = events_of(rows)
    assert total(events) == pytest.approx(len(times), abs=2)
    assert all(event.added > 0 for event in events)
    counted_t = np.repeat([e.decided_t for e in events], [e.added for e in events])
    both = min(len(times), len(counted_t))
    assert (counted_t[:both] - times[:both]).max() <= 10


@pytest.mark.parametrize("rate_hz", [20, 25, 52.6, 200, 400])
def test_rate_mounting_and_offsets_make_no_difference(rate_hz):
    turn = Rotation.from_rotvec(np.random.default_rng(round(rate_hz)).normal(size=3))
    still = rest(4, rate_hz=rate_hz)
    rows = turn.apply(np.vstack([still, gait(80, 70, rate_hz), still])) + np.array([0.1, -0.1, 0])
    assert total(events_of(rows, rate_hz=rate_hz)) == pytest.approx(80, abs=1)


@pytest.mark.parametrize("cadence", [45, 75, 110, 135])
@pytest.mark.parametrize("steps", [5, 7, 10])
@pytest.mark.parametrize("axes", [(1, 1, 1), (1, 0, 0)], ids=["swaying", "only bouncing"])
def test_a_short_bout_is_counted_to_within_a_step(steps, cadence, axes):
    events = events_of(rest(6), gait(steps, cadence) * axes, rest(6))
    assert total(events) == pytest.approx(steps, abs=1)


@pytest.mark.parametrize("cadence", [45, 75, 110])
@pytest.mark.parametrize("stop_s", [1.5, 3, 10])
def test_bouts_that_start_and_end_gently_each_count_to_within_a_step(cadence, stop_s):
    bout = gait(6, cadence)
    vigour = np.interp(np.linspace(0, 6, len(bout)), [0, 2, 4, 6], [0.3, 1, 1, 0.3])
    events = events_of(*[rest(stop_s), UP + vigour[:, None] * (bout - UP)] * 4, rest(6))
    period_s = stop_s + len(bout) / RATE_HZ
    after = [total(events, number * period_s + stop_s / 2) for number in range(5)]
    assert -np.diff(after) == pytest.approx([6] * 4, abs=1)


@pytest.mark.parametrize("ending", ["sit", "bend", "lie", "fall"])
def test_a_short_walk_counts_whatever_it_ends_in(ending):
    rows, times = acted(("stand", 4), (Walk(100), 5), (ending, 10))
    assert total(events_of(rows)) == pytest.approx(len(times), abs=1)


@pytest.mark.parametrize("cadence", [45, 75, 110])
def test_a_recording_may_begin_and_end_in_mid_step(cadence):
    skipped = len(gait(0.3, cadence))
    assert total(events_of(gait(8.3, cadence)[skipped:])) == pytest.approx(8, abs=1)


@pytest.mark.parametrize("hz", [6.5, 9])
def test_trembling_straight_after_a_long_walk_does_not_prolong_it(hz):
    trembling = UP + 0.4 * np.outer(np.sin(2 * np.pi * hz * clock(30)), [0.7, 0.5, 0.5])
    assert total(events_of(rest(3), gait(60), trembling)) == pytest.approx(60, abs=2)


def test_shifting_the_feet_twice_is_not_a_walk():
    assert events_of(*[rest(6), gait(2)] * 5, rest(6)) == []


def test_sitting_bending_and_lying_down_are_not_steps():
    poses = ["stand", "sit", "stand", "bend", "stand", "lie", "get up"] * 3
    assert events_of(acted(*((pose, 4) for pose in poses))[0]) == []


@pytest.mark.parametrize("hz", [5, 6.5, 9, 23])
@pytest.mark.parametrize("g", [0.05, 0.4])
def test_trembling_and_engines_are_not_steps(hz, g):
    assert events_of(UP + g * np.outer(np.sin(2 * np.pi * hz * clock(40)), [0.7, 0.5, 0.5])) == []


@pytest.mark.parametrize(("hz", "degrees"), [(0.2, 70), (0.4, 40), (0.6, 10)])
def test_rolling_and_rocking_are_not_steps(hz, degrees):
    angles = np.radians(degrees) * np.sin(2 * np.pi * hz * clock(40))
    assert events_of(Rotation.from_rotvec(np.outer(angles, UP)).apply(FACE_DOWN)) == []


@pytest.mark.parametrize("direction", ["forward", "backward", "left", "right"])
def test_a_fall_is_not_steps(direction):
    assert events_of(acted(("stand", 5), (Fall(direction), 20))[0]) == []


@pytest.mark.parametrize("before", ["stand", "walk"])
def test_crawling_after_a_fall_is_not_steps(before):
    rows, _ = acted((before, 20), ("fall", 6))
    assert total(events_of(rows, crawl(40)), after_t=21) == 0


@pytest.mark.parametrize("before", ["stand", "walk"])
def test_walking_after_getting_up_from_a_fall_counts_at_once(before):
    rows, times = acted((before, 20), ("fall", 6), ("get up", 5), ("walk", 12), ("stand", 3))
    assert total(events_of(rows), after_t=22) == pytest.approx((times > 22).sum(), abs=1)


def test_a_device_dropped_and_clipped_on_another_way_counts_again_within_a_minute():
    rows, _ = acted(("walk", 20), ("fall", 6))
    assert total(events_of(rows, crawl(120)), after_t=86) == pytest.approx(100, abs=3)


def test_a_device_turned_round_gently_loses_nothing():
    rows, _ = acted(("walk", 20), ("lie", 8))
    assert total(events_of(rows, crawl(30)), after_t=24) == pytest.approx(50, abs=2)


def test_short_gaps_keep_the_rhythm():
    rows = noisy(np.vstack([rest(3), gait(100), rest(3)]))
    for first in range(500, 6000, 400):
        rows[first : first + 15] = np.nan
    assert total(events_of(rows)) == pytest.approx(100, abs=1)


def test_nothing_is_counted_for_a_long_gap():
    engine, walk = Engine(Stream(RATE_HZ), [RHYTHM]), np.ascontiguousarray(noisy(gait(30)))
    events = engine.feed(walk)
    engine.skip(60 * RATE_HZ)
    events += engine.feed(walk) + engine.finish()
    assert total(events) == pytest.approx(60, abs=2)
    assert not [event for event in events if 18 < event.t < 78]


@pytest.mark.parametrize("missing", [5, 45, 70])
def test_a_sensor_that_keeps_dropping_out_fakes_no_steps(missing):
    engine, events = Engine(Stream(RATE_HZ), [RHYTHM]), []
    for _ in range(100):
        events += engine.feed(noisy(rest(0.4)))
        engine.skip(missing)
    assert events + engine.finish() == []


def test_finishing_flushes_and_resuming_counts_nothing_twice():
    engine, events = Engine(Stream(RATE_HZ), [RHYTHM]), []
    for number, part in enumerate(np.split(np.ascontiguousarray(noisy(gait(90))), 3), start=1):
        events += engine.feed(part) + engine.finish()
        assert total(events) == pytest.approx(30 * number, abs=1)


def test_a_walk_counts_the_same_after_a_day_of_wear():
    engine = Engine(Stream(20), [RHYTHM])
    hour = noisy(np.vstack([rest(10, rate_hz=20), gait(1000, 100, 20), rest(2990, rate_hz=20)]))
    hours = [engine.feed(hour) for _ in range(25)]
    assert total(hours[0]) == total(hours[-1]) == pytest.approx(1000, abs=2)
    assert hours[-1][-1].t == pytest.approx(hours[0][-1].t + 24 * 3600, abs=0.01)


def test_a_model_with_a_huge_weight_is_refused():
    model = [*shipped_model("steps", "rhythm")[:-1], 1e30]
    with pytest.raises(InputError, match="too large"):
        Engine(Stream(RATE_HZ), [Method("steps", "rhythm", model=model)])
