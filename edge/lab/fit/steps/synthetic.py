"""Synthetic motion for fitting: even gaits at every cadence, and rhythms that are not walking."""

import numpy as np
from scipy.spatial.transform import Rotation

from edge.lab.fit.steps.footfalls import Doubles
from edge.lab.fit.steps.labels import RATE_HZ, Example, smooth

UP = np.array([0.0, 0.0, 1.0])
_CADENCES = ((22, 70), (22, 70), (22, 215), (22, 215), (22, 215), (140, 215))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _cycles(rng: np.random.Generator, hz: float, rows: int) -> Doubles:
    """Cycles completed, at a rate that may wander."""
    wander = smooth(rng.normal(size=rows), 3) * rng.choice([0, 0.2, 0.6])
    return np.asarray(np.cumsum(hz * (1 + wander)) / RATE_HZ)


def _wave(rng: np.random.Generator, cycles: Doubles) -> Doubles:
    overtones = rng.uniform(0, (0.6, 0.3)) * rng.integers(2)
    sizes = enumerate([1, *overtones], start=1)
    return np.asarray(sum(a * np.sin(2 * np.pi * (n * cycles + rng.random())) for n, a in sizes))


def _between_rests(rng: np.random.Generator, accel: Doubles, steps_per_s: Doubles) -> Example:
    rest = (round(rng.uniform(0, 6) * RATE_HZ), round(rng.uniform(0, 6) * RATE_HZ))
    accel = np.pad(accel - UP, (rest, (0, 0))) + UP
    accel += rng.normal(0, log_uniform(rng, 0.0005, 0.02), accel.shape)
    rates = np.pad(steps_per_s, rest)
    return Example(accel, (rates > 0).astype(float), np.where(rates > 0, rates, np.nan))


def _strike(rng: np.random.Generator, since_s: Doubles) -> Doubles:
    """One of several shapes of a footfall, by the time since it."""
    x = since_s / log_uniform(rng, 0.03, 0.2)
    bell = np.exp(-x * x / 2)
    ring = (x > 0) * np.exp(-np.abs(x)) * np.sin(2 * np.pi * rng.uniform(2, 10) * since_s)
    shapes = (bell, x * bell, (1 - x * x) * bell, 2 * ring)
    return np.asarray(shapes[rng.integers(len(shapes))] * rng.uniform(0.5, 2))


def gait(rng: np.random.Generator) -> Example:
    """A bounce and a surge with each step and a sway with each stride, some of them missing."""
    hz = log_uniform(rng, *_CADENCES[rng.integers(len(_CADENCES))]) / 60
    rows = round(rng.integers(5, round(36 * max(1, hz))) / hz * RATE_HZ)
    steps = _cycles(rng, hz, rows)
    since_s = (steps % 1 - 0.5) / hz
    swing, strike = ((1, 0), (1, 0), (1, 1), (0.2, 1), (0, 1), (0, 1))[rng.integers(6)]
    bounce, surge = (swing * _wave(rng, steps) + strike * _strike(rng, since_s) for _ in range(2))
    sway = _wave(rng, steps / 2) + strike * rng.random() ** 3 * bounce * np.sin(np.pi * steps)
    limp = 1 + rng.choice([0, 0.4]) * rng.random() * np.sin(np.pi * steps)
    present = ((1, 1), (1, 1), (1, 1), (1, 0), (0, 1), (0, 0), (0, 0))[rng.integers(7)]
    sizes = [*(log_uniform(rng, 0.1, 1.5) * each for each in present), 1]
    g = log_uniform(rng, 0.04, 0.4) * max(1, hz) ** rng.uniform(0.5, 1.3)
    motion = g * np.transpose([surge, sway, limp * bounce]) * sizes
    accel = UP + motion - motion.mean(axis=0)
    return _between_rests(rng, accel, np.gradient(steps) * RATE_HZ)


def _shaking(rng: np.random.Generator, rows: int) -> Doubles:
    cycles = _cycles(rng, log_uniform(rng, 4.2, 16), rows)
    waves = np.transpose([np.sin(2 * np.pi * (cycles + rng.random())) for _ in range(3)])
    return np.asarray(UP + waves * rng.normal(size=3) * log_uniform(rng, 0.03, 0.9))


def _rocking(rng: np.random.Generator, rows: int) -> Doubles:
    """From a rocking chair to rolling from side to side."""
    hz = log_uniform(rng, 0.12, 1.0)
    angle = log_uniform(rng, 0.03, min(1.5, 0.4 / hz)) * np.sin(2 * np.pi * _cycles(rng, hz, rows))
    accel = np.asarray(Rotation.from_rotvec(np.outer(angle, [1, 0, 0])).apply(UP))
    accel[:, 1] += rng.uniform(-0.3, 0.3) * (2 * np.pi * hz) ** 2 / 9.81 * angle
    return accel


def _jostling(rng: np.random.Generator, rows: int) -> Doubles:
    noise = smooth(smooth(rng.normal(size=(rows, 3)), log_uniform(rng, 0.02, 0.8)), 0.04)
    return np.asarray(UP + noise / noise.std() * rng.random(3) * log_uniform(rng, 0.02, 0.4))


def other_motion(rng: np.random.Generator) -> Example:
    rows = round(rng.uniform(3, 25) * RATE_HZ)
    make = (_shaking, _rocking, _jostling)[rng.integers(3)]
    return _between_rests(rng, make(rng, rows), np.zeros(rows))
