"""The reference methods' settings and corner cases, on synthetic samples."""

import numpy as np
import pytest

from edge.detect import Engine, Method, Stream
from edge.runtime.errors import InputError
from tests.rigs.detect.body import RATE_HZ, detect, held, posed

HARD = (3.5, 250, 3, 400)


def along_x(*magnitudes):
    return np.outer(np.hstack(magnitudes), [1.0, 0, 0])


def still(seconds):
    return np.ones(round(seconds * RATE_HZ))


def test_range_looks_within_a_block_and_not_across_two():
    method = Method("fall", "range")
    assert detect(method, along_x(still(0.98), 0.1, 3.5, still(2))) == []
    (fall,) = detect(method, along_x(still(1), 0.1, 3.5, still(2)))
    assert (fall.t, fall.decided_t, fall.peak_g, fall.method) == (1.02, 1.98, 3.5, "range")


@pytest.mark.parametrize(
    ("settings", "falls"),
    [({"range_g": 2.4}, 1), ({"block_s": 2}, 1), ({"block_s": 2, "read_hz": 25}, 0)],
)
def test_range_follows_its_settings(settings, falls):
    rows = along_x(still(0.98), 0.1, 3.5, still(2))
    assert len(detect(Method("fall", "range", settings), rows)) == falls


def test_range_judges_an_unfinished_block_once():
    engine = Engine(Stream(RATE_HZ), [Method("fall", "range")])
    assert engine.feed(along_x(1, 5)) == []
    assert len(engine.finish()) == 1
    assert engine.feed(along_x(still(2))) == []


def triggered(*moments, **settings):
    """Falls in ten seconds of standing with these (time, trigger) moments."""
    rows = np.hstack([along_x(still(10)), 0 * along_x(still(10))])
    for t, trigger in moments:
        column, value = {"drop": (0, 0.1), "hit": (0, 2.5), "spin": (4, 300)}[trigger]
        rows[round(t * RATE_HZ), column] = value
    return Engine(Stream(RATE_HZ, True), [Method("fall", "three-trigger", settings)]).feed(rows)


@pytest.mark.parametrize("moments", [[], [(0, "hit")], [(0, "drop"), (0.1, "spin")]])
def test_three_trigger_does_not_fire_at_start_up(moments):
    assert triggered(*moments) == []


def test_three_trigger_takes_any_order_within_its_window():
    (fall,) = triggered((2, "hit"), (2.5, "spin"), (2.98, "drop"))
    assert (fall.t, fall.decided_t, fall.peak_g) == (2, 2.98, 2.5)
    slow = (2, "drop"), (2.5, "spin"), (3, "hit")
    assert triggered(*slow) == []
    assert len(triggered(*slow, window_s=1.1)) == 1


@pytest.mark.parametrize("setting", [{"free_fall_g": 0.05}, {"impact_g": 3}, {"rotation_dps": 310}])
def test_three_trigger_follows_its_thresholds(setting):
    assert triggered((2, "drop"), (2.1, "spin"), (2.2, "hit"), **setting) == []


def test_three_trigger_reports_a_fall_with_a_bounce_once_and_the_next_fall_too():
    moments = [(t + d, k) for t in (1, 2, 7) for d, k in ((0, "drop"), (0, "spin"), (0.2, "hit"))]
    assert [fall.t for fall in triggered(*moments)] == [1.2, 7.2]
    assert [fall.t for fall in triggered(*moments, quiet_s=0)] == [1.2, 2.2, 7.2]


