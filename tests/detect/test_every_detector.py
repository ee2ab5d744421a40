"""What the core promises of each detector in the registry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.detect import Engine, Fall, Method, Steps, Stream
from edge.detect.events import Features
from edge.detect.methods import DEFAULT_METHODS, shipped_model
from edge.lab.datasets import entries, load
from edge.runtime.errors import InputError
from tests.rigs.detect import core_scripts as scripts
from tests.rigs.detect.core_scripts import EVERY_METHOD, Call, feeds, play, stream_for, wearer

every_method = pytest.mark.parametrize("method", EVERY_METHOD, ids=scripts.method_id)
seeds = st.integers(0, 2**32)
rates = st.sampled_from(scripts.RATES_HZ) | st.floats(20, 400)
sensors = st.integers(0, 7)


@pytest.mark.parametrize("gyro", [False, True])
@pytest.mark.parametrize("rate_hz", scripts.RATES_HZ)
def test_the_default_detectors_see_a_walk_and_a_fall_at_any_rate(rate_hz, gyro):
    stream = Stream(rate_hz, gyro=gyro)
    events = play(stream, DEFAULT_METHODS, feeds(wearer(stream)))
    assert [e.t for e in events if isinstance(e, Fall)] == [pytest.approx(26, abs=0.5)]
    assert 30 <= sum(e.added for e in events if isinstance(e, Steps)) <= 40


@every_method
@settings(max_examples=25)
@given(seed=seeds, rate_hz=rates, extra=sensors, history_s=st.sampled_from([0, 1.01, 30]))
def test_events_do_not_depend_on_cuts_or_on_the_ring(method, seed, rate_hz, extra, history_s):
    stream = stream_for(method, rate_hz, extra)
    rows = wearer(stream, seed)
    cut = feeds(rows, np.random.default_rng(seed))
    assert play(stream, [method], cut, history_s=history_s) == play(stream, [method], feeds(rows))


@every_method
@settings(max_examples=25)
@given(seed=seeds, rate_hz=rates, extra=sensors)
def test_broken_input_with_gaps_gives_the_same_sound_events_however_cut(
    method, seed, rate_hz, extra
):
    stream = stream_for(method, rate_hz, extra)
    rows = scripts.hostile(stream, seed)
    events = play(stream, [method], scripts.interrupted(rows, seed))
    cut = scripts.interrupted(rows, seed, np.random.default_rng(seed + 1))
    assert play(stream, [method], cut) == events
    assert [e.decided_t for e in events] == sorted(e.decided_t for e in events)
    for event in events:
        assert 0 <= event.t <= event.decided_t
        numbers = event.values if isinstance(event, Features) else event
        assert all(math.isfinite(n) for n in numbers if isinstance(n, float))
        assert not isinstance(event, Steps) or event.added >= 0


@pytest.fixture(scope="module")
def real_rows(data_dir):
    """One person's falls and everyday trials end to end, with waist and thigh sensors."""
    listed = entries(data_dir / "sfu")
    person = load(entry for entry in listed if entry.subject == listed[0].subject)
    return np.vstack(
        [
            np.hstack([t.accel["waist"], t.gyro["waist"], t.accel["thigh"], t.gyro["thigh"]])
            for t in person
        ]
    )


@every_method
def test_real_recordings_give_the_same_events_however_cut(method, real_rows):
    stream = stream_for(method, 100, 7, up="-x", thigh_up="-x")
    events = play(stream, [method], feeds(real_rows))
    assert events
    assert play(stream, [method], feeds(real_rows, np.random.default_rng(0))) == events


@every_method
@pytest.mark.parametrize("rate_hz", [20, 400])
def test_a_row_at_a_time_gives_the_same_events(method, rate_hz):
    stream = stream_for(method, rate_hz)
    rows = wearer(stream)
    singly = [Call("feed", (row,)) for row in rows]
    assert play(stream, [method], singly) == play(stream, [method], feeds(rows))


