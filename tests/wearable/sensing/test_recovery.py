"""What counts as getting up after a fall."""

from array import array

import pytest

from edge.detect import Engine, Fall, Steps, Stream
from edge.wearable.sensing.recovery import HISTORY_S, RecoveryWatch

UPRIGHT, STOOPING, LYING, ON_ONE_SIDE = (0, 1, 0), (0, 0.77, -0.64), (0, 0, 1), (1, 0, 0)


@pytest.mark.parametrize(("before", "counted"), [(UPRIGHT, 10), (LYING, 0)])
def test_a_rhythm_is_no_walk_if_the_wearer_fell_from_lying_and_still_lies(before, counted):
    engine = Engine(Stream(100), [], history_s=HISTORY_S)
    watch = RecoveryWatch(engine)
    engine.feed(array("f", before * 500 + LYING * 250))
    watch.fell(Fall(t=5, decided_t=7.5, peak_g=4, method="impact"))
    engine.feed(array("f", before * 1000))
    assert watch.steps_since_fall(Steps(17, 17.5, 10, 100)) == counted


@pytest.mark.parametrize("steps_before", [False, True])
@pytest.mark.parametrize(("before", "counted"), [(ON_ONE_SIDE, 0), (STOOPING, 10)])
def test_with_up_set_lying_in_bed_is_never_taken_for_upright(steps_before, before, counted):
    engine = Engine(Stream(100, up="+y"), [], history_s=HISTORY_S)
    watch = RecoveryWatch(engine)
    engine.feed(array("f", before * 500 + LYING * 250))
    if steps_before:
        watch.steps_since_fall(Steps(3, 3.5, 5, 100))
    watch.fell(Fall(t=5, decided_t=7.5, peak_g=4, method="impact"))
    engine.feed(array("f", before * 1000))
    assert watch.steps_since_fall(Steps(17, 17.5, 10, 100)) == counted