@pytest.mark.parametrize(
    ("reads", "settings", "steps"),
    [
        ([1, 1.3, 1.3, 1.3, 1], {}, 1),
        ([1, 1.3, 1.3, 1.3, 1.3, 1], {}, 0),
        ([1, 1.3, 1.3, 1.3, 1.3, 1], {"within_s": 0.5}, 1),
        ([1, 1.2, 1], {}, 0),
        ([1, 1.2, 1], {"change_g": 0.1}, 1),
        ([1.3, *[1] * 20, 1.3], {}, 1),
    ],
)
def test_peak_pair_pairs_a_rise_with_a_prompt_drop_or_any_earlier_one(reads, settings, steps):
    rows = along_x(np.repeat(reads, RATE_HZ // 10))
    assert len(detect(Method("steps", "peak-pair", settings), rows)) == steps


def test_peak_pair_gives_a_cadence_from_the_second_step():
    rows = along_x(np.repeat([1, 1.3, 1, 1, 1] * 3, RATE_HZ // 10))
    assert [e.cadence for e in detect(Method("steps", "peak-pair"), rows)] == [0, 120, 120]


def test_peak_pair_refuses_settings_under_which_no_drop_could_follow():
    with pytest.raises(InputError, match="at least two reads"):
        Engine(Stream(100), [Method("steps", "peak-pair", {"within_s": 0.1})])


def with_gyros(rows):
    return np.insert(rows, [3, 3, 3, 6, 6, 6], 0, axis=1)


def going_down(peaks=HARD, end=(90, 90), restless_s=0):
    """Three seconds standing, the peaks at 3.5 s, and then the end posture."""
    rows = with_gyros(np.vstack([posed("standing", 3.6), held(*end, 10.4)]))
    rows[175, [0, 4, 6, 10]] = peaks
    rows[200 : 200 + restless_s * RATE_HZ : 10, :3] *= 1.6
    return rows


def falls(rows, up="+x", **settings):
    return detect(Method("fall", "posture", settings), rows, up=up)


@pytest.mark.parametrize("up", ["+x", "auto"])
def test_posture_reports_a_hard_way_down_once_even_before_any_walking(up):
    (fall,) = falls(going_down(), up)
    assert (fall.t, fall.decided_t, fall.peak_g) == (3.5, 4.98, pytest.approx(3.5, abs=0.01))


@pytest.mark.parametrize("start", ["lying", "sitting"])
def test_posture_needs_no_axis_for_a_wearer_who_was_not_standing_at_the_start(start):
    before = with_gyros(np.vstack([posed(start), posed("standing")]))
    assert [fall.t for fall in falls(np.vstack([before, going_down()]), "auto")] == [15.5]
    assert falls(np.vstack([before, going_down(end=(0, 0))]), "auto") == []


@pytest.mark.parametrize("gentle", range(4))
def test_posture_needs_all_four_peaks_unless_either_sensor_is_to_do(gentle):
    rows = going_down([0.7 * peak if n == gentle else peak for n, peak in enumerate(HARD)])
    assert falls(rows) == []
    assert len(falls(rows, sensors="either")) == 1


@pytest.mark.parametrize("end", [(0, 0), (10, 85), (70, 10)])
def test_posture_ignores_peaks_that_do_not_end_in_lying(end):
    assert falls(going_down(end=end)) == []


def test_posture_looks_back_five_seconds():
    assert len(falls(going_down(restless_s=4))) == 1
    assert falls(going_down(restless_s=5)) == []
    assert len(falls(going_down(restless_s=5), look_back_s=6)) == 1


def test_posture_goes_by_acceleration_where_there_are_no_gyroscopes():
    assert len(falls(going_down()[:, [0, 1, 2, 6, 7, 8]])) == 1


@pytest.mark.parametrize(("chest_dps", "bias", "found"), [(150, 90, 0), (250, -90, 1)])
def test_a_biased_gyroscope_neither_makes_nor_hides_a_fall(chest_dps, bias, found):
    rows = going_down((3.5, chest_dps, 3, 400))
    rows[:, 4] += bias
    assert len(falls(rows)) == found


@pytest.mark.parametrize(
    ("peaks", "end", "dies_s", "found"),
    [
        (HARD, (45, 0), 3.7, 0),
        ((1, 0, 1, 0), (90, 90), 3.5, 0),
        ((3.5, 250, 1, 0), (90, 90), 5.5, 0),
        (HARD, (90, 90), 3.4, 1),
        (HARD, (90, 90), 0, 1),
    ],
)
def test_a_dying_thigh_sensor_neither_makes_nor_hides_a_fall(peaks, end, dies_s, found):
    rows = going_down(peaks, end)
    rows[round(dies_s * RATE_HZ) :, 6:] = 0
    assert len(falls(rows)) == found


def test_posture_decides_on_the_last_part_of_a_second():
    assert len(falls(going_down()[:230])) == 1


def test_posture_keeps_an_impact_that_a_short_outage_follows():
    rows, stream = going_down(), Stream(RATE_HZ, True, True, True, "+x", "+x")
    for outage_s, found in ((2, 1), (20, 0)):
        engine = Engine(stream, [Method("fall", "posture")])
        engine.feed(rows[:177])
        engine.skip(outage_s * RATE_HZ)
        assert len(engine.feed(rows[200:])) == found
