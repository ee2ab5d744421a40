"""Seeded streams for the C core, as lists of calls that an Engine or the C harness can play."""

from typing import NamedTuple

import numpy as np

from edge.detect import Engine, Method, Stream
from edge.detect.methods import KINDS, registered
from edge.detect.stream import Sensors

EVERY_METHOD = [Method(kind, name) for kind in KINDS for name in registered(kind)]
FORMATS = ("int16", "int32", "float32", "float64")
RATES_HZ = (20, 25, 31.25, 50, 99.7, 100, 200, 333.3, 400)


def method_id(method):
    return f"{method.kind}-{method.name}"


def stream_for(method, rate_hz=100, extra=0, **axes):
    """A stream with the sensors that the method needs, and those in `extra`."""
    sensors = method.registration().needs | Sensors(extra)
    if Sensors.THIGH_GYRO in sensors:
        sensors |= Sensors.THIGH
    return Stream(rate_hz, *(sensor in sensors for sensor in Sensors), **axes)


def _pulse(t, at, width):
    return np.exp(-(((t - at) / width) ** 2))


def wearer(stream, seed=0):
    """40 s with +x up: stand, walk from 3 to 23 s, fall at 26 s, lie."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(40 * stream.rate_hz)) / stream.rate_hz
    stride = np.pi * rng.uniform(1.5, 1.9) * t
    walking = (t > 3) & (t < 23)
    tilt = np.pi / 2 * np.clip((t - 25.3) / 0.7, 0, 1) ** 2
    size = 1 - 0.75 * _pulse(t, 25.75, 0.2) + 4.5 * _pulse(t, 26, 0.05) + _pulse(t, 26.25, 0.06)
    accel = size[:, None] * np.column_stack([np.cos(tilt), 0 * t, np.sin(tilt)])
    gait = np.column_stack([2.5 * np.sin(2 * stride), np.sin(stride), 1.5 * np.cos(2 * stride)])
    accel += 0.1 * walking[:, None] * gait + rng.normal(0, 0.005, accel.shape)
    gyro = 15 * walking[:, None] * gait[:, [1, 0, 2]] + rng.normal(0, 0.3, accel.shape)
    gyro[:, 1] += np.degrees(np.gradient(tilt, t))
    present = (True, stream.gyro, stream.thigh, stream.thigh_gyro)
    columns = [rows for rows, has in zip([accel, gyro] * 2, present, strict=True) if has]
    return np.hstack(columns).astype(np.float32)


def hostile(stream, seed):
    """Stretches of what broken sensors give, between pieces of the wearer."""
    rng = np.random.default_rng(seed)
    worn = wearer(stream, seed)
    limits = column_values(stream, 200, 20000)
    kinds = [
        lambda shape: np.zeros(shape),
        lambda shape: np.full(shape, 1e-42),
        lambda shape: np.broadcast_to(limits, shape),
        lambda shape: limits * rng.choice([-1, 1], shape),
        lambda shape: limits * rng.uniform(-1, 1, shape),
        lambda shape: rng.normal(0, 2, shape),
        lambda shape: rng.choice([np.nan, np.inf, -np.inf, 3e38, *[0.6] * 200], shape),
        lambda shape: np.resize(worn[rng.integers(len(worn)) :], shape),
        lambda shape: np.resize(worn[round(20 * stream.rate_hz) :], shape),
    ]
    lengths = (rng.uniform(0.2, 10, len(kinds)) * stream.rate_hz).astype(int)
    parts = [kinds[k]((lengths[k], stream.channels)) for k in rng.permutation(len(kinds))]
    return np.vstack(parts).astype(np.float32)


def column_values(stream, accel, gyro):
    present = (True, stream.gyro, stream.thigh, stream.thigh_gyro)
    return np.repeat([v for v, has in zip([accel, gyro] * 2, present, strict=True) if has], 3)


def as_counts(stream, rows, dtype):
    """Whole counts and their scales. Powers of two, so that every format holds the same values."""
    scales = column_values(stream, 2.0**-11, 2.0**-4)
    return np.round(rows / scales).astype(dtype), tuple(scales.tolist())


class Call(NamedTuple):
    name: str
    args: tuple = ()


def feeds(rows, rng=None, scales=None):
    """The rows in one call, or cut at random: single rows, empty batches and long ones."""
    if rng is None:
        return [Call("feed", (rows, scales))]
    sizes = rng.choice([0, 1, 1, 2, 7, 63, 64, 65, 130, 500], len(rows) // 20 + 1)
    cuts = sizes.cumsum()
    return [Call("feed", (part, scales)) for part in np.split(rows, cuts[cuts < len(rows)])]


def interrupted(rows, seed, rng=None):
    """The rows with gaps and pauses that depend on `seed` alone, cut by `rng`."""
    where = np.random.default_rng(seed)
    calls = []
    for part in np.split(rows, np.sort(where.integers(len(rows), size=5))):
        calls += feeds(part, rng)
        if where.random() < 0.4:
            calls.append(Call("finish"))
        calls.append(Call("skip", (int(where.choice([0, 1, 3, 50, 5000, 2**33, 2**48])),)))
    return calls


def play(stream, methods, calls, **options):
    """Every event, model inputs included, to the end of the stream."""
    engine = Engine(stream, methods, **{"features": True} | options)
    events = []
    for name, args in [*calls, Call("finish")]:
        events += getattr(engine, name)(*args) or []
    return events