@every_method
@pytest.mark.parametrize("extra", [0, 7])
@pytest.mark.parametrize("dtype", scripts.FORMATS)
def test_every_sample_format_gives_the_same_events(method, extra, dtype):
    stream = stream_for(method, 50, extra)
    counts, scales = scripts.as_counts(stream, wearer(stream), dtype)
    in_units = (counts * np.array(scales)).astype(np.float32)
    cut = feeds(counts, np.random.default_rng(0), scales)
    assert play(stream, [method], cut) == play(stream, [method], feeds(in_units))


@every_method
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
def test_a_row_that_no_sensor_could_give_is_a_lost_sample(method, bad):
    stream = stream_for(method, 100, 1)
    rows = wearer(stream)
    lost = [*feeds(rows[:1000]), Call("skip", (3,)), *feeds(rows[1003:])]
    spoilt = rows.copy()
    spoilt[[1000, 1001, 1002], [0, 2, -1]] = bad
    assert play(stream, [method], feeds(spoilt)) == play(stream, [method], lost)


@pytest.mark.parametrize("start", [2**31 - 2000, 2**32 - 2000, 2**45])
@every_method
def test_detection_still_works_after_years_of_samples(method, start):
    stream = stream_for(method)
    rows = wearer(stream)

    def totals(first):
        calls = [*feeds(rows[:100]), Call("skip", (first,)), *feeds(rows)]
        events = play(stream, [method], calls)
        falls = [e.t - first / 100 for e in events if isinstance(e, Fall)]
        return falls, sum(e.added for e in events if isinstance(e, Steps))

    falls, steps = totals(100_000)
    assert totals(start) == (pytest.approx(falls, abs=0.1), pytest.approx(steps, abs=1))


@every_method
def test_finishing_twice_reports_nothing_twice(method):
    stream = stream_for(method)
    engine = Engine(stream, [method])
    assert engine.finish() == []
    engine.feed(wearer(stream)[:2750])
    engine.finish()
    assert engine.finish() == []


@every_method
def test_it_is_not_swayed_by_other_detectors_or_engines(method):
    stream = stream_for(method, 100, 7)
    rows, noise = wearer(stream), scripts.hostile(stream, 1)
    engine, other = Engine(stream, [method]), Engine(stream, [method])
    events = []
    for mine, theirs in zip(np.array_split(rows, 50), np.array_split(noise, 50), strict=True):
        events += engine.feed(mine)
        other.feed(theirs)
    alone = play(stream, [method], feeds(rows), features=False)
    assert events + engine.finish() == alone
    twice = play(stream, [method, method], feeds(rows), features=False)
    assert sorted(twice, key=repr) == sorted(alone * 2, key=repr)


@settings(max_examples=25)
@given(seed=seeds, rate_hz=rates, methods=st.lists(st.sampled_from(EVERY_METHOD), max_size=8))
def test_detectors_together_report_in_the_same_order_however_cut(seed, rate_hz, methods):
    stream = Stream(rate_hz, gyro=True, thigh=True, thigh_gyro=True)
    rows = scripts.hostile(stream, seed)
    cut = feeds(rows, np.random.default_rng(seed))
    assert play(stream, methods, cut) == play(stream, methods, feeds(rows))


@every_method
def test_each_sensor_that_it_needs_is_asked_for_by_name(method):
    if method.registration().needs:
        with pytest.raises(InputError, match=r"needs a (gyroscope|thigh)"):
            Engine(Stream(100), [method])
    else:
        assert Engine(Stream(100), [method]).finish() == []


@every_method
def test_its_default_settings_are_among_those_it_allows(method):
    parameters = method.registration().parameters
    assert len(parameters) <= 16
    defaults = {
        name: p.choices[int(p.default)] if p.choices else p.default
        for name, p in parameters.items()
    }
    spelt_out = Method(method.kind, method.name, defaults)
    assert spelt_out.encoded_settings() == method.encoded_settings()


@every_method
def test_a_model_that_is_cut_short_or_not_finite_is_refused(method):
    model = list(shipped_model(method.kind, method.name))
    lengths = {0, 1, len(model) // 2, len(model) - 1} & set(range(len(model)))
    for damaged in [[*model[:-1], math.nan], [math.inf, *model[1:]], *(model[:n] for n in lengths)]:
        with pytest.raises(InputError, match="cannot start"):
            Engine(stream_for(method), [replace(method, model=damaged)])
