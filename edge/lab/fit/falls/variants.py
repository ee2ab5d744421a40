"""Altered copies of a trial, so that the fall model learns the fall and not how it was staged."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ
from edge.lab import perturb
from edge.lab.datasets import Floats, Trial
from edge.lab.score import impact_time

RATES_HZ = (20, 25, 32, 50, 100, 100)
RANGES_G = (2, 2, 4, 8, 16)
LONGEST_S = 120


def _rows(trial: Trial) -> Floats:
    return trial.accel[trial.trunk_site]


def _with_rows(trial: Trial, rows: object) -> Trial:
    return replace(trial, accel={trial.trunk_site: np.ascontiguousarray(rows, dtype=np.float32)})


def _impact_row(trial: Trial) -> int:
    return round(impact_time(trial) * trial.rate_hz)


def _marked(trial: Trial) -> Trial:
    """The trial with its impact time pinned, so that altering the samples cannot move it."""
    return replace(trial, impact_s=impact_time(trial))


def bare(trial: Trial) -> Trial:
    """Only what the detector reads: the trunk's accelerometer."""
    return _marked(replace(_with_rows(trial, _rows(trial)), gyro={}, posture=None))


def excerpt(trial: Trial, before_s: float, after_s: float) -> Trial:
    """Begin and end this near the impact."""
    at = impact_time(trial)
    first = max(0, round((at - before_s) * trial.rate_hz))
    rows = _rows(trial)[first : round((at + after_s) * trial.rate_hz) + 1]
    return replace(_with_rows(trial, rows), impact_s=at - first / trial.rate_hz)


def softened(trial: Trial, share: float) -> Trial:
    """Keep the turning of the trunk, and this share of every other acceleration."""
    rows = _rows(trial)
    width = round(0.6 * trial.rate_hz)
    up = uniform_filter1d(uniform_filter1d(rows, width, axis=0), width, axis=0)
    up /= np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 0.01)
    gravity = up * np.median(np.linalg.norm(rows, axis=1))
    return _with_rows(trial, gravity + share * (rows - gravity))


def motionless(trial: Trial, after_s: float) -> Trial:
    """The wearer does not stir from this long after the impact."""
    rows, first = _rows(trial).copy(), _impact_row(trial) + round(after_s * trial.rate_hz)
    if first < len(rows):
        rows[first:] = rows[first : first + round(0.5 * trial.rate_hz)].mean(axis=0)
    return _with_rows(trial, rows)


def interrupted(trial: Trial, from_s: float, to_s: float) -> Trial:
    """Lose the samples between these times, which count from the impact."""
    rows = _rows(trial).copy()
    first, end = (max(0, _impact_row(trial) + round(s * trial.rate_hz)) for s in (from_s, to_s))
    rows[first:end] = np.nan
    return _with_rows(trial, rows)


def _broken_off(trial: Trial, rng: np.random.Generator) -> Trial:
    """The sensor sticks; or it drops out, and comes back at rest in any posture."""
    rows = _rows(trial)
    end = rng.integers(len(rows)) + 1
    seen = rows[max(0, end - round(8 * trial.rate_hz)) : end]
    sticks = rng.random() < 0.3
    lost = np.full((0 if sticks else round(rng.uniform(0.1, 1.5) * trial.rate_hz), 3), np.nan)
    held = seen[-1] if sticks else perturb.random_rotation(rng)[0]
    return _with_rows(trial, np.vstack([seen, lost, np.tile(held, (round(3 * trial.rate_hz), 1))]))


def _staged_otherwise(trial: Trial, rng: np.random.Generator) -> Trial:
    if trial.kind != "fall" and trial.seconds > LONGEST_S:
        middle = rng.uniform(LONGEST_S / 2, trial.seconds - LONGEST_S / 2)
        trial = excerpt(replace(trial, impact_s=middle), LONGEST_S / 2, LONGEST_S / 2)
        trial = _marked(replace(trial, impact_s=None))
    if trial.kind == "fall" and rng.random() < 0.35:
        trial = softened(trial, rng.uniform(0.6, 1))
    if trial.kind == "fall" and rng.random() < 0.15:
        trial = motionless(trial, rng.uniform(0.5, 1.5))
    before_s = rng.uniform(0.7, 3) if rng.random() < 0.15 else trial.seconds
    after_s = rng.uniform(0.2, 2.5) if rng.random() < 0.15 else trial.seconds
    return excerpt(trial, before_s, after_s)


def _sensed_otherwise(trial: Trial, rng: np.random.Generator) -> Trial:
    if rng.random() < 0.5:
        trial = perturb.rotate(trial, rng)
    trial = perturb.offset(_with_rows(trial, _rows(trial) * rng.uniform(0.95, 1.05, 3)), rng, 0.07)
    range_g = rng.choice(RANGES_G)
    if clips_first := rng.random() < 0.5:
        trial = perturb.clip(trial, range_g)
    rate_hz = min(trial.rate_hz, rng.choice(RATES_HZ))
    if rng.random() < 0.5:
        trial = perturb.resample(trial, rate_hz)
    else:  # a sensor with no filter
        stride = int(trial.rate_hz / rate_hz)
        trial = replace(_with_rows(trial, _rows(trial)[::stride]), rate_hz=trial.rate_hz / stride)
    believed_hz = float(np.clip(trial.rate_hz * rng.uniform(0.9, 1.1), MIN_RATE_HZ, MAX_RATE_HZ))
    impact_s = impact_time(trial) * trial.rate_hz / believed_hz
    trial = replace(trial, rate_hz=believed_hz, impact_s=impact_s)
    return trial if clips_first else perturb.clip(trial, range_g)


def variant(trial: Trial, rng: np.random.Generator) -> Trial:
    """A bare trial as it might also have gone, on some other device."""
    trial = _sensed_otherwise(_staged_otherwise(trial, rng), rng)
    if trial.kind != "fall" and rng.random() < 0.15:
        return _broken_off(trial, rng)
    if rng.random() < 0.15:
        side = rng.choice([-1, 1])
        near_s = rng.uniform(0.1, 1)
        trial = interrupted(trial, *sorted([side * near_s, side * (near_s + rng.uniform(0.1, 2))]))
    return trial
