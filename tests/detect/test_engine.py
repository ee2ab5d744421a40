"""The binding and its wrapper. test_sanitizers.py runs this file again under the sanitizers."""

import sys
import threading
import time
from array import array
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from edge.detect import Engine, Method, Stream, _core, methods
from edge.detect.methods import DEFAULT_FALL, DEFAULT_METHODS, Parameter
from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ
from edge.runtime.errors import HandrailError, InputError
from tests.rigs.detect import core_scripts as scripts
from tests.rigs.detect.core_scripts import Call, feeds, play, wearer

STREAM = Stream(100)
ROWS = wearer(STREAM)
UNKNOWN_UP = (0.0, 0.0, 0.0)


def held(engine, start_t, end_t):
    return np.array(engine.history(start_t, end_t)).reshape(-1, engine.stream.channels)


def bare_core(rate_hz=100, sensors=0, history=0):
    return _core.Core(rate_hz, sensors, UNKNOWN_UP, UNKNOWN_UP, history, False)


@pytest.mark.parametrize("dtype", scripts.FORMATS)
def test_a_misaligned_read_only_buffer_is_read_exactly(dtype):
    counts, scales = scripts.as_counts(STREAM, ROWS, dtype)
    shifted = np.frombuffer(b"\0" + counts.tobytes(), dtype, offset=1)
    assert not shifted.flags.aligned
    engine = Engine(STREAM, history_s=40)
    engine.feed(shifted, scales)
    np.testing.assert_array_equal(held(engine, 0, 40), counts * scales[0])


