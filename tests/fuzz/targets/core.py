"""The C core and its fitted models, through the binding. A campaign adds the sanitizers."""

import math
from array import array
from dataclasses import replace

import numpy as np

from edge.detect import Engine, Fall, Steps, Stream
from edge.detect.events import Features
from edge.detect.methods import shipped_model
from edge.detect.stream import UP_AXES
from edge.runtime.errors import InputError
from tests.fuzz.inputs import Choices, Target
from tests.rigs.detect import core_scripts as scripts

FINITE = (0, -1, 1, 1e-42, 0.01, 8, 199.9, -199.9, 19999, 2**31, 3e38)
ODD = (*FINITE, math.inf, -math.inf, math.nan)
GAPS = (1, 2, 63, 64, 65, 500, 2**24, 2**31, 2**32, 2**48)
LAST_POSITION = 2**52
MOST_CALLS = 24
_WEARER = scripts.wearer(Stream(100, True, True, True))


def _method(method, choices):
    settings = {
        name: choices.pick(each.choices or (each.minimum, each.maximum))
        for name, each in method.registration().parameters.items()
        if choices.below(4) == 3
    }
    model = array("f", shipped_model(method.kind, method.name))
    for _ in range(choices.below(4) if model and choices.below(4) == 3 else 0):
        model[choices.below(min(len(model), choices.pick((8, 65536))))] = choices.pick(ODD)
    return replace(method, settings=settings, model=model)


def _engine(choices):
    rate_hz = choices.pick(scripts.RATES_HZ)
    axes = {"up": choices.pick(list(UP_AXES)), "thigh_up": choices.pick(list(UP_AXES))}
    method = choices.pick(scripts.EVERY_METHOD)
    stream = scripts.stream_for(method, rate_hz, choices.below(8), **axes)
    history_s, features = choices.pick((0, 0.7, 30)), bool(choices.below(2))
    return Engine(stream, [_method(method, choices)], history_s=history_s, features=features)


def _worn(engine, choices):
    """Part of a walk and a fall, at any pace and strength, with odd values dropped in."""
    stream = engine.stream
    pace = 100 / stream.rate_hz * choices.pick((1, 1, 0.3, 0.5, 2, 4))
    places = 16 * choices.below(256) + pace * np.arange(choices.below(16) * stream.rate_hz)
    present = np.repeat([True, stream.gyro, stream.thigh, stream.thigh_gyro], 3)
    rows = _WEARER[places.astype(int) % len(_WEARER)][:, present].astype(float, order="C")
    rows *= choices.pick((1, 1, 1, -1, 0, 1e-20, 0.3, 3, 35))
    for _ in range(choices.below(4) if len(rows) else 0):
        at = choices.below(65536) % len(rows)
        rows[at : at + choices.pick((1, 5, 9999)), choices.below(stream.channels)] = choices.pick(
            ODD
        )
    return engine.feed(rows)


def _raw(engine, choices):
    """Any bytes in any format, over and over, at an odd address."""
    code, channels = choices.pick("hifd"), engine.stream.channels
    size = np.dtype(code).itemsize * channels * (1 + choices.below(700))
    pattern = choices.take(1 + choices.below(48)) or b"\0"
    block = memoryview(b"\0" + (pattern * (size // len(pattern) + 1))[:size])[1:]
    return engine.feed(block.cast(code), (choices.pick((1e-3, 1e-8, *FINITE)),) * channels)


def _misshapen(engine, choices):
    rows = np.ones((choices.below(4), choices.below(14)), choices.pick("bhiqefd?"))
    buffer = choices.pick((rows, rows.T, rows[:, ::2], rows.ravel(), rows.tobytes(), None))
    try:
        return engine.feed(
            buffer, (choices.pick(ODD),) * choices.pick((engine.stream.channels, 0, 13))
        )
    except (TypeError, ValueError, BufferError):
        return []


def _skip(engine, choices):
    missing = choices.pick(GAPS)
    try:
        engine.skip(missing)
    except ValueError:
        assert engine.seconds * engine.stream.rate_hz + missing > 0.999999 * LAST_POSITION
    return []


def _look_back(engine, choices):
    start_t = engine.seconds - choices.below(64)
    assert len(engine.history(start_t, start_t + choices.below(40))) % engine.stream.channels == 0
    return []


def _finish(engine, _choices):
    return engine.finish()


def core(data, _folder):
    choices = Choices(data)
    try:
        engine = _engine(choices)
    except InputError:
        return False
    calls = (_worn, _worn, _worn, _raw, _misshapen, _skip, _look_back, _finish)
    events = [e for _ in range(MOST_CALLS) if choices for e in choices.pick(calls)(engine, choices)]
    events += engine.finish()
    for event in events:
        assert 0 <= event.t <= event.decided_t < engine.seconds, event
        numbers = event.values if isinstance(event, Features) else event
        assert all(math.isfinite(n) for n in numbers if isinstance(n, float)), event
        assert not isinstance(event, Steps) or (event.added >= 0 and event.cadence >= 0), event
    return any(isinstance(event, Fall | Steps) for event in events)


def _seed(number):
    """One method as it is shipped, at 100 Hz, through the whole walk and the fall."""
    method = scripts.EVERY_METHOD[number]
    has_model = bool(shipped_model(method.kind, method.name))
    settings = bytes(len(method.registration().parameters) + has_model)
    worn = b"".join(bytes([0, 0, start, 12, 0, 0]) for start in (0, 75, 150))
    return bytes([5, 1, 1, number, 1, 2, 1]) + settings + worn


TARGETS = {"core": Target(core, [_seed(n) for n in range(len(scripts.EVERY_METHOD))])}
