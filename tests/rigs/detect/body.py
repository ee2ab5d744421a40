"""Synthetic rows of a body that holds postures, walks and exercises, with +x up and +z forward."""

import numpy as np

from edge.detect import Engine, Stream

RATE_HZ = 50
ANGLES = {"standing": (0, 0), "sitting": (10, 85), "bending": (70, 10), "lying": (90, 90)}


def times(seconds, rate_hz=RATE_HZ):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def leaning(degrees):
    """Gravity as a sensor reads it, for an array of angles."""
    radians = np.radians(degrees)
    return np.column_stack([np.cos(radians), 0 * radians, np.sin(radians)])


def held(trunk_deg, thigh_deg, seconds, rate_hz=RATE_HZ):
    """Six columns: the trunk's accelerometer and the thigh's."""
    t = times(seconds, rate_hz)
    rows = np.hstack([leaning(trunk_deg + 0 * t), leaning(thigh_deg + 0 * t)])
    return rows + np.random.default_rng(0).normal(0, 0.005, rows.shape)


def posed(posture, seconds=6, rate_hz=RATE_HZ):
    return held(*ANGLES[posture], seconds, rate_hz)


def walking(seconds, rate_hz=RATE_HZ):
    stride = 2 * np.pi * 0.9 * times(seconds, rate_hz)
    trunk = [1 + 0.25 * np.sin(2 * stride), 0.1 * np.sin(stride), 0.15 * np.cos(2 * stride)]
    return np.hstack([np.column_stack(trunk), leaning(25 * np.sin(stride))])


def detect(method, *parts, rate_hz=RATE_HZ, up="+x", thigh_up=None):
    """Events for the parts end to end: of 3 columns, 6 (with a thigh) or 12 (and gyroscopes)."""
    rows = np.ascontiguousarray(np.vstack(parts))
    thigh, gyros = rows.shape[1] > 3, rows.shape[1] == 12
    engine = Engine(Stream(rate_hz, gyros, thigh, gyros, up, thigh_up or up), [method])
    return engine.feed(rows) + engine.finish()