def test_the_standard_librarys_buffers_serve_as_well_as_numpy():
    expected = play(STREAM, DEFAULT_METHODS, feeds(ROWS))
    assert expected
    for samples in (array("f", ROWS.ravel()), memoryview(ROWS.tobytes()).cast("f")):
        assert play(STREAM, DEFAULT_METHODS, [Call("feed", (samples,))]) == expected


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (ROWS[::2], "contiguous"),
        (ROWS[::-1], "contiguous"),
        (np.asfortranarray(ROWS), "contiguous"),
        (memoryview(array("f", range(12)))[::2], "contiguous"),
        (np.zeros((3, 4), "f"), "whole rows"),
        (np.zeros((3, 6), "f"), "whole rows"),
        (np.zeros((2, 3, 3), "f"), "whole rows"),
        (np.zeros(7, "f"), "whole rows"),
        (np.float32(1), "whole rows"),
        (ROWS.astype(ROWS.dtype.newbyteorder()), "byte order"),
        (np.zeros((4, 3), "int64"), "int16"),
        (np.zeros((4, 3), "uint16"), "int16"),
        (np.zeros((4, 3), "float16"), "int16"),
        (np.zeros((4, 3), object), "int16"),
        (bytes(12), "int16"),
        ([0.0, 0.0, 1.0], "bytes-like"),
        (None, "bytes-like"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_an_odd_buffer_is_refused_and_none_of_it_is_taken(samples, cause):
    engine = Engine(STREAM)
    with pytest.raises((ValueError, BufferError, TypeError), match=cause):
        engine.feed(samples)
    assert engine.seconds == 0
    assert engine.feed(ROWS) == Engine(STREAM).feed(ROWS)


@pytest.mark.parametrize("scales", [(), (1, 1), (1,) * 13, (1, 1, np.nan), (1e300, 1, 1)])
def test_bad_scales_are_refused(scales):
    with pytest.raises(ValueError, match=r"expected 3 numbers|not finite"):
        Engine(STREAM).feed(ROWS, scales)


def test_the_buffer_is_released_whether_taken_or_refused():
    engine, samples = Engine(STREAM), array("f", [0, 0, 1])
    engine.feed(samples)
    samples.append(0)  # an array that is still lent out cannot grow
    with pytest.raises(ValueError, match="whole rows"):
        engine.feed(samples)
    samples.append(0)


def test_one_batch_may_give_more_events_than_the_core_holds_at_once():
    hour = np.tile(ROWS, (90, 1))
    events = play(STREAM, DEFAULT_METHODS * 2, feeds(hour))
    assert len(events) > 1280
    parts = [Call("feed", (part,)) for part in np.array_split(hour, 900)]
    assert play(STREAM, DEFAULT_METHODS * 2, parts) == events


def test_time_counts_lost_samples_too():
    engine = Engine(STREAM)
    engine.feed(ROWS[:100])
    engine.skip(250)
    engine.feed(np.full((50, 3), np.nan))
    assert engine.seconds == 4


@pytest.mark.parametrize("missing", [-1, 2**52 + 1, 2**63 - 1, 2**70])
def test_an_impossible_gap_is_refused(missing):
    engine = Engine(STREAM)
    with pytest.raises((ValueError, OverflowError)):
        engine.skip(missing)
    assert engine.seconds == 0


@pytest.mark.parametrize("extra", [0, 1, 2, 3, 6, 7])
@pytest.mark.parametrize("first", [0, 2**32 - 777, 2**45])
def test_history_holds_the_newest_rows_and_nan_elsewhere(extra, first):
    stream = scripts.stream_for(DEFAULT_FALL, 64, extra)
    rng = np.random.default_rng(extra)
    engine = Engine(stream, [], history_s=5)
    engine.skip(first)
    rows = wearer(stream)
    rows[rng.integers(len(rows), size=40), -1] = np.inf
    truth = np.full((400, stream.channels), np.nan)
    for _, (part, _) in feeds(rows, rng):
        missing = int(rng.choice([0, 0, 0, 5, 319, 1000]))
        engine.skip(missing)
        engine.feed(part)
        kept = np.where(np.isfinite(part).all(axis=1, keepdims=True), part, np.nan)
        truth = np.vstack([truth, np.full((missing, stream.channels), np.nan), kept])
        expected = np.pad(truth[-320:], ((64, 64), (0, 0)), constant_values=np.nan)
        np.testing.assert_array_equal(
            held(engine, engine.seconds - 6, engine.seconds + 1), expected
        )


def test_an_empty_span_of_history_is_empty():
    assert len(Engine(STREAM).history(3, 3)) == 0


@pytest.mark.parametrize("span", [(2, 1), (0, 1e6), (1e15, 1e15), (-1e15, -1e15)])
def test_an_impossible_span_of_history_is_refused(span):
    with pytest.raises(ValueError, match="out of range"):
        Engine(STREAM).history(*span)


@pytest.mark.parametrize("rate_hz", [19.99, 400.01, 0, -100, np.nan, np.inf])
def test_a_rate_outside_the_range_is_refused(rate_hz):
    with pytest.raises(InputError, match="20 to 400"):
        Stream(rate_hz)
    with pytest.raises(ValueError, match="rate"):
        bare_core(rate_hz)


def test_the_binding_checks_what_the_wrapper_would_have():
    name, settings, model = (
        DEFAULT_FALL.name,
        DEFAULT_FALL.encoded_settings(),
        DEFAULT_FALL.encoded_model(),
    )
    started = bare_core()
    started.skip(1)
    for call, cause in [
        (lambda: bare_core(sensors=8), "no such sensor"),
        (lambda: bare_core(history=-1), "history"),
        (lambda: bare_core(history=2**40), "history"),
        (lambda: bare_core().add(0, "none", (), b""), "no such detector"),
        (lambda: bare_core().add(0, name, (0.0,) * 17, model), "expected"),
        (lambda: bare_core().add(0, name, (np.nan, *settings[1:]), model), "out of range"),
        (lambda: bare_core().add(0, name, settings, model + b"\0"), "middle of a number"),
        (lambda: started.add(0, name, settings, model), "already begun"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ([DEFAULT_FALL] * 9, "too many"),
        ([Method("fall", "imapct")], "choose from .*impact"),
        ([Method("fall", "impact", {"sensitivty": "high"})], "nearest valid one is 'sensitivity'"),
        ([Method("fall", "impact", {"sensitivity": 2})], "must be one of low, normal, high"),
    ],
)
def test_a_bad_choice_of_method_is_refused_with_its_cause(chosen, cause):
    with pytest.raises(InputError, match=cause):
        Engine(STREAM, chosen)


@pytest.mark.parametrize("value", [True, "2", None, np.nan, 0.5, 10**400])
def test_a_numeric_setting_takes_only_numbers_in_its_range(value):
    with pytest.raises(InputError, match="must be"):
        Parameter("limit", 2, 1, 3, []).encode(value)


@pytest.mark.parametrize("content", [b"1 2 thr", b"1 \xff\xfe", b"1 2\0\0\0", b"1 -"])
def test_a_damaged_model_file_is_named(content, tmp_path, monkeypatch):
    monkeypatch.setattr(methods, "MODELS", tmp_path)
    (tmp_path / "fall_damaged.txt").write_bytes(content)
    with pytest.raises(HandrailError, match=r"fall_damaged\.txt"):
        methods.shipped_model("fall", "damaged")


def test_engines_on_several_threads_give_what_each_gives_alone():
    def events(seed):
        return play(STREAM, DEFAULT_METHODS, feeds(np.tile(wearer(STREAM, seed), (20, 1))))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(events, range(4))) == [events(seed) for seed in range(4)]


def test_other_threads_run_during_a_feed_and_are_kept_out_of_that_engine():
    """This thread can find the engine busy only if the feeding one has let go of the GIL."""
    engine, rows = Engine(STREAM), np.tile(ROWS, (50, 1))
    seen = threading.Event()

    def feed():
        deadline = time.monotonic() + 60
        while not seen.is_set() and time.monotonic() < deadline:
            engine.feed(rows)

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # the interpreter itself will not take the GIL away
    feeder = threading.Thread(target=feed)
    try:
        feeder.start()
        for use in (engine.finish, lambda: engine.skip(1), lambda: engine.feed(ROWS)):
            with pytest.raises(RuntimeError, match="another thread"):
                use()
    finally:
        seen.set()
        sys.setswitchinterval(usual)
        feeder.join()


def test_python_and_the_core_agree_on_the_range_of_rates():
    assert (MIN_RATE_HZ, MAX_RATE_HZ) == (_core.MIN_RATE_HZ, _core.MAX_RATE_HZ)
